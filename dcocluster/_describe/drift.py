"""What changed in the clusters since the previous run."""

from typing import Any

from dcocluster._describe.moves import OldRows, count_moves
from dcocluster._describe.traits import features, term, traits_of
from dcocluster._fitting.assigning import Placement
from dcocluster._fitting.fitted import Fitted
from dcocluster._io.spool import Spool

# A term has come when it is among the first now and was not even near them, and likewise gone.
_TOP_TERMS, _NEAR_TERMS = 10, 20


def measure_drift(
    old_rows: OldRows, earlier: Fitted, placement: Placement, spool: Spool
) -> dict[str, Any]:
    """Rows are matched by name."""
    fitted = placement.fitted
    count = max(earlier.n_row_clusters, fitted.n_row_clusters)
    before, after, both, came, went = count_moves(old_rows, placement, count, spool).tolist()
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
        "n_old_rows": sum(both),
        "n_new_rows": sum(after) - sum(both),
        "n_removed_rows": sum(before) - sum(both),
        "n_moved_rows": sum(came),
        "n_new_columns": len(_column_names(fitted) - _column_names(earlier)),
        "clusters": [
            dict(zip(columns, values, strict=True))
            for values in zip(*columns.values(), strict=True)
        ],
    }


def _terms(fitted: Fitted, count: int) -> list[list[str]]:
    traits = traits_of(fitted)
    # A mean differs a little in every run.
    terms = [
        [term(each, with_mean=False) for each in features(traits, cluster, _NEAR_TERMS)]
        for cluster in range(fitted.n_row_clusters)
    ]
    return terms + [[]] * (count - len(terms))


def _only_in(terms: list[str], others: list[str]) -> list[str]:
    return [term for term in terms[:_TOP_TERMS] if term not in others]


def _column_names(fitted: Fitted) -> set[str]:
    columns = fitted.method.encoding.columns
    return {columns.name(at) for at in range(columns.count)}
