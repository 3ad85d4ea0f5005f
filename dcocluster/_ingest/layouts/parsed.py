"""The records of a table wait in scratch as cells, since their meaning follows from all of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, pairwise
from typing import Any, Protocol, TypeVar

import numpy as np

from dcocluster import _log
from dcocluster._ingest.layouts.cells import Cells
from dcocluster._ingest.plan import Partition, Plan
from dcocluster._ingest.scan import Scanner
from dcocluster._io import scratch
from dcocluster._readers.decoding import UNCOUNTED
from dcocluster._readers.detect.totals import without_footer
from dcocluster._readers.read import FileReader
from dcocluster._readers.records import Records
from dcocluster._tables.typing_cells import Traits, shared
from dcocluster._types import Array, Spread

Found = TypeVar("Found")

# The most that one file of scratch holds, and so one task of a later step.
PART_BYTES = 2**25


class Parser(Protocol):
    """How a layout takes records. Its `repr` tells all that it depends on."""

    def cells(self, records: Records) -> Cells:
        """The cells of the columns that may hold values."""

    def beside(self, records: Records) -> tuple[dict[str, Any], Traits]:
        """The other arrays that the rows need, and the traits of kept columns."""

    def check_totals(self, totals: Records) -> bool:
        """Whether a last row of totals must be held, to be compared with the others."""


@dataclass(frozen=True)
class ParsedPart:
    """Consecutive batches of the input's `file`-th file, or its row of totals. In JSON types.

    The first of its `n_records` is the `start`-th of its partition. `first_line` is that of its
    span, whose lines had no true numbers when it was read. What later steps make of it goes
    in `folder`, which is this run's own.
    """

    url: str
    offsets: list[int]
    source: str
    unit: str
    delimiter: str | None
    file: int
    start: int
    n_records: int
    is_totals: bool = False
    first_line: int = UNCOUNTED
    folder: str = ""

    def batches(self) -> Iterator[tuple[Cells, dict[str, Any]]]:
        """Yield the batches of cells, each with what the parser has put beside it."""
        content = memoryview(scratch.load_pieces([(self.url, None, None)])[0])
        for start, stop in pairwise(self.offsets):
            saved = scratch.unpack(content[start:stop])
            lines = saved["lines"] + (saved["lines"] >= UNCOUNTED) * (self.first_line - UNCOUNTED)
            origin = Records(self.source, (), None, lines, self.unit, self.delimiter)
            yield Cells.of_arrays(saved, origin), saved


@dataclass(frozen=True, eq=False)
class ParsedTable:
    """`counts` has the cells of each column by their `Kind`.

    `partitions` are as they were read, each with the positions of its `parts`.
    """

    scanner: Scanner
    parts: list[ParsedPart]
    counts: Array
    traits: Traits
    partitions: list[tuple[Partition, range]]

    @staticmethod
    def of(plan: Plan, parser: Parser, scanner: Scanner) -> "ParsedTable":
        parts, counts, traits = list[ParsedPart](), np.zeros((), np.int64), dict[str, list[str]]()
        partitions, n_files, n_records = [], 0, 0
        for files, found in scanner.scan(_ParsePartition(parser), plan.partitions(), _restored):
            first, span = n_files - (not files[0].starts_file), files[0].span
            line = span.first_line if span and span.first_line else UNCOUNTED
            partitions.append((files, range(len(parts), len(parts) + len(found.parts))))
            for part in found.parts:
                folder = f"{scanner.runner.own}/part-{len(parts)}"
                parts.append(replace(part, file=first + part.file, first_line=line, folder=folder))
            counts = counts + np.array(found.counts, np.int64)
            traits, n_files = shared([traits, found.traits]), first + len(files)
            n_records += sum(it.n_records for it in found.parts)
            _log.progress(f"Reading: {n_records:,} records so far")
        return ParsedTable(scanner, parts, counts, traits, partitions)

    def each(
        self, work: Callable[[ParsedPart], Found], parts: Sequence[ParsedPart] | None = None
    ) -> Iterator[Found]:
        """What `work` finds in each part. Small parts share a task."""
        runs: list[list[ParsedPart]] = []
        filled = PART_BYTES
        for part in self.parts if parts is None else parts:
            if filled + part.offsets[-1] > PART_BYTES:
                runs.append([])
                filled = 0
            runs[-1].append(part)
            filled += part.offsets[-1]
        return chain.from_iterable(self.scanner.each(partial(_in_turn, work), runs))


def _in_turn(work: Callable[[ParsedPart], Found], parts: Sequence[ParsedPart]) -> list[Found]:
    return [work(part) for part in parts]


@dataclass(frozen=True)
class _Found:
    parts: list[ParsedPart]
    counts: Any
    traits: Traits


def _restored(saved: Any) -> _Found:
    return _Found(**saved | {"parts": [ParsedPart(**each) for each in saved["parts"]]})


@dataclass(frozen=True, eq=False)
class _Parsed:
    origin: Records
    content: bytes
    counts: Array
    traits: Traits


@dataclass(frozen=True)
class _ParsePartition:
    parser: Parser

    def __call__(self, reader: FileReader, folder: str, spread: Spread) -> _Found:
        parts, counts, traits = list[ParsedPart](), np.zeros((), np.int64), dict[str, list[str]]()
        n_records = 0

        def counting(batches: Iterator[Records]) -> Iterator[Records]:
            nonlocal n_records
            for records in batches:
                n_records += len(records)
                yield records

        def save(batches: Sequence[_Parsed], file: int, start: int) -> ParsedPart:
            url, origin = f"{folder}/{len(parts)}", batches[0].origin
            offsets = scratch.save_pieces(url, [each.content for each in batches])
            where = origin.source, origin.unit, origin.delimiter, file, start
            return ParsedPart(url, offsets, *where, sum(len(each.origin) for each in batches))

        for at, batches in enumerate(map(counting, reader.records_by_file())):
            start, totals = n_records, list[Records]()
            is_end = reader.files[at].ends_file
            body = without_footer(batches, totals, reader.reading) if is_end else batches
            for run in _runs(spread(partial(_parse, self.parser), body)):
                parts.append(save(run, at, start))
                start += parts[-1].n_records
                counts = counts + sum(each.counts for each in run)
                traits = shared([traits, *(each.traits for each in run)])
                if spread is not map:
                    _log.progress(f"Reading {run[-1].origin.place(-1)}")
            for records in totals:
                if self.parser.check_totals(records):
                    held = save([_parsed(self.parser.cells(records), {}, {})], at, start)
                    parts.append(replace(held, is_totals=True))
        return _Found(parts, counts.tolist(), traits)


def _parse(parser: Parser, records: Records) -> _Parsed:
    return _parsed(parser.cells(records), *parser.beside(records))


def _parsed(cells: Cells, beside: dict[str, Any], traits: Traits) -> _Parsed:
    content = scratch.pack(**cells.arrays(), **beside)
    return _Parsed(cells.origin, content, cells.count_kinds(), traits)


def _runs(batches: Iterator[_Parsed]) -> Iterator[list[_Parsed]]:
    run: list[_Parsed] = []
    for batch in batches:
        run.append(batch)
        if sum(len(each.content) for each in run) >= PART_BYTES / 2:
            yield run
            run = []
    if run:
        yield run
