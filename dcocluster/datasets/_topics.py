"""Planted corpora with many topics of very different sizes."""

import os
from functools import partial

import numpy as np

from dcocluster._errors import InputError
from dcocluster._types import Array, Matrix
from dcocluster.datasets._counts import counts_of, drawn_in_chunks, lengths_around, popularity_of
from dcocluster.datasets._design import Planted, planted_labels

_TOPICS_PER_THEME, _SIZE_OFFSET, _SHORTEST = 10, 3, 5
_THEME_WORDS, _TOPIC_WORDS, _LIST_OFFSET, _COMMONEST = 300, 100, 5, 200
# The shares of a document's words that are common, its theme's and its topic's.
_SOURCES = np.array([0.73, 0.15, 0.12])


def make_topics(
    n_rows: int = 20_000,
    n_topics: int = 40,
    n_columns: int = 50_000,
    *,
    row_total: float = 80,
    store: str | os.PathLike[str] | None = None,
    random_state: int | None = None,
) -> Planted:
    """Word counts of documents on topics whose sizes fall as 1 / (rank + 3).

    Topics are dealt in turn into themes of ten. Of a document's words, 73% are common to all, 15%
    come from its theme's list of 300, and 12% from its topic's list of 100. The lists are drawn at
    random, so they overlap. `column_labels` gives the topic whose list has a word highest, or -1.

    `row_total` and `store` are as in `make_counts`.

    Examples
    --------
    >>> make_topics(1000, 10, 2000, random_state=0).X.shape
    (1000, 2000)
    """
    if n_columns < (least := _COMMONEST + _THEME_WORDS):
        raise InputError(f"n_columns is {n_columns}. The lists of words need {least} or more.")
    rng = np.random.default_rng(random_state)
    labels = planted_labels(n_rows, n_topics, [*popularity_of(n_topics, _SIZE_OFFSET)], rng)

    def lists(count: int, length: int) -> Array:
        drawn = [rng.choice(n_columns - _COMMONEST, length, replace=False) for _ in range(count)]
        return _COMMONEST + np.array(drawn, np.int32)

    themes = lists(-(-n_topics // _TOPICS_PER_THEME), _THEME_WORDS)
    topics, column_labels = lists(n_topics, _TOPIC_WORDS), np.full(n_columns, -1)
    for words in topics.T[::-1]:
        column_labels[words] = np.arange(n_topics)
    draw = partial(_draw_topics, themes, topics, n_columns, row_total)
    table = drawn_in_chunks(draw, labels, n_columns, row_total, store, rng)
    return Planted(table, labels, column_labels)


def _draw_topics(
    themes: Array,
    topics: Array,
    n_columns: int,
    row_total: float,
    labels: Array,
    rng: np.random.Generator,
) -> Matrix:
    def ranks(weights: Array, count: int) -> Array:
        uses = rng.multinomial(count, weights / weights.sum())
        return rng.permutation(np.repeat(np.arange(len(weights), dtype=np.int32), uses))

    lengths = np.maximum(np.rint(lengths_around(row_total, len(labels), rng)), _SHORTEST)
    rows = [
        np.repeat(np.arange(len(labels), dtype=np.int32), uses)
        for uses in rng.multinomial(lengths.astype(int), _SOURCES).T
    ]
    in_theme = ranks(popularity_of(_THEME_WORDS, _LIST_OFFSET), len(rows[1]))
    in_topic = ranks(popularity_of(_TOPIC_WORDS, _LIST_OFFSET), len(rows[2]))
    words = [
        ranks(popularity_of(n_columns), len(rows[0])),
        themes[labels[rows[1]] % len(themes), in_theme],
        topics[labels[rows[2]], in_topic],
    ]
    return counts_of(np.concatenate(rows), np.concatenate(words), (len(labels), n_columns))
