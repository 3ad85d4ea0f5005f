// The tree at the side. Arrow keys move in it and unfold it, and Enter chooses.

const tree = document.getElementById("tree");
const unfolded = new Set([root]);
let listed = [];

const visibleFrom = (topic) =>
  unfolded.has(topic) ? [topic, ...topic.children.flatMap(visibleFrom)] : [topic];

function newTreeItem(topic) {
  const toggle = (event) => {
    event.stopPropagation();
    fold(topic, !unfolded.has(topic));
  };
  const canFold = topic.parent && topic.children.length;
  const share = topic.parent ? topic.size / topic.parent.children[0].size : 0;
  return el(
    editsOf(topic).length ? "li.edited" : "li",
    {
      role: "treeitem",
      "aria-level": topic.depth + 1,
      title: [nameOf(topic), ...editsOf(topic).map(({ say }) => `Not yet applied: ${say}`)].join("\n"),
      style: `--depth: ${Math.min(Math.max(topic.depth - 1, 0), 6)}`,
      onclick: () => (location.hash = addressOf(topic)),
    },
    el("span.fold", canFold ? { onclick: toggle } : {}),
    el(
      "span.name",
      {},
      topic.facts?.number >= 0 && el("small", {}, `${topic.facts.number}`),
      nameOf(topic),
    ),
    el("span.number", {}, thousands(topic.parent ? topic.size : content.n_rows)),
    topic.parent && bar(share, colourOf(topic)),
  );
}

let treeItem = remembered(newTreeItem);
const forgetTreeItems = () => (treeItem = remembered(newTreeItem));

/** Items that stay are left in place, since the browser would lay them all out again. */
function listInTree(items) {
  const wanted = new Set(items);
  for (const item of [...tree.children]) if (!wanted.has(item)) item.remove();
  let next = tree.firstElementChild;
  for (const item of items) {
    if (item === next) next = next.nextElementSibling;
    else tree.insertBefore(item, next);
  }
}

/** Only the `current` item is in the order of the Tab key. */
function drawTree(current) {
  const [hadFocus, chosen] = [tree.contains(document.activeElement), readAddress().topic];
  listed = visibleFrom(root);
  for (const topic of listed) {
    const item = treeItem(topic);
    item.tabIndex = topic === current ? 0 : -1;
    item.ariaSelected = topic === chosen;
    if (topic.children.length) item.ariaExpanded = unfolded.has(topic);
  }
  const [box, scrolled] = [tree.parentElement, tree.parentElement.scrollTop];
  listInTree(listed.map(treeItem));
  const { offsetTop, offsetHeight } = treeItem(current);
  box.scrollTop = Math.min(
    Math.max(scrolled, offsetTop + offsetHeight - box.clientHeight),
    offsetTop,
  );
  if (hadFocus) treeItem(current).focus({ preventScroll: true });
}

function fold(topic, open) {
  if (open) unfolded.add(topic);
  else unfolded.delete(topic);
  drawTree(topic);
}

function revealInTree(topic) {
  for (const each of pathTo(topic)) unfolded.add(each);
  drawTree(topic);
}

tree.ariaLabel = `${capital(NOUNS.cluster)}s`;
tree.addEventListener("keydown", (event) => {
  const at = listed.findIndex((topic) => treeItem(topic) === event.target);
  const topic = listed[at];
  const isOpen = unfolded.has(topic) && topic.children.length;
  const choose = () => event.target.click();
  const action = {
    ArrowDown: () => drawTree(listed[at + 1] ?? topic),
    ArrowUp: () => drawTree(listed[at - 1] ?? topic),
    ArrowRight: () => (isOpen ? drawTree(topic.children[0]) : fold(topic, true)),
    ArrowLeft: () => (isOpen && topic.parent ? fold(topic, false) : drawTree(topic.parent ?? root)),
    Home: () => drawTree(root),
    End: () => drawTree(listed.at(-1)),
    Enter: choose,
    " ": choose,
  }[event.key];
  if (!action || event.altKey || event.metaKey) return;
  event.preventDefault();
  action();
});
