"""Ingest against scikit-learn's CountVectorizer, and Parquet's numbers against Arrow's own read.

Run as `python -m benchmarks.ingest [--megabytes 500]`. Each measurement has its own process, so
that its peak memory is its own. Imports and loading kernels are not timed, and CountVectorizer is
not timed for reading the file or writing a result.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow.csv
import pyarrow.parquet

import dcocluster
from benchmarks.common import print_table
from benchmarks.scale.texts import write_corpus

TERMS = {"min_df": 5, "max_df": 0.8, "stop_words": "english"}
NUMBERS = 400_000, 50


@dataclass(frozen=True)
class Measure:
    size: tuple[int, int, int]
    seconds: float
    cpu_seconds: float
    peak_megabytes: int


def measured(work: Callable[[Path], tuple[int, int, int]], warm_up: Path, path: Path) -> Measure:
    work(warm_up)
    started, cpu_started = time.perf_counter(), time.process_time()
    size = work(path)
    seconds, cpu_seconds = time.perf_counter() - started, time.process_time() - cpu_started
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    return Measure(size, seconds, cpu_seconds, round(peak))


def ingest(path: Path) -> tuple[int, int, int]:
    from dcocluster._store.read import open_store

    options = TERMS if path.name.startswith("text") else {}
    dcocluster.ingest(path, out=f"{path}.zarr", threads=2, overwrite=True, **options)
    table = open_store(f"{path}.zarr")
    return *table.shape, int(table.entries.sum())


def vectorise(warm_up: Path, path: Path) -> Measure:
    from sklearn.feature_extraction.text import CountVectorizer

    texts = {it: pyarrow.csv.read_csv(it)["text"].to_pylist() for it in (warm_up, path)}

    def work(at: Path) -> tuple[int, int, int]:
        counts = CountVectorizer(**TERMS).fit_transform(texts[at])
        return *counts.shape, counts.nnz

    return measured(work, warm_up, path)


def write_numbers(folder: Path) -> None:
    values = np.random.default_rng(0).normal(size=NUMBERS[::-1])
    table = pyarrow.table({f"c{at}": column for at, column in enumerate(values)})
    for name, rows in {"few": table[:5000], "numbers": table}.items():
        pyarrow.parquet.write_table(rows, folder / f"{name}.parquet")
        pyarrow.csv.write_csv(rows, folder / f"{name}.csv")


def read_by_arrow(path: Path) -> tuple[int, int, int]:
    table = pyarrow.parquet.read_table(path)
    return *table.shape, np.column_stack(table.columns).size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=500, help="size of the corpus")
    megabytes = parser.parse_args().megabytes
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as name,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as fresh,
    ):
        folder = Path(name)
        texts = list(fresh.map(write_corpus, [folder] * 2, ["csv"] * 2, [1, megabytes]))
        fresh.submit(write_numbers, folder).result()
        typed, printed = (
            [folder / f"{it}.{kind}" for it in ("few", "numbers")] for kind in ("parquet", "csv")
        )
        futures = {
            "text, ingest": fresh.submit(measured, ingest, *texts),
            "text, CountVectorizer": fresh.submit(vectorise, *texts),
            "numbers, ingest of Parquet": fresh.submit(measured, ingest, *typed),
            "numbers, ingest of CSV": fresh.submit(measured, ingest, *printed),
            "numbers, Arrow's read alone": fresh.submit(measured, read_by_arrow, *typed),
        }
        runs = {name: future.result() for name, future in futures.items()}
    ours, theirs, *_ = runs.values()
    if ours.size != theirs.size:
        sys.exit(f"The counts differ: {ours} against {theirs}.")
    print_table(
        f"{megabytes:g} MB of documents in a CSV file, and a table of numbers, on 2 threads",
        ["run", "rows", "columns", "seconds", "CPU seconds", "peak MB"],
        (
            [name, *run.size[:2], run.seconds, run.cpu_seconds, run.peak_megabytes]
            for name, run in runs.items()
        ),
    )
    ratio = theirs.cpu_seconds / ours.cpu_seconds
    print(f"\nText for each CPU second: {ratio:.2f} times CountVectorizer's.")


if __name__ == "__main__":
    main()
