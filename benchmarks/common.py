"""What the benchmarks share: the public data, timing and printing."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from scipy.optimize import linear_sum_assignment
from sklearn.metrics.cluster import contingency_matrix


def data_folder() -> Path:
    """The folder of public data sets that docs/benchmarks.md lists."""
    folder = os.environ.get("DCOCLUSTER_DATA")
    if not folder:
        sys.exit("Set DCOCLUSTER_DATA to the folder of public data sets: see docs/benchmarks.md.")
    return Path(folder)


def seconds(function: Callable[[], object], repeats: int = 1) -> float:
    """The shortest wall time of `repeats` calls."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, a row as soon as it is measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def load_corpus(name: str) -> tuple[Any, Any]:
    """A public document-term matrix, and its classes."""
    folder = data_folder()
    matrix = scipy.sparse.csr_array(scipy.sparse.load_npz(folder / f"{name}.npz"))
    return matrix, np.loadtxt(folder / f"{name}.labels.txt", dtype=int)


def misplaced(classes: Any, clusters: Any) -> int:
    """The rows left over when clusters are matched to classes one to one."""
    counts = contingency_matrix(classes, clusters)
    return int(len(classes) - counts[linear_sum_assignment(-counts)].sum())
