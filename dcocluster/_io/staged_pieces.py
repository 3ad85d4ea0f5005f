"""Workers leave pieces of a file in a commit's stage, and then join them.

What a worker cannot write, the process that holds the commit writes for it.
"""

import os
import uuid
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias

from dcocluster._errors import InputError, RunError
from dcocluster._io.assembly import Assembly
from dcocluster._io.files import accessing, filesystem, kind_of, read_bytes, remove, write_bytes
from dcocluster._io.swap import NEW
from dcocluster._io.urls import is_local, redact

# S3 takes at most 10,000 parts, of 5 MiB or more. On a shared disk, no two must share a page.
_PART_BYTES, _MAX_PARTS = 2**24, 10_000
_SIGN = "open"
_CANNOT_WRITE = OSError, InputError, RunError

Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class Piece(NamedTuple):
    """A piece of a file, in the order of `key`. One that a worker could not write is `packed`."""

    kind: str
    key: int
    size: int
    checksum: int
    packed: bytes | None = None


@dataclass(frozen=True)
class _Part:
    """`size` bytes of the file from `offset`, which begin `skip` bytes into the `pieces`."""

    number: int
    offset: int
    size: int
    skip: int
    pieces: Sequence[Piece]


@contextmanager
def spooling(stage: str) -> Iterator["PieceFolder"]:
    """A spool beside the new files `stage` of a commit. After the block, it takes no more."""
    folder = f"{stage.removesuffix(NEW)}pieces"
    write_bytes(f"{folder}/{_SIGN}", b"")
    yield PieceFolder(folder)
    # The commit removes whatever is left.
    with suppress(OSError):
        remove(folder)


class PieceFolder:
    """A picklable folder for pieces."""

    def __init__(self, folder: str) -> None:
        self._folder, self._unreachable = folder, False

    def is_reachable(self) -> bool:
        """Whether this process sees the folder. A failure may take minutes, so it is kept."""
        with suppress(*_CANNOT_WRITE):
            if not self._unreachable and kind_of(f"{self._folder}/{_SIGN}"):
                return True
        self._unreachable = True
        return False

    def write(self, url: str, content: bytes) -> None:
        """A whole file of the stage. Run late, it makes no folder and cuts no file short."""
        if not is_local(url):
            write_bytes(url, content)
            return
        with open(draft := f"{self._folder}/{uuid.uuid4().hex}", "xb") as file:
            file.write(content)
        os.replace(draft, url)

    def leave(self, key: int, content: bytes, kind: str = "lines") -> Piece:
        piece = Piece(kind, key, len(content), zlib.crc32(content))
        with suppress(*_CANNOT_WRITE), accessing(self._folder):
            if self.is_reachable():
                self.write(self._url(piece), content)
                return piece
        return piece._replace(packed=zlib.compress(content, 1))

    def read(self, piece: Piece) -> bytes:
        url = self._url(piece)
        content = read_bytes(url) if piece.packed is None else zlib.decompress(piece.packed)
        if content is None or (len(content), zlib.crc32(content)) != (piece.size, piece.checksum):
            raise _lost(url)
        return content

    def map(
        self, function: Callable[[Any], Any], items: Sequence[Any], on_workers: Mapper
    ) -> list[Any]:
        """`function` of each item: on the workers, or here where they cannot read or write."""
        tried = zip(items, on_workers(partial(self._attempt, function), items), strict=True)
        return [function(item) if result is None else result for item, result in tried]

    def join(self, head: bytes, pieces: Iterable[Piece], url: str, on_workers: Mapper) -> bool:
        """Write `head` and then the pieces to `url`. Returns whether the workers did it all."""
        first = Piece("head", 0, len(head), zlib.crc32(head))
        self.write(self._url(first), head)
        ordered = [first, *sorted(pieces)]
        if (assembly := Assembly.begin(url)) is None:
            fs, path = filesystem(url)
            with fs.open(path, "wb") as file:
                for piece in ordered:
                    file.write(self.read(piece))
            return False
        try:
            return self._assemble(assembly, _parts(ordered), url, on_workers)
        except BaseException:
            with suppress(Exception):
                assembly.abandon()
            raise

    def _assemble(
        self, assembly: Assembly, parts: Sequence[_Part], url: str, on_workers: Mapper
    ) -> bool:
        shared = [part for part in parts if all(it.packed is None for it in part.pieces)]
        tried = zip(
            shared,
            on_workers(partial(self._attempt, partial(self._put, assembly)), shared),
            strict=True,
        )
        done = {part.number: receipt for part, receipt in tried if receipt}
        done = {number: receipt for number, receipt in done.items() if assembly.has(receipt)}
        receipts = [done.get(part.number) or self._put(assembly, part) for part in parts]
        if assembly.finish(receipts) != sum(part.size for part in parts):
            raise _lost(url)
        return len(done) == len(parts)

    def _attempt(self, function: Callable[[Any], Any], item: Any) -> Any:
        with suppress(*_CANNOT_WRITE), accessing(self._folder):
            if self.is_reachable():
                return function(item)
        return None

    def _put(self, assembly: Assembly, part: _Part) -> Any:
        content = b"".join(map(self.read, part.pieces))[part.skip : part.skip + part.size]
        return assembly.put(part.number, part.offset, content)

    def _url(self, piece: Piece) -> str:
        # A second run on another kind of machine may differ in a digit, and must not replace it.
        return f"{self._folder}/{piece.kind}-{piece.key}-{piece.checksum:08x}"


def _parts(pieces: Sequence[Piece]) -> list[_Part]:
    starts = [0, *accumulate(piece.size for piece in pieces)]
    total, parts = starts[-1], []
    step = _PART_BYTES * -(-total // (_PART_BYTES * _MAX_PARTS))
    for number, offset in enumerate(range(0, total, step)):
        end = min(offset + step, total)
        first, last = bisect_right(starts, offset) - 1, bisect_left(starts, end)
        skip = offset - starts[first]
        parts.append(_Part(number, offset, end - offset, skip, pieces[first:last]))
    return parts


def _lost(url: str) -> RunError:
    return RunError(
        f"{redact(url)} is not as it was written, so nothing was changed. "
        "Check the storage, and run this again."
    )
