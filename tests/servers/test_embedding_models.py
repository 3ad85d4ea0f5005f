"""`--embedding-model`, with a real model from the hub. `make test-embeddings` runs these."""

import numpy as np
import pandas as pd
import pytest

import dcocluster as dc
from dcocluster import InputError
from dcocluster._ingest.carried.sentence_vectors import SentenceVectors
from dcocluster._store.read import open_store

sentence_transformers = pytest.importorskip("sentence_transformers", reason="make test-embeddings")
MODEL = "sentence-transformers/all-MiniLM-L6-v2"


@pytest.fixture(scope="module")
def texts(data):
    return pd.read_csv(data / "banking77.csv").text[:300].tolist()


def test_the_store_keeps_the_models_own_vectors_and_embeds_only_new_rows(
    texts, tmp_path, monkeypatch
):
    dc.ingest(texts[:200], store := tmp_path / "store", embedding_model=MODEL)
    embedded, embed = [], SentenceVectors.embed
    monkeypatch.setattr(
        SentenceVectors, "embed", lambda self, own: embedded.append(len(own)) or embed(self, own)
    )
    table = open_store(dc.ingest(texts[200:], store, append=True))
    assert embedded == [100]
    expected = sentence_transformers.SentenceTransformer(MODEL).encode(texts)
    np.testing.assert_allclose(table.vectors(0, 300), expected, atol=2e-3)
    assert len(table.settings["vectors"]["digest"]) == 40


def test_workers_embed_and_new_texts_get_the_same_model(texts, tmp_path):
    sentence_transformers.SentenceTransformer(MODEL).save(str(folder := tmp_path / "model"))
    result = dc.fit(texts, 8, embedding_model=folder, workers=2)
    assert result.predict(texts).cluster.equals(result.rows.cluster)
    assert result.classify(texts).cluster.tolist() == result.rows.cluster.tolist()
    with pytest.raises(InputError, match="the same embedding_model"):
        result.predict(texts, embedding_model=MODEL)


def test_a_model_that_cannot_be_had_is_refused(texts, tmp_path):
    with pytest.raises(InputError, match="there is no such folder"):
        dc.fit(texts, embedding_model=tmp_path / "none")
