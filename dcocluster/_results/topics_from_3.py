"""The migration of models and checkpoints from format 3, in which topics had three forms.

Dense weights were a `refinement`, and a `tree` had sparse ones for its leaves. A model had either,
or the first for its topics and the second for the leaves within them.
"""

from typing import Any

import numpy as np
import scipy.sparse

from dcocluster._results.topics_file import HIERARCHY, PROFILES, TOPIC_PROGRESS, TOPICS
from dcocluster._topics.fit import TopicProgress
from dcocluster._topics.levels import themes_of
from dcocluster._topics.lifts import WordLifts
from dcocluster._topics.model import TopicModel
from dcocluster._topics.profiles import TermProfiles
from dcocluster._topics.scoring import Directions
from dcocluster._topics.weights import Weights

_INDEPENDENT_WORDS = 8.0


def document_from_3(old: Any) -> Any:
    if "points" in old:
        return old | {"topics": old["growth"] and _growing(old["growth"])}
    if "parameters" not in old:
        return old
    dense, tree, topics = old["refinement"], old["tree"], None
    if dense:
        topics = _of_dense(dense, old["sums"]["columns"])
    if tree:
        leaves, rows = _with_shape(tree["leaves"]), HIERARCHY.load(tree["rows"])
        topics = topics or _of_leaves(PROFILES.load(leaves), tree["damped"])
        parents = tree["branches"] if dense else np.arange(len(tree["sizes"]))
        themes = themes_of(rows, tree["sizes"], old["grouping"]["clusters"])
        tree = tree | {"leaves": leaves, "parents": parents, "themes": themes}
    return old | {"topics": TOPICS.save(topics), "tree": tree}


def _growing(growth: Any) -> Any:
    growth = growth | {"leaves": _with_shape(growth["leaves"])}
    return TOPIC_PROGRESS.save(TopicProgress("growth")) | {"growth": growth}


def _with_shape(leaves: Any) -> Any:
    shape = len(leaves["sizes"]), len(leaves["background"])
    return leaves | {"counts": leaves["counts"] | {"shape": shape}}


def _of_dense(dense: Any, sums: Any) -> TopicModel:
    words, offsets = scipy.sparse.csr_array(dense["logs"].T), dense["offset"]
    weights = Weights(words, np.zeros(len(offsets)), offsets, None, _INDEPENDENT_WORDS)
    rarity = dense["rarity"] if dense["centre"] is None else None
    directions = Directions(dense["pulls"], dense["centre"], rarity)
    return TopicModel(weights, directions, WordLifts.of_counts(sums), dense["damped"])


def _of_leaves(leaves: TermProfiles, damped: bool) -> TopicModel:
    return TopicModel(leaves.weights(), None, WordLifts(leaves.lifts, leaves.rests), damped)
