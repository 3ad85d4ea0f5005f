"""A whole fit of a tree, from a table to numbered leaves and clusters."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse

from dcocluster import _log
from dcocluster._engine.jobs import Count
from dcocluster._engine.sweep import Sums, Sweep
from dcocluster._fitting.fit import fit
from dcocluster._fitting.fitted import Fitted
from dcocluster._fitting.grouping import Grouping
from dcocluster._fitting.method import Model
from dcocluster._fitting.options import SearchOptions
from dcocluster._fitting.prepare.memory import check_memory
from dcocluster._fitting.prepare.problem import ColumnClusters, Problem
from dcocluster._fitting.progress import Observer
from dcocluster._fitting.refining.evidence import Evidence, background_of
from dcocluster._fitting.refining.refine import block_model, described, of_all_rows, refinement_from
from dcocluster._fitting.refining.refinement import Refinement
from dcocluster._fitting.sampling import on_whole
from dcocluster._fitting.starts import moves
from dcocluster._fitting.tree.crown import CrownSearch, readable_count
from dcocluster._fitting.tree.faint import count_faint
from dcocluster._fitting.tree.growing import Grower, Growth
from dcocluster._fitting.tree.linking import Hierarchy
from dcocluster._fitting.tree.routing import Router
from dcocluster._fitting.tree.tree import Tree
from dcocluster._types import Array

# The most clusters that get a weight for every word, and those of a block model under crisp leaves.
_MOST_DENSE, _BRANCHES = 256, 32
# With fewer entries, the halves of a table may fail to agree on topics that it has.
_ENOUGH_TO_DENY = 10_000
_ROWS_TO_JUDGE, _UNBOUND = 30, 0.8
_COMMON_WORDS = 2**13


def fit_tree(
    problem: Problem, wanted: int | None, cols: ColumnClusters, search: SearchOptions,
    resumed: Growth | None = None, observe: Observer = id,
) -> Fitted:  # fmt: skip
    """With the leaves that the table supports, or with the `wanted` number of clusters.

    Where those must be fitted as a crown and are few enough, the crown is all of the fit.
    """
    problem.shape(wanted or 1, cols)
    seed = search.seed
    check_memory(problem, problem.shape(min(_BRANCHES, problem.rows.count), cols))
    evidence, columns = Evidence.of(problem), partial(_first_columns, problem, cols, seed)
    grower = Grower(problem, evidence.damped, seed, wanted)
    root = Growth.bare(np.array([problem.rows.count]), background_of(problem, evidence))
    growth, crown = grower.grow(resumed or root, observe), None
    is_dense, has_vectors = bool(wanted and wanted <= _MOST_DENSE), evidence.centre is not None
    if search.refine and len(growth.leaves) > 1 and (not wanted or is_dense or has_vectors):
        crown, is_faint = _crown(grower, growth, evidence, is_dense)
        if wanted and is_faint:
            # Leaves grow word by word. The block model pools words, and so can still find these.
            return fit(problem, wanted, cols, search, observe=observe, refining=True)
    if search.refine and not wanted and (crown or len(growth.leaves) == 1):
        # Leaves that are not crisp get a second opinion.
        (count,) = on_whole(
            problem.engine, problem.sample.view, [partial(count_faint, evidence, seed)]
        )
        if count > len(growth.leaves):
            scores = problem.method.scores(fit(problem, count, None, search).model)
            crown, _ = refinement_from(problem, partial(moves.labels_under, scores), count)
        elif count == 1 and problem.sample.entries >= _ENOUGH_TO_DENY:
            growth, crown = grower.grow(Growth.of(root.leaves, root.pens, finished=True)), None
    if crown:
        check_memory(problem, problem.shape(len(crown.offset), cols))
        fitted = described(problem, of_all_rows(problem, crown), columns).by_size()
        if not is_dense:
            return _grown_under(grower, fitted, root.leaves.background)
        if np.count_nonzero(fitted.sums.counts) == wanted:
            return fitted
    return uncrowned(grower, growth, columns)


def _grown_under(grower: Grower, fitted: Fitted, background: Array) -> Fitted:
    """The tree whose clusters are the refined ones of `fitted`, or the leaves that are wanted."""
    used = np.flatnonzero(fitted.sums.counts)
    tree = crowned(grower, fitted, Growth.bare(fitted.sums.counts[used], background), used, used)
    leaves = Grouping(np.arange(len(tree.part_sizes)))
    return replace(tree, grouping=leaves) if grower.wanted else tree


def crowned(
    grower: Grower, fitted: Fitted, start: Growth, branches: Array, clusters: Array
) -> Fitted:
    """Grow leaves within the refined clusters of `fitted`. Each pen has a branch and a cluster."""
    grower = replace(grower, crown=fitted.refinement, branches=branches)
    growth, sizes = _counted(grower, grower.grow(start))
    branches, clusters = branches[growth.pens], clusters[growth.pens]
    hierarchy = Hierarchy.of(growth.leaves.scaled_excess, [growth.pens, clusters])
    groups = np.unique(clusters, return_inverse=True)[1]
    if groups.max() < _MOST_DENSE:
        hierarchy = hierarchy.under(_top(fitted, branches, groups, sizes), groups)
    given = bool(grower.wanted)
    tree = Tree(growth.leaves, sizes, branches, hierarchy, _columns(fitted), grower.damped, given)
    return replace(fitted, tree=tree, grouping=Grouping(clusters))


def uncrowned(
    grower: Grower, growth: Growth, columns: Callable[[Sums], Model], clusters: Array | None = None
) -> Fitted:
    """The fit of crisp leaves. Their pens may have `clusters` already."""
    growth, sizes = _counted(grower, growth)
    problem, leaves, given = grower.problem, growth.leaves, bool(grower.wanted)
    hierarchy = Hierarchy.of(leaves.scaled_excess, [growth.pens])
    branches = hierarchy.cut(min(len(leaves), _BRANCHES))
    router = Router(leaves.weights(branches), grower.damped, None)
    sums = problem.engine.run(problem.rows.view, Sweep(router, problem.rows.bound))
    fitted = block_model(problem, sums, columns(sums))
    if clusters is None:
        count = len(leaves) if given else readable_count(hierarchy, sizes)
        clusters = Grouping.by_size(hierarchy.cut(count), sizes).clusters
    else:
        clusters = clusters[growth.pens]
    tree = Tree(leaves, sizes, branches, hierarchy, _columns(fitted), grower.damped, given)
    return replace(fitted, tree=tree, grouping=Grouping(clusters))


def _crown(
    grower: Grower, growth: Growth, evidence: Evidence, given: bool
) -> tuple[Refinement | None, bool]:
    """With whether single words say too little of `given` clusters."""
    problem, count = grower.problem, len(growth.leaves)
    # No sample can judge so many leaves. They are crisp if they stopped splitting by themselves.
    too_many = problem.sample.count < _ROWS_TO_JUDGE * count < problem.rows.count
    if too_many and _MOST_DENSE < count < _UNBOUND * grower.most:
        return None, False
    hierarchy = Hierarchy.of(growth.leaves.scaled_excess)
    _log.progress("Looking for the level to show")
    search = CrownSearch(evidence, grower.router(growth), hierarchy, given)
    (found,) = on_whole(problem.engine, problem.sample.view, [search])
    if not found or found[2]:
        return None, bool(found)
    return Refinement.of(evidence, *found[:2]), False


def _counted(grower: Grower, growth: Growth) -> tuple[Growth, Array]:
    """Only the leaves that have rows, largest first, and how many rows each has."""
    problem = grower.problem
    sizes = problem.engine.run(problem.rows.view, Count(grower.router(growth).sizes))
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    if len(order) < (grower.wanted or 0):
        _log.warn(f"Only {len(order):,} clusters have rows: the table does not support more.")
    return Growth.of(growth.leaves.take(order), growth.pens[order]), sizes[order]


def _top(fitted: Fitted, branches: Array, groups: Array, sizes: Array) -> Hierarchy:
    """Over the `groups` of leaves, by all common words. What a topic avoids says as much."""
    counts = fitted.sums.columns
    common = np.sort(np.argsort(-counts.sum(axis=0), kind="stable")[:_COMMON_WORDS])
    cells = sizes / np.bincount(branches, sizes)[branches], (groups, branches)
    shares = scipy.sparse.csr_array(cells, (groups.max() + 1, len(counts)))
    return Hierarchy.of(shares @ scipy.sparse.csr_array(counts[:, common]))


def _columns(fitted: Fitted) -> Hierarchy:
    (group,), (numbers,) = fitted.model.groups, fitted.column_numbers
    blocks = group.partition.total(fitted.sums.columns).T[np.argsort(numbers)]
    return Hierarchy.of(scipy.sparse.csr_array(blocks))


def _first_columns(problem: Problem, cols: ColumnClusters, seed: int, sums: Sums) -> Model:
    shape = problem.shape(len(sums.sizes), cols)
    return moves.with_columns(problem.method, sums, shape, np.random.default_rng(seed))
