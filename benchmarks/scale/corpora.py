"""Planted corpora with about 100 distinct words a document, and topics of unequal size."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dcocluster.datasets import make_counts


@dataclass(frozen=True)
class Corpus:
    n_rows: int
    n_columns: int = 200_000
    g: int = 20
    m: int = 60
    row_total: int = 104

    def store(self, folder: Path) -> str:
        path = folder / f"{self.n_rows}x{self.n_columns}.zarr"
        if not path.with_suffix(".npy").exists():
            # The largest topic is ten times the smallest.
            shares = np.geomspace(10, 1, self.g)
            shape = self.n_rows, self.n_columns, self.g, self.m
            planted = make_counts(
                *shape, row_total=self.row_total, proportions=shares, store=path, random_state=0
            )
            np.save(path.with_suffix(".npy"), planted.row_labels.astype(np.int16))
        return str(path)

    def labels(self, folder: Path) -> np.ndarray:
        return np.load(Path(self.store(folder)).with_suffix(".npy"))


SMALL, MEDIUM, BILLION = Corpus(100_000), Corpus(1_000_000), Corpus(10_000_000, row_total=106)
WIDE = Corpus(1_000_000, 1_000_000, 100, 100)
