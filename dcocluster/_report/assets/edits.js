// The edits that the reader has made in the page, and the taxonomy file that applies them.

const { editing } = content;
const STORAGE_KEY = `dcocluster edits ${editing?.key}`;

/** Each has a `kind`, what it is `of`, where it goes `to`, and the words that `say` so. */
const edits = storedEdits();

function storedEdits() {
  try {
    return JSON.parse(localStorage.getItem(STORAGE_KEY)) ?? [];
  } catch {
    return [];
  }
}

/** False if the browser keeps nothing for this page. */
function storeEdits() {
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify(edits));
    return true;
  } catch {
    return false;
  }
}

/** For each kind of edit, where the number that it is `of` is looked up. */
const EDITED_LEVELS = {
  nameTheme: topicOfTheme,
  nameTopic: topicOfCluster,
  moveTopic: topicOfCluster,
  merge: topicOfCluster,
  nameLeaf: tipOf,
  moveLeaf: tipOf,
};

/** The edits that change a theme, a topic or a leaf itself. */
const editsOf = (topic) => edits.filter(({ kind, of }) => EDITED_LEVELS[kind]?.get(of) === topic);

/** The topics as they are after the edits, in the order of the result's own file. */
function editedTopics() {
  const own = new Map(
    editing.topics.map(({ cluster, name, theme, ids }) => [
      cluster,
      { name, theme, clusters: [cluster], leaves: new Map(), ids: new Set(ids) },
    ]),
  );
  const themes = new Map(Object.entries(editing.themes).map(([at, name]) => [Number(at), name]));
  const holderOf = (leaf) =>
    [...own.values()].find((it) => it.leaves.has(leaf)) ?? own.get(tipOf.get(leaf).home.facts.number);
  const actions = {
    nameTheme: (theme, name) => themes.set(theme, name),
    nameTopic: (cluster, name) => (own.get(cluster).name = name),
    nameLeaf: (leaf, name) => holderOf(leaf).leaves.set(leaf, name),
    moveTopic: (cluster, theme) => (own.get(cluster).theme = theme),
    moveLeaf: (leaf, cluster) => {
      const name = holderOf(leaf).leaves.get(leaf) ?? null;
      holderOf(leaf).leaves.delete(leaf);
      own.get(cluster).leaves.set(leaf, name);
    },
    pin: (id, cluster) => {
      for (const topic of own.values()) topic.ids.delete(id);
      own.get(cluster).ids.add(id);
    },
    merge: (cluster, into) => {
      const [gone, kept] = [own.get(cluster), own.get(into)];
      if (gone === kept) return;
      kept.clusters.push(...gone.clusters);
      kept.leaves = new Map([...kept.leaves, ...gone.leaves]);
      kept.ids = new Set([...kept.ids, ...gone.ids]);
      for (const number of gone.clusters) own.set(number, kept);
    },
  };
  for (const { kind, of, to } of edits) actions[kind](of, to);
  return { themes, topics: [...new Set(own.values())] };
}

/** JSON's strings are YAML's, once the characters that YAML does not allow are escaped. */
const yamlText = (text) =>
  JSON.stringify(text).replace(
    /[\u007f-\u009f\u2028\u2029\ufffe\uffff]/g,
    (it) => `\\u${it.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );

function taxonomyText() {
  const { themes, topics: edited } = editedTopics();
  const topicLines = ({ name, clusters, leaves, ids }) => {
    const named = [...leaves].map(([leaf, own]) => `${leaf}: ${own === null ? "" : yamlText(own)}`);
    return [
      `      - name: ${yamlText(name)}`,
      `        cluster: [${clusters.join(", ")}]`,
      leaves.size && `        leaves: {${named.join(", ")}}`,
      ids.size && `        ids: [${[...ids].map(yamlText).join(", ")}]`,
    ];
  };
  const themeLines = ([theme, own]) => [
    `  - name: ${yamlText(themes.get(theme))}`,
    "    topics:",
    own.map(topicLines),
  ];
  const lines = ["version: 1", "themes:", [...Map.groupBy(edited, (it) => it.theme)].map(themeLines)];
  return `${lines.flat(Infinity).filter(Boolean).join("\n")}\n`;
}
