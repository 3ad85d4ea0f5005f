"""Keep the automatic names of a pipeline's topics from changing with every run."""

from dataclasses import replace

from dcocluster import _log
from dcocluster._describe.cluster_summary import ClusterSummary
from dcocluster._fitted.fitted import Fitted


def with_steady_names(earlier: Fitted, fitted: Fitted, n_terms: int) -> Fitted:
    """A topic keeps a name of `n_terms` for as long as those terms still describe it.

    The automatic name under a user's own is kept too, to notice when the topic has moved.
    """
    if not (earlier.tree and fitted.tree):
        return fitted
    before, now, name_terms = ClusterSummary(earlier), ClusterSummary(fitted), {}
    for number in sorted({*earlier.groups.numbers} & {*fitted.groups.numbers}):
        old = earlier.groups.name_terms.get(number) or _terms(before, number)[:n_terms]
        terms = _terms(now, number)
        kept = [term for term in old if term in terms]
        if name := fitted.groups.names.get(number):
            if 2 * len(kept) > len(old):
                name_terms[number] = old
            elif old:
                _log.warn(
                    f"The topic {name!r} was about {', '.join(old)}, and is now about "
                    f"{', '.join(terms[:n_terms])}. Check its name."
                )
        elif kept == old and set(old) & set(terms[:n_terms]):
            name_terms[number] = old
    for number, name in earlier.groups.names.items():
        if number not in fitted.groups.numbers:
            _log.warn(f"The topic {name!r} has no rows any more, so it has ended.")
    return replace(fitted, grouping=replace(fitted.groups, name_terms=name_terms))


def _terms(summary: ClusterSummary, cluster: int) -> list[str]:
    return [feature.name for feature in summary.features(cluster)]
