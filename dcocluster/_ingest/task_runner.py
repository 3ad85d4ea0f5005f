"""Who runs an ingest's tasks: the threads or workers, and the client where they cannot."""

import operator
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from dcocluster import _log
from dcocluster._engine.engine import Engine, ThreadEngine
from dcocluster._errors import AccessError
from dcocluster._io.files import kind_of, write_bytes, writing
from dcocluster._io.urls import is_local, redact
from dcocluster._readers.source import Source
from dcocluster._types import Spread

# The folder of scratch that has a marker for each finished partition.
MARKERS = "done"

Item = TypeVar("Item")
Value = TypeVar("Value")


@dataclass(frozen=True)
class _Unseen:
    """A worker's answer when it cannot get at something."""

    what: str


class TaskRunner:
    """Runs tasks that share the folder `scratch`. Only this run uses its subfolder `own`.

    With no `engine`, the client does everything: a small input is not worth a round trip.
    """

    def __init__(self, engine: Engine | None, scratch: str) -> None:
        self._engine, self.scratch, self.own = engine, scratch, f"{scratch}/{uuid.uuid4().hex}"
        self._remote = engine is not None and not isinstance(engine, ThreadEngine)
        self._unseen: set[bool] = set()
        with writing(scratch):
            write_bytes(f"{self.own}/begun", b"")

    @property
    def capacity(self) -> int:
        return self._engine.capacity() if self._engine else 1

    def map(self, task: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[Value]:
        """Tasks that need only the scratch folder and the store."""
        return self._map(partial(_without_spread, task), items, reads=False)

    def run(self, task: Callable[[], Value]) -> Value:
        return next(self.map(operator.call, [task]))

    def scan(
        self, task: Callable[[Sequence[Source], Spread], Value], parts: Sequence[Sequence[Source]]
    ) -> Iterator[Value]:
        """Tasks that read files. One that the client has to run spreads its heavy work."""
        return self._map(task, parts, reads=True)

    def _map(
        self, task: Callable[[Any, Spread], Value], items: Sequence[Any], reads: bool
    ) -> Iterator[Value]:
        engine, done = self._engine, 0
        in_memory = reads and items[0][0].content is not None
        if engine and not (in_memory or reads in self._unseen) and (self._remote or len(items) > 1):
            token = f"{self.own}/begun" if self._remote else None
            for answer in engine.map(partial(_attempt, task, token, reads), items):
                if isinstance(answer, _Unseen):
                    self._take_over(answer.what, reads)
                    break
                done += 1
                yield answer
        for item in items[done:]:
            yield task(item, engine.map if engine else map)

    def _take_over(self, what: str, reads: bool) -> None:
        if not self._unseen:
            work = "reads the files and streams them" if reads else "writes the store"
            _log.note(f"The workers cannot see {what}, so this process {work}, which is slower.")
        self._unseen.add(reads)


def _without_spread(task: Callable[[Item], Value], item: Item, _: Spread) -> Value:
    return task(item)


def _attempt(
    task: Callable[[Any, Spread], Value], token: str | None, reads: bool, item: Any
) -> Value | _Unseen:
    if token is None:
        return task(item, map)
    place = token.rsplit("/", 3)[0]
    try:
        if not kind_of(token):
            return _Unseen(redact(place))
        for file in item if reads else ():
            place, file = file.name, file.stored
            # Another machine may have another file under the same name.
            if is_local(file.url) and not _is_as_listed(file):
                return _Unseen(place)
        return task(item, map)
    except AccessError:
        return _Unseen(redact(place))


def _is_as_listed(file: Source) -> bool:
    if file.is_store:
        return os.path.isdir(file.url)
    return os.path.isfile(file.url) and str(os.path.getmtime(file.url)) == file.modified
