"""Zip and tar archives. Members are read where they lie, and their names are never made paths."""

import bz2
import io
import os
import re
import tarfile
import tempfile
import threading
import weakref
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import IO, Any, cast

from dcocluster._errors import InputError
from dcocluster._io.files import accessing, writing
from dcocluster._readers import limits
from dcocluster._readers.parsing import parsing
from dcocluster._readers.source import Member, Source
from dcocluster._readers.streams import byte_blocks, is_compressed, seekable

_DAMAGED = "Copy it again, or unpack it first"


class Archive:
    """Opened once in each process that reads a member, and closed with the last of those."""

    def __init__(self, source: Source, is_zip: bool) -> None:
        self.source, self.is_zip = source, is_zip
        self._lock, self._handles = threading.Lock(), ExitStack()
        self._content: Any = None
        self._unpacked: dict[int, int] = {}
        self._total = 0
        weakref.finalize(self, self._handles.close)

    def __reduce__(self) -> tuple[type["Archive"], tuple[Source, bool]]:
        return Archive, (self.source, self.is_zip)

    def __repr__(self) -> str:
        return f"Archive({self.source!r})"

    @staticmethod
    def of(source: Source) -> "Archive | None":
        """The archive that a file is, if it begins as one."""
        head = next(byte_blocks(source, tarfile.BLOCKSIZE), b"")
        is_zip = head.startswith((b"PK\x03\x04", b"PK\x05\x06"))
        is_tar = re.match(rb"(?s).{257}ustar|.{148}[ 0-7]{6}\0 ", head)
        return Archive(source, is_zip) if is_zip or is_tar else None

    @property
    def is_solid(self) -> bool:
        """Whether a member is reached only by decompressing all that comes before it."""
        return isinstance(self._opened(), _Unpacked)

    def members(self) -> list[Member]:
        """List the archive's files, in the order in which they were packed."""
        with parsing(self.source.name, "an archive", _DAMAGED), accessing(self.source.url):
            members = list(self._zip_members() if self.is_zip else self._tar_members())
        declared = sum(member.size or 0 for member in members)
        limits.check_expansion(self.source.name, self.source.size, declared)
        return members

    def open(self, member: Member) -> IO[bytes]:
        if not self.is_zip:
            window = _Window(self._opened(), member.place, member.size or 0)
            return cast(IO[bytes], io.BufferedReader(window))
        with parsing(self.source.name, "an archive", _DAMAGED), accessing(self.source.url):
            info = (archive := self._opened()).infolist()[member.place]
            if info.flag_bits & 1:
                raise InputError(f"{self.source.name} has a password. Unpack it first.")
            with self._lock:
                if info.compress_type == zipfile.ZIP_BZIP2:
                    # zipfile would hold all that a block of bzip2 expands to, whatever its size.
                    return cast(IO[bytes], bz2.open(archive.open(_as_stored(info))))
                return cast(IO[bytes], archive.open(info))

    def count(self, member: Member, unpacked: int) -> None:
        """Members may be compressed themselves, and the limit is on what they all expand to."""
        with self._lock:
            before = self._unpacked.get(member.place, 0)
            self._unpacked[member.place] = max(before, unpacked)
            self._total += max(0, unpacked - before)
        limits.check_expansion(self.source.name, self.source.size, self._total)

    def _opened(self) -> Any:
        with self._lock:
            if self._content is None:
                enter = self._handles.enter_context
                if self.is_zip:
                    self._content = zipfile.ZipFile(enter(seekable(self.source)))
                elif is_compressed(self.source):
                    self._content = enter(closing(_Unpacked(self.source)))
                else:
                    self._content = _Plain(enter(seekable(self.source)))
        return self._content

    def _zip_members(self) -> Iterator[Member]:
        for at, info in enumerate(self._opened().infolist()):
            if not info.filename.endswith(("/", "\\")):
                is_link = info.external_attr >> 28 == 0o12
                yield Member(self, _label(_zip_name(info)), at, None if is_link else info.file_size)

    def _tar_members(self) -> Iterator[Member]:
        content = self._opened()
        with tarfile.open(fileobj=cast(Any, _Window(content, 0, None)), mode="r:") as tar:
            for info in tar:
                if info.size < 0 or tar.offset < info.offset_data:
                    raise ValueError("a member has a negative size")
                if not info.isdir():
                    size = info.size if info.isfile() and not info.issparse() else None
                    yield Member(self, _label(info.name), info.offset_data, size)
            # tarfile takes a damaged or missing header for the end. The checksum is at the end too.
            at = tar.offset
            while block := content.read_at(at, 2**20):
                if block.strip(b"\0"):
                    raise ValueError(f"it is damaged after byte {at:,}")
                at += len(block)
            if at == tar.offset:
                raise ValueError("it is cut short")


class _Plain:
    """A file that several threads read, each at a place of its own."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.Lock()

    def read_at(self, offset: int, size: int) -> bytes:
        with self._lock:
            size = min(size, self._reach(offset + size) - offset)
            if size <= 0:
                return b""
            self._file.seek(offset)
            return self._file.read(size)

    def _reach(self, stop: int) -> int:
        """The length of the file, which is asked for up to `stop`."""
        return self._file.seek(0, os.SEEK_END)


class _Unpacked(_Plain):
    """A compressed file, decompressed into a nameless temporary one as far as it is asked for."""

    def __init__(self, source: Source) -> None:
        super().__init__(tempfile.TemporaryFile())  # noqa: SIM115
        self._blocks = byte_blocks(source)

    def _reach(self, stop: int) -> int:
        length = super()._reach(stop)
        while length < stop and (block := next(self._blocks, b"")):
            with writing(tempfile.gettempdir()):
                length += self._file.write(block)
                self._file.flush()
        return length

    def close(self) -> None:
        self._file.close()


class _Window(io.RawIOBase):
    """`size` bytes of `content` from `start`, or all the rest."""

    def __init__(self, content: _Plain, start: int, size: int | None) -> None:
        self._content, self._start, self._size, self._at = content, start, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._size or 0)[whence]
        return self._at

    def read(self, size: int = -1) -> bytes:
        """`size` may come from a header, so no buffer is set aside for it."""
        size = size if self._size is None else min(size, self._size - self._at)
        data = self._content.read_at(self._start + self._at, size)
        if self._size is not None and len(data) < size:
            raise EOFError("the archive ends within it")
        self._at += len(data)
        return data

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def _as_stored(info: zipfile.ZipInfo) -> zipfile.ZipInfo:
    stored = zipfile.ZipInfo(info.orig_filename)
    stored.header_offset, stored.flag_bits = info.header_offset, info.flag_bits
    stored.file_size = stored.compress_size = info.compress_size
    return stored


def _zip_name(info: zipfile.ZipInfo) -> str:
    """macOS writes UTF-8 without saying so, and some Windows programs write backslashes."""
    try:
        name = info.filename if info.flag_bits & 0x800 else info.filename.encode("cp437").decode()
    except UnicodeError:
        name = info.filename
    return name.replace("\\", "/")


def _label(name: str) -> str:
    return "/".join(part for part in name.split("/") if part not in ("", ".", "..")) or "unnamed"
