// Small charts that several sections share.

const BLUES = [
  [255, 255, 255],
  [217, 232, 245],
  [107, 168, 212],
  [32, 103, 170],
  [8, 38, 79],
];
const PURPLES = [
  [255, 255, 255],
  [176, 166, 211],
  [70, 40, 125],
];
const LOW_HIGH = [
  [224, 132, 38],
  [243, 189, 128],
  [249, 249, 249],
  [156, 199, 230],
  [68, 148, 209],
];

/** The red, green and blue at a `share` of the way along a `scale`. */
function shade(scale, share) {
  const place = Math.min(Math.max(share, 0), 1) * (scale.length - 1);
  const at = Math.min(Math.floor(place), scale.length - 2);
  return scale[at].map((low, channel) => low + (scale[at + 1][channel] - low) * (place - at));
}

/** A canvas with a pixel for each of `values`, to be stretched. `colour` may leave one blank. */
function pixels(values, colour) {
  const [width, height] = [values[0].length, values.length];
  const [canvas, image] = [el("canvas.pixels", { width, height }), new ImageData(width, height)];
  values.forEach((line, y) =>
    line.forEach((value, x) => {
      if (value === null) return;
      image.data.set(colour(value, x), 4 * (y * width + x));
      image.data[4 * (y * width + x) + 3] = 255;
    }),
  );
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function legend(title, scale, low, high) {
  const stops = scale.map((colour) => `rgb(${colour})`);
  const ramp = el("i", { style: `background: linear-gradient(to right, ${stops})` });
  return el("span.legend", {}, `${title} `, low, ramp, high);
}

/** A bar that fills a `share` of its track, with a thinner one to compare it with. */
function bar(share, colour, beside) {
  const width = (each) => `width: ${100 * Math.min(each, 1)}%`;
  const own = el("i", { style: `${width(share)}; background: ${colour}` });
  return el("span.bar", {}, own, beside !== undefined && el("i.beside", { style: width(beside) }));
}

const barLine = (label, drawn, value) => el("li", {}, label, drawn, el("span.number", {}, value));

/** Round numbers between two others. */
function ticks(low, high, count, least = 0) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = Math.max(
    [1, 2, 5, 10].find((it) => it * power * count >= high - low) * power,
    least,
  );
  const first = Math.ceil(low / step);
  return range(Math.floor(high / step) - first + 1).map((at) => (first + at) * step);
}

/** Runs of points whose x follow each other, so that no line is drawn across a gap. */
function stretchesOf(points) {
  return [...Map.groupBy(points, ([x], at) => x - at).values()];
}

/**
 * Each of `series` has `points` of [x, y, lines of a tip], a `colour`, and may be `joined`,
 * `filled` or have dots of a `radius`. The x are whole numbers, which `xText` and `yText` write.
 */
function plot(label, series, { height = 220, xText = String, yText = thousands, floor } = {}) {
  const points = series.flatMap((each) => each.points);
  const extent = (side) => [
    -most(points.map((it) => -it[side])),
    most(points.map((it) => it[side])),
  ];
  const [[first, last], [least, greatest]] = [extent(0), extent(1)];
  const slack = Math.max((greatest - least) / 12, 1e-5 * Math.abs(greatest)) || 1;
  const [low, high] = [floor ?? least - slack, greatest + slack];
  const marks = ticks(low, high, height < 120 ? 3 : 4);
  const left = Math.max(
    12 + 6.5 * most(marks.map((value) => yText(value).length)),
    3.2 * xText(first).length,
  );
  return figure(label, (width) => {
    const x = (value) => left + ((value - first) / (last - first || 1)) * (width - left - 32);
    const y = (value) => 6 + ((high - value) / (high - low)) * (height - 30);
    const across = marks.map((value) => [
      svg("line", { x1: left, x2: x(last), y1: y(value), y2: y(value), class: "rule" }),
      svg("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, yText(value)),
    ]);
    const along = ticks(first, last + 1e-6, (width - left) / 90, 1).map((value) =>
      svg("text", { x: x(value), y: height - 6, "text-anchor": "middle" }, xText(value)),
    );
    const drawn = series.map(({ points: own, colour, joined, filled: isFilled, radius }) => {
      return (isFilled ? stretchesOf(own) : [own]).flatMap((stretch) => {
        const path = stretch.map((it) => `${x(it[0])},${y(it[1])}`).join(" ");
        const area = `${x(stretch[0]?.[0])},${y(low)} ${path} ${x(stretch.at(-1)?.[0])},${y(low)}`;
        const r = radius || (stretch.length === 1 && 3);
        return [
          isFilled && svg("polygon", { points: area, fill: colour, opacity: 0.15 }),
          joined && svg("polyline", { points: path, stroke: colour }),
          ...(r ? stretch : []).map((it) =>
            svg("circle", { cx: x(it[0]), cy: y(it[1]), r, fill: colour }),
          ),
        ];
      });
    });
    const nearest = (px, py) =>
      largestFirst(points, (it) => -Math.hypot(3 * (x(it[0]) - px), y(it[1]) - py))[0][2];
    return withTip(svg("svg", { width, height }, across, along, drawn), nearest);
  });
}

/** A table of the text and colour that `cell` gives for each of `names` under each of `headings`. */
function grid(names, headings, cell) {
  const line = (name, y) => {
    const cells = headings.map((_, x) => cell(y, x));
    const td = ([text, colour]) =>
      text ? el("td.shaded", { style: `background: rgb(${colour})` }, text) : el("td");
    return el("tr", {}, el("th", { scope: "row" }, name), cells.map(td));
  };
  const top = el(
    "tr",
    {},
    el("td"),
    headings.map((heading) => el("th", {}, heading)),
  );
  return el("div.scroll", {}, el("table.grid", {}, top, names.map(line)));
}

const clusterHeading = (topic) =>
  el("a", { href: addressOf(topic), title: nameOf(topic) }, swatch(topic), `${topic.facts.number}`);
