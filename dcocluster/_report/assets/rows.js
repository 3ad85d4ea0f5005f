// The rows that the page holds. Each is known by its place in the sample.

const { sample } = content;
const isWhole = sample.names.length === content.n_rows;
const allRows = range(sample.names.length);
const tipOfRow = (row) => tipOfPart(sample.parts[row]);

for (const tip of tips) tip.rows = [];
sample.parts.forEach((part, row) => tipOfPart(part)?.rows.push(row));

/** All that the page holds of a text. It ends in "…" where it is cut. */
const textOf = (row) => sample.texts?.[row] || sample.excerpts?.[row];
/** False if the page holds only its first line or two. */
const isReadable = (row) => Boolean(sample.texts?.[row]) || !textOf(row)?.endsWith("…");
const unplacedRows = remembered(() => allRows.filter((row) => !tipOfRow(row)));
const nUnplaced = content.n_rows - root.size;

/** The most typical first, or those of a seriation in its order. */
const rowsOf = remembered((topic) => {
  const rows = tipsOf(topic).flatMap((tip) => tip.rows);
  if (sample.ranks) return rows.sort((a, b) => sample.ranks[a] - sample.ranks[b]);
  return sample.typicality
    ? rows.sort((a, b) => sample.typicality[b] - sample.typicality[a])
    : rows;
});

/** Pairs of a heading and a value: its label, kept columns and cells. */
function fieldsOf(row) {
  const fields = sample.headings.map((heading, at) => [heading, sample.fields[row][at]]);
  return [["label", sample.labels?.[row]], ...fields].filter(([, value]) => value);
}
