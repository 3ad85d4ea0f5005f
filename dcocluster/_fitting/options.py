"""How hard a fit tries."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from dcocluster._errors import InputError
from dcocluster._models.options import ModelOptions
from dcocluster._options import Options, option

_MAX_RANGE = 10_000


@dataclass(frozen=True)
class SearchOptions(Options):
    """Search"""

    seed: int = option(0, "The same seed gives the same labels on any number of workers.", min=0)
    n_init: int | None = option(
        None, "Starts that compete. Default: 1 to 16, more where they are cheap.", min=1
    )
    max_iter: int = option(200, "Most iterations of one run.", min=1)
    tol: float = option(5e-5, "Stop at a gain in criterion under this, per non-zero.", min=0)


@dataclass(frozen=True)
class MapOptions(Options):
    """Map"""

    grid: int = option(9, "Nodes on each side of the square grid.", min=2, max=64)
    basis: int = option(
        5, "Gaussian basis functions on each side. Fewer is smoother.", min=2, max=32
    )
    ridge: float = option(1.0, "Penalty on the coefficients of the basis functions.", min=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.ridge:
            raise InputError(f"ridge is {self.ridge!r}. Use a number above 0.")


def check_count(name: str, value: object) -> int:
    """`value`, which must be a whole number from 1."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} is {value!r}. Use a whole number that is 1 or more.")
    return int(value)


def check_range(name: str, values: Any) -> list[int]:
    """The sorted distinct numbers of `values`: one, several, or a range as a flag writes it."""
    if isinstance(values, str):
        values = _parse_range(name, values)
    listed = values if isinstance(values, Iterable) else [values]
    if not (checked := {check_count(name, value) for value in listed}):
        raise InputError(f"{name} is an empty range. Give at least one value, the least first.")
    return sorted(checked)


def _parse_range(name: str, text: str) -> Sequence[int]:
    """The numbers in `first:last`, `first:last:step` or `a,b,c`. Both ends are included."""
    try:
        if ":" not in text:
            values: Sequence[int] = [int(part) for part in text.split(",")]
        else:
            first, last, *step = (int(part) for part in text.split(":", 2))
            values = range(first, last + 1, *step)
    except ValueError:
        raise InputError(f"{name} is {text!r}. Write a range as 2:10, 10:50:5 or 3,5,8.") from None
    if len(values) > _MAX_RANGE:
        raise InputError(f"{name} has over {_MAX_RANGE:,} values. Add a step, as in 10:500:10.")
    return values


@dataclass(frozen=True)
class Goal:
    """What to fit: one model, the best over ranges of clusters if it `selects`, or a `map`.

    `cols` may also give a number for each type of column.
    """

    model: ModelOptions
    search: SearchOptions
    rows: Sequence[int] = ()
    cols: Sequence[int] | Mapping[str, int] | None = None
    selects: bool = False
    exhaustive: bool = False
    map: MapOptions | None = None

    @staticmethod
    def of(rows: Any, cols: Any, model: ModelOptions, search: SearchOptions) -> "Goal":
        """A selection if either side is a range of several numbers, and otherwise one fit."""
        rows = check_range("rows", rows)
        if cols is not None and not isinstance(cols, Mapping):
            cols = check_range("cols", cols)
        selects = len(rows) > 1 or (isinstance(cols, list) and len(cols) > 1)
        return Goal(model, search, rows, cols, selects)

    def __post_init__(self) -> None:
        # Options that contradict should not wait for the table to be read.
        if not self.map:
            self.model.resolved()
        if self.selects and isinstance(self.cols, Mapping):
            raise InputError("A selection takes one range of column clusters for all the types.")

    @property
    def fixed_cols(self) -> int | Mapping[str, int] | None:
        """The column clusters of a single fit."""
        if isinstance(self.cols, Sequence):
            return self.cols[0] if len(self.cols) == 1 else None
        return self.cols
