"""Ingest against scikit-learn's CountVectorizer, and how its cost grows with the corpus.

Run as `python -m benchmarks.ingest [--megabytes 500]`. Each measurement has its own process, so
that its peak memory is its own. Imports are not timed, and CountVectorizer is not timed for
reading the file or writing a result.
"""

import argparse
import csv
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

from benchmarks.common import print_table

N_WORDS = 200_000
WORDS_PER_DOCUMENT = 250
MIN_DF, MAX_DF = 5, 0.8


@dataclass(frozen=True)
class Measure:
    seconds: float
    cpu_seconds: float
    peak_megabytes: float
    shape: tuple[int, int]
    n_entries: int


def write_corpus(path: Path, megabytes: float) -> None:
    """A CSV of Zipf-distributed words, with stop words, capitals, punctuation and accents."""
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    random = np.random.default_rng(0)
    letters = np.array(list("eeeetttaaaooiinnsshrrdlcumwfgypbvk" * 8 + "é"))
    made_up = ["".join(random.choice(letters, size)) for size in random.integers(4, 11, N_WORDS)]
    words = sorted(ENGLISH_STOP_WORDS, key=lambda word: (len(word), word))[:100] + made_up
    forms = np.array(
        [words, *zip(*((w.title(), f"{w},", f"{w}.") for w in words), strict=True)], object
    )
    cumulative = np.cumsum(1 / np.arange(1, len(words) + 1))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer, number = csv.writer(file), 0
        writer.writerow(["id", "text"])
        while file.tell() < megabytes * 1e6:
            size = 200, WORDS_PER_DOCUMENT
            ranks = np.searchsorted(cumulative, random.random(size) * cumulative[-1])
            for row in forms[random.choice(4, size, p=[0.82, 0.08, 0.05, 0.05]), ranks].tolist():
                writer.writerow([f"doc-{(number := number + 1)}", " ".join(row)])


def run_ingest(path: Path) -> Measure:
    import sklearn.feature_extraction.text  # noqa: F401

    import dcocluster._ingest.readers  # noqa: F401
    from dcocluster._ingest.options import Input, InputOptions
    from dcocluster._options import Compute
    from dcocluster._workflows.opening import ingest

    def work() -> tuple[tuple[int, int], int]:
        options = InputOptions(min_df=MIN_DF, max_df=MAX_DF, stop_words="english")
        table = ingest(Input([str(path)], options, Compute(threads=2)), f"{path}.zarr")
        return table.shape, int(table.entries.sum())

    return measured(work)


def run_count_vectorizer(path: Path) -> Measure:
    from sklearn.feature_extraction.text import CountVectorizer

    with path.open(encoding="utf-8", newline="") as file:
        texts = [record["text"] for record in csv.DictReader(file)]

    def work() -> tuple[tuple[int, int], int]:
        vectorizer = CountVectorizer(min_df=MIN_DF, max_df=MAX_DF, stop_words="english")
        counts = vectorizer.fit_transform(texts)
        return counts.shape, counts.nnz

    return measured(work)


def measured(work: Callable[[], tuple[tuple[int, int], int]]) -> Measure:
    started, cpu_started = time.perf_counter(), time.process_time()
    shape, n_entries = work()
    seconds, cpu_seconds = time.perf_counter() - started, time.process_time() - cpu_started
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    return Measure(seconds, cpu_seconds, peak, shape, n_entries)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=500, help="size of the full corpus")
    megabytes = parser.parse_args().megabytes
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as fresh,
    ):
        tenth, full = Path(folder, "tenth.csv"), Path(folder, "full.csv")
        for path, size in ((tenth, megabytes / 10), (full, megabytes)):
            fresh.submit(write_corpus, path, size).result()
        small, large = fresh.map(run_ingest, [tenth, full])
        baseline = fresh.submit(run_count_vectorizer, full).result()
    if (large.shape, large.n_entries) != (baseline.shape, baseline.n_entries):
        sys.exit(f"The counts differ: {large} against {baseline}.")

    runs = {
        f"ingest, {megabytes / 10:g} MB": small,
        f"ingest, {megabytes:g} MB": large,
        f"CountVectorizer, {megabytes:g} MB": baseline,
    }
    print_table(
        "Vectorising a CSV of documents",
        ["run", "documents", "terms", "seconds", "CPU seconds", "peak MB"],
        (
            [name, *run.shape, run.seconds, run.cpu_seconds, round(run.peak_megabytes)]
            for name, run in runs.items()
        ),
    )
    print_table(
        "Ingest on 2 threads",
        ["ratio", "measured", "target"],
        [
            ["speed against CountVectorizer", baseline.seconds / large.seconds, "2 or more"],
            ["time for ten times the documents", large.seconds / small.seconds, "11 or less"],
            [
                "peak memory for ten times the documents",
                large.peak_megabytes / small.peak_megabytes,
                "1.5 or less",
            ],
        ],
    )


if __name__ == "__main__":
    main()
