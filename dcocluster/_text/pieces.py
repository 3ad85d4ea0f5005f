"""The compiled loops of tokenising: cut text into numbered pieces, and count them by document.

They avoid branches that the CPU cannot guess, such as where a word ends or whether it is a repeat.
"""

import numpy as np

from dcocluster._engine import buffers
from dcocluster._engine.compiling import inlined, kernel
from dcocluster._tables.strings import Strings, string_buffers
from dcocluster._text.numbering import distinct_spans, position_type, room_for
from dcocluster._types import Array

_ONE, _TWO = np.uint64(1), np.uint64(2)
_NONE, _SEVERAL = np.int32(-1), np.int32(-2)
# About how often a batch of text has each of its words.
_REPEATS = 16
_LONGEST_ABBREVIATION = 3


def cut(texts: Strings, folded: Array, *, capitals: bool = False) -> tuple[Strings, Array, Array]:
    """Split texts at the bytes that `folded` takes to 0, and drop pieces of one byte.

    With `capitals`, a letter or an abbreviation that stands out in capitals is kept just so.

    Returns the distinct pieces, the number of each piece, and where each text's pieces start.
    """
    data, offsets = string_buffers(texts)
    buffer = room_for(size := offsets[-1] - offsets[0])
    spans = buffers.empty((size // 2 + 2, 2), position_type(size))
    starts = _split(
        data[offsets[0] :], offsets - offsets[0], folded, capitals, buffer, spans.ravel()
    )
    spans = spans[: starts[-1]]
    return *distinct_spans(buffer, spans, len(spans) // _REPEATS), starts


@kernel
def _split(
    data: Array, offsets: Array, folded: Array, capitals: bool, buffer: Array, edges: Array
) -> Array:
    """Fill `buffer` with the folded bytes, and `edges` with where each piece begins and ends."""
    starts, kept = np.zeros(len(offsets), np.int64), np.uint64(0)
    for text in range(len(offsets) - 1):
        stop, count, inside = np.uint64(offsets[text + 1]), kept, False
        for at in range(np.uint64(offsets[text]), stop):
            buffer[at] = byte = folded[data[at]]
            edges[count] = at
            count += np.uint64((byte != 0) != inside)
            inside = byte != 0
        edges[count] = stop
        for at in range(kept, count, _TWO):
            first, last = edges[at], edges[at + _ONE]
            edges[kept], edges[kept + _ONE] = first, last
            is_kept = last - first > 1
            if capitals and _is_capital(data[first]) & (last - first <= _LONGEST_ABBREVIATION):
                own = data[offsets[text] : offsets[text + 1]]
                if _stands_out(own, first - offsets[text], last - offsets[text]):
                    is_kept = True
                    for place in range(first, last):
                        buffer[place] = data[place]
            kept += _TWO * np.uint64(is_kept)
        starts[text + 1] = kept // _TWO
    return starts


@inlined
def _is_capital(byte: int) -> bool:
    return (byte >= ord("A")) & (byte <= ord("Z"))


@inlined
def _stands_out(text: Array, first: int, last: int) -> bool:
    """Whether `text[first:last]` is in capitals that neither a sentence nor a formula explains."""
    for at in range(first, last):
        if not _is_capital(text[at]):
            return False
    before, after = _byte_at(text, first - 1), _byte_at(text, last)
    previous, following = _byte_at(text, first - 2), _byte_at(text, last + 1)
    if last - first > 1:
        is_shouted = _is_capital(following) & _is_capital(_byte_at(text, last + 2))
        return not (is_shouted or _is_capital(previous))
    letter, in_sentence = text[first], (previous >= ord("a")) | (previous == ord(","))
    is_apart = (before <= ord(" ")) & (after != ord("$")) & (after != ord("-"))
    # The article and initials, as in "Buy A House" and "the U.S. army".
    is_article = (letter == ord("A")) & (after == ord(" ")) & _is_capital(following)
    is_initial = (after == ord(".")) & _is_capital(following)
    is_drive = (after == ord(":")) & (following == ord("\\"))
    is_language = (letter == ord("C")) | (letter == ord("R"))
    is_word = (letter != ord("I")) & (not (is_article | is_initial | is_drive))
    return bool(is_apart & is_word & (in_sentence | is_language))


@inlined
def _byte_at(text: Array, at: int) -> int:
    return int(text[at]) if 0 <= at < len(text) else 0


def expand(codes: Array, starts: Array, firsts: Array, words: Array) -> tuple[Array, Array]:
    """Put `words[firsts[code]:firsts[code + 1]]` in the place of each code."""
    sizes = np.diff(firsts)
    # Most pieces are one word or none, and then a single look-up tells all.
    only = np.where(sizes == 1, np.append(words, _NONE)[firsts[:-1]], _NONE)
    only[several := sizes > 1] = _SEVERAL
    n_more = int((sizes[codes[several[codes]]] - 1).sum()) if several.any() else 0
    found = buffers.empty((len(codes) + n_more + 1,), np.int32)
    found_starts = _expand(codes, starts, only, firsts, words, found)
    return found[: found_starts[-1]], found_starts


@kernel
def _expand(
    codes: Array, starts: Array, only: Array, firsts: Array, words: Array, found: Array
) -> Array:
    found_starts, count = np.zeros(len(starts), np.int64), np.uint64(0)
    for text in range(len(starts) - 1):
        for code in codes[starts[text] : starts[text + 1]]:
            found[count] = word = only[np.uint32(code)]
            count += np.uint64(word >= 0)
            if word == _SEVERAL:
                for at in range(firsts[code], firsts[code + 1]):
                    found[count] = words[at]
                    count += _ONE
        found_starts[text + 1] = count
    return found_starts


@kernel
def tally(codes: Array, starts: Array, n_terms: int) -> tuple[Array, Array, Array]:
    """The counts of each text as the arrays of a CSR matrix, whose rows are not sorted."""
    counts, columns = np.zeros(len(codes) + 1, np.int32), np.empty(len(codes) + 1, np.int32)
    indptr, places, count = np.zeros(len(starts), np.int32), np.full(n_terms, -1, np.int32), 0
    for text in range(len(starts) - 1):
        first = count
        for code in codes[starts[text] : starts[text + 1]]:
            is_new = places[code] < first
            places[code] = place = count if is_new else places[code]
            columns[place] = code
            counts[place] += 1
            count += is_new
        indptr[text + 1] = count
    return counts[:count], columns[:count], indptr


@kernel
def totals(counts: Array, terms: Array, n_terms: int) -> Array:
    """The documents that hold each term, and its occurrences."""
    sums = np.zeros((n_terms, 2), np.int32)
    for at in range(len(terms)):
        sums[terms[at], 0] += 1
        sums[terms[at], 1] += counts[at]
    return sums
