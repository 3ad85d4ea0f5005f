"""What a pass computes."""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Generic, TypeVar

import numpy as np

from dcocluster._engine import buffers
from dcocluster._engine.views import Chunk, View
from dcocluster._types import Array

Partial = TypeVar("Partial")
Result = TypeVar("Result")


class Job(ABC, Generic[Partial, Result]):
    """A picklable fold over chunks, whose result must not depend on their order or grouping."""

    @property
    def name(self) -> str:
        """The task name on Dask's dashboard."""
        return type(self).__name__.lower().strip("_")

    @abstractmethod
    def add(self, chunk: Chunk, partial: Partial | None) -> Partial:
        """Include one more chunk. `partial` may be changed in place."""

    @abstractmethod
    def merge(self, left: Partial, right: Partial) -> Partial:
        """Combine two partial results. `left` may be changed in place."""

    @abstractmethod
    def finish(self, partial: Partial) -> Result:
        """Turn the partial result of all chunks into the result. `partial` must not change."""

    def merged(self, partials: Sequence[Partial]) -> Partial:
        """Combine partial results, none of which changes."""
        first, *others = partials
        return reduce(self.merge, others, self.copy(first)) if others else first

    def finish_merged(self, partials: Sequence[Partial]) -> Result:
        """The result from its parts. A job whose parts are large can do without their merger."""
        return self.finish(self.merged(partials))

    def copy(self, partial: Partial) -> Partial:
        """A partial result that `merge` may change. Its arrays come from the pool."""
        arrays: list[pickle.PickleBuffer] = []
        rest = pickle.dumps(partial, 5, buffer_callback=arrays.append)
        copies = [buffers.copy(np.asarray(each.raw()), np.uint8).data for each in arrays]
        copy: Partial = pickle.loads(rest, buffers=copies)
        return copy


class PartitionedJob(Job[Partial, Result]):
    """A job whose partial results are large, so that several threads or workers reduce them.

    Each reduces one part, such as a range of clusters. The result must not depend on the number
    of parts.
    """

    @abstractmethod
    def part(self, partial: Partial, at: int, count: int) -> Any:
        """Part `at` of `count`, of one partial result. `partial` must not change."""

    @abstractmethod
    def finish_part(self, pieces: Sequence[Any]) -> Any:
        """Reduce what `part` gave for the same part of each partial result."""

    @abstractmethod
    def join(self, parts: Sequence[Any]) -> Result:
        """The result, from its finished parts in order. This runs on the client."""

    def finish(self, partial: Partial) -> Result:
        return self.join([self.finish_part([self.part(partial, 0, 1)])])


@dataclass(frozen=True)
class Collect(Job[dict[int, Result], list[Result]]):
    """Call `function` on every chunk, and list what it returns in row order."""

    function: Callable[[Chunk], Result]

    @property
    def name(self) -> str:
        function = getattr(self.function, "func", self.function)
        name: str = getattr(function, "__name__", type(function).__name__)
        return name.lower().strip("_")

    def add(self, chunk: Chunk, partial: dict[int, Result] | None) -> dict[int, Result]:
        return self.merge(partial or {}, {chunk.start: self.function(chunk)})

    def merge(self, left: dict[int, Result], right: dict[int, Result]) -> dict[int, Result]:
        left.update(right)
        return left

    def finish(self, partial: dict[int, Result]) -> list[Result]:
        return [partial[start] for start in sorted(partial)]

    def copy(self, partial: dict[int, Result]) -> dict[int, Result]:
        return dict(partial)


def gather_rows(chunk: Chunk) -> Chunk:
    """Return the chunk itself, so that `Collect` can gather rows on one worker."""
    return chunk


@dataclass(frozen=True)
class Count(Job[Array, Array]):
    """Add up the whole numbers that `function` gives for every chunk."""

    function: Callable[[Chunk], Array]

    def add(self, chunk: Chunk, partial: Array | None) -> Array:
        counts = self.function(chunk).astype(np.int64)
        return counts if partial is None else self.merge(partial, counts)

    def merge(self, left: Array, right: Array) -> Array:
        left += right
        return left

    def finish(self, partial: Array) -> Array:
        return partial


@dataclass(frozen=True)
class Request:
    """One job over one view. The requests of a batch share a single round trip."""

    view: View
    job: Job[Any, Any]
