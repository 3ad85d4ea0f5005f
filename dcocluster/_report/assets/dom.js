// Making elements. Users' strings reach the document only as text nodes and attribute values.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined || value === null) continue;
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children.flat(2).filter(Boolean));
  return node;
}

/** `kind` is a tag with any classes, as in "p.note". Children that are false are left out. */
function el(kind, attributes = {}, ...children) {
  const [tag, ...classes] = kind.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  return filled(node, attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

// Longer tables would be slow to draw, and no one would read them.
const MOST_LINES = 100;

const note = (...parts) => el("p.note", {}, ...parts);
const section = (id, title, ...parts) => el("section", { id }, el("h3", {}, title), ...parts);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const most = (values) => values.reduce((best, value) => Math.max(best, value), -Infinity);
const range = (count) => Array.from({ length: count }, (_, at) => at);
const largestFirst = (items, score) =>
  items
    .map((item) => [score(item), item])
    .sort((a, b) => b[0] - a[0])
    .map(([, item]) => item);

/** `compute`, which then runs once for each argument. */
function remembered(compute) {
  const known = new Map();
  return (key) => (known.has(key) ? known : known.set(key, compute(key))).get(key);
}

/** Go through the `steps` of a generator a few at a time, so that the page answers in between. */
function inBackground(steps) {
  setTimeout(() => {
    const until = performance.now() + 8;
    while (!steps.next().done) if (performance.now() > until) return inBackground(steps);
  });
}

/** Holds what `draw` makes of its width, and draws again when that changes. */
function figure(label, draw) {
  const holder = el("div.figure", { role: "figure", "aria-label": label });
  let drawn = 0;
  const redraw = (width) => {
    if (width && width !== drawn) holder.replaceChildren(...[draw((drawn = width))].flat());
  };
  return Object.assign(holder, { redraw });
}

/** All are measured first, or the page would be laid out again for each. */
function drawFigures() {
  const holders = [...document.querySelectorAll(".figure")];
  const widths = holders.map((holder) => holder.clientWidth);
  holders.forEach((holder, at) => holder.redraw(widths[at]));
}

/** The first `count` of `items`, with a button for more. */
function paged(kind, items, count, make) {
  const list = el(kind);
  const more = el("button.more", { type: "button" });
  const extend = (by) => {
    const added = items.slice(list.children.length, list.children.length + by).map(make);
    list.append(...added);
    more.textContent = `Show more (${thousands(items.length - list.children.length)} left)`;
    more.hidden = list.children.length === items.length;
    return added;
  };
  const key = `shown ${kind} ${items.length}`;
  more.onclick = () => {
    extend(Math.max(count, 24))[0].querySelector("a")?.focus();
    remember({ [key]: list.children.length });
    drawFigures();
  };
  extend(viewState()[key] ?? (items.length <= count + 2 ? items.length : count));
  return el("div", {}, list, more);
}

function table(headings, lines) {
  const line = (tag) => (cells) =>
    el(
      "tr",
      {},
      cells.map((cell) => el(tag, {}, cell)),
    );
  return el("div.scroll", {}, el("table", {}, line("th")(headings), lines.map(line("td"))));
}

const tip = document.getElementById("tip");

/** While the pointer is on `node`, show the lines that `describe` gives for its place in it. */
function withTip(node, describe) {
  // A finger leaves as soon as it is lifted, so its tip stays until the next touch.
  node.addEventListener("pointerleave", (event) => (tip.hidden ||= event.pointerType !== "touch"));
  const show = (event) => {
    const lines = describe(...placeIn(node, event));
    tip.hidden = !lines;
    if (!lines) return;
    tip.replaceChildren(...lines.filter(Boolean).map((line) => el("div", {}, line)));
    const left = Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20);
    const above = event.clientY + tip.offsetHeight + 24 > innerHeight;
    const top = event.clientY + (above ? -tip.offsetHeight - 12 : 16);
    tip.style.translate = `${Math.max(left, 0)}px ${top}px`;
  };
  node.addEventListener("pointermove", show);
  node.addEventListener("pointerdown", show);
  return node;
}

// Not every browser says what kind of pointer made a click, but all say it of a press.
let isTouch = false;
addEventListener(
  "pointerdown",
  (event) => {
    tip.hidden = true;
    isTouch = event.pointerType === "touch";
  },
  { capture: true },
);

/** On a touch screen, the first tap on a figure shows its values, and the second follows it. */
function needsSecondTap(event, target) {
  const isFirst = isTouch && tip.tapped !== target;
  tip.tapped = target;
  if (isFirst) event.preventDefault();
  return isFirst;
}

function placeIn(node, event) {
  const box = node.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}
