"""Changes that the loop cannot make: first partitions, and splitting or merging clusters."""

from functools import partial

import numpy as np
from scipy.special import xlogy

from dcocluster._blocks.loop import Rows, Run
from dcocluster._blocks.method import Method, Model, Shape
from dcocluster._blocks.starts.kmeans import filled, k_means, split_worst
from dcocluster._blocks.steps import Steps
from dcocluster._engine.jobs import Collect, Request
from dcocluster._engine.sweep import HARD, Rule, Scores, Sums, Sweep, unweighted
from dcocluster._engine.views import Chunk
from dcocluster._models.family import Partition
from dcocluster._tables.matrices import ratio
from dcocluster._types import Array


def sums_of(rows: Rows, labels: Rule) -> Steps[Sums]:
    """The sums of given row clusters."""
    sums: Sums = yield Request(rows.view, Sweep(labels, rows.bound))
    return sums


def labels_of(method: Method, rows: Rows, model: Model) -> Steps[Array]:
    """The best cluster of each of `rows`."""
    parts = yield Request(rows.view, Collect(partial(labels_under, method.scores(model))))
    return np.concatenate(parts)


def labels_under(rule: Scores | Rule, chunk: Chunk) -> Array:
    return unweighted(rule, chunk, HARD).labels


def agreement(first: Array, second: Array) -> float:
    """The share of rows that stay together from either labelling to the other."""
    count = max(first.max(), second.max()) + np.int64(1)
    shared = np.bincount(first * count + second, minlength=count**2).reshape(count, count)
    return float(min(shared.max(axis=0).sum(), shared.max(axis=1).sum()) / len(first))


def with_columns(
    method: Method, sums: Sums, shape: Shape, rng: np.random.Generator, old: Model | None = None
) -> Model:
    """A model for the row clusters behind `sums`, with columns clustered by their profiles.

    The column clusters of `old` are kept, and split as needed, unless there are too many.
    """
    encoding, partitions = method.encoding, []
    parts = zip(encoding.groups, encoding.split(sums), shape.columns, strict=True)
    for at, (group, part, n_clusters) in enumerate(parts):
        kept = old.groups[at].partition.labels if old else None
        if method.options.diagonal:
            shares = ratio(part.planes[0], part.planes[0].sum(axis=1, keepdims=True))
            labels = filled(shares.argmax(axis=0), n_clusters, rng)
        else:
            points, weights = group.family.profiles(part)
            if kept is None or len(np.unique(kept)) > n_clusters:
                labels = k_means(points, n_clusters, rng, weights)
            else:
                labels = split_worst(points, kept, n_clusters, rng, weights)
        partitions.append(Partition.of_labels(labels, n_clusters, encoding.dtype))
    return method.estimate(sums, partitions)


def merged(method: Method, run: Run, n_row_clusters: int) -> Model:
    """Merge the pairs of row clusters that cost the criterion least.

    Pricing them reads every column, so each round removes half the surplus. However the surplus
    is spread over the true clusters, their pieces make that many separate pairs.
    """
    sums, partitions = run.sums, [fit.partition for fit in run.model.groups]
    while True:
        model = method.estimate(sums, partitions)
        if not (surplus := len(sums.sizes) - n_row_clusters):
            return model
        kept, dropped = _cheapest_pairs(_merge_costs(method, model, sums), max(1, surplus // 2))
        arrays = [array.copy() for array in (sums.columns, sums.sizes, sums.counts)]
        for array in arrays:
            array[kept] += array[dropped]
        columns, sizes, counts = (np.delete(array, dropped, axis=0) for array in arrays)
        sums = Sums(columns, sizes, counts, sums.evidence)


def _cheapest_pairs(costs: Array, count: int) -> Array:
    """A (2, count) array of pairs that share no cluster. `costs` is overwritten."""
    pairs = []
    for _ in range(count):
        pair = np.array(np.unravel_index(costs.argmin(), costs.shape))
        costs[pair] = costs[:, pair] = np.inf
        pairs.append(pair)
    return np.transpose(pairs)


def _merge_costs(method: Method, model: Model, sums: Sums) -> Array:
    """Ward's rule for any family, from what each cluster loses under the other's parameters."""
    scores, sizes = method.scores(model), sums.sizes
    weights = scores.weights if scores.lookup is None else scores.weights[scores.lookup]
    fits = sums.columns @ weights + np.outer(sizes, scores.offset - method.log_proportions(sizes))
    losses = np.maximum(np.diag(fits)[:, None] - fits, 0)
    costs = ratio(losses * losses.T, losses + losses.T)
    if method.options.proportions == "free":
        own, joint = xlogy(sizes, sizes), sizes[:, None] + sizes
        costs += own[:, None] + own - xlogy(joint, joint)
    np.fill_diagonal(costs, np.inf)
    return costs
