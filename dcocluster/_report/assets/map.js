// The map, which shows the chosen topic's children, or the topic among its siblings.

const LABELS_COLOURED = 12;
let isByLabel = false;

/** The commonest labels, each with its rank. */
const labelRanks = remembered(() => {
  const members = Map.groupBy((sample.labels ?? []).filter(Boolean), (label) => label);
  const commonest = largestFirst([...members.keys()], (label) => members.get(label).length);
  return new Map(commonest.slice(0, LABELS_COLOURED).map((label, rank) => [label, rank]));
});

function labelColour(label, opacity) {
  const rank = labelRanks().get(label);
  return rank === undefined ? colourOf(root, opacity) : tint(rank, hueAt(rank), opacity);
}

function paintMap({ discs, dots, height }, isLit, width) {
  const size = { width: width * devicePixelRatio, height: height * devicePixelRatio };
  const canvas = el("canvas", { ...size, style: `width: ${width}px; height: ${height}px` });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const circle = (x, y, r) => {
    pen.beginPath();
    pen.arc(x, y, r, 0, 2 * Math.PI);
    pen.fill();
  };
  for (const { topic, x, y, r } of content.nodes ? [] : discs) {
    pen.fillStyle = colourOf(isByLabel ? root : topic, isLit(topic) ? 0.13 : 0.05);
    circle(x, y, r);
  }
  let last;
  for (const { row, topic, x, y, radius } of dots) {
    const opacity = isLit(topic) ? 0.95 : 0.3;
    const colour = isByLabel ? labelColour(sample.labels[row], opacity) : colourOf(topic, opacity);
    if (colour !== last) pen.fillStyle = last = colour;
    circle(x, y, radius);
  }
  return canvas;
}

function drawMap(chosen, width) {
  const scope = scopeOf(chosen);
  const height = Math.round(Math.min(Math.max(0.8 * width, 320), chosen === root ? 540 : 400));
  const layout = content.nodes ? fittedLayout(width, height) : nestedLayout(scope, width, height);
  const isLit = (topic) => chosen === scope || topic === chosen;
  const dotAt = (x, y) =>
    layout.dots.findLast((it) => Math.hypot(it.x - x, it.y - y) <= it.radius + 1.5);
  const topicAt = (x, y) =>
    (dotAt(x, y) ?? layout.discs.find((it) => Math.hypot(it.x - x, it.y - y) <= it.r))?.topic;
  const canvas = withTip(paintMap(layout, isLit, width), (x, y) => {
    const [row, topic] = [dotAt(x, y)?.row, topicAt(x, y)];
    canvas.style.cursor = topic ? "pointer" : "";
    const own = [clipped(sample.names[row] ?? "", 60), sample.labels?.[row]].filter(Boolean).join(" · ");
    const text = sample.excerpts?.[row] || sample.words?.[row]?.join(" ");
    return topic && [nameOf(topic), counted(topic.size, NOUNS.row), own, text];
  });
  canvas.onclick = (event) => {
    const [dot, topic] = [dotAt, topicAt].map((find) => find(...placeIn(canvas, event)));
    if (topic && !needsSecondTap(event, dot?.row ?? topic))
      location.hash = dot ? addressOfRow(dot.row) : addressOf(topic);
  };
  return [canvas, ...mapLabels(layout.discs, chosen, width)];
}

function mapSection(chosen) {
  const { row, cluster } = NOUNS;
  const typical = sample.typicality ? `, with typical ${row}s towards the middle` : "";
  const key = (label) =>
    el("span", {}, el("i.swatch", { style: `background: ${labelColour(label)}` }), label);
  const drawn = () => [
    figure(`A map of the ${cluster}s`, (width) => drawMap(chosen, width)),
    ...(isByLabel ? [el("p.keys", {}, [...labelRanks().keys()].map(key))] : []),
  ];
  const holder = el("div", {}, drawn());
  const onchange = ({ target }) => {
    isByLabel = target.checked;
    holder.replaceChildren(...drawn());
    drawFigures();
  };
  const box = el("input", { type: "checkbox", checked: isByLabel ? "" : null, onchange });
  return section(
    "map",
    "Map",
    labelRanks().size && el("label.corner", {}, box, "Colour by label"),
    holder,
    note(
      content.nodes
        ? `A dot is a ${row}, near those that it resembles. Dots at one place are fanned out.`
        : `A disc is a group of ${row}s${typical}. Like groups tend to touch; distances mean no more.`,
      !content.nodes &&
        scopeOf(chosen).children.length > MOST_DISCS &&
        ` The ${MOST_DISCS} largest are drawn.`,
    ),
  );
}
