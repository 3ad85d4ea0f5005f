"""SVMlight and LDA-C files declare no shape, so their partitions agree on one afterwards."""

import re
from dataclasses import dataclass, replace
from typing import Any

from dcocluster._ingest.layouts.keys import check_index_base
from dcocluster._ingest.plan import Plan
from dcocluster._ingest.saved import Saved, SavedFile
from dcocluster._ingest.scan import Scanner
from dcocluster._readers import limits, notes
from dcocluster._readers.decoding import peek
from dcocluster._readers.read import FileReader
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.source import Source
from dcocluster._tables.matrices import entries
from dcocluster._tables.table import Columns
from dcocluster._types import Spread


@dataclass(frozen=True)
class _Read:
    def __call__(self, reader: FileReader, folder: str, _: Spread) -> tuple[list[Saved], bool]:
        """The blocks, each as wide as it needs, and whether one has a column 0."""
        blocks, has_zero = list[Saved](), False
        for file, block in reader.pairs():
            if block.matrix.shape[0]:
                has_zero = has_zero or not entries(block.matrix)[1].all()
                blocks.append(Saved.of(block, file.name, f"{folder}/{len(blocks)}"))
        return blocks, has_zero


def read_pairs(plan: Plan, scanner: Scanner) -> SavedFile:
    blocks, has_zero, name = list[Saved](), False, plan.files[0].name
    for _, (own, zero) in scanner.scan(_Read(), plan.partitions(), _restored):
        blocks += own
        has_zero |= zero
    base = _index_base(plan.files[0], has_zero, scanner.reading)
    like = None if plan.reading.setting("transpose") else plan.reading.like
    width = max([1, *(block.n_columns for block in blocks)]) - base
    width = max(width, like.columns.count if like else 0)
    n_rows, n_entries = sum(it.n_rows for it in blocks), sum(it.n_entries for it in blocks)
    limits.check_shape(name, n_rows, width, n_entries)
    blocks = [replace(block, n_columns=width, base=base) for block in blocks]
    return SavedFile(name, Columns(width), blocks, {"index_base": base})


def _restored(saved: Any) -> tuple[list[Saved], bool]:
    return [Saved(**each) for each in saved[0]], saved[1]


def _index_base(first: Source, has_zero: bool, reading: ReadPlan) -> int:
    base: int | None = reading.setting("index_base")
    if base is None and first.format == "ldac":
        base = 0
    if base is None:
        # scikit-learn may say so in a comment.
        base = 0 if has_zero or re.search(r"(?m)^#.*zero-based", peek(first)) else 1
        notes.note(first.name, f"columns count from {base}. --index-base changes that.")
    check_index_base(base, has_zero, f"{first.name} has a column 0")
    return base
