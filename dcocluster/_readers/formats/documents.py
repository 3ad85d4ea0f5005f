"""Documents: one for each file or mail message, or one for each line of plain text."""

import posixpath
import re
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain
from typing import Literal

import numpy as np

from dcocluster._errors import AccessError, InputError
from dcocluster._readers import limits, names, notes
from dcocluster._readers.decoding import Extent, LineBlocks, NotText, is_marked, whole_text
from dcocluster._readers.formats import mail, printed
from dcocluster._readers.formats.charsets import charset_of_page, decode_declared
from dcocluster._readers.notes import Notes
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import Records
from dcocluster._readers.source import Source
from dcocluster._readers.spans import aligned
from dcocluster._readers.streams import BLOCK_BYTES, byte_blocks
from dcocluster._tables.strings import strings

Kind = Literal["plain", "page", "message", "box", "pdf", "docx"]
# What a document adds to the id of its file, and its text.
Document = tuple[str, str]

_BATCH_FILES = 4096
_DOWNLOADS = 16
_PAGE = re.compile(rb"(?i)\s{0,99}(<\?xml[^>]{0,99}>\s{0,99})?<(!doctype html|html)")


def read_files(files: Sequence[Source], reading: ReadPlan) -> Iterator[Records]:
    """Records of `id`, `folder` and `text`, so that the folder can serve as a label."""
    held: list[tuple[Source, str, str]] = []
    first, size = 1, 0
    with ThreadPoolExecutor(_DOWNLOADS, initializer=notes.shared_with_threads()) as pool:
        for batch in _batches(files):
            each = pool.map if "://" in batch[0].url and not batch[0].member else map
            for file, documents in zip(batch, each(partial(_open, reading), batch), strict=True):
                for ending, text in documents:
                    held.append((file, ending, text))
                    if (size := size + len(text)) >= BLOCK_BYTES or len(held) >= _BATCH_FILES:
                        yield _records(held, first)
                        held, first, size = [], first + len(held), 0
    yield _records(held, first)


def kind_of(file: Source, head: bytes) -> Kind:
    """Tell the kind of a document by its suffix, or else by its first bytes."""
    suffix = names.suffix(file.url)
    if suffix == "pdf" or head.startswith(b"%PDF-"):
        return "pdf"
    if suffix == "docx":
        return "docx"
    if suffix in names.BOXES or mail.is_box(head):
        return "message" if suffix == "eml" else "box"
    if suffix == "eml" or mail.is_message(head):
        return "message"
    # A text file may have a page on each line.
    return "page" if suffix in names.PAGES or (suffix != "txt" and _PAGE.match(head)) else "plain"


def read_lines(source: Source, reading: ReadPlan) -> Generator[Records, None, Extent]:
    """Blank lines are empty documents, so that rows match line numbers, except at the end."""
    held, source = 0, aligned(source, _is_filled)
    for block in (blocks := LineBlocks(source, reading)):
        texts = block.text.rstrip().split("\n") if block.text.strip() else []
        if texts:
            lines = np.arange(-held, len(texts)) + block.first
            yield Records(source.name, ("text",), strings([""] * held + texts), lines)
            held = 0
        held += block.text.count("\n") - len(texts)
    if held and not source.ends_file:
        yield Records(source.name, ("text",), strings([""] * held), np.zeros(held, int))
    return blocks.extent


def _is_filled(start: bytes) -> bool:
    """A span starts at a line that is not blank, so the blank ones before it are not the end."""
    return (
        re.match(rb"[^\n]*[!-~]", start) is not None
        or re.match(rb"[\xc3-\xe0\xe4-\xee]", start) is not None
    )


def _batches(files: Sequence[Source]) -> Iterator[list[Source]]:
    batch, size = [], 0
    for file in files:
        batch.append(file)
        size += file.size
        if size >= BLOCK_BYTES or len(batch) >= _BATCH_FILES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _records(held: list[tuple[Source, str, str]], first: int) -> Records:
    cells, columns = [], dict[str, list[str]]()
    for file, ending, text in held:
        cells += [file.row_id + ending, posixpath.basename(posixpath.dirname(file.url)), text]
        for key, value in file.partition:
            columns.setdefault(key, []).append(value)
    lines = np.arange(len(held)) + first
    records = Records("the documents", ("id", "folder", "text"), strings(cells), lines, "file")
    return records.with_partition(columns)


def _open(reading: ReadPlan, file: Source) -> Iterable[Document]:
    """A mailbox is read as its messages are asked for, and any other file at once."""
    head = next(blocks := byte_blocks(file), b"")
    blocks = chain([head], blocks)
    kind = kind_of(file, head) if reading.rules.document_kinds else "plain"
    if kind == "box":
        return _messages(file, reading)
    try:
        text = _text(kind, head, blocks, file, reading)
    except NotText:
        if file.named:
            raise
        notes.report(Notes(skipped=[("binary file", file.name, 1)]))
        return []
    return [] if text is None else [("", text)]


def _messages(file: Source, reading: ReadPlan) -> Iterator[Document]:
    for number, data in enumerate(
        mail.split_box(_mail_blocks(byte_blocks(file), file, reading), file.name), 1
    ):
        text = mail.text_of_message(data, f"{file.name}, message {number}", file, reading)
        if text is not None:
            yield f"#{number}", text


def _mail_blocks(blocks: Iterator[bytes], file: Source, reading: ReadPlan) -> Iterator[bytes]:
    """The bytes as they were sent, even if an editor has saved them in its own way."""
    if is_marked(head := next(blocks, b"")):
        return (lines.text.encode() for lines in LineBlocks(file, reading))
    blocks = chain([head], blocks)
    return blocks if b"\n" in head else (block.replace(b"\r", b"\n") for block in blocks)


def _text(
    kind: Kind, head: bytes, blocks: Iterator[bytes], file: Source, reading: ReadPlan
) -> str | None:
    if kind in ("pdf", "docx"):
        return _printed_text(kind, head, file, reading)
    if kind == "message":
        data = _joined(_mail_blocks(blocks, file, reading), file)
        return mail.text_of_message(data, file.name, file, reading)
    declares = kind == "page" and not (reading.options.encoding or is_marked(head))
    if declares and (codec := charset_of_page(head)):
        text, whole = decode_declared(_joined(blocks, file), codec)
        if not whole:
            notes.note(file.name, "replaced bytes that do not fit the encoding.")
        return text.replace("\r\n", "\n")
    return whole_text(file, reading, blocks=blocks)


def _printed_text(kind: Kind, head: bytes, file: Source, reading: ReadPlan) -> str | None:
    # Word encrypts a document inside its older format.
    starts = (b"%PDF-",) if kind == "pdf" else (b"PK", b"\xd0\xcf")
    if not (file.named or any(start in head[:1024] for start in starts)):
        raise NotText
    try:
        text = printed.text_of_pdf(file) if kind == "pdf" else printed.text_of_docx(file)
    except AccessError:
        if names.suffix(file.url) != kind and not file.named:
            raise NotText from None
        raise
    except InputError as error:
        problem = str(error).removeprefix(f"{file.name} ").rstrip(".")
        reading.broken(file.name, *problem.rsplit(". ", 1))
        return None
    if not text.strip():
        notes.note(file.name, "has no text, so its row is empty. A scan needs OCR first.")
    return text


def _joined(blocks: Iterable[bytes], file: Source) -> bytes:
    data = bytearray()
    for block in blocks:
        data += block
        if len(data) > limits.MAX_DOCUMENT:
            raise limits.too_long(file.name)
    return bytes(data)
