// What a query matches: columns, topics and rows.

const folded = (text) =>
  text.normalize("NFKD").replace(/\p{M}/gu, "").replace(/[’‘ʼ]/g, "'").toLowerCase();
const WORD = /[\p{L}\p{N}]+(?:'\p{L}+|\+\+|#)?/gu;
// The fit counts "l'homme" as "homme".
const ELISION = /(?<= \p{L}{1,2})'(?=\p{L}{3})/gu;
/** With one space around each word, so that a search for " word " finds it only whole. */
const wholeWords = (text) =>
  ` ${(folded(text).match(WORD) ?? []).join(" ")} `.replaceAll("'s ", " ").replace(ELISION, " ");
const foldedNames = remembered(() => (index?.names ?? []).map(folded));
const placeOfWord = remembered(() => new Map(foldedNames().map((it, at) => [it, at]).reverse()));
/** The words of a row's text, and then those of it that the page holds only one by one. */
const foldedText = remembered((row) => {
  const others = sample.others?.[row] ?? sample.words?.[row]?.join(" ") ?? "";
  return `${wholeWords(textOf(row) ?? "")} ${folded(others).replaceAll(" ", "  ")} `;
});
/** All that is searched of a row. Two spaces part its pieces, so that no phrase spans them. */
const foldedRow = remembered((row) => {
  const parts = [sample.names[row], sample.labels?.[row], ...(sample.fields?.[row] ?? [])];
  return foldedText(row) + parts.filter(Boolean).map(wholeWords).join("");
});

/** A search needs these, and they take long enough to be felt. */
function* stepsToPrepareSearch() {
  for (const prepare of [rowsById, foldedNames, placeOfWord]) yield prepare();
  for (const row of allRows) yield foldedRow(row);
}

const asWholeWord = remembered((form) => (UNSPACED.test(form) ? form : ` ${form} `));
const holds = (text, form) => text.includes(asWholeWord(form));
const rowsWithWord = (word) => allRows.filter((row) => holds(foldedText(row), foldedNames()[word]));

/** Exact matches, then those that start with `text`, then the rest: each heaviest first. */
function columnsMatching(text) {
  const ranks = [[], [], []];
  foldedNames().forEach((name, at) => {
    if (name.includes(text)) ranks[name === text ? 0 : name.startsWith(text) ? 1 : 2].push(at);
  });
  return ranks;
}

/** A word, and what English endings for the plural and the past would make of it. */
const formsOf = remembered((word) => {
  if (!/^[a-z]{3,}$/.test(word)) return [word];
  const bare = [/(?<=..[^su])s$/, /(?<=ch|sh|x|ss)es$/, /(?<=....)(ed|ing)$/].map((it) =>
    word.replace(it, ""),
  );
  const stems = [word, ...bare, word.replace(/(?<=..)ies$/, "y")];
  const inflected = (stem) => [
    stem,
    /(ch|sh|x|s)$/.test(stem) ? `${stem}es` : `${stem.replace(/(?<![aeiou])y$/, "ie")}s`,
    ...(stem.length > 3 ? ["ed", "ing"].map((it) => stem.replace(/e$/, "") + it) : []),
  ];
  return [...new Set(stems.flatMap(inflected))];
});

/** For each word or quoted phrase of a query, the texts that would match it. */
function piecesOf(query) {
  return [...query.matchAll(/["“”„]([^"“”]+)["“”]|\S+/g)].flatMap(([all, phrase]) => {
    const words = wholeWords(phrase ?? all).trim();
    return words ? [phrase ? [words] : formsOf(words)] : [];
  });
}

/** The words of the index that a piece stands for. In some scripts it may be several in a row. */
function wordsFor([typed, ...forms]) {
  const known = [typed, ...forms].flatMap((form) => placeOfWord().get(form) ?? []);
  if (known.length || !UNSPACED.test(typed)) return known;
  for (let stop = Math.min(typed.length - 1, 24); stop > 0; stop--) {
    const word = placeOfWord().get(typed.slice(0, stop));
    if (word !== undefined) return [word, ...wordsFor([typed.slice(stop)])];
  }
  return typed.length > 1 ? wordsFor([typed.slice(1)]) : [];
}

/** A word's lift in each topic that has a unit which lists it. */
function liftsByTopic(word) {
  const lifts = new Map();
  index.row_clusters[word].forEach((unit, at) => {
    const tip = tipOf.get(unit);
    const excess = tip && tip.total * (liftOf(word, index.values[word][at]) - tip.rest);
    for (let topic = tip; topic?.parent; topic = topic.parent) {
      lifts.set(topic, (lifts.get(topic) ?? restOf(topic)) + excess / totalOf(topic));
    }
  });
  return lifts;
}

/** Topics with the `lifts` of `words`: those named so, then those that use most of them markedly. */
function topicsMatching(pieces, words) {
  const byWord = words.map(liftsByTopic);
  const isNamed = ({ facts }) =>
    facts?.named && pieces.every((it) => it.some((form) => holds(wholeWords(facts.name), form)));
  const candidates = new Set([
    ...clustersInOrder.filter(isNamed),
    ...byWord.flatMap((it) => [...it.keys()]),
  ]);
  const found = [...candidates].map((topic) => {
    const lifts = byWord.map((each) => each.get(topic) ?? 0);
    const raised = lifts.filter((lift) => lift > 1.2);
    // High where the words are both dense and many.
    const evidence = sum(
      raised.map((lift) => Math.log(lift * Math.log(lift) * totalOf(topic) ** 0.7)),
    );
    const count = isNamed(topic) ? words.length + 1 : raised.length;
    return { topic, lifts, count, merit: 1000 * count + evidence };
  });
  return largestFirst(
    found.filter((it) => it.count),
    (it) => it.merit,
  );
}

/** The row with this id first, then those whose text has the words as typed, then the others. */
function rowsMatching(query, pieces) {
  const [ranks, phrase] = [[[], [], []], pieces.map(([typed]) => typed).join(" ")];
  allRows.forEach((row) => {
    const text = foldedRow(row);
    if (sample.names[row] === query) ranks[0].push(row);
    else if (pieces.length && pieces.every((forms) => forms.some((form) => holds(text, form))))
      ranks[holds(foldedText(row), phrase) ? 1 : 2].push(row);
  });
  return ranks.flat();
}
