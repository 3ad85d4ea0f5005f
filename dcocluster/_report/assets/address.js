// The address says what is shown, so links, the back button and bookmarks all work.

const topicOfTheme = new Map(topics.map((topic) => [topic.theme, topic]));

function addressOf(topic) {
  if (topic === root) return "#";
  if (topic.facts) return `#${NOUNS.cluster}=${topic.facts.number}`;
  return topic.home ? `#leaf=${topic.unit}` : `#theme=${topic.theme}`;
}

/** The chosen `topic`, any `query`, and the `id` of any row that is opened. */
function readAddress() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const number = (name) => Number.parseInt(fields.get(name));
  const topic =
    topicOfCluster.get(number(NOUNS.cluster)) ??
    topicOfTheme.get(number("theme")) ??
    tipOf.get(number("leaf"));
  const [query, id, nth] = [fields.get("search") ?? "", fields.get("id"), number("nth") || 0];
  return { topic: topic ?? root, query, id, nth };
}

/** The present address with one field changed, or without it if there is no `value`. */
function addressWith(name, value) {
  const fields = new URLSearchParams(location.hash.slice(1));
  for (const each of ["id", "nth", name]) fields.delete(each);
  if (value !== undefined) fields.set(name, value);
  return `#${fields}`;
}

const rowsById = remembered(() => Map.groupBy(sample.names.keys(), (row) => sample.names[row]));

/** A row is named by its id, which means the same after a refit. Ids may repeat, though. */
function addressOfRow(row) {
  const nth = rowsById().get(sample.names[row]).indexOf(row);
  return addressWith("id", sample.names[row]) + (nth ? `&nth=${nth}` : "");
}

/** What the reader has done on this page of the history, which Back restores. */
const viewState = () => history.state ?? {};
const remember = (state) => history.replaceState({ ...viewState(), ...state }, "");

const wordLink = (word) => el("a.chip", { href: addressWith("search", word) }, word);
