"""Type aliases shared by the whole package."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, TypeAlias

from numpy.typing import NDArray
from scipy.sparse import csr_array

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = csr_array
# The rows of a chunk, or a table of sums. Code that takes one must work on both forms.
Matrix: TypeAlias = Sparse | Array

# What a number says of a column. A lift is a multiple of what its margins lead one to expect.
Measure: TypeAlias = Literal["lift", "frequency", "mean", "standardised mean"]
# `map`, here or on some threads or workers.
Spread: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
