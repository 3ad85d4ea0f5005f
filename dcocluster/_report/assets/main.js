// The head and foot of the page, and showing what the address says.

const main = document.querySelector("main");
const queryBox = document.getElementById("query");
let shown = {};
let drawing;

function lead() {
  const { row, column, cluster } = NOUNS;
  const count = content.clusters.filter(({ number }) => number >= 0).length;
  const leaves = content.n_leaves > count && ` with ${thousands(content.n_leaves)} leaves`;
  return [
    `${counted(content.n_rows, row)} in `,
    el("b", {}, counted(count, cluster)),
    leaves,
    content.nodes && ` on a map of ${counted(content.nodes.length, "node")}`,
    summary.kind === "seriation"
      ? `, with ${thousands(summary.n_evicted_rows)} evicted as noise. `
      : `, and ${counted(summary.n_columns, column)} in ${counted(columnClusters.length, "cluster")}. `,
    nUnplaced && `Of those ${row}s, ${thousands(nUnplaced)} ${nUnplaced > 1 ? "are" : "is"} in no ${cluster}. `,
    content.agreement && `Agreement with the labels: NMI ${content.agreement.nmi.toFixed(2)}. `,
    !isWhole && `This page holds a sample of ${counted(sample.names.length, row)}. `,
    summary.converged === false && el("b.warning", {}, "The fit had not converged."),
  ];
}

/** Draws a part at each step, and gives how far down the page is then filled. */
function* stepsToDraw(pane) {
  main.replaceChildren();
  main.ariaBusy = true;
  for (const part of pane) {
    if (!part) continue;
    main.append(part);
    drawFigures();
    yield scrollY + part.getBoundingClientRect().bottom;
  }
  main.ariaBusy = false;
}

/** What the screen shows at `scrolled` is drawn at once, and what lies below it afterwards. */
function drawPane({ topic, query }, scrolled) {
  drawing?.return();
  const sought = query.trim();
  const pane = sought ? searchPane(sought) : topic === root ? overviewPane() : topicPane(topic);
  document.body.classList.toggle("searching", Boolean(sought));
  document.title = `${topic === root ? "" : `${nameOf(topic)} · `}${content.title} · dcocluster`;
  drawing = stepsToDraw(pane);
  while (drawing.next().value < scrolled + innerHeight);
  scrollTo(0, scrolled);
  const own = drawing;
  requestAnimationFrame(() => inBackground(own));
}

function show() {
  const { topic, query, id, nth } = readAddress();
  tip.hidden = true;
  if (id !== null && topic === shown.topic && query === shown.query) remember({ isOverlay: true });
  if (topic !== shown.topic || query !== shown.query) {
    const hadFocus = main.contains(document.activeElement) || dialog.open;
    dialog.close();
    if (queryBox.value !== query) queryBox.value = query;
    shown = { topic, query };
    revealInTree(topic);
    drawPane(shown, viewState().scrolled ?? 0);
    if (hadFocus) main.focus({ preventScroll: true });
  }
  openRow(id, nth);
}

/** The first click on a large theme would be slow without its words, discs and items. */
function* stepsToPrepareThemes() {
  for (const theme of root.children.filter((it) => it.children.length)) {
    yield packingOf(theme);
    if (content.terms) for (const part of [wordsSection, childrenSection]) yield part(theme);
    for (const topic of theme.children) yield treeItem(topic);
    for (const topic of theme.children.slice(0, MOST_DISCS)) yield packingOf(topic);
  }
}

/** Show the page as the edits now leave it, in the place where the reader is. */
function showEdited() {
  drawEdits();
  forgetTreeItems();
  revealInTree(shown.topic);
  drawPane(shown, scrollY);
}

queryBox.placeholder = `Search ${NOUNS.column}s and ${NOUNS.row}s`;
queryBox.addEventListener("input", () => {
  // One step back leaves the search, however many keys it took.
  const step = shown.query ? "replaceState" : "pushState";
  history[step](null, "", addressWith("search", queryBox.value || undefined));
  show();
});
addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target === queryBox || dialog.open) return;
  event.preventDefault();
  queryBox.select();
});
history.scrollRestoration = "manual";
// Any click may lead away, and by then this page of the history can no longer be changed.
addEventListener("click", () => dialog.open || remember({ scrolled: scrollY }), { capture: true });
addEventListener("hashchange", show);
addEventListener("resize", drawFigures);

main.tabIndex = -1;
drawEdits();
filled(document.getElementById("lead"), {}, lead());
document
  .querySelector("footer")
  .append(
    `Written by dcocluster ${summary.dcocluster_version}. Every ${NOUNS.row}'s ${NOUNS.cluster} is in rows.csv, beside this page.`,
  );
show();
inBackground(stepsToPrepareThemes());
inBackground(stepsToPrepareSearch());
