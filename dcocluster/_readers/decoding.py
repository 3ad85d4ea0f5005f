"""The one place where bytes become text: encodings, byte-order marks and line ends."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

from dcocluster._errors import InputError
from dcocluster._readers import limits, notes
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.source import Source
from dcocluster._readers.streams import byte_blocks, is_compressed

UNCOUNTED = 2**40
_SAMPLE = 2**16
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY_MAGIC = (b"%PDF-", b"PK\x03\x04", b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"\xd0\xcf\x11\xe0")
_CONTROLS = bytes([*range(1, 8), *range(14, 26), 28])
# Bytes that Windows-1252 leaves undefined.
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]")
# Symbols that mean another code page when they are inside a word, as the ł of Windows-1250.
_SYMBOL_IN_WORD = re.compile(rb"[a-z][\x87\x88\xa1\xa3\xa5\xb1\xb3\xb9\xbe\xbf][a-z]")


class NotText(InputError):
    """A file that was expected to hold text is binary."""


@dataclass(frozen=True)
class Lines:
    """Whole lines, each ending in a line feed. `first` counts from 1."""

    first: int
    text: str


@dataclass(frozen=True)
class Extent:
    """How many lines of a file or a span have been read, and their encoding unless it is ASCII."""

    n_lines: int = 0
    encoding: str | None = None


class LineBlocks(Iterator[Lines]):
    """A file in blocks of whole lines, of about `size` bytes. `extent` covers those so far."""

    def __init__(self, source: Source, reading: ReadPlan, size: int | None = None) -> None:
        self._blocks, self.extent = _line_blocks(source, reading, size), Extent()

    def __next__(self) -> Lines:
        lines, self.extent = next(self._blocks)
        return lines


def _line_blocks(
    source: Source, reading: ReadPlan, size: int | None
) -> Iterator[tuple[Lines, Extent]]:
    first, rest = _first_line(source), ""
    for piece, n_ends, is_last, encoding in _decoded(source, reading, byte_blocks(source, size)):
        # DOS programs end a file with Ctrl-Z.
        piece = piece.rstrip("\x1a") if is_last else piece
        if is_last and (piece or rest) and not piece.endswith("\n"):
            piece, n_ends = piece + "\n", n_ends + 1
        cut = piece.rfind("\n") + 1
        if len(rest) + (piece.find("\n") if cut else len(piece)) > limits.MAX_DOCUMENT:
            raise limits.too_long(f"{source.name}, line {first}")
        if cut:
            text, rest = rest + piece[:cut], ""
            yield Lines(first, text), Extent(first + n_ends - _first_line(source), encoding)
            first += n_ends
        rest += piece[cut:]


def numbered_lines(source: Source, reading: ReadPlan) -> Iterator[tuple[int, str]]:
    """Yield the number of each line, and its text without the line end."""
    for block in LineBlocks(source, reading):
        yield from enumerate(block.text.split("\n")[:-1], block.first)


def whole_text(
    source: Source,
    reading: ReadPlan,
    limit: int | None = None,
    blocks: Iterator[bytes] | None = None,
) -> str:
    """The file as one string. `blocks` are its bytes, if it is open already."""
    pieces, length = [], 0
    for piece, *_ in _decoded(source, reading, blocks or byte_blocks(source)):
        length += len(piece)
        if length > (limit or limits.MAX_DOCUMENT):
            raise limits.too_long(source.name, limit)
        pieces.append(piece)
    return "".join(pieces)


def peek(source: Source) -> str:
    """The start of a file, decoded well enough to tell its format."""
    head = next(byte_blocks(source, _SAMPLE), b"")
    return _plain(head.decode(_marked_encoding(head) or "utf-8", "replace"))


def is_marked(head: bytes) -> bool:
    """Whether its first bytes show a file's encoding."""
    return _marked_encoding(head) is not None


def can_be_cut(source: Source, encoding: str | None) -> bool:
    """Whether a line feed in the file's bytes always ends a line, so a task can begin after it."""
    if is_compressed(source):
        return False
    head = next(byte_blocks(source, _SAMPLE), b"")
    name = codecs.lookup(_marked_encoding(head) or encoding or "utf-8").name
    return b"\n" in head and name.startswith(("utf-8", "ascii", "cp125", "iso8859", "koi8"))


def _first_line(source: Source) -> int:
    """The number of a span's first line, which is provisional until those before are counted."""
    return 1 if source.starts_file else (source.span and source.span.first_line) or UNCOUNTED


def _decoded(
    source: Source, reading: ReadPlan, blocks: Iterator[bytes]
) -> Iterator[tuple[str, int, bool, str | None]]:
    """The text of each block, its number of line feeds, whether it is the last, its encoding."""
    head = next(blocks, b"")
    asked = reading.options.encoding
    encoding = _marked_encoding(head, asked is None) or asked
    if source.span and not source.starts_file:
        encoding = source.span.encoding or asked
    elif not codecs.lookup(encoding or "ascii").name.startswith(("utf-16", "utf-32")):
        _check_is_text(head, source)
    elif asked is None:
        notes.note(source.name, f"read as {str(encoding).upper()}.")
    decoder, line, held = None, _first_line(source), ""
    for block, following in _with_next(chain([head], blocks)):
        # ASCII reads the same in every candidate, so the choice waits for the first other byte.
        if encoding is None and not block.isascii():
            sample = block + (following or b"")[:_SAMPLE]
            encoding = _guess_encoding(sample, not following, source)
        if encoding is None:
            text = block.decode("ascii")
        else:
            decoder = decoder or codecs.getincrementaldecoder(encoding)()
            text = _decode(decoder, block, not following, f"{source.name}, line", line, reading)
        # A CR at the end of a block may be half of a CRLF.
        text = held + text
        held = text[len(text.rstrip("\r")) :][-2:] if following else ""
        text = _plain(text.removesuffix(held))
        yield text, (n_ends := text.count("\n")), following is None, encoding
        line += n_ends


def _with_next(blocks: Iterator[bytes]) -> Iterator[tuple[bytes, bytes | None]]:
    block = next(blocks)
    for following in blocks:
        yield block, following
        block = following
    yield block, None


def _decode(
    decoder: codecs.IncrementalDecoder,
    block: bytes,
    last: bool,
    place: str,
    line: int,
    reading: ReadPlan,
) -> str:
    state = decoder.getstate()
    try:
        return decoder.decode(block, last)
    except UnicodeDecodeError as error:
        codec = error.encoding if error.encoding.startswith("utf") else "latin-1"
        line += _plain(error.object[: error.start].decode(codec, "replace")).count("\n")
        problem = f"byte 0x{error.object[error.start]:02x} does not fit the encoding of the file"
        if not reading.options.skip_bad_records:
            raise InputError(
                f"{place} {line}: {problem}. Set --encoding, or pass --skip-bad-records to "
                "replace such bytes."
            ) from None
        notes.note(f"{place} {line}", "replaced bytes that do not fit the encoding.")
    except UnicodeError as error:
        raise InputError(f"{place} {line}: {error}. Check --encoding.") from None
    decoder.setstate(state)
    decoder.errors = "replace"
    return decoder.decode(block, last)


def _plain(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\n", "\n")
    if "\r" in text:
        # CR CR LF is what Python's csv module writes on Windows when it is given a text file.
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Files that were joined end to end have marks in the middle too.
    for mark in "\ufeff\0":
        # Looking is faster than replacing nothing.
        text = text.replace(mark, "") if mark in text else text
    return text


def _marked_encoding(head: bytes, guess: bool = True) -> str | None:
    """The encoding that a byte-order mark gives, or the zeros of unmarked UTF-16."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if guess and b"\0" in (sample := head[:_SAMPLE]):
        for encoding, high in (("utf-16-le", 1), ("utf-16-be", 0)):
            if sample[high::2].count(0) > len(sample) / 4 > 10 * sample[1 - high :: 2].count(0):
                text = sample.decode(encoding, "ignore")
                if not any(chr(control) in text for control in (0, *_CONTROLS)):
                    return encoding
    return None


def _check_is_text(head: bytes, source: Source) -> None:
    sample = head[:8192]
    controls = len(sample) - len(sample.translate(None, _CONTROLS))
    zeros = sample.count(0)
    if max(2 * zeros, controls - 1) > len(sample) / 40 or sample.startswith(_BINARY_MAGIC):
        raise NotText(
            f"{source.name} is not a text file. Export it as text or CSV, "
            "or set --input-format or --encoding."
        )


def _guess_encoding(block: bytes, last: bool, source: Source) -> str:
    """UTF-8, or Windows-1252 for text that looks Western. Any other code page must be named."""
    first = re.search(rb"[\x80-\xff]", block)
    assert first is not None
    sample = block[max(0, first.start() - 100) :][:_SAMPLE]
    text, _ = codecs.utf_8_decode(sample, "surrogateescape", last and len(sample) < _SAMPLE)
    invalid = len(re.findall("[\udc80-\udcff]", text))
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    if valid >= invalid:
        return "utf-8"
    # Western words have an accent here and there. Other scripts have whole words of high bytes.
    in_runs = sum(map(len, re.findall(rb"[\x80-\x9f\xa1-\xff]{4,}", sample)))
    if in_runs < invalid / 4 and not (
        _NOT_WESTERN.search(sample) or _SYMBOL_IN_WORD.search(sample)
    ):
        notes.note(source.name, "not UTF-8, so read as Windows-1252. --encoding changes that.")
        return "cp1252"
    from charset_normalizer import from_bytes

    likely = from_bytes(sample).best()
    raise InputError(
        f"{source.name} is neither UTF-8 nor Windows-1252. Name its encoding"
        + (f", perhaps with --encoding {likely.encoding}." if likely else " with --encoding.")
    )
