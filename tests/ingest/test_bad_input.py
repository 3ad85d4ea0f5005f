import gzip
import io
import sys
import zipfile

import numpy as np
import openpyxl
import pytest

from dcocluster._errors import InputError
from dcocluster._readers import limits
from dcocluster._readers.options import InputOptions
from dcocluster._text import vocabulary

MARKET = "%%MatrixMarket matrix coordinate real general\n"

# The name, the content, the message, and the values that remain when broken records are skipped.
BROKEN = [
    ("a.csv", "a,b\n1,2\n3\n5,6\n", "line 3: 1 field where the table has 2", [[1, 2], [5, 6]]),
    ("a.csv", "a,b\n1,2\n3,4,4\n5,6\n", "line 3: 3 fields", [[1, 2], [5, 6]]),
    ("a.csv", 'a,b\n1,2\n"3,4\n5,6\n', "line 3: a quoted field is not closed", [[1, 2], [5, 6]]),
    (
        "a.csv",
        "a,b\n1,2\n3,4x\n5,6\n",
        "line 3: '4x' in column 'b' is not a number",
        [[1, 2], [5, 6]],
    ),
    ("a.csv", 'id,text\na,"red\nfox"\nb,red,hen\nc,fox\n', "line 4: 3 fields", [[1, 1], [1, 0]]),
    ("a.csv", "row,col,value\na,x,1\nb,,2\n", "line 3: a key is empty", [[1]]),
    ("a.csv", "row,col,value\na,x,1\nb,x,many\n", "line 3: 'many' in column 'value'", [[1]]),
    ("a.jsonl", '{"a": 1}\n\n{"a": \n{"a": 3}\n', "line 3: not a JSON record", [[1], [3]]),
    ("a.jsonl", '{"a": 1}\n{"a": "cut\n{"a": 3}\n', "line 2: not a JSON record", [[1], [3]]),
    ("a.jsonl", '{"a": 1}\n[2]\n', "line 2: not a JSON record", [[1]]),
    ("a.json", '[\n{"a": 1},\n', "line 2: the JSON array is not closed", [[1]]),
    ("a.mtx", MARKET + "1 2 2\n1 1 5\n1 3 1\n", "line 4: the entry is outside", [[5, 0]]),
    ("a.mtx", MARKET + "1 2 2\n0 1 1\n1 1 5\n", "line 3: the entry is outside", [[5, 0]]),
    ("a.mtx", MARKET + "1 2 2\n1 1 5\n1 2 1,5\n", "line 4: expected 3 numbers", [[5, 0]]),
    ("a.mtx", MARKET + "1 2 2\n1 1 5\n", "declares 2 entries and holds 1", [[5, 0]]),
    ("a.svm", "1 1:5\n1 2:x\n", "line 2: expected a label and index:value pairs", [[5]]),
]


@pytest.mark.parametrize(("name", "text", "message", "rest"), BROKEN)
def test_a_broken_record_is_placed_and_can_be_skipped(
    read, save, caplog, name, text, message, rest
):
    with pytest.raises(InputError, match=rf"^{name}.*{message}.*--skip-bad-records"):
        read(save(name, text))
    assert read(name, skip_bad_records=True).values.tolist() == rest
    assert "Skipped 1 broken record." in caplog.text


def npz(**arrays):
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


def csr_npz(indices, shape):
    return npz(format="csr", data=[1], indices=indices, indptr=[0, 1], shape=shape)


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    return file.getvalue()


REFUSED = [
    ("a.csv", "", "holds no records"),
    ("a.csv", "a,b\n", "holds no records"),
    ("a.csv", bytes(range(256)), "is not a text file"),
    ("a.csv", "id,text\na,é é é\nb,".encode() + b"\xff\n", "line 3: byte 0xff"),
    ("a.csv.gz", gzip.compress(b"a,b\n1,2\n" * 99)[:-9], "is cut short"),
    ("a.jsonl", "[" * 5000 + '{"a":' * 5000, "not a JSON record"),
    ("a.json", '{"train": [{"a": 1}], "test": [{"a": 2}]}', "several lists: 'train', 'test'"),
    ("a.json", '{"data": [\n{"a": 1},\n]}', "line 1: not a JSON record .*, on line 3"),
    ("a.json", '["red fox", "blue', "is not valid JSON"),
    ("a.json", '["red fox", {"a": 1}]', "item 2: not a JSON record"),
    ("a.csv", 'id,e\na,"[0.1, 0.2, 0.3]"\nb,"[0.4, 0.5, 0.6]"\n', "lists of numbers in 'e'"),
    ("a.ldac", "2 0:1 1:1\n3 0:1\n", "line 2: the first number is not that of the pairs"),
    ("a.csv", "who,what\nme,tea\nme,jam\nall,tea\n", "line 4 is named as a total"),
    ("a.parquet", "a,b\n1,2\n", "cannot be read as Parquet"),
    ("a.xlsx", "a,b\n1,2\n", "cannot be read as a workbook"),
    ("a.h5ad", "a,b\n1,2\n", "cannot be read as AnnData"),
    ("a.mat", "a,b\n1,2\n", "cannot be read as a MATLAB file"),
    ("a.npz", "a,b\n1,2\n", "cannot be read as a NumPy file"),
    ("a.npz", npz(table=np.array([[{}, {}], [{}, {}]])), "pickled objects, which are never loaded"),
    ("a.npz", npz(table=np.ones((2, 2), complex)), "not real numbers"),
    ("a.npz", csr_npz([7], [1, 2]), "cannot be read as a NumPy file"),
    ("a.npz", csr_npz([0], [1, 10**12]), "the limits are"),
    ("a.npy", npy_header((10**6, 10**6)), "past the limit"),
    ("a.mtx", MARKET + "2000000000 5 1\n1 1 1\n", "past the limit"),
    ("a.mtx", MARKET + "2000000000 5 2000000000\n1 1 1\n", "past the limit"),
    ("a.mtx", MARKET.replace("real", "complex") + "1 1 0\n", "line 1: expected the %%MatrixMarket"),
    ("a.mtx", MARKET + "two 2 1\n", "line 2: expected the numbers of rows"),
    ("a.mtx", MARKET.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "both sides"),
    ("a.svm", "1 99999999999:1\n", "the limits are"),
]


@pytest.mark.parametrize(("name", "data", "message"), REFUSED, ids=[case[2] for case in REFUSED])
def test_a_bad_file_is_named_with_its_fault(read, save, name, data, message):
    with pytest.raises(InputError, match=rf"^{name}.*{message}"):
        read(save(name, data))


@pytest.mark.parametrize(
    ("limit", "name", "data", "message"),
    [
        ("MAX_DOCUMENT", "a.csv", "id,text\na," + "fox " * 99, "line 2 is longer than the limit"),
        ("MAX_DOCUMENT", "a.csv", 'id,text\na,"' + "red fox\n" * 99 + '"', "line 2 is longer"),
        ("MAX_DOCUMENT", "docs/a.txt", "fox\n" * 99, "is longer than the limit"),
        ("MAX_TABLE_COLUMNS", "a.csv", "1," * 200, "line 1 has 201 fields"),
        ("MAX_COLUMNS", "a.txt", " ".join(f"w{at}" for at in range(200)), "distinct terms"),
        (
            "MAX_LEVELS",
            "a.csv",
            "a,b\n" + "".join(f"1,w{at // 2}\n" for at in range(400)),
            "--ignore",
        ),
    ],
    ids=lambda value: value[:12],
)
def test_limits(read, save, monkeypatch, small_blocks, limit, name, data, message):
    monkeypatch.setattr(vocabulary if limit == "MAX_COLUMNS" else limits, limit, 100)
    with pytest.raises(InputError, match=message):
        read(save(name, data).partition("/")[0])


def test_decompression_is_limited(read, save, monkeypatch):
    monkeypatch.setattr(limits, "_FREE_BYTES", 1000)
    save("a.csv.gz", gzip.compress(b"\n" * 10**6))
    with zipfile.ZipFile("a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.npy", bytes(10**6))
    for name in ("a.csv.gz", "a.npz"):
        with pytest.raises(InputError, match="expands to more than 500 times"):
            read(name)


def test_a_stray_cell_far_away_in_a_sheet(read):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save("a.xlsx")
    with pytest.raises(InputError, match="row 1,048,576 and column 16,384"):
        read("a.xlsx")


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("a.xlsx", "python_calamine", "excel"), ("a.h5ad", "h5py", "hdf5")],
)
def test_a_missing_extra_gives_the_install_command(read, save, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'dcocluster\[{extra}\]'"):
        read(save(name, ""))


@pytest.mark.parametrize(
    ("sources", "options", "message"),
    [
        (["absent.csv"], {}, "absent.csv does not exist"),
        (["*.tsv"], {}, r"No file matches \*.tsv"),
        (["scans"], {}, "scans holds no file to read"),
        (["a.csv", "a.mtx"], {}, "cannot be read together"),
        (["a.csv", "b.csv"], {}, "b.csv, line 2: the columns differ"),
        (["a.csv"], {"text_column": "body"}, "no column 'body'. Its columns are 'x', 'y'"),
        (["a.csv"], {"layout": "text"}, "Set --text-column"),
        (["a.csv"], {"ignore_columns": "x, y"}, "no column left"),
        (["a.mtx"], {"label_column": "x"}, "use --labels"),
    ],
)
def test_bad_usage(read, save, sources, options, message):
    save("a.csv", "x,y\n1,2\n")
    save("b.csv", "x,z\n1,2\n")
    save("a.mtx", MARKET + "1 1 1\n1 1 1\n")
    save("scans/a.png", "PNG")
    with pytest.raises(InputError, match=message):
        read(*sources, **options)


@pytest.mark.parametrize(
    "options",
    [{"encoding": "martian"}, {"encoding": "hex"}, {"delimiter": ";;"}, {"min_df": float("nan")}],
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options)).replace("_", "[-_]")):
        InputOptions(**options)
