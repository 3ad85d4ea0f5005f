"""How often each term has been seen, also if it is no column, so that appends can add it later.

A term is known only by a hash, so a store holds no word beside its columns. The first 16 bits are
its bucket key, so each file has a range of the hashes, whatever the number of files.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcocluster._engine.compiling import kernel
from dcocluster._io import scratch
from dcocluster._tables.strings import Strings, string_buffers
from dcocluster._text.vocabulary import N_KEYS, bucket_keys
from dcocluster._types import Array

_KEY_SHIFT = np.uint64(48)
_FNV_START, _FNV_PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)


@dataclass(frozen=True, eq=False)
class TermCounts:
    """For each of the sorted `hashes`, a line of three `counts`.

    They are the documents that have the term, its occurrences, and the documents that have it but
    were stored without it.
    """

    hashes: Array
    counts: Array

    @staticmethod
    def of_bucket(files: Sequence[str], bucket: int, n_buckets: int) -> "TermCounts":
        """The terms of one of today's buckets, from the `files` of a store."""
        first, stop = bucket * len(files) // n_buckets, -(-(bucket + 1) * len(files) // n_buckets)
        saved = [scratch.load(url) for url in files[first : stop + 1]]
        hashes = np.concatenate([np.zeros(0, np.uint64), *(each["hashes"] for each in saved)])
        counts = np.concatenate([[], *(each["counts"] for each in saved)]).astype(np.int64)
        own = (hashes >> _KEY_SHIFT).astype(np.int64) * n_buckets // N_KEYS == bucket
        return TermCounts(hashes[own], counts.reshape(-1, 3)[own])

    def of_terms(self, hashes: Array) -> Array:
        """The counts of these terms, which are 0 for a new one."""
        at = np.searchsorted(self.hashes, hashes)
        is_known = np.append(self.hashes, np.uint64(0))[at] == hashes
        found: Array = np.pad(self.counts, ((0, 1), (0, 0)))[at] * is_known[:, None]
        return found

    def updated(self, hashes: Array, counts: Array) -> "TermCounts":
        """Return a copy with these counts in the place of any that those terms had."""
        distinct, firsts = np.unique(np.concatenate([hashes, self.hashes]), return_index=True)
        return TermCounts(distinct, np.concatenate([counts, self.counts])[firsts])

    def save(self, url: str) -> None:
        counts = self.counts.astype(np.min_scalar_type(self.counts.max(initial=0)))
        scratch.save(url, scratch.pack(hashes=self.hashes, counts=counts))


def hashes_of(spellings: Strings) -> Array:
    keys = bucket_keys(spellings).astype(np.uint64) << _KEY_SHIFT
    hashes: Array = keys | _fnv(*string_buffers(spellings)) >> np.uint64(16)
    return hashes


@kernel
def _fnv(data: Array, offsets: Array) -> Array:
    """The FNV-1a hash of each string, with one more round to spread its last byte."""
    hashes = np.empty(len(offsets) - 1, np.uint64)
    for at in range(len(hashes)):
        mixed = _FNV_START
        for byte in data[offsets[at] : offsets[at + 1]]:
            mixed = (mixed ^ np.uint64(byte)) * _FNV_PRIME
        hashes[at] = mixed * _FNV_PRIME
    return hashes
