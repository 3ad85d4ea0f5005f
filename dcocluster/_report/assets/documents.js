// Lists of documents with their telling words marked, and one that is opened.

const LETTER = /[\p{L}\p{N}\p{M}]/u;
const dialog = document.querySelector("dialog");

/** `text` as strings and marks. */
function marked(text, words) {
  // The few letters whose lower case is longer would shift the marks.
  const lower = text.replaceAll("İ", "i").replaceAll("’", "'").toLowerCase();
  const isMarked = new Uint8Array(text.length + 1);
  for (const word of words.map((each) => each.toLowerCase()).filter(Boolean)) {
    for (let at = lower.indexOf(word); at >= 0; at = lower.indexOf(word, at + 1)) {
      const around = (lower[at - 1] ?? "") + (lower[at + word.length] ?? "");
      if (UNSPACED.test(word) || !LETTER.test(around))
        isMarked.fill(1, at, at + word.length);
    }
  }
  const pieces = [];
  for (let start = 0, stop = 1; stop <= text.length; stop++) {
    if (stop < text.length && isMarked[stop] === isMarked[start]) continue;
    pieces.push(
      isMarked[start] ? el("mark", {}, text.slice(start, stop)) : text.slice(start, stop),
    );
    start = stop;
  }
  return pieces;
}

/** The part of a text around the first word that was sought. */
function passageOf(row, sought) {
  const text = textOf(row) ?? "";
  const pieces = marked(text, sought);
  const at = pieces.length > 1 && typeof pieces[0] === "string" ? pieces[0].length : 0;
  return at < 120 ? clipped(text, 158) : `…${clipped(text.slice(at - 50).replace(/^\S{1,20} /, ""), 158)}`;
}

/** The start of a text. It ends in "…" if the opened document has more. */
function startOf(row) {
  const excerpt = sample.excerpts?.[row];
  return sample.texts?.[row] && !excerpt.endsWith("…") ? `${excerpt}…` : excerpt;
}

function excerptOf(row, topic, sought, text = startOf(row)) {
  if (sought) return text && marked(passageOf(row, sought), sought);
  const telling = content.terms && topic ? tellingWords(topic).flatMap(formsOf) : [];
  return text && marked(text, [...telling, ...(sample.words?.[row] ?? [])]);
}

/** Those that were sought, and come only after the place where the text is cut. */
function laterWords(row, sought) {
  const later = (sample.others?.[row] ?? "").split(" ").filter((it) => it && sought.includes(folded(it)));
  return later.length && note("Further on: ", marked(later.join(", "), later));
}

/** Among the results of a search, the words that were `sought` are marked instead. */
function rowItem(row, topic, sought) {
  const words = sample.words?.[row].flatMap((word) => [el("mark", {}, word), " "]);
  const text = excerptOf(row, topic, sought) || words;
  const fields = fieldsOf(row).map(([heading, value]) =>
    el("span", {}, `${heading}: `, marked(value, sought ?? [])),
  );
  const remark = sought
    ? topic && [swatch(topic), nameOf(topic)]
    : sample.typicality && `typicality ${sample.typicality[row].toFixed(2)}`;
  return el(
    "li",
    {},
    el(
      "a.row",
      { href: addressOfRow(row) },
      el("p.line", {}, el("b", {}, sample.names[row]), el("small", {}, remark)),
      text && el("p", { dir: "auto" }, text),
      sought && laterWords(row, sought),
      fields.length && el("p.keys", {}, fields),
    ),
  );
}

function documentsSection(topic) {
  const rows = rowsOf(topic);
  // A seriation keeps its order.
  const isReordered = !sample.ranks && rows.some(isReadable) && !rows.every(isReadable);
  const readableFirst = (own) => [...own.filter(isReadable), ...own.filter((it) => !isReadable(it))];
  const listOf = (own) =>
    paged("ol.rows", isReordered ? readableFirst(own) : own, 6, (row) => rowItem(row, topic));
  const ordered = () => listOf(viewState().order ? rows.toReversed() : rows);
  const list = el("div", {}, ordered());
  const onchange = ({ target }) => {
    remember({ order: target.selectedIndex });
    list.replaceChildren(ordered());
  };
  const orders = ["Typical first", "Atypical first"].map((text, at) =>
    el("option", { selected: at === viewState().order ? "" : null }, text),
  );
  const held =
    rows.length < topic.size ? `A sample of ${thousands(rows.length)} of its` : "All its";
  return section(
    "documents",
    `${capital(NOUNS.row)}s`,
    el(
      "div.line",
      {},
      note(
        `${held} ${counted(topic.size, NOUNS.row)}. `,
        isReordered && "Those that can be read at length come first.",
      ),
      sample.typicality && el("select", { onchange, "aria-label": "Order" }, orders),
    ),
    list,
  );
}

function unplacedSection() {
  const rows = unplacedRows();
  return section(
    "unplaced",
    `In no ${NOUNS.cluster}`,
    note(
      `${counted(nUnplaced, NOUNS.row)} with no ${NOUNS.column} that is counted. `,
      rows.length < nUnplaced && `The page holds ${thousands(rows.length)} of them.`,
    ),
    paged("ul.rows", rows, 3, (row) => rowItem(row)),
  );
}

function rowDetails(row) {
  const [tip, text] = [tipOfRow(row), textOf(row)];
  const typicality = tip && sample.typicality?.[row];
  const why = text ? "None of its words is counted" : "It is empty";
  return [
    tip ? breadcrumbs(pathTo(tip).slice(1)) : note(`${why}, so it has no ${NOUNS.cluster}.`),
    text && el("blockquote", { dir: "auto" }, excerptOf(row, tip?.home, undefined, text)),
    text?.endsWith("…") && note("The text is cut here."),
    sample.words?.[row].length &&
      el("p.chips", {}, "Telling words: ", sample.words[row].map(wordLink)),
    definitions(fieldsOf(row)),
    typicality >= 0 &&
      note(`It fits better than ${percent(Math.min(typicality ?? 0, 0.99))} of like ${NOUNS.row}s.`),
    tip && rowEditor(row),
  ];
}

function openRow(id, nth) {
  if (id === null) return dialog.close();
  const row = rowsById().get(id)?.[nth];
  const close = el("button", { type: "button", onclick: closeRow }, "Close");
  const absent = isWhole
    ? `This result has no such ${NOUNS.row}. It may be gone since the link was made.`
    : `This page's sample has no such ${NOUNS.row}. If it is not gone, it is in rows.csv.`;
  const parts = row === undefined ? [note(absent)] : rowDetails(row);
  const heading = el("div.line", {}, el("h2", { id: "opened" }, id), close);
  dialog.replaceChildren(el("article", {}, heading, ...parts));
  if (!dialog.open) dialog.showModal();
}

/** If the row was opened from this page, closing it takes that step back. */
function closeRow() {
  if (viewState().isOverlay) history.back();
  else history.replaceState(history.state, "", addressWith("id"));
  dialog.close();
}

const breadcrumbs = (path) => el("p.path", {}, path.map(topicLink));
const definitions = (pairs) =>
  el(
    "dl",
    {},
    pairs.map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, `${value}`))),
  );

dialog.addEventListener("cancel", closeRow);
dialog.addEventListener("click", ({ target }) => target === dialog && closeRow());
