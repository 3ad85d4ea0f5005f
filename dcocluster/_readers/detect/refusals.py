"""Formats that are not read. Each is named, with the way to convert it, and never read as lines."""

import re
from collections import Counter
from itertools import pairwise

from dcocluster._errors import InputError
from dcocluster._readers.source import Source

_TO_CSV = "Export its records as CSV"
_BINARY = {
    rb"SQLite format 3\0": (
        "an SQLite database",
        'Export a table with: sqlite3 -header -csv FILE "select * from TABLE" > table.csv',
    ),
    rb"(?s).{8}DUCK": (
        "a DuckDB database",
        "Export a table as Parquet, or give a relation in Python",
    ),
    rb"Obj\x01": ("an Avro file", "Convert it to Parquet"),
    rb"ORC[^ -~]": ("an ORC file", "Convert it with pandas.read_orc and to_parquet"),
    rb"\$FL[23]@": ("an SPSS file", _TO_CSV),
    rb"<stata_dta>": ("a Stata file", "Convert it with pandas.read_stata and to_parquet"),
    rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]": ("an R data file", "Save it with write.csv"),
}
_TEXT = {
    r"(?im)^\s*@(article|book|in\w+|misc|\w+thesis|\w+report|conference|online)\s*[{(][^\s,]*,": (
        "BibTeX",
        "Export it from your reference manager as RIS or CSV",
    ),
    r"\A\s*window\.YTD\.": (
        "a Twitter archive",
        "Delete what stands before its first [, and save it as .json",
    ),
    r"\A\s*%0 .*\n%[A-Z0-9] ": ("EndNote's tagged format", "Export it as RIS"),
    r"\A\s*RT .*\n[A-Z][A-Z0-9] .*\n[A-Z][A-Z0-9] ": (
        "RefWorks' tagged format",
        "Export it as RIS",
    ),
    r"\A\s*BEGIN:V(CARD|CALENDAR)": ("vCard or iCalendar", _TO_CSV),
    r"(?im)^(CREATE TABLE|INSERT INTO) [\w`\".]+ ?(\(|VALUES)(?s:.*?)\);$": (
        "an SQL dump",
        "Load it into a database, and export a table as CSV",
    ),
}
# One of these may be a document among others, but alone it holds records.
_TEXT_IF_ALONE = {
    r"\A\s*(<\?xml|<!DOCTYPE|<[\w:]+( [^<>]*)?>\s*\n\s*<)": (
        "XML",
        "Convert it with pandas.read_xml and to_csv",
    ),
    r"\A\s*(WEBVTT|\d+\n\d\d:\d\d:\d\d,\d+ --> )": (
        "subtitles",
        "Remove the numbers and the times",
    ),
    r"\A\s*\{\\rtf": ("Rich Text", "Save it as plain text"),
}
_FIELD = re.compile(r"[ -]{0,6}(\w[\w /-]{0,24}?) ?[:=](?: |$)")
_LEAST_FIELDS, _LINES_TRIED = 3, 200


def refuse_known(file: Source, start: bytes, head: str, *, alone: bool) -> None:
    """`start` has the first bytes of `file`, and `head` is their text."""
    for magic, (name, fix) in _BINARY.items():
        if re.match(magic, start):
            raise InputError(f"{file.name} is {name}, which is not read. {fix}.")
    known = _TEXT | _TEXT_IF_ALONE if alone else _TEXT
    found = next((it for pattern, it in known.items() if re.search(pattern, head[:4096])), None)
    if not found and alone and _has_fields(head):
        found = "a list of records with a field on each line", "Convert it to CSV or JSON Lines"
    if found:
        raise InputError(
            f"{file.name} is {found[0]}, which is not read. {found[1]}. If it is plain text after "
            f"all, pass --input-format {'lines' if alone else 'txt'}."
        )


def _has_fields(head: str) -> bool:
    """Whether most lines have one of a few names, which keep coming in one order.

    The speakers of a transcript, and labels before documents, come in any order.
    """
    lines = [line for line in head.split("\n")[:_LINES_TRIED] if line.strip()]
    names = [found[1] for line in lines if (found := _FIELD.match(line))]
    steps, n_names = Counter((a, b) for a, b in pairwise(names) if a != b), len(set(names))
    n_usual = sum(count for _, count in steps.most_common(n_names))
    is_regular = n_names >= _LEAST_FIELDS and n_usual >= 0.9 * (len(names) - 1) >= 2 * n_names
    has_breaks = re.search(r"\n\s*\n|\n-", head.strip()) is not None
    return is_regular and has_breaks and len(names) > len(lines) / 2
