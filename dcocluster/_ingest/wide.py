"""Tables with one column per variable: numbers, categories and missing cells."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from dcocluster import _log
from dcocluster._errors import InputError
from dcocluster._ingest import limits
from dcocluster._ingest.cells import Cells, mark_of_file
from dcocluster._ingest.context import Block, Context, Reading, counted, listed
from dcocluster._ingest.numerals import Kind
from dcocluster._ingest.records import Records, as_numpy, name_key
from dcocluster._ingest.roles import Roles
from dcocluster._ingest.spool import Spool
from dcocluster._ingest.totals import adds_up, is_total, without_footer
from dcocluster._tables.table import Columns
from dcocluster._types import Array

# A column with up to this share of words among its numbers has typing mistakes, not categories.
_MISTAKES = 0.2
_MEASURE = re.compile(r"[-+]?\d[\d.,]*\s*[^\d\s]{1,5}")


@dataclass
class _File:
    """One file's batches, as a range of the spools that all the files share."""

    spool: Spool[Cells]
    positions: range
    counts: Array
    totals: list[Cells] = field(default_factory=list)
    mark: str = "point"

    def __iter__(self) -> Iterator[Cells]:
        return (self.spool[position] for position in self.positions)


def read_wide(
    first: Records, files: Iterable[Iterator[Records]], roles: Roles, context: Context
) -> Reading:
    table = _WideTable(first, roles, context)
    for batches in files:
        table.add_file(batches)
    return table.finish()


class _WideTable:
    """Sets the cells aside, then goes over them for the types, the levels and the values."""

    def __init__(self, first: Records, roles: Roles, context: Context) -> None:
        self._roles, self._context, self._source = roles, context, first.source
        self._names = [first.names[at] for at in roles.features(first)]
        if not self._names:
            raise InputError(f"{first.source} has no column left to fit. Check the column options.")
        self._declared = np.array([first.declared.get(name, "") for name in self._names])
        self._cells: Spool[Cells] = context.spool()
        self._strings = context.spool()
        self._blocks: Spool[Block] = context.spool()
        self._files: list[_File] = []

    def add_file(self, batches: Iterator[Records]) -> None:
        start, totals = len(self._cells), list[Records]()
        counts = np.zeros((len(self._names), len(Kind)), np.int64)
        parse = self._context.engine.map
        for cells, strings in parse(
            _parse, self._jobs(without_footer(batches, totals, self._context))
        ):
            counts += cells.count_kinds()
            self._cells.append(cells)
            self._strings.append(strings)
            _log.progress(f"Read {cells.origin.place(-1)}")
        if positions := range(start, len(self._cells)):
            footers = [Cells.of(each, self._positions(each)) for each in totals]
            self._files.append(_File(self._cells, positions, counts, footers))

    def _jobs(self, batches: Iterator[Records]) -> Iterator[tuple[Records, list[int], Roles]]:
        return ((records, self._positions(records), self._roles) for records in batches)

    def _positions(self, records: Records) -> list[int]:
        """Where the first file's features are in `records`."""
        features = self._roles.features(records)
        names = [records.names[at] for at in features]
        order = match_names(names, self._names)
        if None in order or len(order) != len(names):
            odd = [name for name, at in zip(self._names, order, strict=True) if at is None]
            odd += [name for at, name in enumerate(names) if at not in order]
            raise InputError(
                f"{records.place(0)}: the columns differ from those at the start of "
                f"{self._source} in {listed(odd)}. Give the same columns throughout."
            )
        return [features[at] for at in order if at is not None]

    def finish(self) -> Reading:
        if not self._files:
            raise InputError(f"{self._source} holds only totals or notes. Check the file.")
        counts = np.sum([file.counts for file in self._files], axis=0)
        names = self._spelled_as_before()
        numeric = self._numeric_columns(counts, names)
        for file in self._files:
            file.mark = mark_of_file(file, file.counts, numeric, self._context)
        levels = self._find_levels(np.flatnonzero(~numeric))
        summary = _Summary(names, numeric)
        for file in self._files:
            self._encode_file(file, numeric, levels, summary)
        if not summary.n_rows:
            raise InputError(f"{self._source} has no sound record. Check the file.")

        # Programs write 181.0 for a whole number as soon as its column has a missing cell.
        marked = (self._declared == "float") | counts[:, Kind.POINT : Kind.COMMA + 1].any(axis=1)
        continuous = numeric & (summary.fractional | (marked & (summary.n_missing == 0)))
        unnamed = self._declared == "unnamed"
        keep = ~(unnamed & (summary.n_missing == summary.n_rows))
        if not self._context.setting("keep_totals"):
            keep &= ~summary.total_columns(self._source, self._context)
        kept = np.flatnonzero(keep).tolist()
        columns = Columns(
            len(kept),
            None if unnamed.all() else np.array(names, dtype=object)[kept],
            {new: tuple(levels[old]) for new, old in enumerate(kept) if old in levels},
            frozenset(np.flatnonzero(continuous[kept]).tolist()),
        )
        for column, code_of in levels.items():
            if self._names[column] not in self._roles.categories:
                _check_levels(list(code_of), f"{self._source}: column {names[column]!r}")
        if levels:
            _log.note(f"Read as categories: {listed([names[at] for at in levels])}.")
        if n_missing := int(summary.n_missing[kept].sum()):
            _log.note(f"Found {counted(n_missing, 'missing cell')}.")
        blocks = (replace(block, matrix=block.matrix[:, kept]) for block in self._blocks)
        return Reading(columns, summary.n_rows, blocks)

    def _spelled_as_before(self) -> list[str]:
        like = self._context.like
        if like is None or like.columns.names is None:
            return self._names
        earlier = list(like.columns.names)
        found = zip(self._names, match_names(earlier, self._names), strict=True)
        return [name if at is None else earlier[at] for name, at in found]

    def _numeric_columns(self, counts: Array, names: list[str]) -> Array:
        wrong = {"point": [Kind.COMMA], "comma": [Kind.POINT], None: []}[
            self._context.options.decimal
        ]
        words = counts[:, [Kind.TEXT, *wrong]].sum(axis=1)
        numbers = counts[:, : Kind.MISSING].sum(axis=1)
        # Numbers with the other decimal mark are mistakes too, however many.
        few = (counts[:, Kind.TEXT] <= _MISTAKES * (numbers + counts[:, Kind.TEXT])) | (
            (words == 1) & (numbers > 1)
        )
        numeric: Array = few & (self._declared != "category")
        if like := self._context.like:
            earlier = {like.columns.name(at): at for at in range(like.columns.count)}
            for at, name in enumerate(names):
                if (
                    before := earlier.get(str(at) if like.columns.names is None else name)
                ) is not None:
                    numeric[at] = before not in like.columns.levels
        return numeric & ~np.isin(self._names, self._roles.categories)

    def _find_levels(self, columns: Array) -> dict[int, dict[str, int]]:
        """The code of each level of each of `columns`, in alphabetical order."""
        found: dict[int, set[str]] = {column: set() for column in columns.tolist()}
        for cells in self._cells if found else ():
            for column, levels in found.items():
                levels.update(_level_names(cells, np.unique(cells.codes[:, column])))
                if len(levels) > limits.MAX_LEVELS:
                    name = self._names[column]
                    raise InputError(
                        f"{cells.origin.source}: column {name!r} has more than "
                        f"{limits.MAX_LEVELS:,} different words, too many for categories. Name it "
                        "in --id-column, --text-column or --ignore-columns."
                    )
        return {
            column: {level: code for code, level in enumerate(sorted(levels - {""}))}
            for column, levels in found.items()
        }

    def _encode_file(
        self, file: _File, numeric: Array, levels: dict[int, dict[str, int]], summary: "_Summary"
    ) -> None:
        sums = np.zeros(len(numeric))
        for position, cells in zip(file.positions, file, strict=True):
            values = cells.numbers.values(file.mark)[cells.codes]
            for column, code_of in levels.items():
                used, inverse = np.unique(cells.codes[:, column], return_inverse=True)
                codes = [code_of.get(level, np.nan) for level in _level_names(cells, used)]
                values[:, column] = np.array(codes)[inverse]
            mistakes = cells.numbers.is_text(file.mark)[cells.codes] & numeric
            sound = ~mistakes.any(axis=1)
            for row in np.flatnonzero(~sound).tolist():
                problem = f"{cells.describe(row, int(mistakes[row].argmax()))} is not a number"
                fix = "Correct it, name the column in --category-columns"
                self._context.broken(cells.origin.place(row), problem, fix)
            names, labels = (
                each if each is None else each[sound] for each in self._strings[position]
            )
            block = Block(values[sound], names, labels)
            self._blocks.append(block)
            summary.add(block)
            sums += np.nansum(block.matrix, axis=0)
        for cells in file.totals:
            totals = cells.numbers.values(file.mark)[cells.codes[0]]
            filled = numeric & ~np.isnan(totals)
            if adds_up(totals, sums)[filled].sum() < filled.sum() / 2:
                raise InputError(
                    f"{cells.origin.place(0)} is named as a total, but is not the sum of the rows "
                    "above. Remove it, or pass --keep-totals if it is data."
                )
            self._context.note(cells.origin.place(0), "left out the totals (--keep-totals).")
        if not (file.totals or self._context.setting("keep_totals")) and len(block.matrix):
            last, others = block.matrix[-1, numeric], (sums - block.matrix[-1])[numeric]
            if summary.n_rows > 3 and np.count_nonzero(last) > 1 and np.allclose(last, others):
                _log.warn(f"{cells.origin.place(-1)} is the sum of the rows above, and was kept.")


class _Summary:
    """What the values show about each column."""

    def __init__(self, names: list[str], numeric: Array) -> None:
        self._names, self._numeric = names, numeric
        self.n_rows = 0
        self._total_rows: list[str] = []
        self.n_missing = np.zeros(len(names), np.int64)
        self.fractional = np.zeros(len(names), bool)
        self._sums_the_others = numeric & (numeric.sum() > 2)

    def add(self, block: Block) -> None:
        values, missing = block.matrix, np.isnan(block.matrix)
        self.n_rows += len(values)
        self.n_missing += missing.sum(axis=0)
        self.fractional |= ((values != np.round(values)) & ~missing).any(axis=0)
        counted = np.where(np.isfinite(values) & self._numeric, values, 0)
        at = np.flatnonzero(self._sums_the_others)
        others = counted.sum(axis=1, keepdims=True) - counted[:, at]
        self._sums_the_others[at] = adds_up(counted[:, at], others).all(axis=0)
        if block.names is not None:
            self._total_rows += filter(is_total, block.names)

    def total_columns(self, source: str, context: Context) -> Array:
        """The columns that are named as a total and are the sum of the others. Says any doubt."""
        named = np.array([is_total(name) for name in self._names]) & self._numeric
        for at in np.flatnonzero(named | self._sums_the_others):
            name, sums = self._names[at], self._sums_the_others[at]
            if named[at] and sums:
                context.note(source, f"left out the totals in {name!r} (--keep-totals).")
            elif sums and self.n_rows > 3:
                _log.warn(f"{source}: {name!r} is the sum of the other columns, and was kept.")
            elif named[at] and at == len(named) - 1:
                context.note(source, f"kept {name!r}, which is not the sum of the other columns.")
        if self._total_rows:
            _log.warn(f"{source}: kept the rows {listed(self._total_rows)}, which may be totals.")
        dropped: Array = named & self._sums_the_others
        return dropped


def match_names(names: list[str], wanted: list[str]) -> list[int | None]:
    """The position in `names` of each of `wanted`: the same name, or else the same but for case."""
    exact = {name: at for at, name in enumerate(names)}
    if all(name in exact for name in wanted):
        return [exact[name] for name in wanted]
    taken = set(wanted)
    loose = {name_key(name): at for at, name in enumerate(names) if name not in taken}
    return [exact[name] if name in exact else loose.pop(name_key(name), None) for name in wanted]


def _parse(job: tuple[Records, list[int], Roles]) -> tuple[Cells, list[Array | None]]:
    records, positions, roles = job
    strings = [each if each is None else as_numpy(each) for each in roles.names_and_labels(records)]
    return Cells.of(records, positions), strings


def _check_levels(levels: list[str], place: str) -> None:
    """Say when categories look like a mistake."""
    spellings: dict[str, str] = {}
    for level in levels:
        if (other := spellings.setdefault(name_key(level).rstrip("."), level)) != level and len(
            level
        ) > 2:
            _log.warn(f"{place} has both {other!r} and {level!r}, which stay different categories.")
            return
    if len(levels) > 2 and all(_MEASURE.fullmatch(level) for level in levels):
        _log.warn(f"{place} has units, as in {levels[0]!r}. Remove them if it holds numbers.")


def _level_names(cells: Cells, codes: Array) -> list[str]:
    """The level that each code stands for, or nothing if it is a missing cell."""
    found = zip(cells.distinct.take(codes).to_pylist(), cells.numbers.kinds[codes], strict=True)
    return [
        "" if kind == Kind.MISSING else unicodedata.normalize("NFC", cell.strip())
        for cell, kind in found
    ]
