"""Citations with a tag on each line: RIS, PubMed's format, and the plain text of Web of Science."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from dcocluster._errors import InputError
from dcocluster._readers import limits
from dcocluster._readers.decoding import numbered_lines, peek
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import Records, in_batches
from dcocluster._readers.source import Source

_Citation = dict[str, list[str]]


@dataclass(frozen=True)
class _Dialect:
    """A citation begins with the tag `first`, and ends with `last` if the format has one.

    Each of the `columns` takes the first of its tags that a citation has.
    """

    line: str
    first: str
    last: str | None
    columns: dict[str, str]


_DIALECTS = (
    _Dialect(
        r"([A-Z][A-Z0-9]) {1,2}-(?: |$)",
        "TY",
        "ER",
        # RIS has no id, and a first column of distinct titles would be taken for one.
        {"year": "PY Y1", "title": "TI T1 CT", "abstract": "AB N2", "authors": "AU A1"}
        | {"source": "JO JF T2 JA", "keywords": "KW", "doi": "DO"},
    ),
    _Dialect(
        r"(?=.{4}-)([A-Z]{2,4}) *-(?: |$)",
        "PMID",
        None,
        {"id": "PMID", "title": "TI BTI", "abstract": "AB OAB", "authors": "FAU AU", "year": "DP"}
        | {"source": "JT TA", "keywords": "OT MH"},
    ),
    _Dialect(
        r"([A-Z][A-Z0-9])(?: |$)",
        "PT",
        "ER",
        {"id": "UT", "title": "TI", "abstract": "AB", "authors": "AU", "year": "PY"}
        | {"source": "SO", "keywords": "DE ID", "doi": "DI"},
    ),
)
_TITLE_LINES = 12


def dialect_of(head: str) -> _Dialect | None:
    """Tell the format by its first tags, which may follow a few lines about the export."""
    lines = [line for line in head.split("\n", 3 * _TITLE_LINES)[:-1] if line.strip()]
    for dialect in _DIALECTS:
        tags = [found and found[1] for line in lines for found in [re.match(dialect.line, line)]]
        if dialect.first in tags[:_TITLE_LINES] and len({*tags} - {None}) > 2:
            return dialect
    return None


def read(source: Source, reading: ReadPlan) -> Iterator[Records]:
    if not (head := peek(source)).strip():
        return
    if not (dialect := dialect_of(head + "\n")):
        raise InputError(
            f"{source.name} is not RIS, PubMed's format or Web of Science's. Set --input-format."
        )
    rows = ((line, _cells(it, dialect)) for line, it in _citations(source, dialect, reading))
    for records in in_batches(source.name, (*dialect.columns,), rows, "line"):
        yield replace(records, declared={"title": "text", "abstract": "text"})


def _citations(
    source: Source, dialect: _Dialect, reading: ReadPlan
) -> Iterator[tuple[int, _Citation]]:
    citation: _Citation = {}
    start, size, tag, pattern = 0, 0, "", re.compile(dialect.line)
    for number, line in numbered_lines(source, reading):
        if not (found := pattern.match(line)):
            if citation and line.strip():
                # Web of Science has an author on each line, and everything else is wrapped.
                citation[tag][-1] += f"{';' * (tag == 'AU')} {line.strip()}"
        elif (tag := found[1]) == dialect.first:
            if citation:
                yield start, citation
            citation, start, size = {tag: [line[found.end() :].strip()]}, number, 0
        elif citation and tag == dialect.last:
            yield start, citation
            citation = {}
        elif citation:
            citation.setdefault(tag, []).append(line[found.end() :].strip())
        elif tag in dialect.columns["title"].split():
            reading.broken(
                f"{source.name}, line {number}", f"no {dialect.first} begins this record"
            )
        if (size := size + len(line)) > limits.MAX_DOCUMENT:
            raise limits.too_long(f"{source.name}, the record at line {start}")
    if citation and dialect.last:
        problem = f"the last record has no {dialect.last}"
        reading.broken(f"{source.name}, line {start}", problem, "Check that the file is whole")
    elif citation:
        yield start, citation


def _cells(citation: _Citation, dialect: _Dialect) -> list[str]:
    cells = {
        name: "; ".join(next((citation[tag] for tag in tags.split() if tag in citation), []))
        for name, tags in dialect.columns.items()
    }
    cells["year"] = cells["year"][:4]
    return [*cells.values()]
