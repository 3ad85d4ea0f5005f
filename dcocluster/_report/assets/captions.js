// The names that are written on the map.

/** The terms of a name, without the means that a summary gives with them. */
function labelLines(topic) {
  if (topic.facts?.named) return [nameOf(topic)];
  return nameOf(topic)
    .split(", ")
    .map((term) => term.replace(/(high|low) \(.*\)$/, "$1"));
}

/** Above the rows, which heap up on the node, with as many words as its `room` takes. */
function nodeLabel({ topic, x, y, r, room }, chosen) {
  const words = labelLines(topic);
  while (words.length > 1 && 6 * words.join(", ").length + 10 > room) words.pop();
  return { topic, x, y: y - r + 7, lines: [words.join(", ")], isMinor: topic !== chosen };
}

/** Best first. A large disc is named at its top, to leave room for a word on each within it. */
function wantedLabels(discs, chosen) {
  const first = largestFirst(discs, ({ topic }) => (topic === chosen ? Infinity : topic.size));
  if (content.nodes) return first.map((disc) => nodeLabel(disc, chosen));
  const isRoomy = ({ topic, r, inner }) =>
    inner?.length && r > Math.max(70, 3.6 * nameOf(topic).length);
  const outer = first
    .flatMap((disc) => {
      const { topic, x, y, r } = disc;
      const lines = labelLines(topic).slice(0, r > 44 ? 3 : r > 24 ? 2 : 1);
      // A disc with no room for a word gets as much of one as fits.
      const shorter = [12, 8, 5, 3].map((length) => [clipped(lines[0], length)]);
      const middle = [lines, lines.slice(0, 1), ...shorter].map((own, at) => ({
        topic,
        x,
        y,
        lines: own,
        isShort: at > 1,
      }));
      return isRoomy(disc)
        ? [{ topic, x, y: y - r + 10, lines: [lines.join(", ")] }, ...middle]
        : middle;
    });
  const inner = first
    .filter(isRoomy)
    .flatMap((disc) => disc.inner)
    .filter(({ r }) => r > 18);
  const minor = ({ topic, x, y }) => ({
    topic,
    x,
    y,
    lines: labelLines(topic).slice(0, 1),
    isMinor: true,
  });
  return [...outer, ...inner.map(minor)];
}

/** For each topic, the first that hides no earlier one. */
function mapLabels(discs, chosen, width) {
  const taken = [];
  return wantedLabels(discs, chosen).flatMap(({ topic, x, y, lines: whole, isMinor, isShort }) => {
    const lines = whole.map((line) => clipped(line, 30));
    const length = most(lines.map((line) => line.length * (UNSPACED.test(line) ? 1.7 : 1)));
    const [across, down] = [5 + length * (isMinor ? 3 : 3.8), 7.5 * lines.length];
    const left = Math.min(Math.max(x, across), width - across);
    const hides = (it) =>
      it.topic === topic ||
      (Math.abs(it.left - left) < it.across + across && Math.abs(it.y - y) < it.down + down);
    const isLast = isShort && whole[0].length <= 3 && !taken.some((it) => it.topic === topic);
    if (!isLast && taken.some(hides)) return [];
    taken.push({ topic, left, y, across, down });
    const attributes = {
      href: addressOf(topic),
      style: `left: ${left}px; top: ${y}px`,
      tabindex: -1,
      title: nameOf(topic),
    };
    const kind = isMinor ? "a.label.minor" : topic === chosen ? "a.label.chosen" : "a.label";
    return el(kind, attributes, lines.join("\n"));
  });
}
