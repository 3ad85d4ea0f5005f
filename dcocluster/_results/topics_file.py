"""The schema of topics in `model.zarr`, and of a fit of them in a checkpoint."""

from dcocluster._results.schema import Schema, SparseArrays
from dcocluster._topics.annealing import Passes
from dcocluster._topics.fit import TopicProgress
from dcocluster._topics.growing import Growth
from dcocluster._topics.lifts import WordLifts
from dcocluster._topics.linking import Hierarchy
from dcocluster._topics.model import TopicModel, Tree
from dcocluster._topics.profiles import TermProfiles
from dcocluster._topics.scoring import Directions
from dcocluster._topics.sums import ClusterSums
from dcocluster._topics.weights import Weights

_SPARSE = SparseArrays()
HIERARCHY = Schema(Hierarchy, "children losses")
PROFILES = Schema(TermProfiles, "totals n_rows sizes background", counts=_SPARSE)
TOPICS = Schema(
    TopicModel,
    "damped n_passes",
    weights=Schema(Weights, "rests offsets importance independent_words", words=_SPARSE),
    directions=Schema(Directions, "pulls centre rarity"),
    lifts=Schema(WordLifts, "rests", lifts=_SPARSE),
)
TREE = Schema(
    Tree, "sizes parents themes given", leaves=PROFILES, rows=HIERARCHY, columns=HIERARCHY
)

_SUMS = Schema(
    ClusterSums, "totals sizes vectors criterion doubt", counts=_SPARSE, confusion=_SPARSE
)
TOPIC_PROGRESS = Schema(
    TopicProgress,
    "stage n_tried distinct parents",
    run=Schema(Passes, "count n_hard converged", sums=_SUMS),
    growth=Schema(Growth, "tries tried_sizes n_rounds stalls", leaves=PROFILES),
    kept=_SUMS,
)
