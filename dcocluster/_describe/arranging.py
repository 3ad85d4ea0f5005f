"""Put the binned matrix together, with similar clusters side by side."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from dcocluster._describe.binning import Cut, Panel
from dcocluster._describe.findings import Bins, Picture
from dcocluster._tables.matrices import indicators, ratio
from dcocluster._types import Array, Measure


def arrange(rows: Cut, panels: Sequence[Panel]) -> Picture:
    """Order the row clusters by likeness, and each column cluster by the rows where it peaks."""
    values = np.hstack([panel.values for panel in panels])
    clusters = np.concatenate([panel.bins.clusters for panel in panels])
    names = [name for panel in panels for name in panel.bins.names]
    measures = [panel.measure for panel in panels for _ in panel.bins.names]
    kinds = np.array([get_args(Measure).index(measure) for measure in measures])
    row_bins = np.unique(rows.clusters, return_inverse=True)[1]
    column_bins = np.unique(clusters, return_inverse=True)[1]

    contrasts = _means_by(row_bins, np.hstack([_contrasts(panel) for panel in panels]))
    contrasts -= contrasts.mean(axis=0)
    directions = ratio(contrasts, np.linalg.norm(contrasts, axis=1, keepdims=True))
    places = np.argsort(_by_likeness(directions))
    peaks = np.maximum(_means_by(column_bins, contrasts.T), 0) ** 3
    centres = ratio(peaks @ places, peaks.sum(axis=1))
    down = np.argsort(places[row_bins], kind="stable")
    across = np.lexsort((clusters, centres[column_bins], kinds))

    for kind in np.unique(kinds):
        values[:, kinds == kind] = _rounded(values[:, kinds == kind])
    row_names = rows.names("row")
    return Picture(
        Bins(rows.clusters[down].tolist(), [row_names[at] for at in down]),
        Bins(clusters[across].tolist(), [names[at] for at in across]),
        [measures[at] for at in across],
        np.where(np.isnan(values), np.array(None), values)[np.ix_(down, across)].tolist(),
    )


def _by_likeness(points: Array) -> Array:
    """An order of the points in which like ones are neighbours."""
    # This is slow to import, and a fit of topics never needs it.
    from scipy.cluster.hierarchy import leaves_list, linkage

    if len(points) < 3:
        return np.arange(len(points))
    return np.asarray(leaves_list(linkage(points, "average", optimal_ordering=True)))


def _contrasts(panel: Panel) -> Array:
    """Values on a scale that every measure shares, with 0 for an empty cell."""
    values = np.ma.masked_invalid(panel.values)
    values = values if "mean" in panel.measure else np.ma.sqrt(values.clip(0))
    contrasts: Array = np.ma.filled((values - values.mean(axis=0)) / values.std(), 0)
    return contrasts


def _means_by(groups: Array, values: Array) -> Array:
    means: Array = indicators(groups, groups.max() + 1) @ values / np.bincount(groups)[:, None]
    return means


def _rounded(values: Array) -> Array:
    """Keep the digits that colours can tell apart."""
    spread = float(np.ma.filled(np.ma.masked_invalid(values).std(), 0)) or 1.0
    return values.round(2 - int(np.floor(np.log10(spread))))
