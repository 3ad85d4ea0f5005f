"""What changed in the clusters since the previous run."""

from typing import Any

import numpy as np

from dcocluster._describe.cluster_summary import ClusterSummary
from dcocluster._describe.moves import OldRows, count_moves
from dcocluster._describe.shortening import EXCERPT_LENGTH, shortened
from dcocluster._describe.traits import largest, term
from dcocluster._fitted.assigning import Placement
from dcocluster._fitted.emerging import Emerging
from dcocluster._fitted.fitted import Fitted
from dcocluster._io.staged_pieces import PieceFolder
from dcocluster._tables.table import RowInfo
from dcocluster._types import Sparse

# A term has come when it is among the first now and was not even near them, and likewise gone.
_TOP_TERMS = 10
_EXAMPLES = 3


def measure_drift(
    old_rows: OldRows, earlier: Fitted, placement: Placement, spool: PieceFolder
) -> dict[str, Any]:
    """Rows are matched by name."""
    fitted = placement.fitted
    count = max(earlier.groups.span, fitted.groups.span)
    moves = count_moves(old_rows, placement, count, spool)
    both, before, after = (
        moves[1:, 1:],
        moves.sum(axis=1)[1:].tolist(),
        moves.sum(axis=0)[1:].tolist(),
    )
    came, went = ((both.sum(axis=axis) - both.diagonal()).tolist() for axis in (0, 1))
    n_old = int(both.sum())
    numbers = {*earlier.groups.numbers, *fitted.groups.numbers}
    old_terms, terms = _terms(earlier, count), _terms(fitted, count)
    columns: dict[str, Any] = {
        "cluster": range(count),
        "size_before": before[1:],
        "size_after": after[1:],
        "moved_in": came[1:],
        "moved_out": went[1:],
        "terms_came": map(_only_in, terms, old_terms),
        "terms_went": map(_only_in, old_terms, terms),
    }
    return {
        "n_old_rows": n_old,
        "n_new_rows": sum(after) - n_old,
        "n_removed_rows": sum(before) - n_old,
        "n_moved_rows": sum(came),
        "n_new_columns": len(_column_names(fitted) - _column_names(earlier)),
        **_begun_and_ended(moves[:, 2:], moves[2:], earlier, fitted),
        "clusters": [
            dict(zip(columns, values, strict=True))
            for values in zip(*columns.values(), strict=True)
            if values[0] in numbers
        ],
    }


def _begun_and_ended(
    arriving: Sparse, leaving: Sparse, earlier: Fitted, fitted: Fitted
) -> dict[str, Any]:
    """The clusters that were split off an earlier one, and those that are no more.

    `arriving` has a column for each of today's clusters, and `leaving` a line for each earlier one.
    """
    old, new = set(earlier.groups.numbers), set(fitted.groups.numbers)

    def main_cluster(rows: Sparse) -> int | None:
        """Unless most of the rows are in only one of the runs."""
        counts = rows.toarray().ravel()
        return int(counts[2:].argmax()) if counts[2:].sum() > counts[:2].sum() else None

    begun = [{"cluster": at, "from": main_cluster(arriving[:, [at]])} for at in sorted(new - old)]
    ended = [{"cluster": at, "into": main_cluster(leaving[[at]])} for at in sorted(old - new)]
    return {"splits": [each for each in begun if each["from"] is not None], "ends": ended}


def _terms(fitted: Fitted, count: int) -> list[list[str]]:
    cluster_summary, numbers = ClusterSummary(fitted), set(fitted.groups.numbers)
    # A mean differs a little in every run.
    return [
        [term(each, with_mean=False) for each in cluster_summary.features(at)]
        if at in numbers
        else []
        for at in range(count)
    ]


def describe_emerging(topic: Emerging, placement: Placement) -> dict[str, Any]:
    """Describe a new topic, as an item of the summary's `drift.emerging`."""
    encoding, profile = placement.method.encoding, topic.profile
    telling = largest(profile.counts.data * np.log(profile.lifts.data), _TOP_TERMS)
    columns = encoding.groups[0].columns[profile.counts.indices[telling]]
    rows = [placement.table.row_info(int(at), int(at) + 1) for at in topic.rows[:_EXAMPLES]]
    return {
        "size": round(float(profile.sizes[0])),
        "terms": [*map(encoding.columns.name, columns)],
        "examples": [*map(_example, rows)],
    }


def _example(row: RowInfo) -> dict[str, str]:
    excerpt = "" if row.starts is None else row.starts[0]
    return {"name": shortened(row.names[0]), "excerpt": shortened(excerpt, EXCERPT_LENGTH)}


def _only_in(terms: list[str], others: list[str]) -> list[str]:
    return [term for term in terms[:_TOP_TERMS] if term not in others]


def _column_names(fitted: Fitted) -> set[str]:
    columns = fitted.method.encoding.columns
    return {columns.name(at) for at in range(columns.count)}
