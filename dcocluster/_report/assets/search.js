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
  const fact = (word) => {
    const own = index.column_clusters[word];
    return note(
      el("b", {}, index.names[word]),
      content.word_rows?.[word]
        ? `: in ${counted(content.word_rows[word], NOUNS.row)} of the whole corpus`
        : `: ${percent(usualShare(word))} overall`,
      own >= 0 && `, in word cluster ${own}`,
    );
  };
  if (!found.length && !words.length) return null;
  const list = found.length
    ? paged("ol.items", found, 8, item)
    : note("No topic uses that markedly.");
  return section("found-topics", `${capital(NOUNS.cluster)}s`, words.map(fact), list);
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
    el("li.line", {}, topicLink(topic), el("small", {}, thousands(byTopic.get(topic).length)));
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
  const occurs = (form) => found.some((row) => holds(foldedRows()[row], form));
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
  const left = [
    foundTopicsSection(pieces, words),
    foundColumnsSection(folded(query)),
    foundByTopic(found),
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
