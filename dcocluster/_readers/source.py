"""What is to be read: a file, a part of one, a member of an archive, or an object in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO, Any, Protocol, TypeAlias

from dcocluster._readers.options import Format


class Container(Protocol):
    """What a member needs of the archive that holds it, which is the file `source`."""

    source: "Source"

    @property
    def is_solid(self) -> bool: ...

    def open(self, member: "Member") -> IO[bytes]: ...

    def count(self, member: "Member", unpacked: int) -> None: ...


@dataclass(frozen=True)
class Member:
    """A file within an archive.

    `place` is its number in a zip, or its offset in a tar. A link or a device has no `size`.
    """

    archive: Container
    path: str
    place: int
    size: int | None


@dataclass(frozen=True)
class Span:
    """Some row groups of a Parquet file, or the records that start in some bytes of a text file.

    A record is looked for within `reach` bytes of each end, which is at most a span's length.
    `first_line` and `encoding` are what the spans before it have shown, if they are known yet.
    """

    start: int
    stop: int | None
    reach: int = 0
    first_line: int | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Source:
    """One input file. `name` is for messages, and `row_id` names it if it is a document.

    An object in memory has no `url`. Its `content` is a table, or a function that gives records.
    A `member` has the `url` that it would have if its archive were a folder. `companions` name the
    rows and columns of a 10x matrix, and `partition` has the columns that its folders stand for.
    """

    url: str
    name: str
    row_id: str = ""
    size: int = 0
    modified: str = ""
    named: bool = True
    is_store: bool = False
    content: Any = None
    format: Format | None = None
    span: Span | None = None
    member: Member | None = None
    companions: tuple["Source", ...] = ()
    partition: tuple[tuple[str, str], ...] = ()

    @property
    def stored(self) -> "Source":
        """The file that holds its bytes."""
        return self.member.archive.source if self.member else self

    @property
    def starts_file(self) -> bool:
        return self.span is None or self.span.start == 0

    @property
    def ends_file(self) -> bool:
        return self.span is None or self.span.stop is None


# Paths, folders, globs and URLs, or one object in memory.
Sources: TypeAlias = Sequence[str] | Source
