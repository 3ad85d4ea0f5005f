"""What every reader is given, and what it gives back."""

import errno
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

from dcocluster import _log
from dcocluster._engine.engine import Engine
from dcocluster._errors import InputError, RunError
from dcocluster._ingest.options import InputOptions
from dcocluster._ingest.spool import Spool
from dcocluster._tables.table import Columns
from dcocluster._types import Array, Matrix
from dcocluster._wording import counted

_MAX_NOTES_OF_A_KIND = 3


@dataclass(frozen=True, eq=False)
class EarlierTable:
    """The columns and settings of an earlier table, which new files should match."""

    columns: Columns
    settings: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive rows. Without `names` they are named by their positions in the store."""

    matrix: Matrix
    names: Array | None = None
    labels: Array | None = None
    excerpts: Array | None = None


@dataclass(frozen=True, eq=False)
class Reading:
    """An input that has been read to its end and found sound. `blocks` can be used once."""

    columns: Columns
    n_rows: int
    blocks: Iterable[Block]
    settings: Mapping[str, Any] = field(default_factory=dict)


class Context:
    """The options of one ingest, its temporary files, and what it has said and skipped.

    With `like`, the files continue a store of `earlier_rows` rows, or are to be predicted if that
    is zero.
    """

    def __init__(
        self,
        options: InputOptions,
        engine: Engine,
        folder: str | None = None,
        like: EarlierTable | None = None,
        earlier_rows: int = 0,
    ) -> None:
        self.options, self.engine, self.like = options, engine, like
        self.earlier_rows = earlier_rows
        self.saved: Mapping[str, Any] = like.settings if like else {}
        self.cleanup = ExitStack()
        self._folder = folder
        self._said: Counter[str] = Counter()
        self._n_skipped = 0
        self._first_skipped = ""

    @property
    def predicting(self) -> bool:
        return self.like is not None and not self.earlier_rows

    def setting(self, name: str) -> Any:
        """An option as it was given, or else as it was saved."""
        given = getattr(self.options, name)
        return self.saved.get(name, given) if given is None or given is False else given

    def variable(self, present: Collection[str]) -> str | None:
        """The array that was asked for, or else the saved one if a file has it."""
        saved = self.saved.get("variable")
        return self.options.variable or (saved if saved in present else None)

    def spool(self) -> Spool[Any]:
        return self.cleanup.enter_context(closing(Spool(self._folder)))

    def note(self, name: str, finding: str) -> None:
        """Say what was found in a file, without repeating it for each of a thousand files."""
        self._said[finding] += 1
        if self._said[finding] <= _MAX_NOTES_OF_A_KIND:
            _log.note(f"{name}: {finding}")

    def broken(self, place: str, problem: str, fix: str = "Correct it") -> None:
        """Stop at a broken record, or count it if it is to be skipped."""
        if not self.options.skip_bad_records:
            raise InputError(f"{place}: {problem}. {fix}, or pass --skip-bad-records.")
        self._n_skipped += 1
        self._first_skipped = self._first_skipped or f"{place}: {problem}"

    def summarise(self) -> None:
        for finding, count in self._said.items():
            if count > _MAX_NOTES_OF_A_KIND:
                _log.note(f"And {counted(count - _MAX_NOTES_OF_A_KIND, 'more file')}: {finding}")
        if self._n_skipped:
            skipped = counted(self._n_skipped, "broken record")
            _log.warn(f"Skipped {skipped}. The first is {self._first_skipped}.")


@contextmanager
def parsing(name: str, kind: str) -> Iterator[None]:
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
        raise InputError(
            f"{name} cannot be read as {kind} ({cause}). Save it again, or set --input-format."
        ) from error
