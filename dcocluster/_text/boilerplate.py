"""Learn which passages recur word for word in many documents that are otherwise different.

The documents that share a signature or a template have no more in common than any others do. Those
that share a phrase of their subject have, so such a phrase stays.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse

from dcocluster._tables.matrices import ratio, scale_rows
from dcocluster._tables.strings import Strings, as_numpy, string_buffers, strings
from dcocluster._text.passages import blanked, passages_of
from dcocluster._text.tokens import Tokenizer
from dcocluster._types import Array, Sparse

SAMPLE_SIZE = 5000
# Of a longer document, the sample has this many characters from each end.
_END = 1500
# A passage recurs if so many of the sampled documents have it, and this share of them.
_LEAST_DOCUMENTS, _LEAST_SPREAD = 8, 0.003
# On average, its documents have this share of their text in recurring passages, and so many other
# words. Those words are at most this much more alike than in any two documents.
_LEAST_SHARE, _LEAST_OTHER_WORDS, _MOST_EXCESS = 0.1, 3, 0.03
# A passage is about its documents if this share of them, and so many times that of the others,
# have one of its words again elsewhere.
_ECHO_SHARE, _ECHO_LIFT = 0.15, 12
_N_SHOWN = 3
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Boilerplate:
    """The `hashes` of the passages, in hexadecimal, and the `commonest` stretches of them."""

    hashes: str = ""
    commonest: tuple[str, ...] = ()


def decode(hashes: str) -> Array:
    return np.unique(np.frombuffer(bytes.fromhex(hashes), "<u8"))


def sample_of(texts: Strings) -> Strings:
    """The distinct texts with the lowest keys. Samples of parts give the sample of the whole."""
    lengths = as_numpy(pc.binary_length(texts))
    keys, firsts = np.unique(keys_of(texts), return_index=True)
    return texts.take(firsts[lengths[firsts] > 0][:SAMPLE_SIZE]) if len(keys) else texts


def keys_of(texts: Strings) -> Array:
    """A hash of each text's length and of 24 bytes that are spread over it."""
    data, offsets = string_buffers(texts)
    lengths = np.diff(offsets)
    keys = lengths.astype(np.uint64)
    for step in range(24 * bool(len(data))):
        keys = (keys ^ keys >> np.uint64(29)) + data.take(
            offsets[:-1] + lengths * step // 24, mode="clip"
        )
        keys *= _MIXER
    return keys


def ends_of(texts: Strings) -> Strings:
    """Long texts without their middles, where passages hardly recur."""
    if not (is_long := pc.greater(pc.utf8_length(texts), 2 * _END)).true_count:
        return texts
    ends = [f"{it[:_END]}. {it[-_END:]}" for it in texts.filter(is_long).to_pylist()]
    return pc.replace_with_mask(texts, is_long, strings(ends))


def learn(sample: Strings, tokenizer: Tokenizer) -> Boilerplate:
    sample = ends_of(sample)
    hashes, places = passages_of(sample)
    distinct, codes, counts = np.unique(hashes, return_inverse=True, return_counts=True)
    least = max(_LEAST_DOCUMENTS, _LEAST_SPREAD * len(sample))
    is_frequent = (counts >= least)[codes]
    codes, places = codes[is_frequent], places[is_frequent]
    shape = len(distinct), len(sample)
    holders = scipy.sparse.csr_array((np.ones(len(codes)), (codes, places[:, 0])), shape).sign()
    recurring = np.flatnonzero(np.diff(holders.indptr) >= least)
    if not len(recurring):
        return Boilerplate()
    is_recurring = np.isin(codes, recurring)
    codes, places = codes[is_recurring], places[is_recurring]
    examples = _texts_at(sample, places[np.unique(codes, return_index=True)[1]].tolist())
    texts = pa.concat_arrays([rests := blanked(sample, places), strings(examples)])
    terms, counts = replace(tokenizer, ngrams=1).count(texts)
    words = counts.sign().astype(float)
    other_words, own_words, holders = words[: len(sample)], words[len(sample) :], holders[recurring]
    is_found = _weighs(holders, sample, rests) & _is_unrelated(holders, own_words, other_words)
    # Function words and numbers alone are not worth reading the corpus again for.
    if not (own_words[is_found] @ as_numpy(pc.utf8_is_alpha(terms)) >= 2).any():
        return Boilerplate()
    found = recurring[is_found]
    shown = _commonest(sample, places[np.isin(codes, found)])
    return Boilerplate(distinct[found].astype("<u8").tobytes().hex(), shown)


def _weighs(holders: Sparse, texts: Strings, rests: Strings) -> Array:
    """`holders` marks the `texts` that have each passage, and `rests` are those without any."""
    spaces = [as_numpy(pc.count_substring(each, " ")) for each in (rests, texts)]
    shares = (spaces[0] - spaces[1]) / (as_numpy(pc.binary_length(texts)) - spaces[1]).clip(1)
    weighs: Array = holders @ shares >= _LEAST_SHARE * holders.sum(axis=1)
    return weighs


def _is_unrelated(holders: Sparse, own_words: Sparse, other_words: Sparse) -> Array:
    """Whether each passage, which has `own_words`, says nothing of its documents' `other_words`."""
    n_holders, n_texts = holders.sum(axis=1), other_words.shape[0]
    usual_rates = other_words.sum(axis=0).clip(1) / n_texts
    weighted = scipy.sparse.csr_array(other_words * -np.log(usual_rates))
    norms = np.sqrt((weighted**2).sum(axis=1))
    points = scale_rows(weighted, ratio(1, norms))

    def mean_cosines(groups: Sparse) -> Array:
        count = groups @ (norms > 0)
        return ratio(((groups @ points) ** 2).sum(axis=1) - count, count * (count - 1), 1)

    usual = mean_cosines(scipy.sparse.csr_array(np.ones((1, n_texts))))
    echoes = ((holders @ other_words) * own_words).tocoo()
    rates = echoes.data / n_holders[echoes.row]
    elsewhere = ratio(
        usual_rates[echoes.col] * n_texts - echoes.data, n_texts - n_holders[echoes.row]
    )
    is_echo = (
        (rates >= _ECHO_SHARE)
        & (rates >= _ECHO_LIFT * elsewhere)
        & (n_holders < n_texts)[echoes.row]
    )
    is_unrelated: Array = (
        (holders @ (other_words.sum(axis=1) >= _LEAST_OTHER_WORDS) >= n_holders / 2)
        & (mean_cosines(holders) <= 1.5 * usual + _MOST_EXCESS)
        & ~np.isin(np.arange(len(n_holders)), echoes.row[is_echo])
    )
    return is_unrelated


def _texts_at(texts: Strings, places: list[list[int]]) -> list[str]:
    data, offsets = string_buffers(texts)
    own = data[offsets[0] :]
    return [" ".join(own[first:last].tobytes().decode().split()) for _, first, last in places]


def _commonest(texts: Strings, places: Array) -> tuple[str, ...]:
    """Passages that overlap or follow each other make one stretch."""
    stretches: list[list[int]] = []
    for text, first, last in places[np.argsort(places[:, 1], kind="stable")].tolist():
        if stretches and stretches[-1][0] == text and first <= stretches[-1][2] + 3:
            stretches[-1][2] = max(last, stretches[-1][2])
        else:
            stretches.append([text, first, last])
    counts = Counter(_texts_at(texts, stretches))
    return tuple(sorted(counts, key=lambda it: -counts[it] * len(it))[:_N_SHOWN])
