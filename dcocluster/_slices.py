"""Central work in slices of columns, on the client's threads.

The slices depend on the number of columns alone, so sums do not depend on the threads.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Result = TypeVar("Result")
Mapper = Callable[[Callable[[slice], Any], Sequence[slice]], list[Any]]

# Small enough that a slice of memberships stays in the cache between two steps.
_SLICE_COLUMNS = 8192
# A pool's own threads do not inherit this, so they never wait for each other.
_mapper: ContextVar[Mapper | None] = ContextVar("mapper", default=None)


@contextmanager
def sharing_out(mapper: Mapper) -> Iterator[None]:
    """Let `in_slices` use `mapper` when it is called from this thread."""
    token = _mapper.set(mapper)
    try:
        yield
    finally:
        _mapper.reset(token)


def in_slices(function: Callable[[slice], Result], n_columns: int) -> list[Result]:
    """What `function` returns for each slice of the columns, in order."""
    count = 1 if n_columns <= _SLICE_COLUMNS else 2 * -(-n_columns // (2 * _SLICE_COLUMNS))
    slices = [slice(at * n_columns // count, (at + 1) * n_columns // count) for at in range(count)]
    mapper = _mapper.get()
    return mapper(function, slices) if mapper else [function(each) for each in slices]
