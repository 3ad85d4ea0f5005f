"""Move the rows that an edit pins, in all that a result says of them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._describe.breakdown_scales import Categories
from dcocluster._describe.findings import Findings
from dcocluster._errors import InputError
from dcocluster._fitted.fitted import Fitted
from dcocluster._results.csv_files import read_batches
from dcocluster._results.details import KEPT, read_details
from dcocluster._results.folder import ROWS
from dcocluster._types import Array
from dcocluster._wording import quoted


@dataclass(frozen=True, eq=False)
class PinnedRows:
    """The `positions`, `names` and present `leaves` of some rows of the result at `url`."""

    url: str
    n_rows: int
    positions: Array
    names: list[str]
    leaves: Array

    @staticmethod
    def of(url: str, n_rows: int, fitted: Fitted, ids: Collection[str]) -> "PinnedRows":
        positions, names, leaves, start = list[int](), list[str](), list[int](), 0
        for batch in read_batches(f"{url}/{ROWS}", n_rows) if ids else ():
            own = np.flatnonzero(pc.is_in(batch["name"], pa.array([*ids])))
            for at, row in zip(own.tolist(), batch.take(own).to_pylist(), strict=True):
                positions.append(start + at)
                names.append(row["name"])
                leaves.append(_leaf_of(row, fitted))
            start += len(batch)
        return PinnedRows(url, n_rows, np.array(positions, int), names, np.array(leaves, int))

    @property
    def leaf_of_row(self) -> dict[str, int]:
        return {name: int(it) for name, it in zip(self.names, self.leaves, strict=True) if it >= 0}

    def check(self, places: Mapping[str, str]) -> None:
        """Refuse an id that cannot be pinned. `places` says where each was given."""
        placed = self.leaf_of_row
        for name in (name for name in places if name not in placed):
            problem = f"no row has the id {quoted(name)}. Take it from the column name of rows.csv"
            if name in self.names:
                problem = f"{quoted(name)} has no word that is counted, so it can be in no topic"
            raise InputError(f"{places[name]}: {problem}.")

    def moved_to(self, fitted: Fitted) -> Array:
        """The leaf of each row under the pins of `fitted`. A row with no words stays in none."""
        pins, pairs = fitted.groups.pins, zip(self.names, self.leaves.tolist(), strict=True)
        return np.array([pins.get(name, it) if it >= 0 else it for name, it in pairs], int)

    def recounted(self, fitted: Fitted) -> Fitted:
        assert fitted.tree
        sizes = np.append(fitted.tree.sizes, 0)
        np.add.at(sizes, self.leaves, -1)
        np.add.at(sizes, self.moved_to(fitted), 1)
        return replace(fitted, tree=replace(fitted.tree, sizes=sizes[:-1]))

    def moved_in(self, findings: Findings, fitted: Fitted) -> Findings:
        new = self.moved_to(fitted)
        if sample := findings.sample:
            leaves = dict(zip(self.names, new.tolist(), strict=True))
            parts = [leaves.get(*pair) for pair in zip(sample.names, sample.parts, strict=True)]
            findings = replace(findings, sample=replace(sample, parts=parts))
        if cells := findings.word_cells:
            n_moved = cells.n_moved + int(np.sum(new != self.leaves))
            findings = replace(findings, word_cells=replace(cells, n_moved=n_moved))
        if not findings.breakdowns:
            return findings
        details, breakdowns = self._details(), []
        for each in findings.breakdowns:
            counts = np.array(each.counts)
            counts = np.vstack([counts, counts[:1]])
            if (places := Categories.places_in(each, details[KEPT + each.column])) is not None:
                np.add.at(counts, (self.leaves, places), -1)
                np.add.at(counts, (new, places), 1)
            breakdowns.append(replace(each, counts=counts[:-1].clip(0).tolist()))
        return replace(findings, breakdowns=breakdowns)

    def _details(self) -> Any:
        found, start = [], 0
        for batch in read_details(self.url, self.n_rows):
            own = self.positions[(self.positions >= start) & (self.positions < start + len(batch))]
            found.append(batch.take(own - start))
            start += len(batch)
        return pa.concat_tables(found)


def _leaf_of(row: Mapping[str, Any], fitted: Fitted) -> int:
    """After a fit with --rows, the file does not say which part of a merged cluster a row is in."""
    if "leaf" in row or row["cluster"] < 0:
        return int(row.get("leaf", -1))
    parts, pinned = fitted.groups.parts(row["cluster"]), fitted.groups.pins.get(row["name"], -1)
    return pinned if pinned in parts else int(parts[fitted.part_sizes[parts].argmax()])
