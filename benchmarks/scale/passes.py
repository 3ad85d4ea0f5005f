"""The time of one soft pass as the table, the threads and the workers grow."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from operator import call
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.common import print_table, seconds
from benchmarks.scale.corpora import MEDIUM, SMALL, Corpus
from dcocluster._blocks.fit import fit
from dcocluster._blocks.options import SearchOptions
from dcocluster._blocks.problem import prepare
from dcocluster._engine.connect import connect
from dcocluster._engine.engine import Engine
from dcocluster._engine.runner import Runner
from dcocluster._engine.sweep import SOFT, Scores
from dcocluster._models.options import ModelOptions
from dcocluster._options import Compute
from dcocluster._prepare.survey import Survey
from dcocluster._store.read import open_store

REPEATS = 9


@cache
def fitted_scores(corpus: Corpus, folder: Path) -> Scores:
    table = open_store(corpus.store(folder))
    with (
        connect(Compute(threads=2)) as engine,
        prepare(Survey.of(table, engine), ModelOptions(), corpus.g) as problem,
    ):
        return problem.method.scores(
            fit(problem, corpus.g, corpus.m, SearchOptions(n_init=1)).model
        )


@contextmanager
def one_pass(corpus: Corpus, folder: Path, engine: Engine) -> Iterator[Callable[[], object]]:
    """A function that makes the pass of a converged fit, after a first pass has filled caches."""
    scores, table = fitted_scores(corpus, folder), open_store(corpus.store(folder))
    with prepare(Survey.of(table, engine), ModelOptions(), corpus.g) as problem:

        def run() -> object:
            return engine.run_batch(
                [problem.rows.sweep(Scores(scores.weights, scores.offset), SOFT)]
            )

        run()
        yield run


def growth(folder: Path) -> None:
    """Medians of rounds in which every setting takes a turn, so all meet the same machine."""
    with ExitStack() as stack:

        def ready(corpus: Corpus, compute: Compute, cached: bool = True) -> Callable[[], object]:
            engine = stack.enter_context(connect(compute))
            if not cached:
                engine._runner = Runner(1, lambda: 0)
            return stack.enter_context(one_pass(corpus, folder, engine))

        stack.enter_context(patch("dcocluster._engine.cache._ALWAYS_FITS", 0))
        passes = [
            ready(SMALL, Compute(threads=1)),
            *(ready(MEDIUM, Compute(threads=count)) for count in (1, 2)),
            *(ready(MEDIUM, Compute(threads=1, workers=count)) for count in (1, 2)),
            ready(MEDIUM, Compute(threads=1), cached=False),
        ]
        # Two passes that share nothing but the machine show what its second core is worth.
        pair = passes[1], ready(MEDIUM, Compute(threads=1))
        pool = stack.enter_context(ThreadPoolExecutor(2))
        passes.append(lambda: list(pool.map(call, pair)))
        rounds = [[seconds(each) for each in passes] for _ in range(REPEATS)]
    small, thread, threads, worker, workers, streamed, both = np.median(rounds, axis=0)
    print_table(
        "One soft pass with 200,000 columns and g = 20. Unless said, 100 million non-zeros",
        ["first", "seconds", "second", "seconds", "ratio"],
        (
            [first, a, second, b, a / b]
            for first, a, second, b in [
                ("1 thread", thread, "10 million non-zeros", small),
                ("2 unrelated passes in turn", 2 * thread, "at once", both),
                ("1 thread", thread, "2 threads", threads),
                ("1 worker", worker, "2 workers", workers),
                ("2 workers", workers, "2 threads", threads),
                ("streamed", streamed, "in memory", thread),
            ]
        ),
    )
