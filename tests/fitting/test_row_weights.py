"""Many copies of one document, or a giant one, do not take a cluster."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import dcocluster
from dcocluster._blocks.problem import prepare
from dcocluster._engine.connect import connect
from dcocluster._engine.jobs import Collect
from dcocluster._models.options import ModelOptions
from dcocluster._options import Compute
from dcocluster._prepare import copies
from dcocluster._prepare.survey import Survey
from dcocluster._tables import table
from dcocluster._tables.arrays import table_from_array

TOPICS = np.arange(160) % 4
NOTICE = " ".join(f"notice{at}" for at in range(20))


def documents():
    """The last two topics share half of their words, so they are the first to merge."""
    rng, firsts = np.random.default_rng(0), [0, 20, 40, 50]
    return [" ".join(f"w{firsts[it] + at}" for at in rng.integers(20, size=18)) for it in TOPICS]


def edited(text, count):
    """Copies, each with two words replaced."""
    rng, copies = np.random.default_rng(0), []
    for _ in range(count):
        words = np.array(text.split(), object)
        words[rng.integers(len(words), size=2)] = [f"w{at}" for at in rng.integers(70, size=2)]
        copies.append(" ".join(words))
    return copies


def weights_of(counts, *, text=True):
    source = table_from_array(scipy.sparse.csr_array(counts))
    source = replace(source, settings={"tokenizer": {"ngrams": 1}} if text else {})
    with (
        connect(Compute(threads=1)) as engine,
        prepare(Survey.of(source, engine), ModelOptions(), 2) as problem,
    ):
        chunks = engine.run(problem.rows.view, Collect(lambda chunk: chunk))
    return np.concatenate(
        [np.ones(len(c.rows)) if c.weights is None else c.weights for c in chunks]
    )


def ordinary(n_rows, rate=0.1):
    return np.random.default_rng(0).poisson(rate, (n_rows, 200))


@pytest.mark.parametrize(
    ("extra", "said"),
    [
        ([NOTICE] * 100, "Not counted: 99 copies or near copies"),
        (edited(NOTICE, 300), "copies or near copies of other documents"),
        ([f"{NOTICE} " * 500, f"{NOTICE} " * 600], "2 documents of over 180 words."),
    ],
    ids=["copies", "near copies", "giants"],
)
def test_the_topics_stay_and_every_row_is_labelled(cli, tmp_path, extra, said):
    order = np.random.default_rng(0).permutation(len(TOPICS) + len(extra))
    texts = np.array(documents() + extra, object)[order]
    pd.DataFrame({"text": texts}).to_csv(tmp_path / "in.csv", index=False)
    outcome = cli("fit", tmp_path / "in.csv", "--rows", 4, "--out", tmp_path / "r")
    assert said in outcome.err

    result = dcocluster.load(tmp_path / "r")
    labels = result.rows.cluster.to_numpy()
    assert adjusted_rand_score(TOPICS, labels[np.argsort(order)][: len(TOPICS)]) > 0.95
    assert np.bincount(labels).tolist() == result.clusters["size"].tolist()
    placed = result.predict(list(texts))
    assert placed.cluster.tolist() == labels.tolist()
    np.testing.assert_allclose(placed.probability, result.rows.probability, atol=1e-4)


def test_only_the_first_of_its_copies_counts_in_any_chunk(monkeypatch):
    monkeypatch.setattr(table, "_MAX_CHUNK_ENTRIES", 1500)
    monkeypatch.setattr(copies, "_ROWS_AT_ONCE", 700)
    counts = ordinary(2000)
    counts[::10], counts[5::20], counts[1999] = counts[0], counts[5], counts[1]
    expected = np.zeros(2000)
    expected[np.unique(counts, axis=0, return_index=True)[1]] = 1
    assert weights_of(counts).tolist() == expected.tolist()
    assert (weights_of(counts, text=False) == 1).all()


@pytest.mark.parametrize(
    "counts",
    [
        np.hstack([ordinary(300), np.ones((300, 200), int)]),
        ordinary(300, rate=5),
        np.eye(3, dtype=int),
    ],
    ids=["one long footer", "the same words", "tiny"],
)
def test_other_tables_are_left_alone(counts):
    assert (weights_of(counts) == 1).all()


def test_workers_give_the_same_labels(cluster, monkeypatch, tmp_path):
    monkeypatch.setattr(table, "_MAX_CHUNK_ENTRIES", 1500)
    texts = [*edited(NOTICE, 100), *documents(), f"{documents()[0]} " * 100]
    # Here, since a worker would cut the table into chunks of the usual size.
    dcocluster.ingest(texts, store := str(tmp_path / "a.zarr"), threads=1)
    alone, shared = (
        dcocluster.fit(store, rows=4, n_init=2, **place)
        for place in ({"threads": 1}, {"scheduler": cluster.scheduler_address})
    )
    assert shared.rows.equals(alone.rows)
    assert shared.summary["criterion"] == alone.summary["criterion"]


@pytest.mark.parametrize(
    "repeated",
    [
        lambda texts: texts * 2,
        lambda texts: texts[:300] * 3,
        lambda texts: [text.rsplit(" ", 1)[0] for text in texts] + [f"{it} again" for it in texts],
    ],
    ids=["all three times", "some four times", "near copies"],
)
def test_a_corpus_with_copies_has_the_topics_of_the_original(data, caplog, repeated):
    frame = pd.read_csv(data / "agnews.csv").sample(1000, random_state=0)
    texts = list(frame.text)
    original = dcocluster.fit(texts)
    with caplog.at_level("INFO", "dcocluster"):
        result = dcocluster.fit(texts + repeated(texts))
    assert "copies or near copies of other documents" in caplog.text
    scores = [
        normalized_mutual_info_score(frame.label, each.rows.cluster[:1000])
        for each in (original, result)
    ]
    assert scores[1] > scores[0] - 0.05
    assert len(result.clusters) <= 2 * len(original.clusters)


def test_bbc_keeps_its_topics(data):
    frame = pd.read_csv(data / "bbc.csv")
    texts = list(frame.text)
    extra = [texts[7]] * 100 + [texts[900]] * 1000 + [f"{texts[1500]} " * 500]
    clean, swamped = (
        normalized_mutual_info_score(frame.label, fitted.rows.cluster[: len(texts)])
        for fitted in (dcocluster.fit(each, rows=5) for each in (texts, texts + extra))
    )
    assert swamped >= clean - 0.02
