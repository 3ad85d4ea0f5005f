"""Where in a large text file a task may begin and end.

No look at some bytes can prove that they are outside a quoted field. So a cut is a guess, which
two neighbours make alike. It is right if the span before it, which began right, ends with a record.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

from dcocluster._readers.source import Source, Span
from dcocluster._readers.streams import byte_blocks

_SHOWN, _MAX_CANDIDATES = 2**16, 5000


class BadCut(Exception):
    """A span does not end where a record does, so it must be joined to the next."""


def aligned(source: Source, starts_record: Callable[[bytes], bool]) -> Source:
    """`source` with each end of its span, if it has one, moved on to the start of a record."""
    if not (span := source.span):
        return source
    start, stop = (
        at and _cut(source, at, span.reach, starts_record) for at in (span.start, span.stop)
    )
    return replace(source, span=replace(span, start=start or 0, stop=stop))


def _cut(source: Source, offset: int, most: int, starts_record: Callable[[bytes], bool]) -> int:
    # Most records are short, so a little is read first.
    for reach in (min(_SHOWN, most), most):
        window = b"".join(byte_blocks(replace(source, span=Span(offset, offset + reach + _SHOWN))))
        for line in islice(re.finditer(b"\n", window[:reach]), _MAX_CANDIDATES):
            if starts_record(window[line.end() : line.end() + _SHOWN]):
                return offset + line.end()
    raise BadCut
