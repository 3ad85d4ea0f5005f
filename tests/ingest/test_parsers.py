"""Seeded property tests of our own parsers, each against another library."""

import csv
import io
import json
import math
import re
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from sklearn.datasets import dump_svmlight_file

from dcocluster._errors import InputError
from dcocluster._ingest.ingest import scan
from dcocluster._ingest.task_runner import TaskRunner
from dcocluster._readers import notes, streams
from dcocluster._readers.decoding import LineBlocks, Lines
from dcocluster._readers.formats import fields, jsonl
from dcocluster._readers.listing import list_sources, side_file
from dcocluster._readers.options import InputOptions
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._tables.numerals import Numbers, parse_cell
from dcocluster._tables.strings import strings


def seeded(examples):
    checks = [HealthCheck.function_scoped_fixture, HealthCheck.too_slow]
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=checks,
    )


MATRICES = arrays(
    float,
    array_shapes(min_dims=2, max_dims=2, max_side=6),
    elements=st.sampled_from([0, 0, 1, 250, -3, 0.125, 1e-30, 1e20]),
)


@pytest.fixture
def reading():
    with notes.collected():
        yield ReadPlan(InputOptions())


@pytest.fixture
def parse(tmp_path):
    """The values of a file, without the cost of a store."""

    def values(name, **options):
        plan, runner = (
            ReadPlan(InputOptions(**options)),
            TaskRunner(None, str(tmp_path / "scratch")),
        )
        scanned = scan(list_sources([name], plan.options).files, plan, runner)
        blocks = [scipy.sparse.csr_array(share.load().matrix) for share in scanned.shares]
        return scipy.sparse.vstack(blocks).toarray()

    return values


@seeded(100)
@given(
    st.lists(st.text("aé€😀 ", min_size=1), min_size=1),
    st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.integers(4, 40),
)
@example(["a😀😀"], "\n", "utf-8", 4)
def test_lines_do_not_depend_on_blocks(save, reading, monkeypatch, lines, end, encoding, size):
    monkeypatch.setattr(streams, "BLOCK_BYTES", size)
    blocks = LineBlocks(side_file(save("a", end.join(lines).encode(encoding))), reading)
    found = [pair for block in blocks for pair in zip(count(block.first), block.text.splitlines())]
    assert found == list(enumerate(lines, 1))


@seeded(150)
@given(
    st.lists(st.lists(st.text('aé,;"\n', max_size=4), max_size=4), min_size=1, max_size=6),
    st.sampled_from(",;"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.integers(1, 5),
)
def test_what_csv_writes_is_read_back_with_its_lines(reading, rows, delimiter, quoting, step):
    writer = csv.writer(
        file := io.StringIO(), delimiter=delimiter, quoting=quoting, lineterminator="\n"
    )
    starts = []
    for row in rows:
        starts.append(file.getvalue().count("\n") + 1)
        writer.writerow(row)
    lines = file.getvalue().splitlines(keepends=True)
    blocks = (Lines(at + 1, "".join(lines[at : at + step])) for at in range(0, len(lines), step))
    found = list(fields.split_rows(blocks, delimiter, streams.Source("", "a"), reading))
    assert [row for each in found for row in each.cells.to_pylist()] == rows
    assert [line for each in found for line in each.lines] == starts


@seeded(400)
@given(st.text('aé,""\n', max_size=12))
def test_the_fast_splitter_agrees_with_csv_or_declines(reading, text):
    block = Lines(1, text + "\n")
    if fast := fields.split_regular(block, ","):
        rows, rest = fields.split_any(block, ",", "a", reading)
        assert fast[0].cells.to_pylist() == rows.cells.to_pylist()
        assert (fast[0].lines.tolist(), fast[1]) == (rows.lines.tolist(), rest)
    else:
        assert '"' in text


@seeded(60)
@given(
    st.lists(st.text('a{}[],"\\\né', max_size=6), min_size=1, max_size=8),
    st.sampled_from(["lines", "array", "indented"]),
)
def test_json_records(save, reading, small_blocks, texts, form):
    records = [{"n": at, "text": text} for at, text in enumerate(texts)]
    lines = "\n".join(map(json.dumps, records))
    save(
        "a",
        lines if form == "lines" else json.dumps(records, indent=2 if form == "indented" else None),
    )
    batches = jsonl.read(side_file("a"), reading)
    found = [batch.row(at) for batch in batches for at in range(len(batch))]
    assert found == [[str(at), text] for at, text in enumerate(texts)]


@seeded(200)
@given(st.floats(-1e12, 1e12), st.sampled_from(["", ",.0f", ",.3f", ".3f", "e", "+.1f"]))
def test_numbers_are_read_with_either_mark(number, form):
    english = format(number, form)
    german, french = (english.translate(str.maketrans(",.", marks)) for marks in (".,", "\xa0,"))
    numbers = Numbers.parse(strings([english, german, french]))
    assert {numbers.point[0], *numbers.comma[1:]} == {float(english.replace(",", ""))}


@seeded(300)
@given(st.text("0129.,e-+ ", max_size=7))
def test_arrow_and_python_agree_on_every_cell(cell):
    numbers = Numbers.parse(strings([cell]))
    np.testing.assert_equal(
        (numbers.kinds[0], numbers.point[0], numbers.comma[0]), parse_cell(cell)
    )
    if not math.isnan(numbers.point[0]) and not set(cell) & set(", "):
        leading = re.sub(r"(.*\d)-$", r"-\1", cell).removesuffix("-")
        assert numbers.point[0] == float(leading)


@seeded(80)
@given(
    MATRICES,
    st.sampled_from(["general", "symmetric", "skew-symmetric"]),
    st.sampled_from(["dense", "sparse", "pattern"]),
)
def test_matrix_market(parse, small_blocks, values, symmetry, form):
    if symmetry != "general":
        lower = np.tril(
            values[: min(values.shape), : min(values.shape)], -(symmetry != "symmetric")
        )
        values = lower + np.tril(lower, -1).T * (1 if symmetry == "symmetric" else -1)
    data = values if form == "dense" else scipy.sparse.coo_array(values)
    field = "pattern" if form == "pattern" and symmetry != "skew-symmetric" else "real"
    scipy.io.mmwrite("a.mtx", data, comment="A\ncomment", field=field, symmetry=symmetry)
    np.testing.assert_array_equal(parse("a.mtx"), values != 0 if field == "pattern" else values)


@seeded(50)
@given(MATRICES, st.booleans(), st.booleans())
def test_svmlight(parse, small_blocks, values, zero_based, queries):
    values[0, -1] = 1
    ranks = range(len(values))
    dump_svmlight_file(
        values,
        ranks,
        "a.svm",
        zero_based=zero_based,
        comment="A",
        query_id=ranks if queries else None,
    )
    np.testing.assert_array_equal(parse("a.svm"), values)


@seeded(40)
@given(MATRICES, st.randoms(use_true_random=False))
def test_triplets_and_bag_of_words_in_any_order(parse, save, small_blocks, values, random):
    lines = [f"{i + 1} {j + 1} {value}" for (i, j), value in np.ndenumerate(values)]
    random.shuffle(lines)
    save("a.txt", "\n".join(map(str, [*values.shape, len(lines), *lines])))
    save("a.csv", "\n".join(["i j value", *lines]).replace(" ", ","))
    np.testing.assert_array_equal(parse("a.txt", input_format="uci"), values)
    np.testing.assert_array_equal(parse("a.csv"), values)


SAMPLES = {
    "wide.csv": 'Title\nid;a;b;Total\nx;1,5;"2";3,5\ny;;4;4\nTotal;1,5;6;7,5\n',
    "text.tsv": 'id\tlabel\ttext\n1\ta\t"red\nfox"\n2\tb\tblue hen\n',
    "long.csv": "row,col,value\n1,a,2\n3,b,4.5\n",
    "a.jsonl": '{"a": 1, "b": "x"}\n{"a": [2], "b": {"c": null}}\n',
    "a.mtx": "%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n3\n",
    "b.mtx": "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 1\n2 2 3\n",
    "a.svm": "1 qid:1 1:2 3:4 # c\n-1 2:1e3\n",
}


@pytest.mark.parametrize("name", SAMPLES)
@seeded(60)
@given(st.data(), st.booleans())
def test_a_mangled_file_gives_a_table_or_an_input_error(parse, name, data, skip):
    raw = bytearray(SAMPLES[name].encode())
    for _ in range(data.draw(st.integers(1, 3))):
        at, length = data.draw(st.integers(0, len(raw))), data.draw(st.integers(0, 9))
        raw[at : at + length] = bytes(
            data.draw(st.lists(st.sampled_from(b'\n\t ,;:"0-9e\xe9\0'), max_size=3))
        )
    Path(name).write_bytes(raw)
    try:
        outcome = min(parse(name, skip_bad_records=skip).shape)
    except InputError as error:
        outcome = len(str(error))
    assert outcome > 0
