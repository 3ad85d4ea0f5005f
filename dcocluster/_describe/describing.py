"""Clusters and columns as the report describes them, from the sums that a fit already has."""

import numpy as np

from dcocluster._describe.findings import Cluster, Findings, Profiles
from dcocluster._describe.indexing import index_of_traits
from dcocluster._describe.shortening import shortened
from dcocluster._describe.traits import Traits, features, largest_among
from dcocluster._fitted.fitted import Fitted
from dcocluster._types import Array

N_FEATURES, _PROFILED = 12, 24


def describe(fitted: Fitted, traits: list[Traits], column_labels: Array, sizes: Array) -> Findings:
    """Describe the row clusters that have rows."""
    numbers = np.flatnonzero(sizes)
    clusters = [
        Cluster(number, int(sizes[number]), features(traits, number, N_FEATURES, shortened))
        for number in numbers.tolist()
    ]
    terms = fitted.method.encoding.reads_as_terms
    profiles = None if terms else _profiles(traits, column_labels, numbers, sizes[numbers])
    return Findings(clusters, terms, index_of_traits(traits, column_labels, numbers), profiles)


def _profiles(traits: list[Traits], labels: Array, numbers: Array, sizes: Array) -> Profiles | None:
    deviations = [own.contrast.deviations[numbers] for own in traits]
    chosen = largest_among([sizes @ each**2 for each in deviations], _PROFILED)
    profiles = Profiles([], [], [], [], [])

    def place(pair: tuple[int, int]) -> tuple[int, int]:
        column = traits[pair[0]].columns[pair[1]]
        return labels[column], column

    for part, at in sorted(chosen, key=place):
        own = traits[part]
        profiles.names.append(own.name(at, shortened))
        profiles.measures.append(own.group.family.measure)
        profiles.decimals.append(int(own.decimals[at]))
        profiles.values.append(own.contrast.values[numbers, at].tolist())
        profiles.deviations.append(deviations[part][:, at].round(2).tolist())
    return profiles if chosen else None
