"""The matrices and word lists of gensim, LDA-C, 10x Genomics and Loom, and transposing."""

import gzip
import io
import json
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from dcocluster._errors import InputError
from dcocluster._readers.options import InputOptions
from tests.store.helpers import content, ingest

VALUES = np.array([[1, 0, 2], [0, 3, 0], [4, 5, 6], [0, 0, 7]])
WORDS, CELLS = ["jib", "2024", "hull"], ["AA-1", "AC-1", "AG-1", "AT-1"]
SYMBOLS, GENES = ["TP53", "CD4", "TP53"], ["TP53", "CD4", "TP53-1"]


def market(values):
    scipy.io.mmwrite(file := io.BytesIO(), scipy.sparse.coo_array(values))
    return file.getvalue()


def assert_is_cells_by_genes(found):
    assert (found.values.tolist(), found.rows, found.columns) == (VALUES.tolist(), CELLS, GENES)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("gensim.txt", "4\n1\t2024\t2\n2\thull\t3\n0\tjib\t1\n"),
        ("no count.txt", "1\t2024\t2\n2\thull\t3\n0\tjib\t1\n"),
        ("from one.tsv", "hull\t3\njib\t1\n2024\t2\n"),
        ("counts.tsv", "jib\t5\n2024\t8\nhull\t15\n"),
        ("spaces.txt", "2 hull\n0 jib\n1 2024\n"),
        ("vocabulary.json", json.dumps({"hull": 2, "jib": 0, "2024": 1})),
        ("list.json", json.dumps(WORDS)),
    ],
)
def test_words_go_to_the_columns_of_their_ids(read, save, name, text):
    assert read(save("a.mm", market(VALUES)), terms=save(name, text)).columns == WORDS


def test_names_that_end_in_numbers_stay_whole_and_ids_leave_no_gaps(read, save):
    names = ["week 1", "week 2", "week 3"]
    assert read(save("a.mm", market(VALUES)), terms=save("a", "\n".join(names))).columns == names
    with pytest.raises(InputError, match="save_as_text"):
        read("a.mm", terms=save("a", pickle.dumps(names)))
    with pytest.raises(InputError, match="leave gaps"):
        read("a.mm", terms=save("a", "0\tjib\t2\n5\thull\t3\n2\tmast\t1\n"))


@pytest.mark.parametrize("name", ["a.ldac", "a.dat"])
def test_the_first_number_of_lda_c_is_no_label(read, save, name):
    found = read(save(name, "2 1:1 2:2\n0\n1 1:3\n"), terms=save("terms", "\n".join(WORDS)))
    assert (found.values.tolist(), found.labels) == ([[0, 1, 2], [0, 0, 0], [0, 3, 0]], None)
    assert read(name, input_format="svmlight").labels == ["2", "0", "1"]


@pytest.mark.parametrize(
    ("prefix", "features", "kind"),
    [("filtered_feature_bc_matrix/", "features", "\tGene Expression"), ("GSM1_", "genes", "")],
)
def test_a_10x_folder(read, save, prefix, features, kind):
    lines = "".join(f"ENSG{at}\t{symbol}{kind}\n" for at, symbol in enumerate(SYMBOLS))
    for start in {prefix, prefix.replace("filtered", "raw")}:
        save(f"outs/{start}matrix.mtx.gz", gzip.compress(market(VALUES.T)))
        save(f"outs/{start}barcodes.tsv", "\n".join(CELLS))
        save(f"outs/{start}{features}.tsv.gz", gzip.compress(lines.encode()))
    save("outs/metrics.csv", "a,b\n1,2\n")
    assert_is_cells_by_genes(read("outs"))
    names = {"ids": f"outs/{prefix}barcodes.tsv", "terms": f"outs/{prefix}{features}.tsv.gz"}
    assert_is_cells_by_genes(read(f"outs/{prefix}matrix.mtx.gz", transpose=True, **names))
    with pytest.raises(InputError, match="--transpose"):
        read(f"outs/{prefix}matrix.mtx.gz", **names)
    save(names["ids"], "AA-1\n")
    with pytest.raises(InputError, match="belong together"):
        read("outs")


@pytest.mark.parametrize(
    ("group", "symbols"), [("matrix", "features/name"), ("hg19", "gene_names")]
)
def test_a_10x_file(read, group, symbols):
    by_cell = scipy.sparse.csc_array(VALUES.T)
    with h5py.File("a.h5", "w") as file:
        for part in ("data", "indices", "indptr", "shape"):
            file[f"{group}/{part}"] = getattr(by_cell, part)
        file[f"{group}/barcodes"] = np.array(CELLS, "S")
        file[f"{group}/{symbols}"] = np.array(SYMBOLS, "S")
    assert_is_cells_by_genes(read("a.h5"))


def test_loom_and_plain_arrays(read):
    with h5py.File("a.loom", "w") as file:
        file["matrix"], file["row_attrs/Gene"], file["col_attrs/CellID"] = VALUES.T, SYMBOLS, CELLS
    assert_is_cells_by_genes(read("a.loom"))
    with h5py.File("a.h5", "w") as file:
        file["train/x"], file["test/x"], file["y"] = VALUES, VALUES[:2], [1, 2]
    with pytest.raises(InputError, match="several matrices"):
        read("a.h5")
    assert read("a.h5", variable="train/x").values.tolist() == VALUES.tolist()


def test_a_transposed_table_keeps_its_names_and_gaps_and_is_appended_to_alike(engine):
    frame = pd.DataFrame(VALUES + 0.5, CELLS, GENES).mask(VALUES == 3)
    frame[:2].T.to_csv("a.csv")
    frame[2:].T.to_csv("b.csv")
    ingest(["a.csv"], "a.zarr", InputOptions(transpose=True), engine)
    found = content(ingest(["b.csv"], "a.zarr", InputOptions(), engine, append=True))
    np.testing.assert_array_equal(found.values, frame)
    assert (found.rows, found.columns, found.sparse) == (CELLS, GENES, False)


@pytest.mark.parametrize(
    ("text", "message"),
    [("text\nred fox\n", "the input is text"), ("a,b\n1,x\n2,x\n", "categories in 'b'")],
)
def test_only_numbers_are_transposed(read, save, text, message):
    with pytest.raises(InputError, match=message):
        read(save("a.csv", text), transpose=True)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["0.01-", "1,200.5 -", "3", "$4-", "5%-", "–6"], [-0.01, -1200.5, 3, -4, -5, -6]),
        (["1.234,5-", "12,-", "7,5- €"], [-1234.5, 12, -7.5]),
    ],
)
def test_a_minus_may_follow_its_number(read, save, cells, values):
    found = read(save("a.tsv", "a\tb\n" + "".join(f"1\t{cell}\n" for cell in cells)))
    assert (found.values[:, 1].tolist(), found.levels) == (values, {})
