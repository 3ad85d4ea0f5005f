import gzip
import json

import anndata
import numpy as np
import pandas as pd
import pytest
from sklearn.feature_extraction.text import CountVectorizer

from dcocluster._engine.connect import connect
from dcocluster._errors import InputError
from dcocluster._ingest.ingest import open_input
from dcocluster._options import Compute
from dcocluster._readers import streams
from dcocluster._readers.options import InputOptions
from dcocluster._readers.read_plan import EarlierTable
from dcocluster._text.languages import function_words
from tests.store.helpers import content, ingest

WORDS = """
the and of The I x café Café CAFÉ cafe naïve Straße l'été o'clock e-mail snake_case 2024 3.14
Ελλάδα привет Привет 한국어 “quoted” a—b well… fox, Fox. (hen) red blue green 😀
"""


def corpus(n_documents=60):
    random = np.random.default_rng(0)
    words = WORDS.split()
    weights = 1 / np.arange(2, len(words) + 2)
    return [
        " ".join(random.choice(words, size, p=weights / weights.sum()))
        for size in random.integers(0, 30, n_documents)
    ]


@pytest.fixture
def texts(monkeypatch):
    """A corpus in docs.csv, which is read in many batches and merges."""
    monkeypatch.setattr(streams, "BLOCK_BYTES", 500)
    monkeypatch.setattr("dcocluster._ingest.text.segments.SEGMENT_BYTES", 2000)
    monkeypatch.setattr("dcocluster._ingest.text.merge.BYTES_PER_BUCKET", 2**16)
    pd.DataFrame({"id": range(60), "text": corpus()}).to_csv("docs.csv", index=False)
    return corpus()


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"stop_words": "english"}, {"stop_words": "english"}),
        ({"keep_case": True}, {"lowercase": False}),
        ({"ngrams": 3, "stop_words": "english"}, {"ngram_range": (1, 3), "stop_words": "english"}),
        ({"min_df": 9, "max_df": 20}, {"min_df": 9, "max_df": 20}),
        ({"min_df": 0.15, "max_df": 0.4}, {"min_df": 0.15, "max_df": 0.4}),
        ({"max_terms": 4}, {"max_features": 4}),
    ],
)
def test_counts_equal_those_of_count_vectorizer(read, texts, ours, theirs):
    found = read("docs.csv", **{"min_df": 1, "max_df": 1, "stop_words": "none", **ours})
    vectorizer = CountVectorizer(**theirs)
    np.testing.assert_array_equal(found.values, vectorizer.fit_transform(texts).toarray())
    assert found.columns == list(vectorizer.get_feature_names_out())


def test_accents_are_stripped_as_count_vectorizer_does(read, save):
    texts = ["Café cafe naïve Ελλάδα", "ÉTÉ e\u0301te\u0301 Straße"]
    found = read(save("a.txt", "\n".join(texts)), strip_accents=True)
    vectorizer = CountVectorizer(strip_accents="unicode")
    np.testing.assert_array_equal(found.values, vectorizer.fit_transform(texts).toarray())
    assert found.columns == list(vectorizer.get_feature_names_out())


def test_bbc_with_no_options(data, engine):
    ingest([str(data / "bbc.csv")], "bbc.zarr", InputOptions(), engine)
    found, frame = anndata.read_zarr("bbc.zarr"), pd.read_csv(data / "bbc.csv")
    vectorizer = CountVectorizer(stop_words=list(function_words()["english"]), min_df=2, max_df=0.8)
    assert (vectorizer.fit_transform(frame.text) != found.X).nnz == 0
    assert list(found.var_names) == list(vectorizer.get_feature_names_out())
    assert (list(found.obs_names), list(found.obs.label)) == (list(frame.id), list(frame.label))


def test_every_format_of_text_gives_the_same_table(read, save):
    frame = pd.DataFrame({"id": [f"{at:02}" for at in range(60)], "text": corpus()})
    frame.to_csv("a.csv", index=False)
    frame.to_csv("a.tsv.gz", sep="\t", index=False)
    frame.to_json("a.jsonl.gz", orient="records", lines=True)
    frame.to_parquet("a.parquet", row_group_size=7)
    frame.to_excel("a.xlsx", index=False)
    for name, text in frame.values:
        save(f"docs/{name}", gzip.compress(text.encode()) if name == "07" else text)
    expected = read("a.csv")
    assert expected.rows == list(frame.id)
    for source in ("a.tsv.gz", "a.jsonl.gz", "a.parquet", "a.xlsx", "docs", "docs/*"):
        assert read(source) == expected
    lines = read(save("a.txt", "\n".join(frame.text)), input_format="lines")
    np.testing.assert_array_equal(lines.values, expected.values)


def test_workers_give_what_threads_give(read, texts, cluster):
    with connect(Compute(scheduler=cluster.scheduler_address)) as workers:
        table = ingest(["docs.csv"], "docs.zarr", InputOptions(ngrams=2), workers)
    assert content(table) == read("docs.csv", ngrams=2)


def test_default_thresholds_give_way_and_given_ones_do_not(read, save):
    save("a.txt", "\n".join(f"word{at}" for at in range(30)))
    assert len(read("a.txt").columns) == 30
    with pytest.raises(InputError, match="Lower --min-df"):
        read("a.txt", min_df=2)


def test_columns_are_detected_joined_and_nested(read, save, caplog):
    records = [
        {
            "key": "a",
            "meta": {"topic": 1},
            "head": "Fox",
            "story": "one red fox ran far away today",
        },
        {"key": "b", "meta": {"topic": 2}, "story": "two blue hens sat very still \ud83d"},
    ]
    save("a.jsonl", "\n".join(map(json.dumps, records)))
    assert read("a.jsonl").rows == ["a", "b"]
    assert "took text from 'story' (--text-column), row names from 'key'" in caplog.text
    found = read("a.jsonl", text_column="head,story", label_column="meta.topic")
    assert (found.labels, found.values[0, found.columns.index("fox")]) == (["1", "2"], 2)


def test_new_text_is_vectorised_like_the_old(read, save, engine):
    save("old.csv", "key,kind,body\na,x,Café noir fort\nb,y,café noir\nc,y,thé vert\n")
    options = InputOptions(label_column="kind", ngrams=2, strip_accents=True, min_df=2)
    old = ingest(["old.csv"], "old.zarr", options, engine)
    like = EarlierTable(old.columns, old.settings)
    found = read(save("new.csv", "Body\nCAFÉ noir noir\nunknown\n"), like=like)
    assert (found.columns, found.labels) == (["cafe", "cafe noir", "noir"], None)
    assert found.values.tolist() == [[1, 1, 2], [0, 0, 0]]
    with pytest.raises(InputError, match="--ngrams differs"):
        read("new.csv", like=like, ngrams=3)


@pytest.mark.parametrize(
    ("cell", "terms"),
    [
        (r'["red\napple", "caf\u00e9"]', "apple café red"),
        (r"""[{'role': 'user', 'content': "red\tapple's"}, None]""", "apple red"),
        ("['red' 'apple']", "apple red"),
        ('["red" apple] pear', "apple pear red"),
    ],
)
def test_a_value_that_was_saved_as_a_string_is_decoded(opened, cell, terms):
    assert sorted(opened([cell]).columns.names) == terms.split()
    assert "napple" in opened([r'["a red\napple"]'], keep_markup=True).columns.names


def test_the_first_rules_can_be_asked_for(save, engine):
    name = save("a.txt", "<span>le chat</span> et les chiens\nthe bill du chat\n")
    with open_input([name], InputOptions(), engine, first_rules=True) as table:
        assert sorted(table.columns.names) == ["chat", "chiens", "span"]
        assert (table.settings["text_version"], table.settings["files_version"]) == (1, 1)
