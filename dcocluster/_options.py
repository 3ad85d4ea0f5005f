"""Groups of settings, declared once for the library, the command line and pipeline files.

Modules that declare a group import nothing heavy, because `dcocluster --help` loads them.
"""

from dataclasses import dataclass, field
from typing import Any, TypeVar

from dcocluster._errors import InputError

Value = TypeVar("Value")


def option(default: Value, description: str, **flag: Any) -> Value:
    """A dataclass field that becomes a flag. `flag` may give `min`, `max` and `metavar`."""
    return field(default=default, metadata={"description": description, "flag": flag})


@dataclass(frozen=True)
class Compute:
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
        if self.workers is not None and self.scheduler is not None:
            raise InputError("--workers starts a cluster and --scheduler joins one. Give only one.")
        if self.memory_limit is not None and self.workers is None:
            raise InputError("--memory-limit is the limit of each local worker. Add --workers.")
