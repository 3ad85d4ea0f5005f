import os
from pathlib import Path

import anndata
import numpy as np
import pytest
import scipy.sparse

from dcocluster._errors import InputError
from dcocluster._ingest.ingest import files_of, open_input
from dcocluster._ingest.storing import write_store
from dcocluster._readers.options import InputOptions
from dcocluster._readers.read_plan import EarlierTable
from dcocluster._store import arrays
from dcocluster._store.read import describe_store, open_store
from dcocluster._store.write import holding_store
from tests.store.helpers import content, ingest


@pytest.fixture
def append(engine, monkeypatch):
    """Appends to store.zarr, whose Zarr chunks are tiny, and gives the table."""
    monkeypatch.setattr(arrays, "_CHUNK_VALUES", 4)
    monkeypatch.setattr(arrays, "_CHUNK_ROWS", 3)

    def add(source, **options):
        return ingest([source], "store.zarr", InputOptions(**options), engine, append=True)

    return add


def test_new_words_become_columns_at_the_end(append, save):
    first = append(save("a.csv", "id,text\na,pear plum\nb,plum pear fig\n"), min_df=2)
    before = content(first)
    save("b.csv", "id,label,text\nc,x,plum apple kiwi\nd,y,apple apple\n")
    found = content(append("b.csv"))
    assert found.columns == ["pear", "plum", "apple"]
    assert found.values.tolist() == [[1, 1, 0], [1, 1, 0], [0, 1, 1], [0, 0, 2]]
    assert (found.rows, found.labels) == (list("abcd"), ["", "", "x", "y"])
    assert content(first) == before
    other = anndata.read_zarr("store.zarr")
    assert (other.X.toarray().tolist(), list(other.var_names)) == (
        found.values.tolist(),
        found.columns,
    )


def test_a_word_that_was_too_common_stays_out(append, save):
    append(save("a.txt", "said fox\nsaid hen\nsaid owl"), max_df=0.7)
    assert content(append(save("b.txt", "said elk"))).columns == ["fox", "hen", "owl", "elk"]


def test_repeating_the_last_append_adds_nothing(append, save, caplog):
    append(save("a.txt", "red fox"))
    append(save("b.txt", "red hen"))
    assert content(append("b.txt")).rows == ["0", "1"]
    assert "Nothing was added" in caplog.text


def test_a_wide_table_gains_rows_and_levels(append, save):
    append(save("a.csv", "size,kind\n1,b\n2,b\n3,c\n"))
    found = content(append(save("b.csv", "Kind,Size\na,4.5\nc,\n")))
    np.testing.assert_array_equal(found.values, [[1, 0], [2, 0], [3, 1], [4.5, 2], [np.nan, 1]])
    assert (found.levels, found.continuous) == ({1: ("b", "c", "a")}, {0})
    with pytest.raises(InputError, match="They differ in 'weight', 'size'"):
        append(save("c.csv", "weight,kind\n1,b\n1,b\n"))


def test_triplets_gain_columns(append, save):
    append(save("a.csv", "row,column,value\na,y,1\nb,z,2\n"))
    found = content(append(save("b.csv", "row,column,value\nc,x,3\nc,y,4\n")))
    assert (found.columns, found.values.tolist()) == ([*"yzx"], [[1, 0, 0], [0, 2, 0], [4, 0, 3]])


@pytest.mark.parametrize(
    ("values", "message"), [([[0.5, 1]], "values would change"), ([[1, 2, 3]], "has 3 columns")]
)
def test_a_refused_append_leaves_the_store_whole(append, values, message):
    for name, each in {"a": [[1, 2]], "b": values, "c": [[0, 7]]}.items():
        scipy.sparse.save_npz(name, scipy.sparse.csr_array(each))
    append("a.npz")
    with pytest.raises(InputError, match=message):
        append("b.npz")
    assert content(append("c.npz")).values.tolist() == [[1, 2], [0, 7]]


def test_only_the_new_files_of_a_folder_are_added_with_their_provenance(engine, save):
    options = InputOptions()
    save("docs/may/a.txt", "red fox\nblue fox")
    ingest(["docs"], "docs/store.zarr", options, engine)
    save("docs/june/a.txt", "red hen\nblue hen")
    files = files_of(["docs"], options)
    urls = [os.path.abspath(f"docs/{month}/a.txt") for month in ("june", "may")]
    assert [file.url for file in files] == urls
    with holding_store("docs/store.zarr", overwrite=True) as store:
        write_store(files[:1], store, options, engine, append=True, provenance={"run": 2})
    table = open_store("docs/store.zarr")
    assert content(table).rows == ["may/a.txt", "june/a.txt"]
    assert describe_store("docs/store.zarr")["provenance"] == {"run": 2}


def test_bad_input_does_not_cost_the_store_that_it_would_replace(append, engine, save):
    before = content(append(save("a.csv", "a,b\n1,2\n")))
    save("b.csv", "a,b\n1,2\n3,4\n5\n")
    with pytest.raises(InputError, match="line 4"):
        ingest(["b.csv"], "store.zarr", InputOptions(), engine, overwrite=True)
    assert content(open_store("store.zarr")) == before


def test_a_scratch_store_is_removed_and_a_real_one_is_not(append, engine, save):
    append(save("a.csv", "a,b\n1,2\n"))
    with open_input(["a.csv"], InputOptions(), engine, scratch="scratch") as table:
        assert (table.name, len(os.listdir("scratch"))) == ("a.csv", 1)
    with open_input(["store.zarr"], InputOptions(), engine, scratch="scratch"):
        assert os.listdir("scratch") == []
    assert Path("store.zarr/zarr.json").exists()


def test_new_rows_are_read_like_the_old(append, read, save):
    save("a.csv", "name,code,size,kind\na,x,1,u\nb,7,2,v\nc,y,3,u\n")
    old = append("a.csv", label_column="kind")
    found = read(save("b.csv", "CODE,Size\n7,5\n"), like=EarlierTable(old.columns, old.settings))
    assert (found.columns, found.levels, found.labels) == (["code", "size"], {0: ("7",)}, None)


def test_svmlight_keeps_its_base_and_width(append, read, save):
    old = append(save("a.svm", "1 0:1 3:2\n"))
    found = read(save("b.svm", "1 1:5\n"), like=EarlierTable(old.columns, old.settings))
    assert found.values.tolist() == [[0, 5, 0, 0]]


def test_the_command(cli, save):
    save("a.txt", "red fox\nred hen")
    done = cli("ingest", "a.txt", "--out", "a.zarr", "--stop-words", "none")
    assert (done.status, done.out) == (0, "a.zarr: 2 rows, 3 columns, 4 entries\n")
    refused = cli("ingest", "a.txt", "--out", "a.zarr")
    assert (refused.status, refused.out) == (2, "")
    assert "--append" in refused.err
    assert "3 rows" in cli("ingest", save("b.txt", "owl"), "--out", "a.zarr", "--append").out
    assert "1 rows" in cli("ingest", "b.txt", "--out", "a.zarr", "--overwrite").out
