"""How far a block model has come: all that a checkpoint holds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from dcocluster._blocks.loop import Point


@dataclass(frozen=True)
class Candidate:
    """One row of the table of scores. A candidate with empty clusters cannot win."""

    n_row_clusters: int
    n_col_clusters: int
    score: float
    criterion: float
    n_empty_clusters: int


@dataclass(frozen=True, eq=False)
class Progress:
    """The `points` of the runs that are still in the race.

    Among the starts they are the best of the first `n_tried`. In a selection there is the best
    one's, with the `candidates` in the order of their fits.
    """

    stage: Literal["starts", "ascent", "selection"]
    points: tuple[Point, ...]
    n_tried: int = 0
    candidates: tuple[Candidate, ...] = ()

    def __str__(self) -> str:
        if self.stage == "ascent":
            return f"iteration {len(self.points[0].history) + 1}"
        return f"candidate {len(self.candidates)}" if self.candidates else f"start {self.n_tried}"


Observer: TypeAlias = Callable[[Progress], object]


def ignore(progress: object) -> None:
    """The observer of a fit that saves no checkpoints."""
