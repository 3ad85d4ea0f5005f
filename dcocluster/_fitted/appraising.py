"""What is learnt of a finished fit from a small sample: how its rows fit, and its stability."""

from dataclasses import replace

from dcocluster import _log
from dcocluster._blocks.problem import Problem
from dcocluster._blocks.stability import stability_of
from dcocluster._fitted.assigning import Placement
from dcocluster._fitted.fitted import Fitted
from dcocluster._fitted.typicality import quantiles_of

_ROWS, _ENTRIES, _ROWS_PER_CLUSTER = 5000, 300_000, 60


def appraised(problem: Problem, fitted: Fitted, seed: int) -> Fitted:
    size = min(_ROWS, _ENTRIES * problem.rows.count / problem.rows.entries)
    # The sample was thinned by the draws of other seeds already.
    with problem.thinned(max(size, _ROWS_PER_CLUSTER * fitted.n_topics), seed + 7) as small:
        quantiles = quantiles_of(replace(Placement.of_fit(problem, fitted), view=small.sample.view))
        # The nodes of a map are places, and no other start would give them the same rows.
        has_starts = fitted.nodes is None and fitted.n_row_clusters == len(fitted.part_sizes)
        if fitted.stability is None and has_starts:
            _log.progress("Trying other starts, to see which clusters are stable")
            fitted = replace(fitted, stability=stability_of(small, fitted, seed))
        return replace(fitted, quantiles=quantiles)
