"""Type aliases shared by the whole package."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# A NumPy array or a SciPy CSR array; SciPy ships no type information.
Matrix: TypeAlias = Any

# What a number says of a column. A lift is a multiple of what its margins lead one to expect.
Measure: TypeAlias = Literal["lift", "frequency", "mean", "standardised mean"]
# `map`, here or on some threads or workers.
Spread: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
