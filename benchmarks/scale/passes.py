"""The time of one soft pass as the table, the threads and the workers grow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest.mock import patch

from benchmarks.common import print_table, seconds
from benchmarks.scale.corpora import MEDIUM, SMALL, Corpus
from dcocluster._engine import engine as engines
from dcocluster._engine import runner
from dcocluster._engine.connect import connect
from dcocluster._engine.engine import Engine
from dcocluster._engine.sweep import SOFT, Scores
from dcocluster._fitting.fit import fit
from dcocluster._fitting.options import SearchOptions
from dcocluster._fitting.problem import prepare
from dcocluster._models.options import ModelOptions
from dcocluster._options import Compute
from dcocluster._store.read import open_store

REPEATS = 7


@cache
def fitted_scores(corpus: Corpus, folder: Path) -> Scores:
    table = open_store(corpus.store(folder))
    with (
        connect(Compute(threads=2)) as engine,
        prepare(table, engine, ModelOptions(), corpus.g, 0) as problem,
    ):
        return problem.method.scores(
            fit(problem, corpus.g, corpus.m, SearchOptions(n_init=1)).model
        )


@contextmanager
def one_pass(corpus: Corpus, folder: Path, engine: Engine) -> Iterator[Callable[[], object]]:
    """A function that makes the pass of a converged fit, after a first pass has filled caches."""
    scores, table = fitted_scores(corpus, folder), open_store(corpus.store(folder))
    with prepare(table, engine, ModelOptions(), corpus.g, 0) as problem:

        def run() -> object:
            return engine.run_batch(
                [problem.rows.sweep(Scores(scores.weights, scores.offset), SOFT)]
            )

        run()
        yield run


def pass_seconds(corpus: Corpus, folder: Path, compute: Compute) -> float:
    with connect(compute) as engine, one_pass(corpus, folder, engine) as run:
        return seconds(run, REPEATS)


def growth(folder: Path) -> None:
    small = pass_seconds(SMALL, folder, Compute(threads=1))
    thread, threads = (pass_seconds(MEDIUM, folder, Compute(threads=count)) for count in (1, 2))
    worker, workers = (pass_seconds(MEDIUM, folder, Compute(1, workers=count)) for count in (1, 2))
    with patch.object(engines, "CACHE_SHARE", 0), patch.object(runner, "_ALWAYS_FITS", 0):
        streamed = pass_seconds(MEDIUM, folder, Compute(threads=1))
    print_table(
        "One soft pass with 200,000 columns and g = 20. Unless said, 100 million non-zeros",
        ["first", "seconds", "second", "seconds", "ratio", "target"],
        (
            [first, a, second, b, a / b, target]
            for first, a, second, b, target in [
                ("1 thread", thread, "10 million non-zeros", small, "at most 11"),
                ("1 thread", thread, "2 threads", threads, "at least 1.7"),
                ("1 worker", worker, "2 workers", workers, "at least 1.6"),
                ("2 workers", workers, "2 threads", threads, "at most 1.25"),
                ("streamed", streamed, "in memory", thread, "at most 2.5"),
            ]
        ),
    )
