"""rows.csv, as the workers write it: in parts, twice, late, or not at all."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from distributed import Client

from dcocluster import RunError, datasets
from dcocluster._io import assembly
from dcocluster._io import staged_pieces as spool
from dcocluster._io.commit import holding
from dcocluster._io.files import files_under, filesystem, read_bytes
from dcocluster._tables import table
from tests.s3 import s3_bucket  # noqa: F401

LINES = [b"%d\n" % at * (7 * at % 40) for at in range(30)]
WHOLE = b"head\n" + b"".join(LINES)


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(spool, "_PART_BYTES", 100)


def write(url, lines=LINES, on_workers=map, between=tuple):
    """Commit the file `a` in `url`, and say whether `on_workers` wrote all of it."""
    with holding(str(url)) as out, out.commit("a") as stage, spool.spooling(stage) as folder:
        pieces = [folder.leave(*each) for each in enumerate(lines)]
        between()
        return folder.join(b"head\n", pieces[::-1], f"{stage}/a", on_workers)


def test_parts_may_run_in_any_order_twice_and_after_the_commit(tmp_path, small_parts):
    tasks = []

    def backwards_and_twice(function, parts):
        tasks.extend(pickle.dumps((function, part)) for part in parts)
        return [function(part) and function(part) for part in parts[::-1]][::-1]

    assert write(tmp_path, on_workers=backwards_and_twice)
    assert len(tasks) > 10
    assert (tmp_path / "a").read_bytes() == WHOLE

    write(tmp_path, [b"newer\n"])
    for function, part in map(pickle.loads, tasks):
        assert function(part) is None
        assert function.func.__self__.leave(3, b"late\n").packed
    assert os.listdir(tmp_path) == ["a"]
    assert (tmp_path / "a").read_bytes() == b"head\nnewer\n"


def test_a_part_that_went_to_another_disk_leaves_no_hole(tmp_path, small_parts):
    def one_astray(function, parts):
        other = assembly.Assembly.begin(str(tmp_path / "elsewhere"))
        return [
            function.args[0].func(other, it) if it.number == 2 else function(it) for it in parts
        ]

    assert not write(tmp_path / "out", on_workers=one_astray)
    assert (tmp_path / "out/a").read_bytes() == WHOLE


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(b"\0" * 14)])
def test_a_lost_or_damaged_piece_fails_the_commit(tmp_path, harm):
    write(tmp_path, [b"old\n"])
    with pytest.raises(RunError, match="not as it was written"):
        write(tmp_path, between=lambda: harm(next(tmp_path.glob(".partial-*/pieces/lines-1-*"))))
    assert (tmp_path / "a").read_bytes() == b"head\nold\n"


def test_parts_grow_so_that_s3_takes_them():
    parts = spool._parts([spool.Piece("lines", at, 10**9, 0) for at in range(500)])
    assert len(parts) <= 10_000
    assert sum(part.size for part in parts) == 500 * 10**9
    small = spool._parts([spool.Piece("lines", at, 10**6, 0) for at in range(500)])
    assert min(part.size for part in small[:-1]) >= 5 * 2**20


def test_storage_without_parts_gets_the_file_from_the_client(tmp_path):
    url = f"memory://{tmp_path.name}"
    assert not write(url)
    assert read_bytes(f"{url}/a") == WHOLE


def test_s3_joins_the_parts_and_keeps_no_failed_upload(s3_bucket, monkeypatch):  # noqa: F811
    monkeypatch.setattr(spool, "_PART_BYTES", 5 * 2**20)
    lines = [bytes([at]) * 2_500_000 for at in range(3)]
    url = f"{s3_bucket}/out"
    assert write(url, lines)
    with pytest.raises(ZeroDivisionError):
        write(url, [b"new"], on_workers=lambda *_: 1 / 0)

    assert read_bytes(f"{url}/a") == b"head\n" + b"".join(lines)
    assert set(files_under(url)) == {"a", ".dcocluster-lease"}
    fs, bucket = filesystem(s3_bucket)
    assert not fs.call_s3("list_multipart_uploads", Bucket=bucket).get("Uploads")


@pytest.mark.slow
def test_workers_write_what_threads_do_or_send_their_lines(cli, cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(spool, "_PART_BYTES", 1000)
    monkeypatch.setattr(table, "_MAX_CHUNK_ENTRIES", 600)
    X = datasets.make_counts(300, 50, 3, 3, row_total=30, random_state=0)[0]
    scipy.sparse.save_npz("X.npz", X * np.pi)
    assert cli("ingest", "X.npz", "--out", "X.zarr").status == 0
    remote = "--scheduler", cluster.scheduler_address

    def fit(out, *options):
        return cli(
            "fit", "X.zarr", "--rows", 3, "--n-init", 1, "--max-iter", 2, "--out", out, *options
        )

    def blind():
        spool.kind_of = lambda url: None

    def seeing():
        from dcocluster._io import files

        spool.kind_of = files.kind_of

    said = {"threads": fit("threads", "--threads", 2), "workers": fit("workers", *remote)}
    with Client(cluster, set_as_default=False) as client:
        client.run(blind, workers=[min(client.nthreads())])
        try:
            said["blind"] = fit("blind", *remote)
            refused = cli("predict", "threads", "X.zarr", "--out", "new.parquet", *remote)
        finally:
            client.run(seeing)

    for out, outcome in said.items():
        assert outcome.status == 0, outcome.err
        assert outcome.err.count("came through this process") == (out == "blind")
        assert not list(Path(out).glob(".*"))
        for name in ("rows.csv", "details.arrow", "report.json.gz", "summary.json"):
            assert Path(out, name).read_bytes() == Path("threads", name).read_bytes()
    assert Path("blind/rows.csv").read_text().count("\n") == 301
    assert (refused.status, "they all share" in refused.err) == (2, True)
