"""Count the rows that use each word, within another pass."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from dcocluster._fitted.assigning import Placement
from dcocluster._fitted.placed import Placed
from dcocluster._types import Array

_MOST_WORDS = 50_000


@dataclass(frozen=True, eq=False)
class WordRows:
    """The number of rows that have each feature, as a total for `Placement.reduce`."""

    counts: Array

    @staticmethod
    def of_chunk(placed: Placed) -> "WordRows":
        matrix = scipy.sparse.csr_array(placed.chunk.matrix)
        return WordRows(np.bincount(matrix.indices, minlength=matrix.shape[1]))

    def merge(self, other: "WordRows") -> "WordRows":
        return WordRows(self.counts + other.counts)

    def by_word(self, placement: Placement) -> dict[str, int]:
        encoding = placement.method.encoding
        columns = encoding.groups[0].columns
        commonest = np.argsort(-self.counts[: len(columns)], kind="stable")[:_MOST_WORDS]
        names = map(encoding.columns.name, columns[commonest].tolist())
        return dict(zip(names, self.counts[commonest].tolist(), strict=True))
