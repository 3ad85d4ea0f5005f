// The head and foot of the page, and showing what the address says.

const main = document.querySelector("main");
const queryBox = document.getElementById("query");
let shown = {};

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
    content.agreement && `Agreement with the labels: NMI ${content.agreement.nmi.toFixed(2)}. `,
    nUnplaced && `Of those ${row}s, ${thousands(nUnplaced)} ${nUnplaced > 1 ? "are" : "is"} in no ${cluster}. `,
    !isWhole && `This page holds a sample of ${counted(sample.names.length, row)}. `,
    summary.converged === false && el("b.warning", {}, "The fit had not converged."),
  ];
}

function show() {
  const { topic, query, id, nth } = readAddress();
  tip.hidden = true;
  if (id !== null && topic === shown.topic && query === shown.query) remember({ isOverlay: true });
  if (topic !== shown.topic || query !== shown.query) {
    const hadFocus = main.contains(document.activeElement) || dialog.open;
    const pane = query.trim()
      ? searchPane(query.trim())
      : topic === root
        ? overviewPane()
        : topicPane(topic);
    dialog.close();
    main.replaceChildren(...pane.filter(Boolean));
    document.body.classList.toggle("searching", Boolean(query.trim()));
    if (queryBox.value !== query) queryBox.value = query;
    document.title = `${topic === root ? "" : `${nameOf(topic)} · `}${content.title} · dcocluster`;
    revealInTree(topic);
    drawFigures();
    if (hadFocus) main.focus({ preventScroll: true });
    scrollTo(0, viewState().scrolled ?? 0);
    shown = { topic, query };
  }
  openRow(id, nth);
}

queryBox.placeholder = `Search ${NOUNS.column}s and ${NOUNS.row}s`;
// Preparing takes a moment, which is better spent before the first key.
queryBox.addEventListener("focus", () => setTimeout(() => [placeOfWord(), foldedRows()]));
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
