"""How hard a fit tries."""

from dataclasses import dataclass
from numbers import Integral, Real

from dcocluster._errors import InputError
from dcocluster._options import option


@dataclass(frozen=True)
class SearchOptions:
    """Search"""

    seed: int = option(0, "The same seed gives the same labels on any number of workers.", min=0)
    n_init: int | None = option(
        None, "Starts that compete. Default: more for a smaller table.", min=1
    )
    max_iter: int = option(200, "Most iterations of one run.", min=1)
    tol: float = option(5e-5, "Stop at a gain in criterion under this, per non-zero.", min=0)

    def __post_init__(self) -> None:
        check_count("max_iter", self.max_iter)
        if self.n_init is not None:
            check_count("n_init", self.n_init)
        if not (isinstance(self.tol, Real) and self.tol >= 0):
            raise InputError(f"tol is {self.tol!r}. Use a number that is 0 or more.")


def check_count(name: str, value: object) -> int:
    """`value`, which must be a whole number from 1."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} is {value!r}. Use a whole number that is 1 or more.")
    return int(value)
