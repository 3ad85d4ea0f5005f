"""Plain text: one document per file, or one per line."""

import posixpath
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from dcocluster._ingest.context import Context
from dcocluster._ingest.formats.decoding import NotText, line_blocks, whole_text
from dcocluster._ingest.formats.records import Records
from dcocluster._ingest.formats.spans import aligned
from dcocluster._ingest.formats.streams import BLOCK_BYTES, Source
from dcocluster._tables.strings import strings

_BATCH_FILES = 4096
_DOWNLOADS = 16


def read_files(files: Sequence[Source], context: Context) -> Iterator[Records]:
    """Records of `id`, `folder` and `text`, so that the folder can serve as a label."""
    first = 1
    with ThreadPoolExecutor(_DOWNLOADS) as pool:
        for batch in _batches(files):
            each = pool.map if "://" in batch[0].url else map
            cells = []
            for file, text in zip(batch, each(partial(_text, context), batch), strict=True):
                if text is None:
                    context.notes.binary_files.append(file.name)
                else:
                    cells += [file.row_id, posixpath.basename(posixpath.dirname(file.url)), text]
            lines = np.arange(len(cells) // 3) + first
            yield Records("the documents", ("id", "folder", "text"), strings(cells), lines, "file")
            first += len(lines)


def read_lines(source: Source, context: Context) -> Iterator[Records]:
    """Blank lines are empty documents, so that rows match line numbers, except at the end."""
    held, source = 0, aligned(source, _is_filled)
    for block in line_blocks(source, context):
        texts = block.text.rstrip().split("\n") if block.text.strip() else []
        if texts:
            lines = np.arange(-held, len(texts)) + block.first
            yield Records(source.name, ("text",), strings([""] * held + texts), lines)
            held = 0
        held += block.text.count("\n") - len(texts)
    if held and not source.ends_file:
        yield Records(source.name, ("text",), strings([""] * held), np.zeros(held, int))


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


def _text(context: Context, file: Source) -> str | None:
    try:
        return whole_text(file, context)
    except NotText:
        if file.named:
            raise
        return None
