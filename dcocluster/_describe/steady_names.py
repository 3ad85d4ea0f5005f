"""Keep the automatic names of a pipeline's topics from changing with every run."""

import re
from dataclasses import replace

from dcocluster import _log
from dcocluster._describe.cluster_summary import ClusterSummary
from dcocluster._describe.findings import Summary
from dcocluster._describe.naming import MIXED, PHRASES_IN_NAME
from dcocluster._fitted.fitted import Fitted
from dcocluster._text.rules import load_rules
from dcocluster._text.word_forms import stemmer_for


def with_steady_names(earlier: Summary, fitted: Fitted) -> Fitted:
    """A topic keeps the plain name that it had in the `earlier` summary while that describes it.

    The plain name under a user's own is kept too, to notice when the topic has moved.
    """
    if not fitted.tree:
        return fitted
    described, name_terms = ClusterSummary(fitted), {}
    stem, groups = stemmer_for(load_rules(fitted.settings)), fitted.groups

    def describes(phrase: str, terms: list[str]) -> bool:
        words = {phrase, *re.split("[ -]", phrase)}
        is_unspaced = not phrase.isascii() and any(term in phrase for term in terms)
        return is_unspaced or not {*map(stem, words)}.isdisjoint(map(stem, terms))

    for entry in earlier["row_clusters"]:
        if (number := entry["cluster"]) not in groups.numbers:
            if entry.get("named"):
                _log.warn(f"The topic {entry['name']!r} has no rows any more, so it has ended.")
            continue
        old, terms = _phrases(entry), [each.name for each in described.features(number)]
        kept = [phrase for phrase in old if describes(phrase, terms)]
        if name := groups.names.get(number):
            if 2 * len(kept) > len(old):
                name_terms[number] = old
            elif old:
                _log.warn(
                    f"The topic {name!r} was about {', '.join(old)}, and is now about "
                    f"{', '.join(terms[:PHRASES_IN_NAME])}. Check its name."
                )
        elif kept == old and any(describes(it, terms[:PHRASES_IN_NAME]) for it in old):
            name_terms[number] = old
    return replace(fitted, grouping=replace(groups, name_terms=name_terms))


def _phrases(entry: Summary) -> list[str]:
    """Results before format 4 were named by their first terms."""
    if "plain_name" not in entry or not entry["terms"]:
        return list(entry["terms"][:PHRASES_IN_NAME])
    name: str = entry["plain_name"].removesuffix(MIXED)
    return (name.partition(": ")[2] if entry["language"] else name).split(", ")
