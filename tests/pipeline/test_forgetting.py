"""`dcocluster forget`."""

import gzip
import json
import signal

import pandas as pd
import pyarrow as pa
import pytest

import dcocluster
from dcocluster._io import swap
from dcocluster._io.files import files_under, read_bytes, write_bytes
from dcocluster._results.model_file import read_model
from dcocluster._store.read import open_store
from tests.pipeline.tickets import tickets
from tests.s3 import s3_bucket  # noqa: F401

SECRETS = "zabriskie", "secret-7"


def with_secret(frame):
    own = {"id": "secret-7", "text": "Zabriskie " * 9 + frame.text[0], "who": "Zabriskie"}
    return pd.concat([frame.assign(who="someone"), pd.DataFrame([own])])


def traces(url):
    """The files that hold a secret, once their compression is undone."""
    found = set()
    for name in files_under(url):
        text = content = read_bytes(f"{url}/{name}")
        if name.endswith(".gz"):
            text = gzip.decompress(content)
        elif name.endswith(".arrow"):
            text = pa.ipc.open_stream(content).read_all().to_pylist()
        elif name.endswith(".parquet"):
            text = pd.read_parquet(pa.BufferReader(content)).to_csv()
        elif name.endswith("summary.json"):
            model = read_model(f"{url}/{name.rpartition('/')[0]}")
            text = content, model.method.encoding.columns.names.tolist()
        elif name == "store.zarr/zarr.json":
            rows = (store := open_store(f"{url}/store.zarr")).shape[0]
            strings = *vars(store.row_info(0, rows)).values(), store.columns.names
            text = content, [it.tolist() for it in strings if it is not None]
            text += (store.kept and store.kept(0, rows).to_pylist(),)
        found |= {name for secret in SECRETS if secret in str(text).lower()}
    return found


def forget(desk, *ids):
    (file := desk.file.with_name("ids.txt")).write_text("\r\n".join(ids), "utf-8-sig")
    return desk.command("forget", "--ids", file)


@pytest.fixture
def begun(desk):
    desk.settings = {"input.min_df": 1, "input.keep_columns": "who", "output.parquet": "true"}
    desk.deliver("1.csv", with_secret(tickets(0, 80)))
    return desk


@pytest.mark.parametrize("fit", ["rows=auto", "rows=4", "algorithm=cem"])
@pytest.mark.slow
def test_a_document_leaves_every_run_and_stays_out(begun, fit):
    begun.settings |= {"fit.rows": 4} | dict([f"fit.{fit}".split("=")])
    begun.run()
    begun.edit("--name", "1=Mine")
    begun.night("2.csv", tickets(80, 40).assign(who="other"))
    before = begun.latest.rows
    (begun.out / "runs/000003/checkpoint.zarr").mkdir(parents=True)
    (begun.out / "runs/000003/checkpoint.zarr/left").write_text("zabriskie")
    assert len(traces(str(begun.out))) > 15

    said = forget(begun, '"secret-7"', "T999")
    assert "Forgot 1 document" in said
    assert "No run has 1 id: 'T999'" in said
    assert traces(str(begun.out)) == set()
    assert begun.runs == [1, 2]
    pd.testing.assert_frame_equal(begun.latest.rows, before.drop(80).reset_index(drop=True))
    for run, n_rows in (("000001", 80), ("000002", 120)):
        result = dcocluster.load(begun.out / "runs" / run)
        assert result.clusters["size"].sum() == result.summary["n_rows"] == n_rows
        assert len(result.documents(1)) == result.clusters["size"][1]
        assert result.predict([tickets(0, 1).text[0]]).cluster[0] == result.rows.cluster[0]
    assert "Nothing to do" in begun.run()

    (begun.incoming / "2.csv").unlink()
    assert "Left out 2 forgotten rows" in begun.night("3.csv", tickets(990, 10).assign(who="x"))
    assert traces(str(begun.out)) == set()
    assert begun.latest.clusters.name[1] == "Mine"


def test_a_document_that_only_older_runs_have(begun):
    begun.run()
    begun.night("1.csv", tickets(0, 80).assign(who="someone"))
    assert traces(str(begun.out))
    forget(begun, "secret-7")
    assert traces(str(begun.out)) == set()


def test_an_id_that_the_taxonomy_still_names_is_not_saved_again(begun):
    topic = {"name": "Mine", "ids": ["T1", "secret-7"]}
    guide = begun.file.with_name("guide.yaml")
    guide.write_text(json.dumps({"version": 1, "themes": [{"name": "All", "topics": [topic]}]}))
    begun.settings["fit.taxonomy"] = guide
    begun.run()
    forget(begun, "secret-7")
    begun.night("2.csv", tickets(80, 40).assign(who="other"))
    assert traces(str(begun.out)) == set()
    assert begun.latest.clusters.name[begun.latest.rows.cluster[1]] == "Mine"


def test_a_document_that_is_a_file_and_a_whole_topic(desk):
    texts = [*tickets(0, 60).text, *["zabriskie " + it for it in tickets(0, 15, [7]).text]]
    names = [f"{'secret-7-' * (at >= 60)}{at}.txt" for at in range(75)]
    for name, text in zip(names, texts, strict=True):
        (desk.incoming / name).write_text(text)
    desk.run()
    forget(desk, *names[60:])
    assert traces(str(desk.out)) == set()
    desk.run()
    assert desk.ids == names[:60]
    assert traces(str(desk.out)) == set()


def test_rows_without_ids_are_refused(begun):
    begun.settings["input.id_column"] = "none"
    begun.run()
    (ids := begun.file.with_name("ids.txt")).write_text("3")
    assert "Set input.id_column" in begun.command("forget", "--ids", ids, status=2)


@pytest.mark.parametrize("n_moves", [0, 3, 12])
def test_a_swap_that_is_cut_short_is_finished_by_the_next_command(begun, monkeypatch, n_moves):
    begun.run()
    moves, move = iter(range(n_moves)), swap._move

    def failing(*paths):
        if next(moves, None) is None:
            raise OSError("The disk is gone.")
        move(*paths)

    with monkeypatch.context() as patch:
        patch.setattr(swap, "_move", failing)
        (ids := begun.file.with_name("ids.txt")).write_text("secret-7")
        begun.command("forget", "--ids", ids, status=1)
    assert len(begun.ids) == (80 if n_moves else 81)
    forget(begun, "secret-7")
    assert len(begun.ids) == 80
    assert traces(str(begun.out)) == set()


def test_killed_before_its_commit_it_changes_nothing(begun, processes):
    begun.run()
    (ids := begun.file.with_name("ids.txt")).write_text("secret-7")
    killed = processes.interrupted(
        "Writing run", signal.SIGKILL, "forget", begun.file, "--ids", ids
    )
    assert killed.wait() == -signal.SIGKILL
    assert len(begun.ids) == 81
    forget(begun, "secret-7")
    assert traces(str(begun.out)) == set()


@pytest.mark.slow
def test_on_s3(begun, s3_bucket):  # noqa: F811
    begun.settings["output.path"] = out = f"{s3_bucket}/out"
    begun.run()
    write_bytes(f"{out}/runs/000002/checkpoint.zarr/left", b"zabriskie")
    forget(begun, "secret-7")
    assert traces(out) == set()
    assert len(dcocluster.load(out).rows) == 80
    assert len(json.loads(read_bytes(f"{out}/forgotten.json"))["hashes"]) == 1
