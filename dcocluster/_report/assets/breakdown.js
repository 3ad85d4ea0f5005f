// Topics over time and by each kept column, and those that are rising.

/** A topic's rows under each label, then with other values, then with none. Null if unknown. */
function countsIn({ counts, labels, by_leaf }, topic) {
  if (!counts || (!by_leaf && topic.home && !topic.facts)) return null;
  const lines = new Set(
    tipsOf(topic).map((tip) => counts[by_leaf ? tip.unit : tip.home.facts.number]),
  );
  const totals = range(labels.length + 2).fill(0);
  for (const line of lines) for (let at = 0; at < line.length; at++) totals[at] += line[at];
  return totals;
}

const countsOverall = remembered((breakdown) => countsIn(breakdown, root));

/** A topic's share of each period that has rows. For the root, their number. */
function timePlot(breakdown, topic, settings = {}) {
  const [own, all] = [countsIn(breakdown, topic), countsOverall(breakdown)];
  const points = breakdown.labels.flatMap((label, at) => {
    if (!all[at]) return [];
    const [lines, share] = [[label, counted(own[at], NOUNS.row)], own[at] / all[at]];
    return [topic === root ? [at, own[at], lines] : [at, share, [...lines, `${percent(share)} of all`]]];
  });
  const series = {
    points,
    colour: colourOf(topic),
    joined: true,
    filled: true,
    radius: points.length < 3 && 4,
  };
  const texts = {
    xText: (at) => breakdown.labels[at],
    yText: topic === root ? thousands : percent,
  };
  return (
    points.length &&
    plot(`${nameOf(topic)} over time`, [series], { floor: 0, ...texts, ...settings })
  );
}

const risesIn = (breakdown, topic) =>
  breakdown.rises
    .map((rise) => ({ ...rise, topic: (rise.leaf ? tipOf : topicOfCluster).get(rise.group) }))
    .filter((rise) => isWithin(rise.topic, topic));

const riseText = ({ labels }, { before, recent, since }) =>
  `From ${percent(before)} of the ${NOUNS.row}s to ${percent(recent)}, since ${labels[since]}.`;

const isRise = ({ before, recent }) => recent > before;
const LEAST_PERIODS = 4;

function trendSection(breakdown, topic, rising) {
  const [id, title] = rising ? ["rising", "Rising"] : ["fading", "Fading"];
  const found = risesIn(breakdown, topic).filter((it) => isRise(it) === rising && it.topic !== topic);
  const item = (rise) =>
    el(
      "li",
      {},
      topicLine(rise.topic),
      note(riseText(breakdown, rise)),
      timePlot(breakdown, rise.topic, { height: 96 }),
    );
  if (found.length) return section(id, title, paged("ol.items.cards", found, 3, item));
  if (topic !== root || !rising) return null;
  const nPeriods = countsOverall(breakdown).slice(0, -2).filter(Boolean).length;
  return section(
    id,
    title,
    note(
      nPeriods < LEAST_PERIODS
        ? `With ${counted(nPeriods, breakdown.period)}, there are too few periods to tell.`
        : `No ${NOUNS.cluster}'s share has lately grown beyond chance.`,
    ),
  );
}

function timeSection(breakdown, topic) {
  const { column, period } = breakdown;
  const rise = risesIn(breakdown, topic).find((each) => each.topic === topic);
  const undated = sum(countsIn(breakdown, topic).slice(-2));
  const children = topic.children.filter((child) => countsIn(breakdown, child));
  const item = (child) =>
    el("li", {}, topicLine(child), timePlot(breakdown, child, { height: 96 }));
  return section(
    "time",
    "Over time",
    note(
      `${topic === root ? `The ${NOUNS.row}s` : `Its share of the ${NOUNS.row}s`} of each ${period}, by ${column}. `,
      undated && `Left out, with no date or a stray one: ${thousands(undated)}. `,
      rise && el("b.warning", {}, `${isRise(rise) ? "Rising" : "Fading"}. ${riseText(breakdown, rise)}`),
    ),
    timePlot(breakdown, topic, { height: 160 }),
    children.length && paged("ol.items.cards", children, 6, item),
  );
}

const MOST_VALUES = 12;

/** The values to show for the counts `own`, each with its label and its count `of` any counts. */
function valuesOf(breakdown, own) {
  const { labels, kind } = breakdown;
  let places = range(labels.length).filter((at) => countsOverall(breakdown)[at]);
  if (kind === "category" && places.length > MOST_VALUES) {
    places = largestFirst(places.filter((at) => own[at]), (at) => own[at]).slice(0, MOST_VALUES);
  }
  const other = (counts) => sum(counts.slice(0, -1)) - sum(places.map((at) => counts[at]));
  return [
    ...places.map((at) => ({ label: labels[at], of: (counts) => counts[at] })),
    { label: "(other)", of: other },
    { label: "(missing)", of: (counts) => counts.at(-1) },
  ].filter(({ of }) => of(countsOverall(breakdown)));
}

function keptBars(breakdown, topic) {
  const [own, all] = [countsIn(breakdown, topic), countsOverall(breakdown)];
  const values = valuesOf(breakdown, own);
  const longest = most(values.flatMap((it) => [it.of(own) / topic.size, it.of(all) / root.size]));
  const line = ({ label, of }) => {
    const [share, usual] = [of(own) / topic.size, of(all) / root.size];
    const drawn = bar(share / longest, colourOf(topic), usual / longest);
    return barLine(el("span", { title: label }, label), drawn, percent(share));
  };
  const lines = el("ol.bars", {}, values.map(line));
  return el("li.kept", {}, el("b", {}, breakdown.column), lines);
}

/** A line for each child of the root, coloured by how its shares differ from the whole table's. */
function keptGrid(breakdown) {
  const all = countsOverall(breakdown);
  const values = valuesOf(breakdown, all);
  const shown = root.children.slice(0, MOST_LINES);
  const counts = shown.map((topic) => countsIn(breakdown, topic));
  const cell = (y, x) => {
    const [share, usual] = [values[x].of(counts[y]) / shown[y].size, values[x].of(all) / root.size];
    return [percent(share), shade(LOW_HIGH, 0.5 + (share - usual) / (share + usual + 0.15) / 1.6)];
  };
  const cells = grid(
    shown.map(topicLink),
    values.map(({ label }) => label),
    cell,
  );
  return el("li.kept", {}, el("b", {}, breakdown.column), cells);
}

function keptSection(kept, topic) {
  const known = kept.filter((each) => countsIn(each, topic));
  const lacking = kept.filter((each) => !known.includes(each)).map((each) => each.column);
  return section(
    "kept",
    "By kept column",
    note(
      topic === root
        ? `The share of each ${NOUNS.cluster} that has a value. Blue is more than overall, and orange is less. `
        : `The share of its ${NOUNS.row}s that have a value. The thin line is the share overall. `,
      lacking.length && `The page has no room here for ${lacking.join(", ")}.`,
    ),
    topic === root
      ? paged("ul.items", known, 3, keptGrid)
      : paged("ul.items.cards", known, 6, (each) => keptBars(each, topic)),
  );
}

function* breakdownSections(topic) {
  const time = content.breakdowns.find((each) => each.kind === "time" && countsIn(each, topic));
  const kept = content.breakdowns.filter((each) => each.kind !== "time");
  yield time && trendSection(time, topic, true);
  yield time && trendSection(time, topic, false);
  yield time && timeSection(time, topic);
  yield kept.length && keptSection(kept, topic);
}
