"""What keeping two clusters apart gains, and what it costs. All is in nats."""

import math

from dcocluster._engine.compiling import inlined

# A word counts for a split only by what it gains beyond this, the price of its parameter.
WORD_PRICE = 3.0
# Sorting rows of pure noise by their words gains up to about this share of the split's entropy.
_LUCK = 0.7


@inlined
def surprise(first: float, second: float, share: float) -> float:
    """The nats gained by not dividing a sum between two sides as `share` to 1 - `share`."""
    both, gain = first + second, 0.0
    if first > 0:
        gain += first * math.log(first / (both * share))
    if second > 0:
        gain += second * math.log(second / (both * (1 - share)))
    return gain


@inlined
def split_price(first: float, second: float) -> float:
    """What it costs, in nats, to divide rows into two sides of these sizes."""
    return _LUCK * ((first + second) * math.log(2) - surprise(first, second, 0.5))
