"""Trees, typicality and nightly runs with each kind of vector."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import dcocluster
from dcocluster import InputError
from dcocluster.datasets import make_topics

THEMES = [
    "apple pear plum cherry peach grape lemon melon orchard juice harvest ripe",
    "boat ship sail harbour anchor ocean wave captain voyage deck island tide",
    "guitar piano violin drum melody concert choir song rhythm singer opera band",
    "doctor nurse hospital surgery medicine patient clinic fever vaccine wound pill cough",
]


def documents(themes, rng):
    words = np.array([each.split() for each in THEMES])
    texts = [" ".join([*rng.choice(words[at], 7), rng.choice(words[:3].ravel())]) for at in themes]
    vectors = np.eye(6)[themes] + rng.normal(0, 0.2, (len(themes), 6))
    return pd.DataFrame({"text": texts, "vector": vectors.tolist()})


@pytest.mark.parametrize("kind", ["english", "file", "embeddings"])
def test_a_nightly_tree_uses_them_and_notices_a_new_topic(kind, tmp_path):
    rng, themes = np.random.default_rng(0), np.arange(300) % 3
    lines = (
        " ".join([word, *map(str, np.eye(6)[at] + rng.normal(0, 0.3, 6))])
        for at, theme in enumerate(THEMES)
        for word in theme.split()
    )
    (tmp_path / "words.txt").write_text("\n".join(lines))
    setting = {
        "english": "word_vectors: english",
        "file": "word_vectors: words.txt",
        "embeddings": "embedding_column: vector",
    }[kind]
    (pipeline := tmp_path / "nightly.yaml").write_text(
        f"version: 1\ninput: {{sources: in, text_column: text, {setting}}}\n"
        "fit: {rows: auto}\noutput: {path: out, typicality: true}\n"
    )
    (tmp_path / "in").mkdir()
    (old := documents(themes, rng)).to_parquet(tmp_path / "in/1.parquet")
    first = dcocluster.run(pipeline)
    assert first.summary["refined"]
    assert adjusted_rand_score(themes, first.rows.cluster) == 1
    assert first.predict(old).cluster.equals(first.rows.cluster)

    (new := documents(np.arange(160) % 4, rng)).to_parquet(tmp_path / "in/2.parquet")
    assert first.predict(new, typicality=True).typicality[3::4].median() < 0.3
    second = dcocluster.run(pipeline)
    assert len(second.summary["drift"]["emerging"]) == 1
    assert second.rows.cluster[:300].equals(first.rows.cluster)
    assert set(second.rows.cluster[303::4]) == {3}


def test_they_steer_many_clusters():
    X, topics, _ = make_topics(3000, 6, 1500, random_state=0)
    vectors = np.eye(8)[topics] + np.random.default_rng(0).normal(0, 0.2, (3000, 8))
    result = dcocluster.fit(X, rows=66, embeddings=vectors)
    assert result.rows.cluster.nunique() == 66
    assert pd.crosstab(topics, result.rows.cluster).max().sum() > 0.99 * len(topics)
    assert result.predict(X, embeddings=vectors).cluster.equals(result.rows.cluster)
    with pytest.raises(InputError, match="embeddings"):
        result.predict(X)


def test_across_languages_the_embeddings_lead():
    """Words tell the language far more clearly than the vectors tell the subject."""
    rng, subjects, languages = np.random.default_rng(0), np.arange(400) % 2, np.arange(400) // 200
    texts = [" ".join(f"l{it}word{at}" for at in rng.choice(60, 25)) for it in languages]
    vectors = rng.normal(size=(400, 32)) + 4 * np.eye(32)[subjects]
    result = dcocluster.fit(texts, 2, embeddings=vectors, language="english,spanish")
    assert abs(np.corrcoef(result.rows.cluster, subjects)[0, 1]) > 0.9
