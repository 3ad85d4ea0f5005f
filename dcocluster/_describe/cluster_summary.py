"""What any fit says of its clusters, with a tree or without."""

from dataclasses import dataclass
from functools import cached_property

from dcocluster._describe.findings import Feature, Sample
from dcocluster._describe.topics import TopicDescriber
from dcocluster._describe.traits import ColumnCluster, Traits, column_clusters, features, traits_of
from dcocluster._fitted.fitted import Fitted

N_TERMS = 20


@dataclass(frozen=True, eq=False)
class ClusterSummary:
    """The names of a tree's clusters need a `sample` of the rows to be worded as those are."""

    fitted: Fitted
    sample: Sample | None = None

    @cached_property
    def topics(self) -> TopicDescriber:
        return TopicDescriber(self.fitted, self.sample)

    @cached_property
    def traits(self) -> list[Traits]:
        return traits_of(self.fitted)

    @cached_property
    def columns(self) -> list[ColumnCluster]:
        return column_clusters(self.fitted, N_TERMS)

    def features(self, cluster: int) -> list[Feature]:
        if self.fitted.tree:
            return self.topics.features(cluster, N_TERMS)
        return features(self.traits, cluster, N_TERMS)
