"""What a store keeps of each text, for people to read.

The first line of an excerpt is the start of the text. If the text goes on, so does the excerpt,
after a line break: for some documents with the next few thousand characters, and then with "…" if
it is still cut.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._tables.strings import Strings, as_numpy, strings
from dcocluster._text.boilerplate import keys_of

_START, _LONG = 160, 4000
# The long excerpts of a corpus take about so many bytes. A smaller corpus is kept whole.
_LONG_BYTES = 2**22


def long_share(n_bytes: int) -> float:
    """The share of the texts that get a long excerpt, among so many bytes. It is a power of 2."""
    return 2.0 ** -(max(n_bytes - 1, 0) // _LONG_BYTES).bit_length()


def excerpts_of(texts: Strings, share: float) -> Strings:
    # Leading spaces go first, since a reader may or may not have kept them. That copies all.
    if pc.any(pc.utf8_is_space(pc.utf8_slice_codeunits(texts, 0, 1))).as_py():
        texts = pc.utf8_ltrim_whitespace(texts)
    starts = pc.utf8_slice_codeunits(texts, 0, _START)
    goes_on = as_numpy(pc.binary_length(starts)) < as_numpy(pc.binary_length(texts))
    starts = pc.replace_substring_regex(
        pc.utf8_rtrim_whitespace(starts), r"[ \t-\r]{2,}|[\t-\r]", " "
    )
    if not goes_on.any():
        return starts
    is_long = goes_on & (keys_of(texts) >> np.uint64(32) < share * 2**32)
    rests = strings(["", "\n…"]).take(goes_on.astype(np.int8))
    long = strings([*map(_rest, texts.filter(is_long).to_pylist())])
    rests = pc.replace_with_mask(rests, pa.array(is_long), long)
    return pc.binary_join_element_wise(starts, rests, pa.scalar("", starts.type))


def _rest(text: str) -> str:
    text = text.rstrip()
    rest = text[len(text[:_START].rstrip()) : _LONG] + "…" * (len(text) > _LONG)
    return rest and f"\n{rest}"
