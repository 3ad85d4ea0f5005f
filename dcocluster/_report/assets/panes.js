// What is shown of the whole result, and of one topic.

/** Two columns of sections, or one on a narrow screen. */
function stacks(...sides) {
  const filledSides = sides.map((side) => side.filter(Boolean)).filter((side) => side.length);
  return el(
    "div.stacks",
    {},
    filledSides.map((side) => el("div", {}, side)),
  );
}

const topicLine = (topic, count = topic.size) =>
  el("p.line", {}, topicLink(topic), el("small", {}, thousands(count)));

function childrenSection(topic) {
  const item = (child) => {
    const words =
      content.terms &&
      note((child.facts ? tellingWords : namingWords)(child).slice(0, 10).join(", "));
    return el("li", {}, topicLine(child), words);
  };
  const title = topic.home
    ? "Leaves"
    : topic.children.some((child) => !child.facts)
      ? "Themes"
      : `${capital(NOUNS.cluster)}s`;
  return section(
    "children",
    title,
    paged(
      topic === root ? "ol.items.cards" : "ol.items",
      topic.children,
      topic === root ? 12 : 6,
      item,
    ),
  );
}

/** A leaf has its topic's, and a theme the mean of its topics'. */
function stabilityOf(topic) {
  const own = tipsOf(topic).map((tip) => [tip.size, tip.home.facts.stability]);
  if (own.some(([, stability]) => stability === null)) return null;
  const stability = sum(own.map(([size, each]) => size * each)) / topic.size;
  const whose = topic.facts
    ? "stable"
    : topic.home
      ? `stable, as a ${NOUNS.cluster}`
      : "stable on average";
  const title =
    "How much of it comes back from other starts. Under 60%, it is one of several ways to cut.";
  return el(
    stability < 0.6 ? "li.warning" : "li",
    { title },
    el("b", {}, percent(stability)),
    ` ${whose}`,
  );
}

function topicHeading(topic) {
  const [label, share] = topic.facts?.label ?? [];
  return el(
    "div",
    {},
    breadcrumbs(pathTo(topic.parent)),
    el("h2", {}, swatch(topic), nameOf(topic)),
    el(
      "ul.facts",
      {},
      el("li", {}, kindOf(topic)),
      el(
        "li",
        {},
        el("b", {}, counted(topic.size, NOUNS.row)),
        `, ${percent(topic.size / content.n_rows)} of all`,
      ),
      stabilityOf(topic),
      label && el("li", {}, `${percent(share)} labelled `, el("b", {}, label)),
    ),
    topicEditor(topic),
    pendingNote(editsOf(topic)),
  );
}

const hasTable = content.picture || (content.n_leaves && columnClusters.length);

// A pane yields its parts from the top down, so that those below the screen can wait.
function* topicPane(topic) {
  yield topicHeading(topic);
  yield stacks(
    [content.terms ? wordsSection(topic) : featuresSection(topic), documentsSection(topic)],
    [
      mapSection(topic),
      topic.children.length && childrenSection(topic),
      content.terms && wordClustersSection(topic),
    ],
  );
  yield* breakdownSections(topic);
  yield summary.drift && driftSection(topic);
  yield content.order && seriationSection(topic);
  yield hasTable && tableSection(topic);
}

function* overviewPane() {
  yield summary.drift && newsSection();
  yield content.order && seriationSection(root);
  yield content.profiles && !content.nodes && root.children.length <= 6
    ? stacks([mapSection(root)], [profilesSection()])
    : el("div", {}, mapSection(root), content.profiles && profilesSection());
  yield content.terms && childrenSection(root);
  yield nUnplaced && unplacedSection();
  yield summary.drift && driftSection(root);
  yield* breakdownSections(root);
  yield hasTable && tableSection(root);
  yield columnClusters.length && columnClustersSection();
  yield content.agreement && agreementSection();
  yield summary.selection && selectionSection();
  yield methodSection();
}
