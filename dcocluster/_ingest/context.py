"""What every reader is given, and where it leaves its notes."""

import errno
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

from dcocluster._errors import InputError, RunError
from dcocluster._ingest.notes import Notes
from dcocluster._ingest.options import InputOptions
from dcocluster._ingest.spool import Spool
from dcocluster._ingest.version import version_of
from dcocluster._options import with_commas
from dcocluster._tables.table import Columns
from dcocluster._types import Spread


@dataclass(frozen=True, eq=False)
class EarlierTable:
    """The columns and settings of an earlier table, which new files should match."""

    columns: Columns
    settings: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class ReadPlan:
    """How to read. With `like`, files follow `earlier_rows` rows, or are to be predicted if none.

    `wanted` names the only columns that are needed, where that is known, and `embedding` the one
    with vectors. `replaced` are the settings of a table that is being made again, whose versions
    of the rules carry over. `first_rules` asks for version 1 of them all.
    """

    options: InputOptions
    like: EarlierTable | None = None
    earlier_rows: int = 0
    wanted: tuple[str, ...] = ()
    replaced: Mapping[str, Any] = field(default_factory=dict)
    embedding: str | None = None
    first_rules: bool = False

    @property
    def version(self) -> int:
        return 1 if self.first_rules else version_of(self.saved or self.replaced)

    @property
    def saved(self) -> Mapping[str, Any]:
        return self.like.settings if self.like else {}

    @property
    def predicting(self) -> bool:
        return self.like is not None and not self.earlier_rows

    @property
    def whole_fields(self) -> frozenset[str]:
        """The nested fields that are read as one cell, with all that is in them."""
        given = (with_commas(self.options.text_column) or "").split(",")
        return frozenset(map(str.strip, [*given, *self.wanted, *self.saved.get("text_column", ())]))

    def setting(self, name: str) -> Any:
        """An option as it was given, or else as it was saved."""
        given = getattr(self.options, name)
        return self.saved.get(name, given) if given is None or given is False else given

    def variable(self, present: Collection[str]) -> str | None:
        """The array that was asked for, or else the saved one if a file has it."""
        saved = self.saved.get("variable")
        return self.options.variable or (saved if saved in present else None)


class Context:
    """One task's reading by `plan`: its temporary files, and the `notes` that come of it.

    `spread` maps heavy work over threads or workers. The reader of a span leaves here how many
    lines it has read, and in what encoding.
    """

    def __init__(self, plan: ReadPlan, spread: Spread = map, folder: str | None = None) -> None:
        self.plan, self.options, self.spread, self._folder = plan, plan.options, spread, folder
        self.notes, self.cleanup = Notes(), ExitStack()
        self.n_lines = 0
        self.encoding: str | None = None

    def spool(self) -> Spool[Any]:
        return self.cleanup.enter_context(closing(Spool(self._folder)))

    def note(self, place: str, finding: str) -> None:
        """Say what was found in a file, or with no `place` in the whole input."""
        self.notes.findings.append((place, finding, False))

    def warn(self, message: str) -> None:
        self.notes.findings.append(("", message, True))

    def broken(self, place: str, problem: str, fix: str = "Correct it") -> None:
        """Stop at a broken record, or count it if it is to be skipped."""
        if not self.options.skip_bad_records:
            raise InputError(f"{place}: {problem}. {fix}, or pass --skip-bad-records.")
        self.notes.n_broken += 1
        self.notes.first_broken = self.notes.first_broken or f"{place}: {problem}"


@contextmanager
def parsing(
    name: str, kind: str, fix: str = "Save it again, or set --input-format"
) -> Iterator[None]:
    """Turn whatever another library's parser raises on a broken file into an input error."""
    try:
        yield
    except (InputError, RunError, MemoryError):
        raise
    except Exception as error:
        # The storage is at fault, not the file.
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EIO, errno.ESTALE):
            raise
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise InputError(f"{name} cannot be read as {kind} ({cause}). {fix}.") from error
