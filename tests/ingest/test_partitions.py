"""The store is the same however the files are cut, and whoever reads them."""

import csv
import json
import random
import signal
from dataclasses import replace
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
import scipy.sparse
from sklearn.feature_extraction.text import CountVectorizer

from dcocluster._cli.signals import Stopped
from dcocluster._engine.connect import connect
from dcocluster._errors import InputError, RunError
from dcocluster._ingest import ingest as ingesting
from dcocluster._ingest import plan, write
from dcocluster._ingest.layouts import parsed
from dcocluster._ingest.text import merge
from dcocluster._io import swap
from dcocluster._io.commit import holding, visible
from dcocluster._io.files import names_in, read_bytes, write_bytes
from dcocluster._options import Compute
from dcocluster._readers import coordinates
from dcocluster._readers.formats import parquet
from dcocluster._readers.options import InputOptions
from dcocluster._store import arrays
from dcocluster._tables import table as chunking
from dcocluster._tables.arrays import table_from_array
from tests.failures.events import happening
from tests.failures.processes import Processes
from tests.s3 import s3_bucket  # noqa: F401
from tests.store.helpers import content, ingest

ALL_TERMS = InputOptions(min_df=1, max_df=1, stop_words="none")


def cut_finely(monkeypatch, size=1500):
    for module, name, value in [
        (plan, "MIN_BYTES", size),
        (plan, "MAX_BYTES", size),
        (parsed, "PART_BYTES", size),
        (coordinates, "BLOCK_ENTRIES", 200),
        (merge, "BYTES_PER_BUCKET", 2**13),
        (ingesting, "SMALL_BYTES", 0),
        (write, "_TASKS_PER_STITCH", 2),
        (arrays, "_CHUNK_VALUES", 256),
        (arrays, "_CHUNK_ROWS", 64),
        (chunking, "_SLICE_ROWS", 50),
    ]:
        monkeypatch.setattr(module, name, value)


def documents(seed=0, count=200):
    """Texts whose own lines look like records, with quotes, and some that are empty or long."""
    rng = random.Random(seed)
    words = [f"w{at}" for at in range(150)] + ["été", "unconstitutionally"]
    extras = ['"', ",", "\n", "\nd9,x,fake\nd8,y,fake\n" * 4, '\n{"id": 1}\n', "\n\n"]
    lengths = rng.choices([0, 5, 20, 500], [5, 50, 44, 1], k=count)
    texts = [" ".join(rng.choices(words * 3 + extras * 5, k=length)) for length in lengths]
    ids = [f"d{at}" for at in range(count)]
    return pd.DataFrame({"id": ids, "label": rng.choices("xy", k=count), "text": texts})


def saved(frame, kind):
    if kind == "csv":
        frame.to_csv("a.csv", index=False, lineterminator="\r\n")
    elif kind == "tsv":
        frame.to_csv("a.tsv", index=False, sep="\t", quoting=csv.QUOTE_ALL)
    elif kind == "jsonl":
        frame.to_json("a.jsonl", orient="records", lines=True)
    elif kind == "json":
        records = (json.dumps(each, indent=1) for each in frame.to_dict("records"))
        Path("a.json").write_text("\n".join(records))
    elif kind == "parquet":
        frame.to_parquet("a.parquet", row_group_size=9, compression=None)
    else:
        Path("a.files").mkdir()
        for start in range(0, len(frame), 7):
            frame[start : start + 7].to_csv(f"a.files/{start:04}.csv", index=False)
    return f"a.{kind}"


def assert_holds(table, frame):
    counter = CountVectorizer()
    counts, found = counter.fit_transform(frame.text), content(table)
    order = np.argsort(found.columns)
    assert sorted(found.columns) == counter.get_feature_names_out().tolist()
    np.testing.assert_array_equal(found.values[:, order], counts.toarray())
    assert (found.rows, found.labels) == (frame.id.tolist(), frame.label.tolist())
    assert table.bounds.tolist() == table_from_array(counts).bounds.tolist()
    assert table.entries.tolist() == table_from_array(counts).entries.tolist()


@pytest.mark.parametrize("kind", ["csv", "tsv", "jsonl", "json", "parquet", "files"])
def test_any_cut_gives_the_counts_of_scikit_learn(engine, monkeypatch, kind):
    source = saved(frame := documents(), kind)
    monkeypatch.setattr(chunking, "_MAX_CHUNK_ENTRIES", 400)
    whole = content(ingest([source], "whole.zarr", ALL_TERMS, engine))
    for size in (700, 3000):
        cut_finely(monkeypatch, size)
        assert_holds(table := ingest([source], f"{size}.zarr", ALL_TERMS, engine), frame)
        assert (content(table), content(table).excerpts) == (whole, whole.excerpts)
    np.testing.assert_array_equal(anndata.read_zarr("700.zarr").X.toarray(), whole.values)
    assert [it.name for it in Path("700.zarr").glob(".*")] == [".dcocluster-appends"]


def test_blank_lines_stay_documents_at_every_cut(engine, save, monkeypatch):
    lines = random.Random(0).choices(["", "", " ", "red fox", "été"], k=400)
    save("a.txt", "\n".join(["one", *lines, "end"]) + "\n" * 300)
    whole = content(ingest(["a.txt"], "whole.zarr", ALL_TERMS, engine))
    cut_finely(monkeypatch, 90)
    assert content(ingest(["a.txt"], "cut.zarr", ALL_TERMS, engine)) == whole
    assert len(whole.rows) == 402


@pytest.mark.parametrize("kind", ["csv", "jsonl"])
def test_a_broken_record_is_named_by_its_line(engine, monkeypatch, caplog, kind):
    frame = documents()
    lines = Path(saved(frame, kind)).read_bytes().split(b"\n")
    at = next(at for at, line in enumerate(lines) if line.startswith((b"d150,", b'{"id":"d150"')))
    Path(f"a.{kind}").write_bytes(b"\n".join([*lines[:at], b"a,b,c,d", *lines[at:]]))
    cut_finely(monkeypatch)
    with pytest.raises(InputError, match=rf"a\.{kind}, line {at + 1}: "):
        ingest([f"a.{kind}"], "a.zarr", ALL_TERMS, engine)
    assert not Path("a.zarr").exists()
    options = InputOptions(min_df=1, max_df=1, stop_words="none", skip_bad_records=True)
    assert_holds(ingest([f"a.{kind}"], "a.zarr", options, engine), frame)
    assert f"Skipped 1 broken record. The first is a.{kind}, line {at + 1}:" in caplog.text


def test_a_file_has_one_encoding_whatever_its_spans_look_like(engine, save, monkeypatch):
    plain = b"".join(b"d%d,plain words here\n" % at for at in range(4000))
    cut_finely(monkeypatch, 30_000)
    save("a.csv", b"id,text\n" + plain + b"a,caf\xe9 noir\n" + plain + "b,été noir\n".encode())
    unrepaired = replace(ALL_TERMS, keep_markup=True)
    terms = content(ingest(["a.csv"], "a.zarr", unrepaired, engine)).columns
    assert ("café" in terms, "été" in terms) == (True, False)
    save("c.csv", b"id,text\n" + plain + "b,été noir\n".encode() * 3 + plain + b"a,caf\xe9 noir\n")
    with pytest.raises(InputError, match="line 8005: byte 0xe9"):
        ingest(["c.csv"], "c.zarr", ALL_TERMS, engine)


def test_an_append_writes_only_the_last_chunks(engine, monkeypatch):
    cut_finely(monkeypatch)
    frame = documents()
    frame[:150].drop(columns="label").to_csv("a.csv", index=False)
    frame[150:].to_csv("b.csv", index=False)
    ingest(["a.csv"], "a.zarr", ALL_TERMS, engine)
    chunks = sorted(Path("a.zarr/X/data/c").iterdir(), key=lambda path: int(path.name))[:-1]
    before = [path.stat().st_ino for path in chunks]
    table = ingest(["b.csv"], "a.zarr", ALL_TERMS, engine, append=True)
    assert_holds(table, frame.assign(label=[""] * 150 + frame.label[150:].tolist()))
    assert chunks
    assert [path.stat().st_ino for path in chunks] == before


def test_a_rerun_reuses_the_partitions_of_unchanged_files(engine, monkeypatch, caplog):
    cut_finely(monkeypatch)
    source = saved(frame := documents(), "files")

    def stop():
        raise Stopped(signal.SIGTERM)

    with pytest.raises(Stopped), happening({"Choosing the terms": stop}):
        ingest([source], "a.zarr", ALL_TERMS, engine)
    n_finished = len(list(Path("a.zarr").glob(".*/done/*")))
    frame.loc[0, "text"] = frame.text[0].replace("w", "v")
    frame[:7].to_csv("a.files/0000.csv", index=False)
    assert_holds(ingest([source], "a.zarr", ALL_TERMS, engine), frame)
    assert f"Reused {n_finished - 1} partitions" in caplog.text


def notes(caplog):
    ours = (it for it in caplog.records if it.name == "dcocluster")
    return [it.message for it in ours if not hasattr(it, "transient")]


@pytest.mark.parametrize("kind", ["csv", "parquet", "wide", "triplets", "matrices"])
def test_workers_write_what_threads_do(engine, cluster, monkeypatch, caplog, kind):
    cut_finely(monkeypatch, 5000)
    X = scipy.sparse.random_array((300, 20), density=0.3, rng=0, format="coo")
    if kind == "wide":
        pd.DataFrame(X.toarray()).add_prefix("c").assign(kind="a").to_csv(source := "a.csv")
    elif kind == "triplets":
        pd.DataFrame({"row": X.row, "column": X.col, "value": X.data}).to_csv(
            source := "a.csv", index=False
        )
    elif kind == "matrices":
        for at, dtype in enumerate([np.int8, np.float32, np.float64]):
            scipy.sparse.save_npz(f"{at}.npz", (X * 9).astype(dtype))
        source = "*.npz"
    else:
        source = saved(documents(), kind)
    here = content(ingest([source], "here.zarr", InputOptions(), engine))
    said = notes(caplog)
    with connect(Compute(scheduler=cluster.scheduler_address)) as workers:
        assert content(ingest([source], "there.zarr", InputOptions(), workers)) == here
    assert notes(caplog) == said * 2


@pytest.mark.parametrize("unseen", ["a.csv", "a.zarr"])
def test_the_client_steps_in_where_workers_cannot_see(cluster, monkeypatch, caplog, unseen):
    cut_finely(monkeypatch, 5000)
    saved(frame := documents(), "csv")
    # This path means each process's own working folder.
    paths = {
        name: f"/proc/self/cwd/{name}" if name == unseen else name for name in ("a.csv", "a.zarr")
    }
    with connect(Compute(scheduler=cluster.scheduler_address)) as workers:
        assert_holds(ingest([paths["a.csv"]], paths["a.zarr"], ALL_TERMS, workers), frame)
    assert (
        caplog.text.count(f"The workers cannot see /proc/self/cwd/{unseen}, so this process") == 1
    )


@pytest.mark.slow
def test_from_s3_to_s3_with_a_worker_killed_in_each_phase(s3_bucket, monkeypatch, tmp_path, caplog):  # noqa: F811
    cut_finely(monkeypatch, 4000)
    monkeypatch.setattr(swap, "_COPIES_PER_TASK", 8)
    (frame := documents()).to_csv(f"{s3_bucket}/a.csv", index=False)
    with Processes(tmp_path) as processes:
        scheduler = processes.scheduler()
        *doomed, _ = processes.workers(scheduler, 4)
        moments = dict(
            zip(["Reading", "Choosing", "Writing row"], [it.kill for it in doomed], strict=True)
        )
        with connect(Compute(scheduler=scheduler.address)) as workers, happening(moments):
            table = ingest([f"{s3_bucket}/a.csv"], f"{s3_bucket}/a.zarr", ALL_TERMS, workers)
    assert_holds(table, frame)
    assert "cannot see" not in caplog.text


@pytest.mark.parametrize("fault", [None, "another bucket", "lost"])
def test_the_client_copies_only_what_the_workers_did_not(s3_bucket, monkeypatch, fault):  # noqa: F811
    monkeypatch.setattr(swap, "_COPIES_PER_TASK", 4)
    files, done = {f"{at}": b"%d" % at for at in range(10)}, []

    def spread(task, batches):
        for batch in batches:
            if fault == "lost" and done:
                raise RunError("The workers have left.")
            done.append(batch)
            yield (
                task.func(f"{s3_bucket}/other", batch) if fault == "another bucket" else task(batch)
            )

    with holding(url := f"{s3_bucket}/a") as held, held.commit(None, (), spread) as stage:
        for name, data in files.items():
            write_bytes(f"{stage}/{name}", data)
    assert {name: read_bytes(f"{url}/{name}") for name in visible(names_in(url))} == files
    assert len(done) == (1 if fault == "lost" else 3)


def test_parquet_is_read_in_its_own_types_and_only_where_needed(read, monkeypatch):
    frame = pd.DataFrame({"a": [0.1, np.nan, 2.5], "b": [1, 2, 2**60 + 1], "text": ["red fox"] * 3})
    frame.to_parquet("a.parquet")
    converted, as_strings = [], parquet._as_strings
    monkeypatch.setattr(
        parquet, "_as_strings", lambda it: converted.append(len(it)) or as_strings(it)
    )
    assert read("a.parquet", ignore_columns="text", category_columns="b").levels == {
        1: ("1", str(2**60 + 1), "2")
    }
    pd.concat([frame] * 400, ignore_index=True).drop(columns="text").to_parquet("b.parquet")
    converted.clear()
    np.testing.assert_array_equal(read("b.parquet").values[:3], frame[["a", "b"]].astype(float))
    assert max(converted) < 1200
    asked, batches = [], pyarrow.parquet.ParquetFile.iter_batches
    monkeypatch.setattr(
        pyarrow.parquet.ParquetFile,
        "iter_batches",
        lambda *given, **more: asked.append(given[3]) or batches(*given, **more),
    )
    assert read("a.parquet").columns == ["fox", "red"]
    assert asked[-1] == ["text"]
