"""Which format a file has, when its name does not say."""

import re
from collections.abc import Sequence

from dcocluster._readers import notes
from dcocluster._readers.decoding import peek
from dcocluster._readers.detect.refusals import refuse_known
from dcocluster._readers.formats.citations import dialect_of
from dcocluster._readers.formats.delimited import looks_delimited
from dcocluster._readers.formats.documents import kind_of
from dcocluster._readers.names import format_by_name
from dcocluster._readers.options import Format
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.source import Source
from dcocluster._readers.streams import byte_blocks

_MAGIC: dict[bytes, Format] = {
    b"PAR1": "parquet",
    b"MATLAB ": "mat",
    b"\x89HDF": "hdf5",
    b"\x93NUMPY": "npz",
}
_NEWER_MAGIC: dict[bytes, Format] = {
    b"ARROW1": "arrow",
    b"FEA1": "arrow",
    b"\xff\xff\xff\xff": "arrow",
    b"WARC/1.": "wet",
}
_PATTERNS: dict[Format, str] = {
    "mtx": r"(?i)\s*%+MatrixMarket",
    "uci": r"\s*(\d+\s*\n\s*){3}\d+[ \t]+\d+[ \t]+\d+\s",
    "svmlight": r"(\s*#.*\n|\s*[-+\d.]*[ \t]*\n){0,999}[-+\d.,e]*[ \t]+(qid:\d+ )?\d+:[-+\d.eE]+"
    r"([ \t]+\d+:|[ \t]*(#|\n|$))",
    "jsonl": r'\s*(\[\s*)?\{\s*"',
}


def formats_of(files: Sequence[Source], reading: ReadPlan) -> list[Format]:
    """The format of each file. Only the first without a known suffix is looked into."""
    if given := reading.options.input_format:
        return [given] * len(files)
    formats = ["zarr" if file.is_store else format_by_name(file.url) for file in files]
    if not reading.rules.exports:
        formats = [None if it in ("arrow", "citations", "wet") else it for it in formats]
    unknown = [file for file, format in zip(files, formats, strict=True) if format is None]
    guess = _by_content(unknown, reading) if unknown else "txt"
    return [format or guess for format in formats]


def _by_content(files: Sequence[Source], reading: ReadPlan) -> Format:
    first, options = files[0], reading.options
    if reading.saved.get("input_format") == "txt":
        return "txt"
    start = next(byte_blocks(first, 2**15), b"")
    if reading.rules.document_kinds and kind_of(first, start) != "plain":
        return "txt"
    alone = len(files) == 1 and first.named
    for magic, format in _NEWER_MAGIC.items() if reading.rules.exports else ():
        if start.startswith(magic):
            return format
    for magic, format in _MAGIC.items():
        if start.startswith(magic) and (first.named or not start[:16].isascii()):
            return format
    head = peek(first)
    for format, pattern in _PATTERNS.items():
        if re.match(pattern, head):
            format = "ldac" if format == "svmlight" and _counts_pairs(head) else format
            notes.note(first.name, f"read as {format}. --input-format changes that.")
            return format
    if reading.rules.exports and reading.saved.get("input_format") != "lines":
        if dialect_of(head):
            notes.note(first.name, "read as citations. --input-format changes that.")
            return "citations"
        if head.startswith("PT\tAU\t"):
            # Web of Science splits an export into several files, whose suffix is .txt.
            return "csv"
        refuse_known(first, start, head, alone=alone)
    named_column = options.text_column not in (None, "text", ["text"])
    if named_column or options.delimiter or options.layout in ("wide", "triplets"):
        return "csv"
    if first.named and (options.text_column or looks_delimited(head)):
        return "csv"
    if alone or reading.saved.get("input_format") == "lines":
        notes.note(first.name, "each line is a document. --input-format txt reads it as one.")
        return "lines"
    return "txt"


def _counts_pairs(head: str) -> bool:
    """Whether each line begins with the number of its pairs, which a class does only by chance."""
    lines = [
        line.split() for line in (head.rpartition("\n")[0] or head).split("\n") if line.strip()
    ]
    return all(it[0] == str(len(it) - 1) for it in lines) and max(map(len, lines), default=0) > 2
