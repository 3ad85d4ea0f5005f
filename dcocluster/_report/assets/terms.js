// A topic's words, and its word clusters.

const WORDS_SHOWN = 15;
// It stays where the reader put it, from one topic to the next.
let balance = 0.5;

function wordBars(topic) {
  // A topic cannot have more than all the uses of a word, whatever the estimate says.
  const highest = measureOf(0) === "lift" ? totalOf(root) / totalOf(topic) : Infinity;
  const ranked = rankedWords(topic, WORDS_SHOWN, balance)
    .map(({ word, lift }) => ({ word, lift: Math.min(lift, highest) }))
    .filter(({ lift }) => lift > 1.01);
  const longest = most(ranked.map(({ word, lift }) => usualShare(word) * lift));
  return ranked.map(({ word, lift }) => {
    const [name, usual] = [index.names[word], usualShare(word)];
    const line = barLine(
      el("a", { href: addressWith("search", name) }, name),
      bar((usual * lift) / longest, colourOf(topic), usual / longest),
      times(lift),
    );
    line.title = `${name}: ${percent(usual * lift)} here, ${percent(usual)} overall`;
    return line;
  });
}

function wordsSection(topic) {
  const list = el("ol.bars", {}, wordBars(topic));
  if (!list.children.length)
    return section("words", "Words", note("None is commoner here than overall."));
  const oninput = ({ target }) => {
    balance = Number(target.value);
    list.replaceChildren(...wordBars(topic));
  };
  const slider = el("input", {
    type: "range",
    min: 0,
    max: 1,
    step: 0.05,
    value: balance,
    oninput,
  });
  return section(
    "words",
    "Words",
    el("label.slider", {}, "Frequent", slider, "Distinctive"),
    list,
    note(
      "A bar is a word's share here, and the thin line its share overall. 4× is four times as much. ",
      content.n_leaves && "These are estimates, in which a word that a document repeats counts less, and copies not at all.",
    ),
  );
}

/** Each with the words of it that the topic uses most markedly. */
function wordClustersSection(topic) {
  const lifts = blockLifts(topic);
  const merit = (at) => columnClusterShares[at] * lifts[at] * Math.log(lifts[at] || 1);
  const marked = largestFirst(
    range(lifts.length).filter((at) => lifts[at] > 1.05),
    merit,
  );
  if (!marked.length) return null;
  const item = (at) => {
    const { cluster } = columnClusters[at];
    const score = (word, lift) =>
      index.column_clusters[word] === cluster && usualShare(word) * lift * Math.log(lift);
    const own = bestWords(topic, 8, score).map(({ word }) => index.names[word]);
    const words = [...new Set([...own, ...columnClusters[at].terms])].slice(0, 8);
    return columnClusterItem(columnClusters[at], words, `${times(lifts[at])} as common here`);
  };
  return section("columns", "Word clusters", paged("ul.items", marked, 4, item));
}

function columnClusterItem({ cluster, size, kind }, words, remark) {
  const facts = [remark, counted(size, NOUNS.column), summary.model === "mixed" && kind];
  return el(
    "li",
    {},
    el(
      "p.line",
      {},
      `${capital(NOUNS.column)} cluster ${cluster}`,
      el("small", {}, facts.filter(Boolean).join(" · ")),
    ),
    el("p.chips", {}, words.map(wordLink)),
  );
}

/** All of them. Of words, those that differ most between the topics come first. */
function columnClustersSection() {
  const spread = (at) =>
    sum(
      root.children.map((it) => it.size * blockLifts(it)[at] * Math.log(blockLifts(it)[at] || 1)),
    );
  const order = largestFirst(range(columnClusters.length), content.terms ? spread : () => 0);
  const item = (at) => columnClusterItem(columnClusters[at], columnClusters[at].terms);
  return section(
    "columns",
    `${capital(NOUNS.column)} clusters`,
    note(`${capital(NOUNS.column)}s that behave alike across the ${NOUNS.cluster}s.`),
    paged("ul.items.cards", order, 6, item),
  );
}
