import numpy as np
import pytest

from dcocluster import InputError, datasets
from dcocluster._store.read import open_store
from dcocluster._tables import table


def test_counts_written_in_chunks_equal_those_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_MAX_CHUNK_ENTRIES", 5000)
    stored = datasets.make_counts(300, 200, store=tmp_path / "t.zarr", random_state=1)
    X, rows, _ = datasets.make_counts(300, 200, random_state=1)
    assert (open_store(stored.X).source(0, 300) != X).nnz == 0
    np.testing.assert_array_equal(stored.row_labels, rows)


def test_counts_look_like_text():
    X, rows, _ = datasets.make_counts(4000, 2000, 2, 4, proportions=[3, 1], random_state=0)
    lengths, frequencies = X.sum(axis=1), X.sum(axis=0)
    assert lengths.mean() == pytest.approx(100, rel=0.05)
    assert np.median(lengths) < 0.9 * lengths.mean()
    assert frequencies[:100].sum() > 10 * frequencies[-100:].sum()
    assert np.bincount(rows).tolist() == [3000, 1000]


@pytest.mark.parametrize("shape", [(2, 2), (5, 2), (2, 5), (6, 4)])
def test_every_planted_cluster_differs_from_the_others(shape):
    X, rows, columns = datasets.make_gaussian(600, 300, *shape, separation=20, random_state=0)
    means = np.array(
        [[X[rows == k][:, columns == j].mean() for j in range(shape[1])] for k in range(shape[0])]
    )
    assert len(np.unique(means.round(), axis=0)) == shape[0]
    assert len(np.unique(means.round().T, axis=0)) == shape[1]


def test_missing_cells_and_dtypes():
    X = datasets.make_mixed(missing=0.2, random_state=0).X
    assert X.isna().mean(axis=None) == pytest.approx(0.2, abs=0.01)
    assert X.dtypes.astype(str).unique().tolist() == ["Int64", "boolean", "float64", "category"]


def test_impossible_designs():
    with pytest.raises(InputError, match="Cannot plant 3 clusters"):
        datasets.make_bernoulli(proportions=[1, 1])


def test_the_demo_corpus_does_not_name_its_labels():
    corpus = datasets.load_demo_corpus()
    assert len(set(corpus.labels)) == 8
    assert not any("scipy." in text for text in corpus.texts)
