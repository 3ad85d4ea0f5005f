"""The exports of other tools give exactly their records, or are refused by name."""

import gzip
import json
import sqlite3
import threading
from contextlib import closing
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import duckdb
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather

import dcocluster
from dcocluster._errors import InputError
from dcocluster._store.read import open_store
from dcocluster._tables.dates import read_date
from tests.pipeline.tickets import tickets

TEXTS = tickets(0, 60).text.tolist()
WORDS = set(" ".join(TEXTS).split())


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stored(data, **options):
    return open_store(dcocluster.ingest(data, "store.zarr", overwrite=True, min_df=1, **options))


def saved(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def has_the_texts(table, n_rows=60):
    return (table.shape[0], set(table.columns.names)) == (n_rows, WORDS)


def test_the_text_is_found_among_many_columns_and_after_empty_rows():
    fields = {f"field_{at}": range(60) for at in range(140)}
    frame = pd.DataFrame(fields)
    frame.insert(70, "notes", [f"{text} {text} {text}" for text in TEXTS])
    frame.to_csv("a.csv", index=False)
    assert has_the_texts(stored("a.csv"))
    late = pd.DataFrame({"product": "card", "narrative": [""] * 20_000 + TEXTS})
    late.to_parquet("a.parquet")
    assert has_the_texts(stored("a.parquet"), 20_060)


def test_text_that_begins_too_late_to_be_seen_is_no_category(monkeypatch):
    monkeypatch.setattr("dcocluster._readers.streams.BLOCK_BYTES", 1000)
    pd.DataFrame({"age": 30, "narrative": [""] * 9000 + TEXTS}).to_csv("a.csv", index=False)
    with pytest.raises(InputError, match="column 'narrative' holds text"):
        stored("a.csv")


def test_doubt_about_the_text_names_the_candidates():
    short = [
        " ".join(text.split()[:3]).translate(str.maketrans("0123456789", "abcdefghij"))
        for text in TEXTS
    ]
    assert stored(pd.DataFrame({"respondent": range(60), "Q3": short})).is_text
    with pytest.raises(InputError, match="has text in 'Q3' and numbers"):
        stored(pd.DataFrame({"Q3": short, "age": range(60), "score": 3}))
    with pytest.raises(InputError, match="could be in 'likes', 'dislikes'"):
        stored(pd.DataFrame({"likes": TEXTS, "dislikes": TEXTS[::-1]}))
    names = [each.title() for each in short]
    assert not stored(pd.DataFrame({"who": names, "age": range(60), "score": 3})).is_text


def halves(text):
    words = text.split()
    return " ".join(words[:3]), " ".join(words[3:6]), " ".join(words[6:])


CITATIONS = {
    "a.ris": ("", "TY  - JOUR\nAU  - Müller, A.\nTI  - {}\nPY  - 2015\nAB  - {}\n{}\nER  - \n\n"),
    "pubmed.txt": (
        "",
        "PMID- {at}\nDP  - 2015 Mar\nTI  - {}\nAB  - {}\n      {}\nFAU - Müller\n\n",
    ),
    "savedrecs.txt": (
        "FN Clarivate Analytics Web of Science\nVR 1.0\n",
        "PT J\nAU Müller, A\n   Corlo, B\nTI {}\nAB {}\n   {}\nPY 2015\nUT {at}\nER\n\n",
    ),
    "tabs.txt": ("PT\tAU\tTI\tAB\tPY\tUT\n", "J\tMüller, A\t{}\t{} {}\t2015\t{at}\t\n"),
}


@pytest.mark.parametrize(
    ("end", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16"), ("\r", "cp1252")]
)
@pytest.mark.parametrize("name", CITATIONS)
def test_citations_give_their_titles_and_abstracts(name, end, encoding):
    head, form = CITATIONS[name]
    text = head + "".join(form.format(*halves(it), at=900 + at) for at, it in enumerate(TEXTS))
    table = stored(saved(name, text.replace("\n", end).encode(encoding)))
    assert has_the_texts(table)
    assert table.row_info(0, 1).names[0] == ("0" if name == "a.ris" else "900")


def test_a_cut_citation_or_page_is_an_error():
    with pytest.raises(InputError, match="line 1: the last record has no ER"):
        stored(saved("a.ris", "TY  - JOUR\nTI  - A title\nAB  - cut sh"))
    form = (
        "WARC/1.0\r\nWARC-Type: {}\r\nWARC-Target-URI: u{}\r\nContent-Length: {}\r\n\r\n{}\r\n\r\n"
    )
    pages = [form.format("conversion", at, len(text), text) for at, text in enumerate(TEXTS)]
    whole = "".join([form.format("warcinfo", "", 4, "info"), *pages]).encode()
    assert has_the_texts(stored(saved("a.warc.wet.gz", gzip.compress(whole))))
    with pytest.raises(InputError, match="record 61: it is cut short"):
        stored(saved("a.wet", whole[:-20]))


@pytest.mark.parametrize(
    ("name", "content", "format"),
    [
        ("a.bib", "% mine\n@article{k0,\n  title = {Lawn},\n}\n", "BibTeX"),
        ("a.xml", "<Set>\n<Article><Title>Lawn</Title></Article>\n</Set>\n", "XML"),
        ("tweets.js", 'window.YTD.tweets.part0 = [\n{"tweet": {}}]', "Twitter archive"),
        ("a.txt", "title: Lawn\nyear: 2015\nbody: fern and moss\n\n" * 9, "a field on each line"),
        ("t/metadata/v1.metadata.json", "{}", "Iceberg"),
    ],
)
def test_other_structured_text_is_refused_by_name(name, content, format):
    with pytest.raises(InputError, match=format):
        stored(saved(name, content).partition("/")[0])


def test_a_database_is_refused_by_name():
    with closing(sqlite3.connect("a.db")) as database:
        database.execute("create table notes (text)")
    with pytest.raises(InputError, match="SQLite"):
        stored("a.db")


def test_surveys_lose_their_extra_headings():
    rows = [
        ["StartDate", "ResponseId", "Q1", "Q2"],
        ["Start Date", "Response ID", "How likely?", "Why?"],
    ]
    answers = [[f"2024-03-01 10:{at:02}", f"R_{at}", at, text] for at, text in enumerate(TEXTS)]
    imports = [['{"ImportId":"any"}'] * 4]
    pd.DataFrame(rows + imports + answers).to_csv("a.csv", index=False, header=False)
    pd.DataFrame(rows + answers).to_excel("a.xlsx", index=False, header=False)
    titled = [["Spring survey"], *rows, *imports, *answers]
    pd.DataFrame(titled).to_csv("titled.csv", index=False, header=False)
    for name in ("a.csv", "a.xlsx", "titled.csv"):
        table = stored(name, keep_columns="Q1", time_column="StartDate")
        assert has_the_texts(table)
        assert table.row_info(0, 1).names[0] == "R_0"
        assert table.kept(0, 60)["Q1"].to_pylist() == [*range(60)]
    head = "Respondent ID,Which days?,,Why?\n,Weekdays,Weekends,Open-Ended Response\n"
    lines = "".join(f"{at},,Weekends,{text}\n" for at, text in enumerate(TEXTS))
    assert has_the_texts(
        stored(saved("monkey.csv", head + lines), keep_columns="Which days?: Weekends")
    )


def test_a_slack_folder_gives_its_messages():
    for name in ("users", "channels"):
        saved(f"slack/{name}.json", json.dumps([{"id": "U0", "name": "someone"}]))
    messages = [
        {"user": "U0", "text": f"<@U00AB> {text} :slightly_smiling_face:"} for text in TEXTS
    ]
    saved("slack/garden/2024-03-01.json", json.dumps(messages, indent=4))
    assert has_the_texts(stored("slack"))


@pytest.mark.parametrize("size", [200, 2**22])
def test_quotes_behind_backslashes(monkeypatch, size):
    monkeypatch.setattr("dcocluster._readers.streams.BLOCK_BYTES", size)
    texts = ['say "fine", then', 'ends in "this"', 'two "long"\nlines here', "plain, too"] * 20
    lines = (
        f'd{at},"{text.replace(chr(34), chr(92) + chr(34))}"\n' for at, text in enumerate(texts)
    )
    table = stored(saved("a.csv", "id,text\n" + "".join(lines)))
    assert table.row_info(0, 80).excerpts.tolist() == [it.replace("\n", " ") for it in texts]


def test_arrow_files_and_a_saved_dataset():
    feather.write_feather(table := pa.table({"text": TEXTS}), "a.feather")
    assert has_the_texts(stored("a.feather"))
    for name in ("state", "dataset_info"):
        saved(f"ds/train/{name}.json", '{"description": "Some notes on a few hobbies"}')
    saved("ds/dataset_dict.json", "{}")
    for name in ("data-00000-of-00001", "cache-1f"):
        with pa.ipc.new_stream(f"ds/train/{name}.arrow", table.schema) as writer:
            writer.write_table(table, 7)
    assert has_the_texts(stored("ds"))
    with pytest.raises(InputError, match="cannot be read as Arrow"):
        stored(saved("cut.feather", Path("a.feather").read_bytes()[:-40]))


def test_a_delta_table_is_as_its_log_has_it():
    def commit(version, *actions):
        saved(f"t/_delta_log/{version:020}.json", "\n".join(map(json.dumps, actions)))

    commit(4, {"remove": {"path": "a.parquet"}}, {"add": {"path": "c%20d.parquet"}})
    for name, texts in {
        "a": TEXTS,
        "b": TEXTS[:20],
        "c d": TEXTS[20:],
        "uncommitted": TEXTS,
    }.items():
        pq.write_table(pa.table({"text": texts}), f"t/{name}.parquet")
    with pytest.raises(InputError, match="has gaps"):
        stored("t")
    checkpoint = pa.table({"add": [{"path": "a.parquet"}, {"path": "b.parquet"}, None]})
    pq.write_table(checkpoint, f"t/_delta_log/{3:020}.checkpoint.parquet")
    assert has_the_texts(stored("t"))
    commit(5, {"add": {"path": "b.parquet", "deletionVector": {"cardinality": 1}}})
    with pytest.raises(InputError, match="deletion vectors"):
        stored("t")


@pytest.mark.parametrize(
    ("cell", "moment"),
    [
        ("2024/03/01 3:00:10 PM GMT+1", datetime(2024, 3, 1, 14, 0, 10, tzinfo=UTC)),
        (
            "Fri Mar 01 2024 15:00:00 GMT+0530 (India Standard Time)",
            datetime(2024, 3, 1, 9, 30, tzinfo=UTC),
        ),
        ("45313", datetime(2024, 1, 22)),
        ("45313,75", datetime(2024, 1, 22, 18)),
        ("202403141730", datetime(2024, 3, 14, 17, 30)),
        ("20240314173005", datetime(2024, 3, 14, 17, 30, 5)),
        ("1709337600000000", datetime(2024, 3, 2, tzinfo=UTC)),
        ("2013-Q2", datetime(2013, 4, 1)),
        ("201303", datetime(2013, 3, 1)),
    ],
)
def test_dates(cell, moment):
    assert read_date(cell).day_first == moment


def test_sparks_timestamps_and_deep_json_are_exported(cli):
    days = [datetime(9999, 12, 31), datetime(1, 1, 1), *[datetime(2024, 3, 1)] * 58]
    pq.write_table(
        pa.table({"text": TEXTS, "day": days}), "a.parquet", use_deprecated_int96_timestamps=True
    )
    deep = json.loads('{"a":' * 150 + "1" + "}" * 150)
    saved("a.jsonl", "".join(json.dumps({"text": text, "deep": deep}) + "\n" for text in TEXTS))
    for name, flags in (("a.parquet", ["--keep-columns=day"]), ("a.jsonl", [])):
        assert cli("fit", name, "--rows=4", *flags, "--out", f"{name}.result").status == 0
        assert cli("export", f"{name}.result", name, "--out", f"{name}.out.parquet").status == 0
    exported = pq.read_table("a.parquet.out.parquet")["day"]
    assert (exported.type, exported.to_pylist()) == (pa.timestamp("us"), days)
    assert json.loads(pq.read_table("a.jsonl.out.parquet")["deep"][0].as_py()) == deep


def test_a_10x_folder_keeps_its_genes(caplog):
    caplog.set_level("INFO")
    saved(
        "x/features.tsv", "1\tA\tGene Expression\n2\tCD3\tAntibody Capture\n3\tB\tGene Expression\n"
    )
    saved("x/barcodes.tsv", "one\ntwo\n")
    saved(
        "x/matrix.mtx",
        "%%MatrixMarket matrix coordinate integer general\n3 2 3\n1 1 4\n2 1 5\n3 2 6\n",
    )
    table = stored("x")
    assert (table.columns.names.tolist(), table.source(0, 2).toarray().tolist()) == (
        ["A", "B"],
        [[4, 0], [0, 6]],
    )
    assert "left out 1 of Antibody Capture" in caplog.text
    assert stored("x", variable="all").shape == (2, 3)


def test_anndata_0_7_gives_its_labels():
    with h5py.File("a.h5ad", "w") as file:
        file["X"] = np.eye(3)
        for frame, columns in (("obs", ["label"]), ("var", [])):
            file[f"{frame}/_index"] = [b"a", b"b", b"c"]
            file[frame].attrs.update({"_index": "_index", "column-order": columns})
        file["obs/label"], file["obs/__categories/label"] = [1, -1, 0], [b"T cell", b"B cell"]
    assert stored("a.h5ad").row_info(0, 3).labels.tolist() == ["B cell", "", "T cell"]


@pytest.mark.parametrize("is_chunked", [True, False])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_web_server_without_ranges(is_chunked, suffix):
    frame = pd.DataFrame({"text": TEXTS * 40})
    content = frame.to_parquet() if suffix == "parquet" else frame.to_csv(index=False).encode()

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_HEAD(self):
            self.send_response(200)
            self.send_header(
                *(
                    ("Transfer-Encoding", "chunked")
                    if is_chunked
                    else ("Content-Length", len(content))
                )
            )
            self.send_header("Connection", "close")
            self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            self.wfile.write(
                b"%x\r\n%s\r\n0\r\n\r\n" % (len(content), content) if is_chunked else content
            )

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        for _ in range(2):
            dcocluster.ingest(f"http://127.0.0.1:{server.server_port}/a.{suffix}", "s", append=True)
        server.shutdown()
    assert has_the_texts(open_store("s"), 2400)


TABLE = pa.table({"id": range(60), "text": TEXTS, "kind": ["a", "b"] * 30})
STREAMS = {
    "Polars frame": lambda: pl.from_arrow(TABLE).with_columns(pl.col("kind").cast(pl.Categorical)),
    "lazy frame": lambda: pl.from_arrow(TABLE).lazy(),
    "series": lambda: pl.Series(TEXTS),
    "table": lambda: TABLE,
    "column": lambda: TABLE["text"],
    "array": lambda: pa.array(TEXTS),
    "reader": lambda: TABLE.to_reader(7),
    "relation": lambda: duckdb.from_arrow(TABLE),
}


@pytest.mark.parametrize("kind", STREAMS)
def test_whatever_offers_an_arrow_stream(kind):
    result = dcocluster.fit(STREAMS[kind](), 4, min_df=1)
    assert set(result.columns["name"]) == WORDS
    assert result.predict(STREAMS[kind]()).cluster.equals(result.rows.cluster)
