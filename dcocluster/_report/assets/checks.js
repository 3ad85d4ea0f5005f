// What says how far the result can be trusted, and how it came about.

function emergingItem({ size, terms, examples }) {
  const example = ({ name, excerpt }) => note(el("b", {}, name), " ", marked(excerpt, terms));
  return el(
    "li.emerging",
    {},
    el(
      "p.line",
      {},
      el("b", {}, "An emerging topic"),
      el("small", {}, `about ${counted(size, `new ${NOUNS.row}`)}`),
    ),
    el("p.chips", {}, terms.map(wordLink)),
    examples.map(example),
  );
}

const clusterLink = (number) =>
  topicOfCluster.has(number)
    ? topicLink(topicOfCluster.get(number))
    : `${capital(NOUNS.cluster)} ${number}`;

/** What a run of a pipeline has that the one before did not. */
function newsSection() {
  const { drift } = summary;
  const { row, column, cluster } = NOUNS;
  const growth = (it) => it.size_after - it.size_before + it.moved_out - it.moved_in;
  const grown = largestFirst(drift.clusters, growth).filter((it) => growth(it) > 0);
  const line = (...parts) => el("li", {}, el("p", {}, ...parts));
  const items = [
    ...(drift.emerging ?? []).map(emergingItem),
    ...grown.slice(0, 3).map((it) => line(clusterLink(it.cluster), ` gained ${counted(growth(it), row)}.`)),
    ...(drift.splits ?? []).map((it) =>
      line(clusterLink(it.cluster), " has split off from ", clusterLink(it.from), "."),
    ),
    ...(drift.ends ?? []).map((it) =>
      line(
        `${capital(cluster)} ${it.cluster} has ended`,
        it.into !== null && [", and is now mostly in ", clusterLink(it.into)],
        ".",
      ),
    ),
  ];
  return section(
    "news",
    `New since run ${drift.previous.replace(/^0+(?=\d)/, "")}`,
    note(
      drift.continued
        ? `The fit was continued, so ${cluster}s keep their numbers. `
        : "This is a fresh fit. ",
      `New: ${counted(drift.n_new_rows, row)} and ${counted(drift.n_new_columns, column)}. `,
      drift.n_removed_rows && `Gone: ${counted(drift.n_removed_rows, row)}. `,
      `Of the ${counted(drift.n_old_rows, `earlier ${row}`)}, ${thousands(drift.n_moved_rows)} changed ${cluster}. `,
      drift.fresh_start_better && el("b", {}, "A fresh start fits the table better."),
    ),
    paged("ul.items.cards", items, 6, (item) => item),
  );
}

/** Of the clusters in `topic`. */
function driftSection(topic) {
  const { drift } = summary;
  const { cluster } = NOUNS;
  const own = drift.clusters.filter((it) => topic === root || topic.facts?.number === it.cluster);
  if (!own.length) return null;
  const change = (it) => Math.abs(it.size_after - it.size_before) + it.moved_in + it.moved_out;
  const shown = own.length > MOST_LINES ? largestFirst(own, change).slice(0, MOST_LINES) : own;
  const lines = shown.map((it) => [
    clusterLink(it.cluster),
    ...[it.size_before, it.size_after, it.moved_in, it.moved_out].map(thousands),
    it.terms_came.join(", "),
    it.terms_went.join(", "),
  ]);
  const headings = [capital(cluster), "Before", "Now", "Moved in", "Moved out", "Came", "Went"];
  return section(
    "drift",
    `Changes since ${drift.previous}`,
    shown !== own && note(`The ${MOST_LINES} that changed most. All are in summary.json.`),
    table(headings, lines),
  );
}

function agreementSection() {
  const { nmi, ari, n_rows, labels, clusters, sizes, counts, complete } = content.agreement;
  const cell = (y, x) => [
    counts[y][x] && thousands(counts[y][x]),
    shade(BLUES, counts[y][x] / sizes[x] / 2),
  ];
  return section(
    "agreement",
    "Agreement with the labels",
    note(
      `Over ${counted(n_rows, NOUNS.row)}, the normalised mutual information (NMI) is ${nmi.toFixed(3)} `,
      `and the adjusted Rand index (ARI) is ${ari.toFixed(3)}, where 1 is a perfect match. `,
      "The labels played no part in the fit. ",
      !complete && `The commonest labels and the largest ${NOUNS.cluster}s are shown.`,
    ),
    grid(
      labels,
      clusters.map((number) => clusterHeading(topicOfCluster.get(number))),
      cell,
    ),
  );
}

function selectionSection() {
  const { candidates, best, score, edges } = summary.selection;
  const shape = (it) => `${it.n_row_clusters} × ${it.n_col_clusters} clusters`;
  const point = (it) => {
    const lines = [
      shape(it),
      `${score}: ${thousands(it.score)}`,
      it.n_empty_clusters && "Some are empty.",
    ];
    return [it.n_row_clusters, it.score, lines];
  };
  const full = largestFirst(
    candidates.filter((it) => !it.n_empty_clusters),
    (it) => -it.score,
  );
  const ridge = [...new Map(full.map((it) => [it.n_row_clusters, it])).values()];
  return section(
    "selection",
    "How many clusters",
    note(
      `Of ${counted(candidates.length, "candidate")}, ${shape(best)} had the best ${score}. `,
      "The line joins the best at each number of row clusters. ",
      edges.length &&
        el("b", {}, "The best is at the edge of the range tried, so a wider range may do better."),
    ),
    plot("The score of each candidate", [
      { points: candidates.map(point), colour: "#b6bfcb", radius: 3 },
      {
        points: ridge.map(point).sort((a, b) => a[0] - b[0]),
        colour: "var(--blue)",
        radius: 3,
        joined: true,
      },
      { points: [point(best)], colour: "var(--orange)", radius: 6 },
    ]),
  );
}

function methodSection() {
  const { model, algorithm, converged, n_iter, n_empty_rows, n_empty_columns } = summary;
  const point = (value, at) => [at + 1, value, [`Iteration ${at + 1}`, thousands(value)]];
  const points = (summary.history ?? []).map(point);
  const applies = (name) => name !== "variances" || ["gaussian", "mixed"].includes(model);
  const settings = Object.entries({ ...summary.options, ...summary.map, ...summary.search })
    .filter(([name, value]) => value !== null && value !== false && applies(name))
    .map(([name, value]) => [name.replaceAll("_", "-"), value]);
  const empty = `${counted(n_empty_rows, NOUNS.row)} and ${counted(n_empty_columns, NOUNS.column)}`;
  return section(
    "method",
    "How it was computed",
    points.length && [
      note(
        content.n_leaves ? "The tree of topics: " : `Model ${model}, algorithm ${algorithm}: `,
        `${converged ? "" : "not "}converged after ${counted(n_iter, "iteration")}. `,
        !converged && "Raise --max-iter to go on. ",
        n_empty_rows + n_empty_columns && `Left out as empty: ${empty}.`,
      ),
      points.length > 1 &&
        plot(
          "The criterion at each iteration",
          [{ points, colour: "var(--blue)", radius: 2.5, joined: true }],
          { height: 150 },
        ),
    ],
    definitions(settings),
  );
}
