"""A file's bytes, decompressed if need be."""

import bz2
import errno
import gzip
import lzma
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from http import HTTPStatus
from typing import IO, Any
from zipfile import BadZipFile

import pyarrow as pa
from fsspec.asyn import sync

from dcocluster._errors import InputError, RunError
from dcocluster._io.files import accessing, filesystem
from dcocluster._readers import limits
from dcocluster._readers.source import Source

BLOCK_BYTES = 2**22

_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    # Parallel compressors begin with a frame that is to be skipped.
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": partial(
        pa.CompressedInputStream, compression="zstd"
    ),
    rb"\x04\x22\x4d\x18": partial(pa.CompressedInputStream, compression="lz4"),
}


def byte_blocks(source: Source, size: int | None = None) -> Iterator[bytes]:
    """The decompressed content, in blocks of `size` bytes."""
    with _open(source) as raw, ExitStack() as stack:
        if span := source.span:
            raw.seek(at := span.start)
            while block := raw.read(min(size or BLOCK_BYTES, (span.stop or sys.maxsize) - at)):
                at += len(block)
                yield block
            return
        packed, total = source.member is not None, 0
        try:
            decompress = _decompressor(raw)
            packed = packed or decompress is not None
            stream = stack.enter_context(decompress(raw)) if decompress else raw
            while block := stream.read(size or BLOCK_BYTES):
                total += len(block)
                if source.member:
                    source.member.archive.count(source.member, total)
                elif decompress:
                    limits.check_expansion(source.name, raw.tell(), total)
                yield block
        except (EOFError, OSError, zlib.error, lzma.LZMAError, BadZipFile) as error:
            if not packed or getattr(error, "errno", None):
                raise
            if "too much memory" in str(error):
                raise InputError(
                    f"{source.name} was compressed with a long window. "
                    "Decompress it first, with zstd -d --long=31."
                ) from error
            raise InputError(
                f"{source.name} is cut short or damaged ({error}). Copy or compress it again."
            ) from error


def is_compressed(source: Source) -> bool:
    """Whether it can only be read from its start, as a member of an archive is too."""
    if source.member or _lacks_ranges(source.url):
        return True
    with _open(source) as raw:
        return _decompressor(raw) is not None


@contextmanager
def seekable(source: Source) -> Iterator[IO[bytes]]:
    """The decompressed content as a file, for formats that are not read from start to end."""
    if not source.member:
        with _open(source) as raw:
            if not _decompressor(raw):
                yield raw
                return
    with tempfile.TemporaryFile() as copy:
        copy.writelines(byte_blocks(source))
        copy.seek(0)
        yield copy


@contextmanager
def _open(source: Source) -> Iterator[IO[bytes]]:
    with accessing(source.url):
        if source.member:
            file = source.member.archive.open(source.member)
        elif _lacks_ranges(source.url):
            file = _download(source.url)
        elif "://" in source.url:
            fs, path = filesystem(source.url)
            file = fs.open(path, "rb", block_size=2**16)
        else:
            # Several times faster than fsspec, which counts in a folder of small files.
            file = open(source.url, "rb")  # noqa: SIM115
    try:
        with accessing(source.url), file:
            yield file
    except OSError as error:
        if error.errno not in (errno.EIO, errno.ESTALE):
            raise
        raise RunError(f"Cannot read {source.name} ({error}). Check the storage.") from error


@lru_cache(256)
def _lacks_ranges(url: str) -> bool:
    """Whether it is on a web server that gives only whole files, or does not tell their size."""
    if not url.startswith(("http://", "https://")):
        return False
    fs, path = filesystem(url)

    async def status() -> int:
        session, headers = (
            await fs.set_session(),
            {**fs.kwargs.get("headers", {}), "Range": "bytes=0-0"},
        )
        async with session.get(fs.encode_url(path), **fs.kwargs | {"headers": headers}) as answer:
            return int(answer.status)

    return bool(sync(fs.loop, status) != HTTPStatus.PARTIAL_CONTENT or not fs.size(path))


def _download(url: str) -> IO[bytes]:
    """Readers go back to the start of a file, which such a server cannot do."""
    fs, path = filesystem(url)
    with ExitStack() as stack:
        copy = stack.enter_context(tempfile.TemporaryFile())
        with fs.open(path, "rb", block_size=0) as stream:
            shutil.copyfileobj(stream, copy, BLOCK_BYTES)
        stack.pop_all()
    copy.seek(0)
    return copy


def _decompressor(raw: IO[bytes]) -> Callable[[Any], Any] | None:
    if hasattr(raw, "peek"):
        head = raw.peek(10)
    else:
        head = raw.read(10)
        raw.seek(0)
    return next((opener for magic, opener in _DECOMPRESSORS.items() if re.match(magic, head)), None)
