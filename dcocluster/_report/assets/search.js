// The results of a search.

const MOST_PIECES = 12;

function foundTopicsSection(pieces, words) {
  const found = topicsMatching(pieces, words);
  const item = ({ topic, lifts }) => {
    const uses = words.flatMap((word, at) =>
      lifts[at] > 1.2 ? `${index.names[word]} ${times(lifts[at])}` : [],
    );
    const within = topic.home && topic.home !== topic && `in ${nameOf(topic.home)}`;
    const facts = [within, ...uses].filter(Boolean).join(" · ");
    return el("li", {}, topicLine(topic), facts && note(facts));
  };
  const list = found.length
    ? paged("ol.items", found, 8, item)
    : note(`No ${NOUNS.cluster} uses that markedly.`);
  const title = `${capital(NOUNS.cluster)}s about it`;
  return (found.length || words.length) && section("found-topics", title, list);
}

/** How many documents of the whole corpus have a word, beside those that the page can list. */
function wordCounts(word) {
  const { totals, by_cluster: byCluster, n_moved: nMoved } = content.word_counts ?? {};
  const [total, own] = [totals?.[word], index.column_clusters[word]];
  const heading = note(
    el("b", {}, index.names[word]),
    total
      ? `: in ${counted(total, NOUNS.row)} of the corpus`
      : `: ${percent(usualShare(word))} overall`,
    own >= 0 && ` · word cluster ${own}`,
  );
  const pairs = byCluster?.[word] ?? [];
  if (!pairs.length) return heading;
  const held = rowsWithWord(word);
  const heldIn = Map.groupBy(held, (row) => tipOfRow(row)?.home);
  const lines = range(pairs.length / 2)
    .map((at) => [topicOfCluster.get(pairs[2 * at]), pairs[2 * at + 1]])
    .filter(([topic]) => topic)
    .map(([topic, count]) => [topicLink(topic), count, heldIn.get(topic)?.length ?? 0]);
  const othersInCorpus = total - sum(lines.map(([, inCorpus]) => inCorpus));
  const othersInPage = held.length - sum(lines.map(([, , inPage]) => inPage));
  if (othersInCorpus) lines.push([`Other ${NOUNS.cluster}s`, othersInCorpus, othersInPage]);
  const line = ([name, ...counts]) =>
    el("li", {}, name, counts.map((count) => el("span.number", {}, thousands(count))));
  const titles = ["", "In the corpus", "In this page"].map((title) => el("span.number", {}, title));
  return el(
    "div.counts",
    {},
    heading,
    el("p", {}, titles),
    paged("ol", lines, 5, line),
    nMoved && note(`This was counted before ${counted(nMoved, NOUNS.row)} got pinned elsewhere.`),
  );
}

function foundColumnsSection(phrase) {
  const found = content.terms ? [] : columnsMatching(phrase).flat();
  return (
    found.length && section("found-columns", "Columns", paged("ol.items", found, 6, columnItem))
  );
}

/** How the rows that were found spread over the topics. */
function foundByTopic(found) {
  const byTopic = Map.groupBy(found, (row) => tipOfRow(row)?.home);
  const homes = largestFirst([...byTopic.keys()].filter(Boolean), (it) => byTopic.get(it).length);
  const line = (topic) =>
    el("li", {}, topicLine(topic, byTopic.get(topic).length));
  const title = `By ${NOUNS.cluster}${isWhole ? "" : ", in the page's sample"}`;
  return homes.length && section("found-by-topic", title, paged("ol.items", homes, 5, line));
}

function foundRowsSection(found, sought) {
  const item = (row) => rowItem(row, tipOfRow(row)?.home, sought);
  const title = `${counted(found.length, NOUNS.row)}${isWhole ? "" : " in the page's sample"}`;
  return found.length && section("found-rows", title, paged("ol.rows", found, 8, item));
}

/** What was searched beside the words as they were typed. */
function otherForms(pieces, found) {
  const occurs = (form) => found.some((row) => holds(foldedRow(row), form));
  const others = pieces.flatMap(([, ...forms]) => forms.filter(occurs));
  return others.length && `Other forms count too: ${others.join(", ")}. `;
}

function searchPane(query) {
  const every = piecesOf(query);
  const pieces = every.slice(0, MOST_PIECES);
  const words = content.terms ? [...new Set(pieces.flatMap(wordsFor))] : [];
  let [found, sought, remark] = [rowsMatching(query, pieces), pieces.flat(), ""];
  if (!found.length && UNSPACED.test(query) && words.length > pieces.length) {
    sought = words.map((word) => foldedNames()[word]);
    found = rowsMatching(query, sought.map((word) => [word]));
    remark = `No ${NOUNS.row} has just that, so ${sought.join(" and ")} were searched. `;
  }
  const isCounted =
    pieces.length === 1 && words.some((word) => content.word_counts?.by_cluster?.[word].length);
  const left = [
    words.length && section("found-words", "Words", words.map(wordCounts)),
    foundColumnsSection(folded(query)),
    !isCounted && foundByTopic(found),
    foundTopicsSection(pieces, words),
  ].filter(Boolean);
  const limits = [
    remark || otherForms(pieces, found),
    every.length > MOST_PIECES && `Only the first ${MOST_PIECES} words were searched. `,
    sample.excerpts && !sample.others && `Only the first words of each ${NOUNS.row} are searched. `,
    !isWhole && `The page holds a sample of the ${NOUNS.row}s; all are in rows.csv. `,
    index?.complete === false &&
      `It knows ${counted(index.names.length, NOUNS.column)}; all are in columns.csv.`,
  ];
  const outcome = left.length || found.length ? "Results for" : "Nothing matches";
  return [
    el("h2", { role: "status" }, `${outcome} “${query}”`),
    note(limits),
    stacks(left, [foundRowsSection(found, [...sought, ...query.split(/\s+/)])]),
  ];
}
