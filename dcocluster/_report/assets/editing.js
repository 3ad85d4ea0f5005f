// The controls that make edits, and the list of those that are not yet applied.

function addEdit(edit) {
  const used = main.contains(document.activeElement) && document.activeElement.ariaLabel;
  edits.push(edit);
  showEdited();
  // The control was drawn anew, and the keyboard goes on from it.
  [...main.querySelectorAll(".editor *")].find((it) => it.ariaLabel === used)?.focus();
}

function undoEdit() {
  edits.pop();
  showEdited();
  document.querySelector("#edits:not([hidden]) button")?.focus();
}

const pendingNote = (own) =>
  own.length && el("p.note.pending", {}, `Not yet applied: ${own.map(({ say }) => say).join(" ")}`);

function downloadTaxonomy() {
  const href = URL.createObjectURL(new Blob([taxonomyText()], { type: "application/yaml" }));
  el("a", { href, download: "taxonomy.yaml" }).click();
}

/** The paths for the command. One that would need quotes, which vary by shell, is a placeholder. */
function placesToEdit() {
  const path = location.pathname.replace(/^\/(?=\w:)/, "");
  const own = location.protocol === "file:" && path.match(/^([\w/.:-]+)\/report\.html$/)?.[1];
  if (!editing.in_place) return own ? `${own} --out ${own}-edited` : "RESULT --out edited";
  const output = (own && own.match(/^(.+)\/(latest|runs\/\d+)$/)?.[1]) || "OUTPUT";
  return `${output} --out ${output} --overwrite`;
}

function drawEdits() {
  const panel = document.getElementById("edits");
  panel.hidden = !edits.length;
  const isStored = editing && storeEdits();
  if (panel.hidden) return;
  const button = (text, onclick) => el("button", { type: "button", onclick }, text);
  panel.replaceChildren(
    el(
      "div.line",
      {},
      el("b", {}, `${counted(edits.length, "edit")} not yet applied`),
      el("span", {}, button("Undo", undoEdit), " ", button("Download taxonomy.yaml", downloadTaxonomy)),
    ),
    el("ol", {}, edits.toReversed().map(({ say }) => el("li", {}, say))),
    note(
      "To apply them: ",
      el("code", {}, `dcocluster edit --taxonomy taxonomy.yaml ${placesToEdit()}`),
      !isStored && " This browser does not keep them, so download them before you reload.",
    ),
  );
}

/** A menu of `choices`, each a value and its name, which is filled when it is first used. */
function chooser(label, choices, choose) {
  const menu = el("select", { "aria-label": label }, el("option", {}, `${label}…`));
  let listedChoices;
  const fill = () => {
    if (listedChoices) return;
    listedChoices = choices();
    menu.append(...listedChoices.map(([, name]) => el("option", {}, clipped(name, 60))));
  };
  menu.onfocus = menu.onpointerdown = fill;
  menu.onchange = () => {
    if (menu.selectedIndex) choose(...listedChoices[menu.selectedIndex - 1]);
    menu.selectedIndex = 0;
  };
  return menu;
}

// The choices are those that the earlier edits leave, under their new names.
const topicChoices = (but) => () =>
  editedTopics()
    .topics.filter(({ clusters }) => !clusters.includes(but))
    .map(({ clusters: [cluster], name }) => [cluster, `${cluster} ${name}`]);

const themeChoices = () => [...editedTopics().themes];

function renamer(topic, kind, of) {
  const box = el("input", { "aria-label": "New name", placeholder: "New name", required: "" });
  const onsubmit = (event) => {
    event.preventDefault();
    const to = box.value.trim();
    if (to) addEdit({ kind, of, to, say: `${kindOf(topic)} is named “${to}”.` });
  };
  return el("form", { onsubmit }, box, el("button", {}, "Rename"));
}

function topicEditor(topic) {
  if (!editing) return null;
  const mover = (label, kind, of, choices, verb) =>
    chooser(label, choices, (to, name) =>
      addEdit({ kind, of, to, say: `${kindOf(topic)} ${verb} “${name}”.` }),
    );
  const cluster = topic.home?.facts.number;
  if (!topic.home) return el("div.editor", {}, renamer(topic, "nameTheme", topic.theme));
  if (topic.facts) {
    return el(
      "div.editor",
      {},
      renamer(topic, "nameTopic", cluster),
      mover("Merge into", "merge", cluster, topicChoices(cluster), "is merged into"),
      mover("Move to theme", "moveTopic", cluster, themeChoices, "goes to the theme"),
    );
  }
  return (
    editing.moves_leaves &&
    el(
      "div.editor",
      {},
      renamer(topic, "nameLeaf", topic.unit),
      mover("Move to topic", "moveLeaf", topic.unit, topicChoices(cluster), "goes to"),
    )
  );
}

function rowEditor(row) {
  if (!editing) return null;
  const of = sample.names[row];
  const lastPinNote = () =>
    pendingNote(edits.filter((it) => it.kind === "pin" && it.of === of).slice(-1));
  const status = el("div", { role: "status" }, lastPinNote());
  const pin = (to, name) => {
    edits.push({ kind: "pin", of, to, say: `${clipped(of, 60)} is pinned to “${name}”.` });
    drawEdits();
    status.replaceChildren(lastPinNote());
  };
  return el("div.editor", {}, chooser("Pin to topic", topicChoices(), pin), status);
}
