// The tree of topics. A unit is a leaf of a fitted tree, or a cluster of any other fit.

const HUES = [255, 55, 160, 340, 215, 25, 300, 115, 190, 85];
const clusterFacts = new Map(content.clusters.map((each) => [each.number, each]));
const topics = [];
// The topic of each unit, in reading order. A topic has those from its `start` to its `stop`.
const tips = [];
const tipOf = new Map();
const topicOfCluster = new Map();

content.outline.parents.forEach((above, at) => {
  const { sizes, themes, clusters, units, names } = content.outline;
  const parent = topics[above];
  const topic = { parent, size: sizes[at], theme: themes[at], unit: units[at], children: [] };
  topic.facts = clusterFacts.get(clusters[at]);
  topic.name = topic.facts?.name ?? names[at];
  topic.home = topic.facts ? topic : parent?.home;
  topic.depth = parent ? parent.depth + 1 : 0;
  topic.rank = parent ? parent.children.push(topic) - 1 : 0;
  topic.start = tips.length;
  topics.push(topic);
  if (topic.facts) topicOfCluster.set(clusters[at], topic);
  if (topic.unit === null) return;
  tipOf.set(topic.unit, topic);
  tips.push(topic);
  for (let each = topic; each; each = each.parent) each.stop = tips.length;
});

const root = topics[0];
const tipsOf = (topic) => tips.slice(topic.start, topic.stop);
const isWithin = (topic, other) => topic.start >= other.start && topic.stop <= other.stop;
const pathTo = (topic) => (topic.parent ? [...pathTo(topic.parent), topic] : [topic]);
/** The topic whose children the figures show while `topic` is chosen. */
const scopeOf = (topic) => (topic.children.length ? topic : topic.parent);
/** Of a part of the model, if it has rows. */
const tipOfPart = (part) => tipOf.get(content.groups?.[part] ?? part);

const hueAt = (rank) => HUES[rank % HUES.length] + 13 * Math.floor(rank / HUES.length);

/** A subtopic's hue stays near its parent's. On a fitted map, hues go round the middle. */
function hueOf({ parent, rank, depth, unit }) {
  if (content.nodes) return (180 * Math.atan2(...content.nodes[unit])) / Math.PI;
  if (depth <= 1) return hueAt(rank);
  return hueOf(parent) + ([0, 1, -1, 0.5, -0.5][rank % 5] * 96) / depth;
}

/** Neighbours differ in lightness too, for readers who confuse their hues. */
const tint = (rank, hue, opacity = 1) =>
  `oklch(${[0.56, 0.73, 0.64][rank % 3]} 0.135 ${hue} / ${opacity})`;

function colourOf(topic, opacity = 1) {
  if (!topic.parent || topic.facts?.number === -1) return `oklch(0.6 0.03 255 / ${opacity})`;
  return tint(topic.rank, hueOf(topic), opacity);
}

function nameOf(topic) {
  if (!topic.parent) return `All ${NOUNS.row}s`;
  const newName = editsOf(topic).findLast(({ kind }) => kind.startsWith("name"))?.to;
  return newName ?? topic.name ?? (namingWords(topic).slice(0, 3).join(", ") || `Leaf ${topic.unit}`);
}

/** What it is, with the number that the result's files give it. */
function kindOf(topic) {
  if (topic.facts?.number === -1) return "Noise";
  if (topic.facts) return `${capital(NOUNS.cluster)} ${topic.facts.number}`;
  return topic.home ? `Leaf ${topic.unit}` : `Theme ${topic.theme}`;
}

const swatch = (topic) => el("i.swatch", { style: `background: ${colourOf(topic)}` });
const topicLink = (topic) =>
  el("a.topic", { href: addressOf(topic) }, swatch(topic), nameOf(topic));
