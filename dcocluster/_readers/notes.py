"""What readers have to tell the user, and how the client says it: once, and briefly.

As with `logging`, any function may leave a note. A task is run within `collected`, and returns its
notes beside its result. The client reports those within `logged`.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from threading import Lock

from dcocluster import _log
from dcocluster._wording import counted, listed

_MAX_NOTES_OF_A_KIND = 3
_receiver: ContextVar[Callable[["Notes"], None]] = ContextVar("receiver of notes")


@dataclass
class Notes:
    """The notes of a task, in JSON types.

    A finding is a place, what was found there, and whether it is a warning. `blanks` counts the
    blank lines or rows of each file.
    `skipped` has what was left out, the file that it is or was in, and how many.
    """

    findings: list[tuple[str, str, bool]] = field(default_factory=list)
    blanks: list[tuple[str, str, int]] = field(default_factory=list)
    skipped: list[tuple[str, str, int]] = field(default_factory=list)
    n_broken: int = 0
    first_broken: str = ""

    def add(self, other: "Notes") -> None:
        self.findings += other.findings
        self.blanks += other.blanks
        self.skipped += other.skipped
        self.n_broken += other.n_broken
        self.first_broken = self.first_broken or other.first_broken


def note(place: str, finding: str) -> None:
    """Say what was found in a file, or with no `place` in the whole input."""
    report(Notes([(place, finding, False)]))


def warn(message: str) -> None:
    report(Notes([("", message, True)]))


def report(notes: Notes) -> None:
    """Hand notes to the innermost `collected` or `logged`."""
    _receiver.get()(notes)


def shared_with_threads() -> Callable[[], object]:
    """What a new thread must call, so that its notes go where those of this thread do."""
    return partial(_receiver.set, _receiver.get())


@contextmanager
def collected() -> Iterator[Notes]:
    """Gather the notes that are left within the block, and say none of them."""
    gathered, lock = Notes(), Lock()

    def add(notes: Notes) -> None:
        # The files of a folder are downloaded on several threads.
        with lock:
            gathered.add(notes)

    with _received_by(add):
        yield gathered


@contextmanager
def logged() -> Iterator[None]:
    """Say the findings as they come within the block, and the totals once it has succeeded."""
    logger = NoteLogger()
    with _received_by(logger.hear):
        yield
    logger.summarise()


@contextmanager
def _received_by(receiver: Callable[[Notes], None]) -> Iterator[None]:
    token = _receiver.set(receiver)
    try:
        yield
    finally:
        _receiver.reset(token)


class NoteLogger:
    """Says notes as they come, without repeating one for each of a thousand files."""

    def __init__(self) -> None:
        self._said: set[tuple[str, str]] = set()
        self._kinds, self._blanks = Counter[str](), Counter[tuple[str, str]]()
        self._skipped = defaultdict[str, Counter[str]](Counter)
        self._totals = Notes()

    def hear(self, notes: Notes) -> None:
        for place, finding, is_warning in notes.findings:
            self._say(place, finding, is_warning)
        for place, unit, count in notes.blanks:
            self._blanks[place, unit] += count
        totals = self._totals
        for what, name, count in notes.skipped:
            self._skipped[what][name] += count
        totals.n_broken += notes.n_broken
        totals.first_broken = totals.first_broken or notes.first_broken

    def summarise(self) -> None:
        for (place, unit), count in self._blanks.items():
            self._say(place, f"skipped {counted(count, 'blank ' + unit)}.", is_warning=False)
        for finding, count in self._kinds.items():
            if count > _MAX_NOTES_OF_A_KIND:
                _log.note(f"And {counted(count - _MAX_NOTES_OF_A_KIND, 'more file')}: {finding}")
        totals = self._totals
        for what, files in self._skipped.items():
            _log.note(f"Skipped {counted(files.total(), what)}: {listed([*files], 3)}.")
        if totals.n_broken:
            skipped = counted(totals.n_broken, "broken record")
            _log.warn(f"Skipped {skipped}. The first is {totals.first_broken}.")

    def _say(self, place: str, finding: str, is_warning: bool) -> None:
        if (place, finding) not in self._said:
            self._said.add((place, finding))
            self._kinds[finding] += 1
            if self._kinds[finding] <= _MAX_NOTES_OF_A_KIND:
                (_log.warn if is_warning else _log.note)(
                    f"{place}: {finding}" if place else finding
                )
