"""The keys of triplets: those of each part become the rows and columns of the whole table."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._errors import InputError
from dcocluster._io import scratch
from dcocluster._readers import notes
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._tables.strings import Strings, as_numpy, strings
from dcocluster._types import Array

# Numbers that leave more gaps than this are identifiers, not positions.
_SPREAD, _FREE_GAPS = 4, 1000
_POSITION = r"^(0|[1-9][0-9]{0,8})$"


def numbered(keys: Strings) -> tuple[Array, Strings]:
    """Each key's place among the distinct ones, which are in the order that they come."""
    encoded = pc.dictionary_encode(keys)
    return as_numpy(encoded.indices), encoded.dictionary


def composed(keys: Strings) -> Strings:
    """Normalise the keys, so that each accent is written in the one usual way."""
    foreign = pc.invert(pc.string_is_ascii(keys))
    written = [unicodedata.normalize("NFC", key) for key in keys.filter(foreign).to_pylist()]
    return pc.replace_with_mask(keys, foreign, strings(written))


@dataclass(frozen=True, eq=False)
class Axis:
    """The distinct `keys` of all the parts, and as `numbers` if all are written as positions are.

    The file `url`.codes of each part has the place of its own keys among them.
    """

    keys: Strings
    numbers: Array | None

    @staticmethod
    def of(urls: Sequence[str]) -> "Axis":
        known, waiting = strings([]), dict[str, Strings]()
        for url in urls:
            waiting[url] = scratch.load(url)["keys"]
            # The known keys are hashed again each time, so as many new ones wait for that.
            if sum(map(len, waiting.values())) >= len(known) or url == urls[-1]:
                ends = np.cumsum([len(known), *map(len, waiting.values())])
                codes, known = numbered(pa.concat_arrays([known, *waiting.values()]))
                for each, own in zip(waiting, np.split(codes, ends[:-1])[1:], strict=True):
                    scratch.save(f"{each}.codes", scratch.pack(codes=own))
                waiting.clear()
        are_positions = pc.all(pc.match_substring_regex(known, _POSITION)).as_py()
        return Axis(known, as_numpy(known.cast(pa.int64())) if are_positions else None)

    def arranged(self, base: int, *, fill_gaps: bool) -> tuple[Array, Strings]:
        """The position of each key, and the name of each position."""
        if (numbers := self.numbers) is None:
            return np.arange(len(self.keys)), self.keys
        if fill_gaps and numbers.max() < _SPREAD * len(numbers) + _FREE_GAPS:
            names = pa.array(np.arange(base, numbers.max() + 1)).cast(pa.large_string())
            return numbers - base, names
        order = np.argsort(numbers)
        return np.argsort(order), self.keys.take(order)


def index_base(axes: Sequence[Axis], name: str, reading: ReadPlan) -> int:
    lowest = [axis.numbers.min() for axis in axes if axis.numbers is not None]
    base: int | None = reading.setting("index_base")
    if base is None:
        base = 0 if 0 in lowest else 1
        if lowest:
            notes.note(name, f"numbers count from {base}. --index-base changes that.")
    check_index_base(base, 0 in lowest, f"{name} has a row or column 0")
    return base


def check_index_base(base: int, has_zero: bool, finding: str) -> None:
    if base and has_zero:
        raise InputError(f"{finding}, but counts from 1. Check --index-base.")


def save_positions(url: str, position_of: Array) -> Array:
    """Tell a part where each of its keys goes."""
    positions: Array = position_of[scratch.load(f"{url}.codes")["codes"]].astype(np.int32)
    scratch.save(f"{url}.positions", scratch.pack(positions=positions))
    return positions
