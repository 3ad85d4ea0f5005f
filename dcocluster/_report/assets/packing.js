// Where topics and rows lie on the map.

const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
const MOST_DOTS = 5000;
// More could not be named, and would take long to pack.
const MOST_DISCS = 60;

/** A vector that points the same way for topics that are alike. */
const directionOf = remembered((topic) => {
  let vector = [];
  if (content.terms) {
    const around = blockLifts(topic.parent);
    const gap = (lift, at) => Math.sqrt(Math.abs(lift)) - Math.sqrt(Math.abs(around[at]));
    vector = blockLifts(topic).map(
      (lift, at) => gap(lift, at) * Math.sqrt(columnClusterShares[at]),
    );
  } else if (content.profiles) {
    const at = clustersInOrder.indexOf(topic);
    vector = content.profiles.deviations.map((line) => line[at]);
  }
  const length = Math.hypot(...vector) || 1;
  return vector.map((value) => value / length);
});

function likeness(topic, other) {
  const theirs = directionOf(other);
  return directionOf(topic).reduce((total, value, at) => total + value * theirs[at], 0);
}

/** Discs for a topic's children. Each in turn touches another, near the middle and its like. */
function packed(topic, stretch) {
  const discs = [];
  for (const child of topic.children.slice(0, MOST_DISCS)) {
    const r = Math.sqrt(Math.max(child.size / topic.size, 0.05 / Math.min(topic.children.length, MOST_DISCS)));
    const near = largestFirst(discs, (it) => likeness(child, it.topic));
    const pull = near.length && 1.5 * Math.max(likeness(child, near[0].topic), 0);
    let best = {
      x: discs.length && most(discs.map((it) => it.x + it.r)) + r,
      y: 0,
      cost: Infinity,
    };
    for (const anchor of new Set([...near.slice(0, 8), ...discs.slice(-24)])) {
      for (let angle = 0; angle < 6.28; angle += Math.PI / 12) {
        const reach = anchor.r + r + 0.02;
        const [x, y] = [anchor.x + reach * Math.cos(angle), anchor.y + reach * Math.sin(angle)];
        const cost =
          (x / stretch) ** 2 + y ** 2 + (pull * Math.hypot(x - near[0].x, y - near[0].y)) / 2;
        const overlaps = (it) => (x - it.x) ** 2 + (y - it.y) ** 2 < (r + it.r + 0.015) ** 2;
        if (cost < best.cost && !discs.some(overlaps)) best = { x, y, cost };
      }
    }
    discs.push({ topic: child, x: best.x, y: best.y, r });
  }
  return discs;
}

/** Only the root's discs follow the shape of the map. Others lie alike wherever they are drawn. */
const packingOf = remembered((topic) => packed(topic, 1.2));
const rootPacking = remembered((stretch) => packed(root, stretch));

/** The same discs around (x, y), as large as `scaleOf` their half width and height says. */
function centred(discs, x, y, scaleOf) {
  const ends = (side) =>
    [-1, 1].map((sign) => sign * most(discs.map((it) => sign * it[side] + it.r)));
  const [[left, right], [top, bottom]] = [ends("x"), ends("y")];
  const moved = discs.map((it) => ({
    ...it,
    x: it.x - (left + right) / 2,
    y: it.y - (top + bottom) / 2,
  }));
  const scale = scaleOf((right - left) / 2, (bottom - top) / 2, moved);
  return moved.map((it) => ({ ...it, x: x + scale * it.x, y: y + scale * it.y, r: scale * it.r }));
}

/** Evenly spread dots in a disc, with the first of `rows` in the middle. */
function spiral(rows, { x, y, r }, topic) {
  return rows.map((row, at) => {
    const [reach, angle] = [r * Math.sqrt((at + 0.3) / (rows.length + 1)), at * GOLDEN_ANGLE];
    return { row, topic, x: x + reach * Math.cos(angle), y: y + reach * Math.sin(angle) };
  });
}

function thinned(rows, count) {
  if (rows.length <= count) return rows;
  return range(count).map((at) => rows[Math.floor((at * rows.length) / count)]);
}

/** The `discs` of the children of `scope`, with `inner` ones for theirs, and the `dots` in those. */
function nestedLayout(scope, width, height) {
  const fit = (across, down) => Math.min((width / 2 - 4) / across, (height / 2 - 4) / down);
  const packing = scope === root ? rootPacking((width / height) ** 1.4) : packingOf(scope);
  const discs = centred(packing, width / 2, height / 2, fit);
  const spare = Math.floor(height - 4 - most(discs.map(({ y, r }) => y + r)));
  for (const disc of discs) disc.y -= spare;
  const dots = discs.flatMap((disc) => {
    const within = (_, __, own) =>
      (0.96 * disc.r) / most(own.map((it) => Math.hypot(it.x, it.y) + it.r));
    const inner = disc.topic.children.length
      ? centred(packingOf(disc.topic), disc.x, disc.y, within)
      : [disc];
    disc.inner = inner.filter((each) => each !== disc);
    return inner.flatMap((each) => {
      const room = Math.ceil(Math.min(each.r ** 2 / 4, (MOST_DOTS * each.topic.size) / scope.size));
      const own = spiral(thinned(rowsOf(each.topic), room), each, disc.topic);
      const radius = Math.min(Math.max((0.62 * each.r) / Math.sqrt(own.length), 1), 5);
      return own.map((dot) => Object.assign(dot, { radius }));
    });
  });
  return { discs, dots, height: height - 2 * spare };
}

/** A fitted map. Most rows sit right on a node, so those that coincide are fanned out. */
function fittedLayout(width, height) {
  const spacing = 2 / Math.max(Math.sqrt(content.nodes.length) - 1, 1);
  const [across, down] = [width, height].map((side) => side / (2 + spacing));
  const placed = ([x, y]) => ({ x: width / 2 + x * across, y: height / 2 - y * down });
  const r = (spacing * Math.min(across, down)) / 2;
  const rows = thinned(allRows.filter(tipOfRow), MOST_DOTS);
  const spot = (row) =>
    `${sample.positions[row].map((value) => Math.round((8 * value) / spacing))}`;
  const heaps = [...Map.groupBy(rows, spot).values()];
  const largest = Math.max(most(heaps.map((heap) => heap.length)), 30);
  const radius = Math.min(Math.max((0.7 * r) / Math.sqrt(largest), 1.3), 3.5);
  const dots = heaps.flatMap((heap) => {
    const disc = {
      ...placed(sample.positions[heap[0]]),
      r: r * Math.sqrt((heap.length - 1) / largest),
    };
    return spiral(heap, disc).map((dot) => ({ ...dot, radius, topic: tipOfRow(dot.row) }));
  });
  const discs = root.children.map((topic) => ({
    topic,
    r,
    room: spacing * across,
    ...placed(content.nodes[topic.unit]),
  }));
  return { discs, dots, height };
}
