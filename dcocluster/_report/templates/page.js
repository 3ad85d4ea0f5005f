"use strict";
// Users' strings reach the document only as text nodes.

const { figures, index, terms } = JSON.parse(document.getElementById("content").textContent);
const phone = matchMedia("(max-width: 640px)");
const MATCHES_SHOWN = 6;
const CLUSTERS_SHOWN = 10;

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function layoutFor(spec) {
  const layout = structuredClone(spec.layout);
  if (!phone.matches) return layout;
  for (const [path, value] of Object.entries(layout.meta.narrow)) {
    const keys = path.split(".");
    const last = keys.pop();
    keys.reduce((parent, key) => parent[key], layout)[last] = value;
  }
  // A finger on a figure should scroll the page.
  return { ...layout, dragmode: false };
}

async function drawFigures() {
  for (const holder of document.querySelectorAll("[data-figure]")) {
    const spec = figures[holder.dataset.figure];
    const layout = layoutFor(spec);
    holder.style.height = `${layout.height}px`;
    await Plotly.newPlot(holder, spec.data, layout, {
      responsive: true,
      displaylogo: false,
      displayModeBar: phone.matches ? false : "hover",
      modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    });
    // Let the first figure show while the others are drawn.
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawn = "";
}

function fold(text) {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
}

// Exact matches, then those that start with the query, then the rest: each heaviest first.
function matching(names, query) {
  const ranks = [[], [], []];
  names.forEach((name, at) => {
    if (name.includes(query)) ranks[name === query ? 0 : name.startsWith(query) ? 1 : 2].push(at);
  });
  return ranks.flat();
}

function written(value, measure, decimals) {
  if (measure === "lift") return `${value.toFixed(1)}×`;
  if (measure === "frequency") {
    return `${value < 0.1 ? Number((100 * value).toPrecision(2)) : Math.round(100 * value)}%`;
  }
  return decimals < 10 ? Number(value.toFixed(decimals)).toFixed(decimals) : value.toPrecision(4);
}

function matchCard(at) {
  const [measure, decimals] = [index.measures[at], index.decimals[at]];
  const counted = measure === "lift";
  const values = index.values[at].slice(0, CLUSTERS_SHOWN).filter((value) => !counted || value > 0);
  const least = Math.min(0, ...values);
  const span = Math.max(...values) - least || 1;
  const lines = values.map((value, place) => {
    const cluster = index.row_clusters[at][place];
    const name = cluster < 0 ? "Evicted" : `Cluster ${cluster}`;
    const link = element("a", { href: `#row-cluster-${cluster}` }, name);
    const fill = element("i", { style: `width: ${(100 * (value - least)) / span}%` });
    return element(
      "tr",
      {},
      element("td", {}, link, " ", terms[cluster] ?? ""),
      element("td", {}, element("div", { className: "bar" }, fill)),
      element("td", { className: "number" }, written(value, measure, decimals)),
    );
  });
  const own = index.column_clusters[at];
  const link = element("a", { href: `#column-cluster-${own}` }, `Column cluster ${own}`);
  const overall = counted
    ? `${written(index.overall[at], "frequency")} of all counts. 2× is twice that share.`
    : `Overall: ${written(index.overall[at], measure, decimals)}`;
  return element(
    "article",
    { className: "card" },
    element("h3", {}, index.names[at], element("small", {}, own < 0 ? "" : link)),
    element("table", {}, ...lines),
    element("p", { className: "note" }, overall),
  );
}

function setUpSearch() {
  const input = document.getElementById("query");
  const names = index.names.map(fold);
  const search = () => {
    const query = fold(input.value.trim());
    const found = query ? matching(names, query) : [];
    const shown = found.slice(0, MATCHES_SHOWN);
    document.getElementById("matches").replaceChildren(...shown.map(matchCard));
    let status = "";
    if (query && !found.length) status = `Nothing matches “${input.value.trim()}”.`;
    if (found.length > shown.length) status = `The first ${shown.length} of ${found.length} matches.`;
    document.getElementById("found").textContent = status;
  };
  input.addEventListener("input", search);
  document.addEventListener("click", ({ target }) => {
    if (!target.matches(".chip")) return;
    input.value = target.textContent;
    search();
    document.getElementById("search").scrollIntoView();
  });
}

for (const section of document.querySelectorAll("section")) {
  const link = element("a", { href: `#${section.id}` }, section.dataset.short);
  document.querySelector("nav").append(link);
}
if (index) setUpSearch();
phone.addEventListener("change", drawFigures);
drawFigures();
