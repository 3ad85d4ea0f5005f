// How much any topic uses each word, added up from the few that the index gives for each unit.

const { index } = content;
const measureOf = (word) => index.measures[word] ?? index.measures[0];
const usualShare = (word) => Math.max(index.overall[word], 1e-9);
const liftOf = (word, value) => (measureOf(word) === "lift" ? value : value / usualShare(word));

if (content.terms) {
  for (const tip of tips) {
    Object.assign(tip, { words: [], lifts: [], total: index.totals?.[tip.unit] ?? tip.size });
  }
  index.row_clusters.forEach((units, word) =>
    units.forEach((unit, at) => {
      tipOf.get(unit)?.words.push(word);
      tipOf.get(unit)?.lifts.push(liftOf(word, index.values[word][at]));
    }),
  );
  // A unit's other words share one lift, which makes its shares add up.
  for (const tip of tips) {
    const listed = sum(tip.words.map((word, at) => usualShare(word) * tip.lifts[at]));
    const others = 1 - sum(tip.words.map(usualShare));
    tip.rest = measureOf(0) === "lift" && others > 1e-3 ? Math.max(1 - listed, 0) / others : 1;
  }
}

const totalOf = remembered((topic) => sum(tipsOf(topic).map((tip) => tip.total)));
const restOf = remembered(
  (topic) => sum(tipsOf(topic).map((tip) => tip.total * tip.rest)) / totalOf(topic),
);

/** The `words` that a topic's units list, and its `lifts` of those. */
const usageOf = remembered((topic) => {
  if (!topic.children.length) return topic;
  const [excess, words] = [new Float32Array(index.names.length).fill(NaN), []];
  for (const { words: own, lifts, rest, total } of tipsOf(topic)) {
    for (let at = 0; at < own.length; at++) {
      if (Number.isNaN(excess[own[at]])) excess[words[words.push(own[at]) - 1]] = 0;
      excess[own[at]] += total * (lifts[at] - rest);
    }
  }
  const [rest, total] = [restOf(topic), totalOf(topic)];
  return { words, lifts: words.map((word) => rest + excess[word] / total) };
});

/** The `count` words with the highest positive `score`, without sorting the rest. */
function bestWords(topic, count, score) {
  const [{ words, lifts }, best] = [usageOf(topic), []];
  for (let at = 0; at < words.length; at++) {
    const merit = lifts[at] > 1 ? score(words[at], lifts[at]) : 0;
    if (!(merit > (best[count - 1]?.merit ?? 0))) continue;
    // Chinese is counted by its characters too, but a lone one is seldom a word.
    if (/^\p{sc=Han}$/u.test(index.names[words[at]])) continue;
    const place = best.findLastIndex((other) => other.merit >= merit) + 1;
    best.splice(place, 0, { word: words[at], lift: lifts[at], merit });
    best.length = Math.min(best.length, count);
  }
  return best;
}

/** The first `count` of `ranked` words, less those that are forms of an earlier one. */
function withoutForms(ranked, count) {
  const seen = new Set();
  const isNew = ({ word }) => {
    const was = seen.has(index.names[word]);
    for (const form of formsOf(index.names[word])) seen.add(form);
    return !was;
  };
  return ranked.filter(isNew).slice(0, count);
}

/** By share at a `balance` of 0, by lift at 1, and half way by their part in the divergence. */
function rankedWords(topic, count, balance = 0.5) {
  const power = Math.min(balance, 0.97) / (1 - Math.min(balance, 0.97));
  const score = (word, lift) => usualShare(word) * lift * Math.log(lift) ** power;
  return withoutForms(bestWords(topic, 2 * count, score), count);
}

const tellingWords = remembered((topic) =>
  rankedWords(topic, 30).map(({ word }) => index.names[word]),
);

const liftsByWord = remembered((topic) => {
  const [{ words, lifts }, dense] = [usageOf(topic), new Float32Array(index.names.length)];
  words.forEach((word, at) => (dense[word] = lifts[at]));
  return dense;
});

/** Those that set a topic apart from its parent, or all subtopics would have the same name. */
const namingWords = remembered((topic) => {
  const above = topic.parent === root ? [] : liftsByWord(topic.parent);
  const gain = (word, lift) => Math.max(Math.log(lift / Math.max(above[word] ?? 1, 1)), 0);
  const score = (word, lift) => usualShare(word) * lift * gain(word, lift) * Math.log(lift);
  return withoutForms(bestWords(topic, 20, score), 10).map(({ word }) => index.names[word]);
});

const columnClusters = content.column_clusters;
const placeOfColumnCluster = new Map(columnClusters.map((each, at) => [each.cluster, at]));
const columnClusterOf = (word) => placeOfColumnCluster.get(index.column_clusters[word]);
const columnClusterShares = columnClusters.map(() => 0);
if (content.terms && columnClusters.length) {
  index.names.forEach(
    (_, word) => (columnClusterShares[columnClusterOf(word)] += usualShare(word)),
  );
}

/** A topic's lift of each word cluster. */
const blockLifts = remembered((topic) => {
  const lifts = new Float32Array(columnClusters.length);
  if (topic.children.length) {
    for (const child of topic.children) {
      const [own, weight] = [blockLifts(child), totalOf(child) / totalOf(topic)];
      for (let at = 0; at < own.length; at++) lifts[at] += weight * own[at];
    }
    return lifts;
  }
  lifts.fill(topic.rest);
  topic.words.forEach((word, place) => {
    const at = columnClusterOf(word);
    lifts[at] += ((topic.lifts[place] - topic.rest) * usualShare(word)) / columnClusterShares[at];
  });
  return lifts;
});
