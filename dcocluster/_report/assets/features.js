// The clusters of a table whose columns are measurements, and not words.

const arrow = ({ higher }) => el(higher ? "span.higher" : "span.lower", {}, higher ? "▲ " : "▼ ");

function featuresSection({ facts }) {
  if (!facts?.features.length) return null;
  const lines = facts.features.map((each) => [
    [arrow(each), el("a", { href: addressWith("search", each.name) }, each.name)],
    el("b", {}, written(each.value, each.measure, each.decimals)),
    writtenOverall(each.overall, each.measure, each.decimals),
  ]);
  return section(
    "features",
    "What sets it apart",
    table(["Column", "Here", "Overall"], lines),
    ["vem", "gem"].includes(summary.algorithm) &&
      note("Each row counts by its probability of being in this cluster."),
  );
}

const clustersInOrder = content.clusters.map(({ number }) => topicOfCluster.get(number));

function profilesSection() {
  const { names, values, measures, decimals, deviations } = content.profiles;
  const shown = largestFirst(range(clustersInOrder.length), (at) => clustersInOrder[at].size).slice(
    0,
    MOST_LINES,
  );
  const cell = (y, x) => [
    written(values[y][shown[x]], measures[y], decimals[y]),
    shade(LOW_HIGH, 0.5 + deviations[y][shown[x]] / 4),
  ];
  const which =
    shown.length < clustersInOrder.length ? `the ${shown.length} largest clusters` : "each cluster";
  return section(
    "profiles",
    "The most telling columns",
    note(`Their values in ${which}. Blue is higher than overall, and orange is lower.`),
    grid(
      names,
      shown.map((at) => clusterHeading(clustersInOrder[at])),
      cell,
    ),
  );
}

/** The clusters in which a column is highest. */
function columnItem(column) {
  const scale = [measureOf(column), index.decimals[column]];
  const values = index.values[column].slice(0, 10);
  const least = Math.min(0, ...values);
  const lines = values.map((value, at) => {
    const topic = tipOf.get(index.row_clusters[column][at]);
    const drawn = bar((value - least) / (most(values) - least || 1), colourOf(topic));
    return barLine(topicLink(topic), drawn, written(value, ...scale));
  });
  const own = index.column_clusters[column];
  const overall = `Overall: ${writtenOverall(index.overall[column], ...scale)}`;
  const facts = own < 0 ? overall : `${overall} · Column cluster ${own}`;
  const heading = el("p.line", {}, el("b", {}, index.names[column]), el("small", {}, facts));
  return el("li", {}, heading, el("ol.bars.named", {}, lines));
}
