"""Edit a result so that it is as a taxonomy says. What that does not mention stays as it is."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dcocluster._errors import InputError
from dcocluster._fitted.fitted import Fitted
from dcocluster._fitted.grouping import Grouping
from dcocluster._fitted.taxonomy import Taxonomy, TaxonomyTopic
from dcocluster._fitted.themes import with_themes
from dcocluster._types import Array


@dataclass(frozen=True)
class ShownNames:
    """What the result calls its clusters and its themes, whoever named them."""

    clusters: Mapping[int, str]
    themes: Mapping[int, str]


def rearranged(
    fitted: Fitted, taxonomy: Taxonomy, shown: ShownNames, leaf_of_row: Mapping[str, int]
) -> Fitted:
    """`leaf_of_row` says where each row that is to be pinned is now."""
    before = fitted.groups
    clusters, numbers = _clusters(fitted, taxonomy)
    names = {number: name for number, name in before.names.items() if number in clusters}
    leaf_names = dict(before.part_names)
    pins = {name: leaf for name, leaf in before.pins.items() if clusters[leaf] not in numbers}
    for topic, number in zip(taxonomy.topics, numbers, strict=True):
        leaves = np.flatnonzero(clusters == number)
        is_same = np.array_equal(leaves, before.parts(number))
        if topic.name is not None and not (is_same and topic.name == shown.clusters[number]):
            names[number] = topic.name
        leaf_names |= {(leaf,): name for leaf, name in topic.leaf_names.items()}
        largest = int(leaves[fitted.part_sizes[leaves].argmax()])
        for name in topic.ids:
            pins[name] = leaf_of_row[name] if leaf_of_row[name] in leaves else largest
    grouping = replace(
        before.regrouped(clusters),
        names={number: name for number, name in names.items() if name},
        part_names={leaves: name for leaves, name in leaf_names.items() if name},
        pins=pins,
        guided={name: _staying(before, clusters, it) for name, it in before.guided.items()},
    )
    themes, theme_names = _themes(fitted, taxonomy, clusters, numbers, shown)
    after = replace(fitted, grouping=grouping)
    if np.array_equal(clusters, before.clusters) and np.array_equal(themes, fitted.part_themes):
        return replace(after, grouping=replace(grouping, theme_names=theme_names))
    return with_themes(after, themes, theme_names)


def _staying(before: Grouping, clusters: Array, leaf: int) -> int:
    """A leaf of the same cluster as `leaf`, which goes where most of those go."""
    own = before.parts(before.clusters[leaf])
    return int(own[clusters[own] == np.bincount(clusters[own]).argmax()][0])


def _clusters(fitted: Fitted, taxonomy: Taxonomy) -> tuple[Array, list[int]]:
    """The new cluster of each leaf, and that of each topic. A merger keeps its lowest number."""
    groups, numbers = fitted.groups, list[int]()
    clusters = groups.clusters.copy()
    for topic in taxonomy.topics:
        _check_numbers(fitted, topic)
        numbers.append(min(topic.clusters, default=max(groups.next_number - 1, *numbers, -1) + 1))
        clusters[np.isin(groups.clusters, topic.clusters)] = numbers[-1]
    for topic, number in zip(taxonomy.topics, numbers, strict=True):
        clusters[[*topic.leaves]] = number
    for topic, number in zip(taxonomy.topics, numbers, strict=True):
        if number not in clusters:
            raise InputError(f"{topic.place}: all its leaves go to other topics. Delete this one.")
    return clusters, numbers


def _check_numbers(fitted: Fitted, topic: TaxonomyTopic) -> None:
    assert fitted.tree
    if not (topic.clusters or topic.leaves):
        raise InputError(
            f"{topic.place}: this topic has no `cluster` and no `leaves`. To make a topic from "
            "words, examples or ids, give the file to `dcocluster fit`."
        )
    for number in sorted(set(topic.clusters) - set(fitted.groups.numbers)):
        raise InputError(
            f"{topic.place}: cluster {number} does not exist. `dcocluster info` lists them."
        )
    for leaf, place in topic.leaves.items():
        if fitted.tree.given:
            raise InputError(f"{place}: a fit with --rows has no leaves. Merge with `cluster`.")
        if leaf >= len(fitted.part_sizes):
            raise InputError(
                f"{place}: leaf {leaf} does not exist. The result's taxonomy.yaml lists them."
            )


def _themes(
    fitted: Fitted, taxonomy: Taxonomy, clusters: Array, numbers: list[int], shown: ShownNames
) -> tuple[Array, dict[int, str]]:
    """The theme of each leaf, and the names of the themes that the user has had a hand in."""
    before, sizes = fitted.part_themes, fitted.part_sizes + 1
    themes, names, taken = before.copy(), dict(fitted.groups.theme_names), dict[int, str | None]()
    for number in np.unique(clusters).tolist():
        own = clusters == number
        stayed = own & (fitted.groups.clusters == number)
        source = stayed if stayed.any() else own
        themes[own] = np.bincount(before[source], sizes[source]).argmax()
    listed = np.isin(clusters, [numbers[at] for theme in taxonomy.themes for at in theme.topics])
    by_name = {name: number for number, name in shown.themes.items()}
    reserved = {by_name.get(theme.name or "") for theme in taxonomy.themes}
    for theme in taxonomy.themes:
        own = np.isin(clusters, [numbers[at] for at in theme.topics])
        number = int(np.bincount(before[own], sizes[own]).argmax())
        if theme.name in by_name:
            number = by_name[theme.name]
        elif number in taken or number in reserved or not listed[before == number].all():
            number = max(int(before.max()), *taken, 0) + 1
        themes[own], taken[number] = number, theme.name
        if theme.name:
            by_name[theme.name] = number
    for number, name in taken.items():
        is_same = np.array_equal(themes == number, before == number)
        if not is_same or name not in (None, shown.themes[number]):
            names[number] = names.get(number, "") if name is None else name
    return themes, names
