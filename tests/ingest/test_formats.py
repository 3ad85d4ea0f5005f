"""The same table in every format, written by other libraries wherever one exists."""

import bz2
import gzip
import lzma
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import sparse
from sklearn.datasets import dump_svmlight_file

from dcocluster._errors import InputError
from dcocluster._readers import coordinates
from dcocluster._tables.frames import encode_frame

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

VALUES = np.array([[3, 0, 1, 0], [0, 2, 0, 0], [5, 0, 0, 70000], [0, 1, 4, 2], [6, 0, 2, 1]])
ROWS, COLUMNS = ["007", "NA", "@a", "é, b", "1e3"], ["wheat", "rye", "maïs", "+rice"]
FRAME = pd.DataFrame(VALUES, pd.Index(ROWS, name="id"), COLUMNS)
CSR = scipy.sparse.csr_array(VALUES)
LONG = FRAME.rename_axis(index="row", columns="column").stack().rename("value").reset_index()


def annotated(form):
    rows = pd.DataFrame({"Cell type": list("aabba")}, index=ROWS)
    return anndata.AnnData(form(VALUES), obs=rows, var=pd.DataFrame(index=COLUMNS))


def write_uci(path):
    entries = [f"{i + 1} {j + 1} {VALUES[i, j]}" for i, j in np.argwhere(VALUES)]
    Path(path).write_text("\n".join(["5", "4", str(len(entries)), *entries]))


def write_matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        group, csc = file.create_group("fea"), CSR.tocsc()
        group.attrs["MATLAB_sparse"] = np.uint64(5)
        group["data"] = csc.data.astype(float)
        group["ir"], group["jc"] = csc.indices.astype(np.uint64), csc.indptr.astype(np.uint64)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


NAMED = {
    "wide.csv": FRAME.to_csv,
    "wide.csv.gz": FRAME.to_csv,
    "wide.tsv": lambda path: FRAME.to_csv(path, sep="\t"),
    "wide.txt": lambda path: FRAME.to_csv(path, sep="\t", encoding="utf-16"),
    "wide.xlsx": FRAME.to_excel,
    "wide.parquet": FRAME.to_parquet,
    "wide.jsonl": lambda path: FRAME.reset_index().to_json(path, orient="records", lines=True),
    "wide.json": lambda path: FRAME.reset_index().to_json(path, orient="records", indent=2),
    "long.csv": lambda path: LONG.to_csv(path, index=False),
    "long-with-index.csv": LONG.to_csv,
    "long-reordered.parquet": LONG[["value", "column", "row"]].to_parquet,
    "csr.h5ad": lambda path: annotated(scipy.sparse.csr_matrix).write_h5ad(path),
    "csc.h5ad": lambda path: annotated(scipy.sparse.csc_matrix).write_h5ad(path),
    "dense.h5ad": lambda path: annotated(np.array).write_h5ad(path),
    "csr.zarr": lambda path: annotated(scipy.sparse.csr_matrix).write_zarr(path),
    "csc.zarr": lambda path: annotated(scipy.sparse.csc_matrix).write_zarr(path),
    "dense.zarr": lambda path: annotated(np.array).write_zarr(path),
}
UNNAMED = {
    "csr.npz": lambda path: scipy.sparse.save_npz(path, CSR),
    "csc.npz": lambda path: scipy.sparse.save_npz(path, CSR.tocsc()),
    "coo.npz": lambda path: scipy.sparse.save_npz(path, CSR.tocoo()),
    "pydata.npz": lambda path: sparse.save_npz(path, sparse.COO(VALUES)),
    "dense.npz": lambda path: np.savez(path, counts=VALUES, classes=np.arange(5)),
    "dense.npy": lambda path: np.save(path, VALUES),
    "sparse.mtx": lambda path: scipy.io.mmwrite(path, CSR),
    "dense.mtx": lambda path: scipy.io.mmwrite(path, VALUES),
    "sparse.mat": lambda path: scipy.io.savemat(path, {"fea": CSR, "gnd": np.arange(5)}),
    "dense.mat": lambda path: scipy.io.savemat(path, {"fea": VALUES}, do_compression=True),
    "hdf5.mat": write_matlab_73,
    "zero.svm": lambda path: dump_svmlight_file(VALUES, range(5), path),
    "one.txt": lambda path: dump_svmlight_file(VALUES, range(5), path, zero_based=False),
    "docword.txt": write_uci,
    "bare.csv": lambda path: np.savetxt(path, VALUES, "%d", ","),
    "bare.dat": lambda path: np.savetxt(path, VALUES, "%6d"),
}


@pytest.fixture(autouse=True)
def _several_buckets(monkeypatch):
    monkeypatch.setattr(coordinates, "BLOCK_ENTRIES", 4)


@pytest.mark.parametrize("name", [*NAMED, *UNNAMED])
def test_every_format_gives_the_same_table(read, name):
    (NAMED | UNNAMED)[name](name)
    found = read(name)
    np.testing.assert_array_equal(found.values, VALUES)
    assert (found.rows, found.columns) == ((ROWS, COLUMNS) if name in NAMED else ([*"01234"], None))


@pytest.mark.parametrize(
    ("name", "suffix", "compress"),
    [("sparse.mtx", ".gz", gzip), ("zero.svm", ".bz2", bz2), ("csr.npz", ".xz", lzma)],
)
def test_compressed_files(read, save, name, suffix, compress):
    UNNAMED[name](name)
    save(name + suffix, compress.compress(Path(name).read_bytes()))
    np.testing.assert_array_equal(read(name + suffix).values, VALUES)


@pytest.mark.parametrize("base", [0, 1])
def test_numbered_triplets_are_positions(read, save, base):
    lines = [f"{i + base},{j + base},{value}" for i, j, value in [(2, 0, 7), (0, 3, 1), (2, 0, 2)]]
    found = read(save("long.csv", "\n".join(["row,col,value", *lines])))
    assert found.values.tolist() == [[0, 0, 0, 1], [0, 0, 0, 0], [9, 0, 0, 0]]
    assert found.rows == [str(base + row) for row in range(3)]


def test_large_numbers_in_triplets_are_names_and_pairs_count_once(read, save):
    found = read(save("pairs.csv", "who,what\n900001,a\n17,b\n900001,a\n"), layout="triplets")
    assert (found.rows, found.values.tolist()) == (["17", "900001"], [[0, 1], [2, 0]])


def test_three_bare_columns_of_numbers_need_a_layout(read, save):
    save("bare.csv", "1,1,5\n1,2,3\n2,1,4\n")
    with pytest.raises(InputError, match="--layout triplets or --layout wide"):
        read("bare.csv")
    assert read("bare.csv", layout="triplets").values.tolist() == [[5, 3], [4, 0]]
    assert read("bare.csv", layout="wide").values.shape == (3, 3)


def test_labels_come_from_each_format(read):
    NAMED["csc.h5ad"]("a.h5ad")
    NAMED["csr.zarr"]("a.zarr")
    UNNAMED["sparse.mat"]("a.mat")
    UNNAMED["zero.svm"]("a.svm")
    assert read("a.h5ad", label_column="cell_type").labels == list("aabba")
    assert read("a.zarr", label_column="Cell type").labels == list("aabba")
    assert read("a.mat", label_column="gnd").labels == list("01234")
    assert read("a.svm").labels == list("01234")


def test_side_files_name_a_matrix(read, save):
    UNNAMED["csr.npz"]("a.npz")
    save("terms", "\r\n".join(COLUMNS).encode("utf-8-sig"))
    save("ids", "\n".join(ROWS) + "\n\n")
    save("labels", "a\n\nb\nb\n\n")
    found = read("a.npz", terms="terms", ids="ids", labels="labels")
    assert (found.rows, found.columns, found.labels) == (ROWS, COLUMNS, ["a", "", "b", "b", ""])
    with pytest.raises(InputError, match="terms has 4 lines for 5 rows"):
        read("a.npz", labels="terms")


def test_terms_give_svmlight_its_empty_last_columns(read, save):
    found = read(save("a.svm", "1 1:2\n"), terms=save("terms", "a\nb\n"))
    assert found.values.tolist() == [[2, 0]]


def test_a_layer_or_a_variable_is_chosen(read):
    data = annotated(scipy.sparse.csr_matrix)
    data.layers["double"] = 2 * data.X
    data.write_h5ad("a.h5ad")
    scipy.io.savemat("a.mat", {"first": VALUES, "double": 2 * VALUES})
    with pytest.raises(InputError, match=r"'first', 'double'\. Choose with --variable"):
        read("a.mat")
    for name in ("a.h5ad", "a.mat"):
        np.testing.assert_array_equal(read(name, variable="double").values, 2 * VALUES)


def test_a_sheet_is_chosen(read):
    with pd.ExcelWriter("a.xlsx") as book:
        FRAME.to_excel(book, sheet_name="2023")
        (2 * FRAME).to_excel(book, sheet_name="2024", startrow=3, startcol=2)
    with pytest.raises(InputError, match="Choose with --sheet"):
        read("a.xlsx")
    found = read("a.xlsx", sheet="2024")
    assert (found.values.tolist(), found.rows) == ((2 * VALUES).tolist(), ROWS)


def test_several_files_stack_with_their_columns_matched(read):
    FRAME[:2].to_csv("a.csv")
    FRAME[2:].iloc[:, ::-1].rename(columns=str.upper).to_parquet("b.parquet")
    annotated(scipy.sparse.csr_matrix)[:2, :3].copy().write_h5ad("a.h5ad")
    annotated(scipy.sparse.csr_matrix)[2:, ::-1].copy().write_h5ad("b.h5ad")
    for found in (read("a.csv", "b.parquet"), read("*.h5ad")):
        assert (found.values.tolist(), found.rows, found.columns) == (
            VALUES.tolist(),
            ROWS,
            COLUMNS,
        )


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_a_mixed_table_is_encoded_as_its_data_frame_is(read, suffix):
    frame = pd.DataFrame(
        {
            "kind": ["b", "a", None, "None"],
            "mass": [0.1 + 0.2, 1e-9, np.nan, -4.0]
            if suffix != "xlsx"
            else [0.3, 1e-9, np.nan, -4],
            "eggs": pd.array([1, None, 3, 3], "Int64"),
            "flies": [True, False, True, True],
            "label": ["x", "y", "x", "y"],
        }
    )
    getattr(frame, f"to_{suffix.replace('xlsx', 'excel')}")(f"a.{suffix}", index=False)
    found = read(f"a.{suffix}", label_column="label", id_column="none")
    values, columns = encode_frame(frame.drop(columns="label"))
    np.testing.assert_array_equal(found.values, values)
    assert (found.levels, found.continuous) == (columns.levels, columns.continuous)
    assert (found.columns, found.labels, found.sparse) == (list(columns.names), [*"xyxy"], False)


def test_penguins(read, data):
    found = read(data / "penguins.csv", label_column="species")
    frame = pd.read_csv(data / "penguins.csv")
    values, columns = encode_frame(frame.drop(columns="species"))
    np.testing.assert_array_equal(found.values, values)
    assert (found.labels, found.levels) == (list(frame.species), columns.levels)
    assert [found.columns[at] for at in sorted(found.continuous)] == [
        "bill_length_mm",
        "bill_depth_mm",
    ]


def test_every_public_table_of_points(read, data):
    for path in sorted((data / "points").glob("*.csv")):
        expected = pd.read_csv(path, float_precision="round_trip").select_dtypes("number")
        np.testing.assert_array_equal(read(path).values, expected)
