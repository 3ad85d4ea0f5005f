"""The compiled loop that lets plain text pass at almost no cost."""

import numpy as np

from dcocluster._engine.compiling import kernel
from dcocluster._types import Array

_LOWER_CASE = 32


@kernel
def may_have_markup(data: Array, offsets: Array) -> Array:
    """False only for texts with no markup. Plain comparisons let the loop be vectorised."""
    found = np.zeros(len(offsets) - 1, np.bool_)
    for text in range(len(found)):
        own, signs = data[offsets[text] : offsets[text + 1]], False
        for at in range(len(own) - 2):
            byte, after, third = own[at], own[at + 1], own[at + 2]
            signs |= (byte == ord("<")) | (byte == ord("&")) | (byte == ord("]"))
            signs |= (byte == ord("`")) | (byte == ord("*")) | (byte == ord("~"))
            signs |= (byte == ord("#")) | (byte == ord("_")) | (third == ord(":"))
            # A backslash, and the first byte of the letters that a second encoding gives.
            signs |= (byte == ord("\\")) | ((byte == 0xC3) & (third >= 0xC2))
            signs |= (byte == ord("-")) & (after == ord("-"))
            signs |= (byte == after) & ((byte | _LOWER_CASE) == ord("w")) & (third == ord("."))
        found[text] = signs
    return found
