"""Groups of settings, declared once for Python, the command line and pipeline files.

Modules that declare a group import nothing heavy, because `dcocluster --help` loads them.
"""

import os
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal, Self, TypeAlias, TypeVar, get_args, get_origin

from dcocluster._errors import InputError

Value = TypeVar("Value")
# Several names. A flag gives them in one string, with commas.
Names: TypeAlias = str | list[str] | None


def option(default: Value, description: str, **flag: Any) -> Value:
    """A dataclass field that becomes a flag. `flag` may give `min`, `max` and `metavar`."""
    return field(default=default, metadata={"description": description, "flag": flag})


@dataclass(frozen=True)
class Options:
    """A group of `option`s, whose values are held to their types and bounds."""

    @classmethod
    def taken_from(cls, values: dict[str, Any]) -> Self:
        """The group of those `values` that are its own, which are removed."""
        return cls(**{it.name: values.pop(it.name) for it in fields(cls) if it.name in values})

    def __post_init__(self) -> None:
        for each in fields(self):
            object.__setattr__(self, each.name, _checked(each, getattr(self, each.name)))

    def as_text(self) -> dict[str, Any]:
        """The values as flags would give them, which is how results record them."""
        return {name: with_commas(value) for name, value in vars(self).items()}


def with_commas(value: Any) -> Any:
    """A list as `a,b` and a mapping as `a=x,b=y`."""
    if isinstance(value, dict):
        value = [f"{key}={item}" for key, item in value.items()]
    return ",".join(map(str, value)) if isinstance(value, list) else value


def _checked(each: Field[Any], given: Any) -> Any:
    """`given` in a plain Python type."""
    options = (each.type,) if get_origin(each.type) is Literal else get_args(each.type)
    kinds = {get_origin(kind) or kind: get_args(kind) for kind in options or (each.type,)}
    low, high = (each.metadata["flag"].get(end) for end in ("min", "max"))
    if given is None and type(None) in kinds:
        return None
    if Literal in kinds:
        if isinstance(given, str) and given in kinds[Literal]:
            return str(given)
        wanted = ", ".join(kinds[Literal])
    elif bool in kinds:
        if getattr(given, "ndim", 0) == 0 and given in (0, 1):
            return bool(given)
        wanted = "True or False"
    elif str in kinds:
        if isinstance(given, str | os.PathLike | Integral) and not isinstance(given, bool):
            return str(given)
        if list in kinds and isinstance(given, list | tuple):
            return [*map(str, given)]
        if dict in kinds and isinstance(given, Mapping):
            return {str(key): str(item) for key, item in given.items()}
        wanted = "a mapping" if dict in kinds else "a list of names" if list in kinds else "text"
    else:
        if isinstance(given, Integral if int in kinds else Real) and not isinstance(given, bool):
            number = int(given) if int in kinds else float(given)  # type: ignore[call-overload]
            if (number if low is None else low) <= number <= (number if high is None else high):
                return number
        bounds = f" that is {low} or more" if high is None else f" from {low} to {high}"
        wanted = ("a whole number" if int in kinds else "a number") + bounds * (low is not None)
    raise InputError(f"{each.name} is {given!r}. Use {wanted}.")


@dataclass(frozen=True)
class Compute(Options):
    """Where to run

    With nothing set: on an active client, else at Dask's `scheduler-address`, else on all cores.
    """

    threads: int | None = option(
        None, "Threads in this process, or in each local worker. Default: all cores.", min=1
    )
    workers: int | None = option(None, "Start a local Dask cluster with this many workers.", min=1)
    memory_limit: str | None = option(None, "Memory of each local worker, as 2GiB.", metavar="SIZE")
    scheduler: str | None = option(None, "Run on the Dask cluster at this address.", metavar="URL")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.workers is not None and self.scheduler is not None:
            raise InputError("--workers starts a cluster and --scheduler joins one. Give only one.")
        if self.memory_limit is not None and self.workers is None:
            raise InputError("--memory-limit is the limit of each local worker. Add --workers.")
