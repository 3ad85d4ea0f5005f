"""Embeddings and word vectors, from every kind of input to a table."""

import gzip
import json
import pickle
from importlib.util import find_spec
from pathlib import Path

import anndata
import dask.array
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from dcocluster._engine.connect import connect
from dcocluster._errors import InputError
from dcocluster._ingest import ingest as ingesting
from dcocluster._ingest import plan
from dcocluster._options import Compute
from dcocluster._readers.options import InputOptions
from dcocluster._store import arrays
from tests.store.helpers import content, ingest

TEXTS = ["The apple and a <b>pear</b>", "apple pear Zebra", "boat sea", "the sea, the boat", "?"]
VECTORS = np.random.default_rng(0).normal(size=(5, 3)) * 1e6
WORDS = {
    "The": [9, 9, 9],
    "the": [1, 0, 0],
    "Apple": [0, 2, 0],
    "zebra": [0, 0, 3],
    "sea": [1, 1, 1],
}
GLOVE = "".join(f"{word} {' '.join(map(str, it))}\n" for word, it in WORDS.items())
OF_TEXTS = [[1, 2, 0], [0, 2, 3], [1, 1, 1], [3, 1, 1], [0, 0, 0]]
OF_TERMS = [[0, 2, 0], [0, 2, 0], [1, 1, 1], [1, 1, 1], [0, 0, 0]]


def check(table, expected):
    expected = np.array(expected, float)
    lengths = np.linalg.norm(expected, axis=1, keepdims=True).clip(1e-30)
    read = pickle.loads(pickle.dumps(table.vectors))
    found = np.vstack([read(0, 1), read(1, 1), read(1, table.shape[0])])
    assert (found.dtype, read.dimensions) == (np.float32, expected.shape[1])
    assert_allclose(found, expected / lengths, atol=1e-3)


def saved_as(form, frame):
    if form == "parquet":
        frame.to_parquet("a.parquet", row_group_size=2)
    elif form == "csv":
        frame.to_csv("a.csv", index=False)
    elif form == "jsonl":
        Path("a.jsonl").write_text(
            "".join(json.dumps(it) + "\n" for it in frame.to_dict("records"))
        )
    return frame if form == "frame" else f"a.{form}"


@pytest.mark.parametrize("form", ["parquet", "csv", "jsonl", "frame"])
@pytest.mark.parametrize("columns", [{"title": TEXTS}, {"a": range(5), "b": [2, 7, 1, 8, 2]}])
def test_an_embedding_column_is_carried_and_not_fitted(opened, form, columns):
    frame = pd.DataFrame({**columns, "e": VECTORS.tolist()})
    table = opened(saved_as(form, frame), embedding_column="e")
    check(table, VECTORS)
    assert table.vectors.kind == "embeddings"
    plain = opened(frame.drop(columns="e"))
    assert_array_equal(content(table).values, content(plain).values)
    check(opened(saved_as(form, frame[1:].reset_index(drop=True)), like=table), VECTORS[1:])


@pytest.mark.parametrize(
    "cell",
    ["[ 3.\n  -4e0]", "3;-4", "{3,-4}", "[np.float32(3), np.float32(-4)]", "tensor([3, -4])"],
)
def test_a_cell_is_read_as_programs_print_it(opened, cell):
    check(opened(pd.DataFrame({"text": ["a boat"], "e": [cell]}), embedding_column="e"), [[3, -4]])


@pytest.mark.parametrize("form", ["parquet", "csv", "jsonl", "frame"])
@pytest.mark.parametrize("row", [0, 3])
@pytest.mark.parametrize(
    ("cell", "problem"),
    [([1.0, 2.0], "2 numbers, not 3"), (None, "is missing"), ([1.0, np.inf, 2], "NaN or an inf")],
)
def test_a_bad_vector_is_named(opened, form, row, cell, problem):
    cells = VECTORS.tolist()
    cells[row] = cell
    data = saved_as(form, pd.DataFrame({"text": TEXTS, "e": cells}))
    with pytest.raises(InputError, match=rf" {row + 1 + (form == 'csv')}, column 'e': .*{problem}"):
        opened(data, embedding_column="e")


@pytest.mark.parametrize(
    ("cell", "problem"),
    [("[1 ... 2]", "is not a number"), ("[1, nan, 2]", "NaN"), ("0,1 0,2 0,3", "decimal commas")],
)
def test_a_bad_cell_is_named(opened, cell, problem):
    frame = pd.DataFrame({"text": TEXTS[:3], "e": ["1 2 3", cell, "3 2 1"]})
    with pytest.raises(InputError, match=f"row 2, column 'e': .*{problem}"):
        opened(frame, embedding_column="e")


@pytest.mark.parametrize(
    "given", [VECTORS, VECTORS.tolist(), pd.DataFrame(VECTORS), dask.array.from_array(VECTORS, 2)]
)
def test_embeddings_go_beside_any_input(opened, save, engine, given):
    store = ingest([save("a.txt", "\n".join(TEXTS))], "store.zarr", InputOptions(), engine)
    for data in TEXTS, pd.DataFrame({"text": TEXTS}), scipy.sparse.eye_array(5), "store.zarr":
        check(table := opened(data, embeddings=given), VECTORS)
    assert table.settings["tokenizer"] == store.settings["tokenizer"]


@pytest.mark.parametrize(
    ("given", "problem"),
    [
        (VECTORS[1:], "4 rows, and the list has 5"),
        (np.where(np.arange(5)[:, None] == 3, np.nan, VECTORS), r"embeddings\[3\].*NaN"),
        ([[1, 2], [1], [1, 2], [1, 2], [1, 2]], r"embeddings\[1\].*1 number"),
        (VECTORS[:, 0], "a line of numbers"),
        ("vectors.npy", "a line of numbers"),
    ],
)
def test_bad_embeddings_are_refused(opened, given, problem):
    with pytest.raises(InputError, match=problem):
        opened(TEXTS, embeddings=given)


def test_new_rows_need_vectors_like_the_earlier_ones(opened, save):
    for data in TEXTS, np.eye(5):
        fitted = opened(data, embeddings=VECTORS)
        with pytest.raises(InputError, match="no vectors, and the fit had embeddings of 3"):
            opened(data, like=fitted)
        with pytest.raises(InputError, match="of 2 numbers, and the fit had embeddings of 3"):
            opened(data, like=fitted, embeddings=VECTORS[:, :2])
        with pytest.raises(InputError, match="the fit had no vectors"):
            opened(data, like=opened(data), embeddings=VECTORS)
    fitted = opened(TEXTS, word_vectors=save("v.txt", GLOVE))
    save("v.txt", GLOVE.replace("3", "44"))
    with pytest.raises(InputError, match="Give the same --word-vectors"):
        opened(TEXTS, like=fitted)
    check(opened(TEXTS, like=fitted, word_vectors=save("moved.txt", GLOVE)), OF_TEXTS)


@pytest.mark.parametrize(
    "data",
    [
        GLOVE + ". . . 1 2 3\n",
        "\ufeff5 3\r\n" + GLOVE.replace("\n", " \r\n"),
        gzip.compress(GLOVE.replace(" ", "\t").encode(), mtime=0),
    ],
)
def test_word_vectors_sum_the_whole_cleaned_text(opened, save, small_blocks, data):
    table = opened(TEXTS, word_vectors=save("v.vec", data), language="english", min_df=2)
    assert not {"the", "zebra"} & set(table.columns.names)
    check(table, OF_TEXTS)
    check(opened(TEXTS[1:], like=table), OF_TEXTS[1:])


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        (GLOVE + "pear 1 2\n", "line 6: the word has 2 numbers, not 3"),
        (GLOVE + "pear 0.5 1 2 3\n", "line 6: the word has 4 numbers, not 3"),
        (GLOVE + "pear 1 x 2\n", "line 6: 'x' is not a number"),
        (GLOVE + "pear 1 nan 2\n", "line 6: the vector has a NaN"),
        ("6 3\n" + GLOVE, "declares 6 words and holds 5"),
        ("", "holds no word vectors"),
        ("яблоко 1 2 3\n", "No word of the list"),
    ],
)
def test_a_bad_file_of_word_vectors_is_refused(opened, save, data, problem):
    with pytest.raises(InputError, match=problem):
        opened(TEXTS, word_vectors=save("v.vec", data))


def test_a_store_without_vectors_takes_them_from_its_terms(opened, save, engine):
    options = InputOptions(language="english", min_df=2)
    ingest([save("a.txt", "\n".join(TEXTS))], "store.zarr", options, engine)
    table = opened("store.zarr", word_vectors=save("v.txt", GLOVE))
    check(table, OF_TERMS)
    check(opened(TEXTS, like=table), OF_TERMS)
    check(ingest(["store.zarr"], "b.zarr", InputOptions(word_vectors="v.txt"), engine), OF_TERMS)
    with pytest.raises(InputError, match="no column names"):
        opened(np.eye(3), word_vectors="v.txt")


def test_english_is_the_sum_of_its_parts(opened):
    load_file = pytest.importorskip("safetensors.numpy").load_file
    folder = Path(find_spec("wordllama").origin).parent
    table = load_file(folder / "weights/l2_supercat_256.safetensors")["embedding.weight"]
    config = json.loads((folder / "tokenizers/l2_supercat_tokenizer_config.json").read_bytes())
    parts = [["▁the", "▁car", "▁the"], ["▁autom", "obile"], ["▁soup"]]
    expected = [sum(table[config["model"]["vocab"][it]].astype(float) for it in p) for p in parts]
    found = opened(["The car, the", "automobile", "soup"], word_vectors="english")
    check(found, expected)
    assert found.vectors.kind == "words"


def test_appends_and_copies_keep_the_vectors(save, engine, monkeypatch):
    monkeypatch.setattr(arrays, "_CHUNK_VALUES", 9)
    frame = pd.DataFrame({"text": TEXTS, "e": VECTORS.tolist()})
    ingest([saved_as("csv", frame)], "store.zarr", InputOptions(embedding_column="e"), engine)
    ingest([saved_as("parquet", frame)], "store.zarr", InputOptions(), engine, append=True)
    plain = [save("b.txt", "\n".join(TEXTS))]
    with pytest.raises(InputError, match=r"b\.txt has no vectors, and the store had embeddings"):
        ingest(plain, "store.zarr", InputOptions(), engine, append=True)
    table = ingest(plain, "store.zarr", InputOptions(), engine, append=True, embeddings=-VECTORS)
    check(table, expected := [*VECTORS, *VECTORS, *-VECTORS])
    assert_array_equal(anndata.read_zarr("store.zarr").obsm["X_vectors"], table.vectors(0, 15))
    check(ingest(["store.zarr"], "copy.zarr", InputOptions(), engine), expected)
    assert ingest(plain, "store.zarr", InputOptions(), engine, overwrite=True).vectors is None
    assert not Path("store.zarr/obsm").exists()


def test_workers_make_the_same_vectors(opened, save, cluster, monkeypatch):
    random = np.random.default_rng(1)
    words = [f"w{at}" for at in range(40)]
    lines = (f"{word} {' '.join(map(str, random.normal(size=4)))}\n" for word in words)
    options = {"word_vectors": save("v.txt", "".join(lines))}
    texts = [" ".join(random.choice(words, 9)) for _ in range(200)]
    embeddings = random.normal(size=(200, 4))
    name = saved_as("jsonl", pd.DataFrame({"text": texts, "e": embeddings.tolist()}))
    alone = opened(name, **options).vectors(0, 200)
    monkeypatch.setattr(ingesting, "SMALL_BYTES", 0)
    monkeypatch.setattr(plan, "MIN_BYTES", 8000)
    with connect(Compute(scheduler=cluster.scheduler_address)) as workers:
        assert_array_equal(opened(name, engine=workers, **options).vectors(0, 200), alone)
        check(opened(name, engine=workers, embedding_column="e"), embeddings)
        lazy = dask.array.from_array(embeddings, 70)
        check(opened(np.eye(200), engine=workers, embeddings=lazy), embeddings)
