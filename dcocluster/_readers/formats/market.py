"""Matrix Market and UCI bag-of-words: a declared shape, then one entry per line."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow.compute as pc

from dcocluster._errors import InputError
from dcocluster._readers import limits
from dcocluster._readers.coordinates import Entries, sorted_blocks
from dcocluster._readers.decoding import LineBlocks, Lines
from dcocluster._readers.matrices import MatrixFile
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.source import Source
from dcocluster._tables.numerals import standard_numbers
from dcocluster._tables.strings import as_numpy, strings
from dcocluster._tables.table import Columns
from dcocluster._types import Array
from dcocluster._wording import counted, quoted

_BANNER = re.compile(
    r"%+matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|(?:unsigned-)?integer|pattern)"
    r"\s+(general|symmetric|skew-symmetric|hermitian)"
)
_MIRRORS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


@dataclass(frozen=True)
class _Declaration:
    """`n_fields` is 3, or 2 for a pattern, or 1 for a dense array. `mirror` is 0, 1 or -1."""

    shape: tuple[int, int]
    n_entries: int
    n_fields: int = 3
    mirror: int = 0


class _Body:
    """A file's lines: the first few one by one, then the rest in blocks."""

    def __init__(self, source: Source, reading: ReadPlan) -> None:
        self.name = source.name
        self._blocks = LineBlocks(source, reading)
        self._text, self._at, self._line = "", 0, 0

    def next_line(self, comments: bool = False) -> str:
        while True:
            if self._at == len(self._text):
                if (block := next(self._blocks, None)) is None:
                    raise InputError(f"{self.name} ends within its header. Check the file.")
                self._text, self._at = block.text, 0
            start, self._at = self._at, self._text.index("\n", self._at) + 1
            self._line += 1
            line = self._text[start : self._at].strip()
            if line and (comments or not line.startswith("%")):
                return line

    def sizes(self, count: int, meaning: str) -> list[int]:
        line = self.next_line()
        if len(line.split()) != count or not re.fullmatch(r"(\d{1,30}(\s+|$))+", line, re.ASCII):
            raise self.unexpected(line, meaning)
        return [int(size) for size in line.split()]

    def unexpected(self, line: str, meaning: str) -> InputError:
        return InputError(
            f"{self.name}, line {self._line}: expected {meaning}, and found {quoted(line)}. "
            "Correct it, or set --input-format."
        )

    def rest(self) -> Iterator[Lines]:
        return chain([Lines(self._line + 1, self._text[self._at :])], self._blocks)


def read_market(
    source: Source, reading: ReadPlan, genes_by_cells: tuple[int, int] | None = None
) -> MatrixFile:
    """A matrix of `genes_by_cells` must have that shape, and gives a row for each cell."""
    body = _Body(source, reading)
    line = body.next_line(comments=True)
    if not (banner := _BANNER.match(line.lower())):
        raise body.unexpected(line, "the %%MatrixMarket banner of a real matrix")
    mirror = _MIRRORS[banner[3]]
    if banner[1] == "coordinate":
        n_rows, n_columns, n_entries = body.sizes(3, "the numbers of rows, columns and entries")
        n_fields = 2 if banner[2] == "pattern" else 3
    else:
        n_rows, n_columns = body.sizes(2, "the numbers of rows and columns")
        n_entries, n_fields = n_rows * (n_rows + mirror) // 2 if mirror else n_rows * n_columns, 1
    if mirror and n_rows != n_columns:
        raise InputError(f"{source.name} is {banner[3]} but not square. Correct its header.")
    if genes_by_cells not in (None, (n_rows, n_columns)):
        raise InputError(
            f"{source.name} has {n_rows:,} rows and {n_columns:,} columns, which are not the "
            "numbers of features and barcodes beside it. Check that the files belong together."
        )
    header = _Declaration((n_rows, n_columns), n_entries, n_fields, mirror)
    return _read(body, header, source, reading, swap=genes_by_cells is not None)


def read_uci(source: Source, reading: ReadPlan) -> MatrixFile:
    body = _Body(source, reading)
    n_rows, n_columns, n_entries = (
        body.sizes(1, f"the number of {what}")[0] for what in ("documents", "words", "entries")
    )
    return _read(body, _Declaration((n_rows, n_columns), n_entries), source, reading)


def _read(
    body: _Body, header: _Declaration, source: Source, reading: ReadPlan, swap: bool = False
) -> MatrixFile:
    # The declared number of entries is no more to be trusted than the shape.
    limits.check_shape(body.name, *header.shape, min(header.n_entries, 10 * source.size))
    entries, shape = _entries(body, header, reading), header.shape
    if swap:
        entries, shape = ((j, i, values) for i, j, values in entries), shape[::-1]
    matrices = sorted_blocks(entries, shape, reading)
    if header.n_fields == 1:
        matrices = (matrix.toarray() for matrix in matrices)
    return MatrixFile.of(body.name, Columns(shape[1]), matrices)


def _entries(body: _Body, header: _Declaration, reading: ReadPlan) -> Iterator[Entries]:
    n_read, sides = 0, set()
    for block in body.rest():
        fields, lines, n_lines = _parse(block, header, body.name, reading)
        if header.n_fields == 1:
            fields = fields[: max(0, header.n_entries - n_read)]
            rows, columns = _by_column(np.arange(len(fields)) + n_read, header)
        else:
            indices = fields[:, :2]
            inside = (
                (indices >= 1) & (indices <= header.shape) & (indices == np.floor(indices))
            ).all(axis=1)
            for line in lines[~inside]:
                size = " x ".join(map(str, header.shape))
                problem = f"the entry is outside the {size} matrix, whose indices count from 1"
                reading.broken(f"{body.name}, line {line}", problem)
            fields = fields[inside]
            rows, columns = fields[:, :2].T.astype(np.int64) - 1
        n_read += n_lines
        values = np.ones(len(fields)) if header.n_fields == 2 else fields[:, -1]
        yield rows, columns, values
        if header.mirror:
            off = rows != columns
            sides.update(np.unique((rows > columns)[off]).tolist())
            yield columns[off], rows[off], header.mirror * values[off]
    if len(sides) > 1:
        raise InputError(
            f"{body.name} is declared symmetric, but has entries on both sides of the diagonal. "
            "Keep one side, or declare it general."
        )
    if n_read != header.n_entries:
        problem = f"it declares {header.n_entries:,} entries and holds {n_read:,}"
        reading.broken(body.name, problem, "Check that it is whole")


def _parse(
    block: Lines, header: _Declaration, name: str, reading: ReadPlan
) -> tuple[Array, Array, int]:
    """The numbers of the sound lines, their line numbers, and how many lines hold entries."""
    texts = pc.ascii_trim_whitespace(pc.split_pattern(strings([block.text]), "\n").flatten())
    used = (as_numpy(pc.binary_length(texts)) > 0) & ~as_numpy(pc.starts_with(texts, "%"))
    lines, texts = np.flatnonzero(used) + block.first, texts.filter(used)
    fields = pc.ascii_split_whitespace(texts)
    values, valid = standard_numbers(fields.flatten())
    widths = np.diff(as_numpy(fields.offsets))
    sound = widths == header.n_fields
    sound[np.repeat(np.arange(len(lines)), widths)[~valid]] = False
    for row in np.flatnonzero(~sound):
        place = f"{name}, line {lines[row]}"
        problem = f"expected {counted(header.n_fields, 'number')}, and found {quoted(texts[row])}"
        if header.n_fields == 1:
            # Skipping a value would shift all those after it.
            raise InputError(f"{place}: {problem}. Correct it.")
        reading.broken(place, problem)
    return values[np.repeat(sound, widths)].reshape(-1, header.n_fields), lines[sound], len(lines)


def _by_column(positions: Array, header: _Declaration) -> tuple[Array, Array]:
    """The cells of a dense array's values, which go down each column, or its lower triangle."""
    n_rows, n_columns = header.shape
    tops = np.arange(n_columns) + (header.mirror < 0) if header.mirror else np.zeros(n_columns, int)
    ends = np.cumsum(n_rows - tops)
    columns = np.searchsorted(ends, positions, side="right")
    return n_rows - (ends[columns] - positions), columns
