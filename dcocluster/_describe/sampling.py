"""The rows that the report lists: all those of a small table, or some from each part.

The sizes of the parts are known before the pass, so a chunk gives only its share of the sample.
"""

import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.sparse

from dcocluster._describe.findings import Sample
from dcocluster._describe.shortening import EXCERPT_LENGTH, page_bytes, shortened
from dcocluster._engine.engine import Engine
from dcocluster._engine.views import Chunk
from dcocluster._fitted.assigning import Placement
from dcocluster._fitted.placed import Placed
from dcocluster._fitted.typicality import Typicality, WordFits
from dcocluster._tables.matrices import is_sparse
from dcocluster._tables.table import Columns, Kept, RowReader, Table
from dcocluster._topics.lifts import WordLifts
from dcocluster._types import Array, Matrix

_WHOLE_ROWS, _SAMPLED_ROWS, _ROWS_PER_PART, _BYTES = 20_000, 10_000, 4, 4_000_000
# Long texts have room of their own. An id is kept whole, unless it is absurdly long.
_TEXT_BYTES, _LONGEST_ID, _MOST_OTHER_WORDS = 2_000_000, 2000, 2000
_ROW_WORDS, _MOST_FIELDS, _MOST_CELLS = 6, 40, 200_000
# Far from the seeds that fits draw their own samples with.
_SEED = 2**40


@dataclass(frozen=True, eq=False)
class SampledRows:
    """For each chunk that gave rows, arrays with an item for each of those."""

    pieces: list[dict[str, Array]]

    def merge(self, other: "SampledRows") -> "SampledRows":
        self.pieces.extend(other.pieces)
        return self


@dataclass(frozen=True, eq=False)
class Sampler:
    """Takes a `whole` table, or `quotas` of rows from parts of about these `sizes`.

    The last part is that numbered -1. A narrow table's rows come with their `cells`.
    """

    whole: bool
    sizes: Array
    quotas: Array
    row_info: RowReader
    kept: Kept | None
    cells: Callable[[int, int], Matrix] | None
    columns: Columns | None

    @staticmethod
    def of(table: Table, sizes: Array, *, even: float = 0.5) -> "Sampler":
        """A share of the sample is dealt `even`ly, so that small parts can be read too."""
        narrow = table.columns.count <= _MOST_FIELDS and not table.is_text
        cells = table.source if narrow and callable(table.source) else None
        columns = table.columns if cells else None
        room = _MOST_CELLS // (columns.count if columns else 1)
        sizes = quotas = np.append(sizes, table.shape[0] - sizes.sum()).clip(1)
        if not (whole := table.shape[0] <= min(_WHOLE_ROWS, room)):
            shares = even / max(len(sizes) - 1, 1) + (1 - even) * sizes / sizes.sum()
            wanted = np.ceil(min(_SAMPLED_ROWS, room) * shares)
            quotas = np.minimum(wanted.clip(_ROWS_PER_PART), sizes)
        return Sampler(whole, sizes, quotas, table.row_info, table.kept, cells, columns)

    def draw(self, start: int, parts: Array) -> SampledRows:
        """Draw from the rows at `start`, with some to spare so that no part is short."""
        rows = np.arange(start, start + len(parts))
        draws = Chunk(int(start), start + len(parts), rows, None).draws(_SEED)
        info = self.row_info(int(start), start + len(parts))
        if info.excerpts is not None and not self.whole:
            # Those that can be read at length are drawn as often as all the others together.
            is_long = np.fromiter(map(len, info.excerpts), int, len(parts)) > 2 * EXCERPT_LENGTH
            draws = np.where(is_long, draws * is_long.mean(), draws)
        spare = self.quotas + 2 * np.sqrt(self.quotas) + 2
        at = np.flatnonzero(draws * self.sizes[parts] < spare[parts])
        if not len(at):
            return SampledRows([])
        span, own = (start + int(at[0]), start + int(at[-1]) + 1), at - at[0]
        piece = {"rows": rows[at], "parts": parts[at], "draws": draws[at]}
        piece["names"] = _texts(info.names[at], _LONGEST_ID)
        if info.labels is not None:
            piece["labels"] = _texts(info.labels[at])
        if info.excerpts is not None:
            lines = [each.partition("\n") for each in info.excerpts[at].tolist()]
            piece["excerpts"] = _texts([first for first, _, _ in lines], EXCERPT_LENGTH)
            piece["texts"] = np.array([first + rest for first, _, rest in lines], object)
        if fields := self._fields(span, own):
            piece["fields"] = np.column_stack([*map(_texts, fields)])
        return SampledRows([piece])

    def sample(self, drawn: SampledRows, name: Callable[[int], str] = str) -> Sample:
        """`name` gives that of each word that the rows were drawn with."""
        found = {key: np.concatenate([it[key] for it in drawn.pieces]) for key in drawn.pieces[0]}
        order = np.lexsort((found["rows"], found["draws"], found["parts"]))
        parts = found["parts"][order]
        # A row's turn is under 1 if it is within the quota of its part.
        turns = (np.arange(len(order)) - np.searchsorted(parts, parts)) / self.quotas[parts]
        chosen = order[np.argsort(turns, kind="stable")][: np.sum(self.whole | (turns < 1))]
        if "texts" in found:
            _fit_texts(found, chosen, name)
        while (size := _size(sample := self._listed(found, chosen, name))) > _BYTES:
            chosen = chosen[: int(0.97 * len(chosen) * _BYTES / size)]
        return sample

    def _fields(self, span: tuple[int, int], own: Array) -> list[Any]:
        fields: list[Any] = []
        if self.kept:
            fields += map(_kept_values, self.kept(*span).take(own).columns[:_MOST_FIELDS])
        if self.cells and self.columns:
            cells = self.cells(*span)[own]
            cells = cells.toarray() if is_sparse(cells) else np.asarray(cells)
            fields += [_cells(it, self.columns.levels.get(at)) for at, it in enumerate(cells.T)]
        return fields

    def _listed(self, found: dict[str, Array], chosen: Array, name: Callable[[int], str]) -> Sample:
        chosen = chosen[np.argsort(found["rows"][chosen])]
        own = {key: each[chosen].tolist() for key, each in found.items()}
        del own["rows"], own["draws"]
        own.pop("columns", None)
        if "words" in own:
            names = {at: shortened(name(at)) for at in np.unique(found["words"].clip(0)).tolist()}
            own["words"] = [[names[at] for at in each if at >= 0] for each in own["words"]]
        headings = [
            *(self.kept.schema.names[:_MOST_FIELDS] if self.kept else ()),
            *(self.columns.all_names() if self.columns else ()),
        ]
        return Sample(**own, headings=[*map(shortened, headings)])


@dataclass(frozen=True, eq=False)
class DrawPlaced:
    """Samples rows for `Placement.reduce`, each with what the model says of it."""

    sampler: Sampler
    typicality: Typicality | None
    lifts: WordLifts | None
    nodes: Array | None

    @staticmethod
    def of(placement: Placement) -> "DrawPlaced":
        fitted = placement.fitted
        # A map shows how dense the rows are, so its sample favours no part.
        even = 0.5 if fitted.nodes is None else 0
        sampler = Sampler.of(placement.table, fitted.part_sizes, even=even)
        typicality = Typicality.of(placement.fitted, placement.method) if fitted.quantiles else None
        measure = typicality.measure if typicality else None
        has_words = placement.method.encoding.reads_as_terms
        lifts = measure.lifts if has_words and isinstance(measure, WordFits) else None
        return DrawPlaced(sampler, typicality, lifts, fitted.nodes)

    def __call__(self, placed: Placed) -> SampledRows:
        chunk = placed.chunk
        drawn = self.sampler.draw(chunk.start, placed.parts)
        for piece in drawn.pieces:
            few = placed.take(np.isin(chunk.rows, piece["rows"]))
            at = piece["rows"] - chunk.start
            if self.typicality:
                piece["typicality"] = few.spread(self.typicality(few), 0.0)[at].round(3)
            if self.lifts:
                piece["words"] = few.spread(_telling_words(few, self.lifts), -1)[at]
            if "texts" in piece:
                piece["columns"] = _columns_of(few, at)
            if self.nodes is not None:
                piece["positions"] = np.nan_to_num(placed.positions(self.nodes)[at]).round(3)
        return drawn

    def sample(self, drawn: SampledRows, placement: Placement) -> Sample:
        encoding = placement.method.encoding
        columns = encoding.groups[0].columns
        return self.sampler.sample(drawn, lambda word: encoding.columns.name(columns[word]))


def sample_labelled(table: Table, engine: Engine, labels: Array, ranks: Array) -> Sample:
    """Sample rows whose clusters and places in an order are given, with no model."""
    sampler = Sampler.of(table, np.bincount(labels[labels >= 0]))
    ranges = ((a, labels[a:b], ranks[a:b]) for a, b in pairwise(table.bounds.tolist()))
    return sampler.sample(
        reduce(SampledRows.merge, engine.map(partial(_draw_range, sampler), ranges))
    )


def _draw_range(sampler: Sampler, rows: tuple[int, Array, Array]) -> SampledRows:
    start, labels, ranks = rows
    drawn = sampler.draw(start, labels)
    for piece in drawn.pieces:
        piece["ranks"] = ranks[piece["rows"] - start]
    return drawn


def _columns_of(placed: Placed, at: Array) -> Array:
    """The features that each of these rows of the chunk's range has, as an array of arrays."""
    matrix = scipy.sparse.csr_array(placed.chunk.matrix)
    own = dict(
        zip(placed.chunk.rows.tolist(), np.split(matrix.indices, matrix.indptr[1:-1]), strict=False)
    )
    rows = (placed.chunk.start + at).tolist()
    return np.fromiter((own.get(row, at[:0])[:_MOST_OTHER_WORDS] for row in rows), object, len(at))


def _fit_texts(found: dict[str, Array], chosen: Array, name: Callable[[int], str]) -> None:
    """Keep the long texts of the first rows `chosen`, and list the words that the others lose."""
    texts, excerpts, room = found["texts"], found["excerpts"], _TEXT_BYTES
    others, name = np.full(len(texts), "", object), cache(name)
    for row in chosen.tolist():
        text, excerpt = texts[row], excerpts[row]
        size = page_bytes(text)
        has_more = len(text) > len(excerpt) + 3 * text.endswith("…")
        if has_more and size <= room:
            room -= size
        else:
            is_cut = text != excerpt and not excerpt.endswith("…")
            texts[row], excerpts[row] = "", (text := excerpt + "…" * is_cut)
        if "columns" in found and text.endswith("…"):
            shown = set(re.findall(r"\w+", text.lower())[:-1])
            words = map(name, found["columns"][row].tolist())
            others[row] = " ".join(word for word in words if word not in shown)
    found["others"] = others


def _telling_words(placed: Placed, lifts: WordLifts) -> Array:
    """The words of each filled row that say the most for its cluster, and then -1."""
    matrix = scipy.sparse.csr_array(placed.chunk.matrix)
    words = np.full((matrix.shape[0], _ROW_WORDS), -1, np.int32)
    rows = np.repeat(np.arange(len(words)), np.diff(matrix.indptr))
    if not len(rows):
        return words
    found = lifts.lifts_at(placed.topics[rows], matrix.indices)
    telling = np.flatnonzero((found > 1) & (matrix.data > 0))
    merits = np.log1p(matrix.data[telling]) * np.log(found[telling])
    telling = telling[np.lexsort((-merits, rows[telling]))]
    rows = rows[telling]
    ranks = np.arange(len(rows)) - np.searchsorted(rows, rows)
    first = ranks < _ROW_WORDS
    words[rows[first], ranks[first]] = matrix.indices[telling[first]]
    return words


def _texts(values: Any, *length: int) -> Array:
    texts = ("" if each is None else shortened(each, *length) for each in values)
    return np.fromiter(texts, object, len(values))


def _kept_values(cells: Any) -> Any:
    """Python's times have no nanoseconds. Midnight stands for a whole day, and is left out."""
    if not pa.types.is_timestamp(cells.type):
        return cells.to_pylist()
    times = cells.cast(pa.timestamp("us", cells.type.tz), safe=False).to_pylist()
    return [each and str(each).removesuffix(" 00:00:00") for each in times]


def _cells(values: Array, levels: tuple[str, ...] | None) -> list[str]:
    style = ".7g" if values.dtype == np.float32 else ".15g"
    return [
        "" if math.isnan(each) else levels[int(each)] if levels else format(each, style)
        for each in values.tolist()
    ]


def _size(sample: Sample) -> int:
    """The bytes that it takes in the page, where each "<" is escaped, but for long texts."""
    text = json.dumps(vars(sample) | {"texts": None}, ensure_ascii=False, separators=(",", ":"))
    return len(text.encode(errors="backslashreplace")) + 5 * text.count("<")
