// The reordered table. A sheet has `values`, the `topics` and `names` of its lines, and `columns`.

const TREE_LINES = 240;

function fittedSheet() {
  const { rows, columns, measures, values } = content.picture;
  return {
    values,
    topics: rows.clusters.map((number) => topicOfCluster.get(number)),
    names: rows.names,
    columns: columns.names.map((name, at) => ({
      name,
      cluster: columns.clusters[at],
      measure: measures[at],
    })),
  };
}

/** The leaves under `scope`, by word cluster. Each of those lies by the topic that uses it most. */
function treeSheet(scope) {
  const peak = remembered(
    (at) => largestFirst(scope.children, (child) => blockLifts(child)[at])[0],
  );
  const heights = columnClusters.map((_, at) => blockLifts(peak(at))[at]);
  // Within a topic, most word clusters are unused.
  const shown = largestFirst(range(heights.length), (at) => heights[at]).filter(
    (at, rank) => scope === root || rank < 6 || heights[at] > 1.2,
  );
  const order = largestFirst(shown, (at) => 1 / (2 + heights[at]) - peak(at).rank);
  const values = range(TREE_LINES).map(() => order.map(() => 0));
  const owners = [];
  let top = 0;
  for (const tip of tipsOf(scope)) {
    const [lifts, bottom] = [blockLifts(tip), top + (TREE_LINES * tip.size) / scope.size];
    for (let line = Math.floor(top); line < Math.min(bottom, TREE_LINES); line++) {
      const weight = Math.min(bottom, line + 1) - Math.max(top, line);
      order.forEach((at, x) => (values[line][x] += weight * lifts[at]));
      if (top <= line + 0.5) owners[line] = tip;
    }
    top = bottom;
  }
  const column = ({ cluster, terms }) => ({
    cluster,
    name: terms.slice(0, 3).join(", "),
    measure: "lift",
  });
  return {
    values,
    topics: owners.map((tip) => pathTo(tip)[scope.depth + 1]),
    names: owners.map((tip) => `leaf ${tip.unit}`),
    columns: order.map((at) => column(columnClusters[at])),
  };
}

/** For each measure, a scale that a few extreme cells cannot wash out. */
function scalesOf({ values, columns }) {
  const measures = [...new Set(columns.map((each) => each.measure))];
  const scaleOf = (measure) => {
    const own = values.flatMap((line) =>
      line.filter((it, x) => it !== null && columns[x].measure === measure),
    );
    const cells = Float32Array.from(own.length ? own : [0]).sort();
    const [low, high] = [0.01, 0.98].map((share) => cells[Math.floor(share * cells.length)]);
    if (!measure.includes("mean")) {
      const colours = measure === "lift" || measures.length === 1 ? BLUES : PURPLES;
      return { colours, low: 0, high: high || cells.at(-1) || 1 };
    }
    const middle = sum(cells) / cells.length;
    const reach = Math.max(high - middle, middle - low) || 1;
    return { colours: LOW_HIGH, low: middle - reach, high: middle + reach };
  };
  return new Map(measures.map((measure) => [measure, scaleOf(measure)]));
}

const sheetOf = remembered((scope) => {
  const sheet = content.picture ? fittedSheet() : treeSheet(scope);
  const scales = scalesOf(sheet);
  const canvas = pixels(sheet.values, (value, x) => {
    const { colours, low, high } = scales.get(sheet.columns[x].measure);
    return shade(colours, (value - low) / (high - low));
  });
  return { ...sheet, scales, canvas };
});

/** Each stretch of equal items, with its `start` and its `length` as shares of them all. */
function runsOf(items) {
  const starts = range(items.length).filter((at) => !at || items[at] !== items[at - 1]);
  return starts.map((at, run) => {
    const length = ((starts[run + 1] ?? items.length) - at) / items.length;
    return { item: items[at], at, start: at / items.length, length };
  });
}

/** The longest runs whose middles are a `gap` apart. */
function spaced(runs, gap) {
  const kept = [];
  for (const run of largestFirst(runs, (it) => it.length)) {
    const middle = run.start + run.length / 2;
    if (kept.every((it) => Math.abs(it.middle - middle) >= gap)) kept.push({ ...run, middle });
  }
  return kept;
}

/** A `canvas` whose `runs` of lines are topics. They are named, and all but the chosen are dimmed. */
function banded(canvas, runs, chosen, height, ...overlays) {
  const place = ({ start, length }) => `top: ${100 * start}%; height: ${100 * length}%`;
  const band = (run) => {
    const kind = run.item === chosen ? ".chosen" : chosen.children.length ? "" : ".dimmed";
    const style = `${place(run)}; border-left-color: ${colourOf(run.item)}`;
    return el(`a.band${kind}`, {
      href: addressOf(run.item),
      style,
      tabindex: -1,
      "aria-hidden": true,
      onclick: (event) => needsSecondTap(event, run.item),
    });
  };
  const name = ({ item, middle }) =>
    el("a", { href: addressOf(item), style: `top: ${100 * middle}%`, tabindex: -1 }, nameOf(item));
  const cells = el("div.cells", {}, canvas, overlays, runs.map(band));
  const names = el("div.names", {}, spaced(runs, 15 / height).map(name));
  return [el("div.sheet", { style: `height: ${height}px` }, names, cells), cells];
}

function drawSheet({ values, topics: owners, names, columns, canvas }, chosen, width) {
  const across = runsOf(columns.map((each) => each.cluster));
  const rules = across.slice(1, across.length > 80 ? 0 : undefined);
  const rule = ({ start }) => el("i.rule", { style: `left: ${100 * start}%` });
  const [sheet, cells] = banded(canvas, runsOf(owners), chosen, 400, ...rules.map(rule));
  withTip(cells, (x, y) => {
    const line = Math.floor((y / cells.clientHeight) * values.length);
    const at = Math.floor((x / cells.clientWidth) * columns.length);
    if (!values[line] || !columns[at]) return null;
    const [{ cluster, name, measure }, value] = [columns[at], values[line][at]];
    return [
      `${nameOf(owners[line])}: ${names[line]}`,
      `${capital(NOUNS.column)} cluster ${cluster}: ${name}`,
      value === null ? "Missing" : `${MEASURES[measure]}: ${Number(value.toPrecision(4))}`,
    ];
  });
  const named = columns.length <= 30 ? runsOf(columns) : across;
  const label = ({ at, middle }) => {
    const text = content.terms ? columns[at].name.split(", ")[0] : columns[at].name;
    return el("span", { style: `right: ${100 * (1 - middle)}%` }, clipped(text, 22));
  };
  const labels = spaced(named, 22 / width).map(label);
  const longest = most(labels.map((it) => it.textContent.length));
  return [sheet, el("div.slanted", { style: `height: ${24 + 5 * longest}px` }, labels)];
}

function tableSection(chosen) {
  const sheet = sheetOf(scopeOf(chosen));
  const short = (value) => `${Number(value.toPrecision(2))}`;
  const legends = [...sheet.scales].map(([measure, { colours, low, high }]) =>
    legend(MEASURES[measure], colours, short(low), short(high)),
  );
  const { row, column, cluster } = NOUNS;
  const meaning = [...sheet.scales.keys()].every((measure) => measure === "lift")
    ? `A cell is dark where its ${row}s use its ${column}s more than all do.`
    : `A cell averages the ${row}s and ${column}s that fall in it.`;
  return section(
    "table",
    "The table, reordered",
    note(`${capital(row)}s are grouped by ${cluster}, and ${column}s by cluster. ${meaning}`),
    note(legends),
    figure("The reordered table", (width) => drawSheet(sheet, chosen, width)),
  );
}
