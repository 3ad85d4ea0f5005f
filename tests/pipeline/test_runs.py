"""What a run does about each kind of change, and what it leaves behind."""

import json
import os
import shutil
from pathlib import Path

import pytest

from dcocluster import __version__
from dcocluster.datasets import make_mixed, write_demo_corpus
from tests.pipeline.projects import PIPELINES, planted_documents


@pytest.fixture
def begun(project):
    """A project after its first run, on two files."""
    project.deliver("a.csv", slice(0, 150))
    project.deliver("b.csv", slice(150, 300))
    project.run()
    return project


def test_a_dry_run_writes_nothing_and_needs_no_cluster(project):
    project.deliver("a.csv", slice(0, 100))
    outcome = project.run("--dry-run", "--scheduler=unknown://")
    assert "Build the store from 1 file" in outcome.out
    assert os.listdir(project.path) == ["incoming"]


def test_the_manifest_records_the_run(begun):
    manifest = begun.json("manifest")
    assert (manifest["format_version"], manifest["run"], manifest["seed"]) == (1, "000001", 0)
    assert manifest["versions"]["dcocluster"] == __version__
    assert manifest["settings"]["fit"]["rows"] == [4]
    assert manifest["files"]["a.csv"]["size"] == os.path.getsize(f"{begun.path}/incoming/a.csv")
    assert list(manifest["seconds"]) == ["start", "ingest", "fit", "export"]


@pytest.mark.parametrize(
    "arguments", [["--threads=1"], ["--set", "output.keep=3"], ["--set", "fit.start=fresh"]]
)
def test_where_and_how_a_run_is_kept_is_no_change(begun, arguments):
    assert "Nothing to do" in begun.run(*arguments).out


def test_a_file_that_was_only_touched_is_no_change(begun):
    os.utime(f"{begun.path}/incoming/a.csv", (1, 1))
    assert "Nothing to do" in begun.run().out


def test_a_changed_file_rebuilds_the_store_and_keeps_the_numbers(begun):
    before = begun.clusters()
    begun.deliver("a.csv", planted_documents()[20:150][::-1])
    assert "1 file changed ('a.csv')" in begun.run().err
    drift = begun.json("summary")["drift"]
    assert (drift["continued"], drift["n_removed_rows"], drift["n_new_rows"]) == (True, 20, 0)
    assert begun.clusters().equals(before[begun.clusters().index])


def test_a_removed_file_takes_its_rows_along(begun):
    before = begun.clusters()
    os.remove(f"{begun.path}/incoming/a.csv")
    assert "1 file removed ('a.csv')" in begun.run().err
    assert begun.clusters().equals(before[150:])


def test_a_changed_list_of_stop_words_is_noticed(begun, tmp_path):
    before, words = begun.clusters(), tmp_path / "stop.txt"
    for word in begun.clusters("columns").index[:2]:
        words.write_text(word)
        assert "way to read" in begun.run("--set", f"input.stop_words={words}").err
        assert word not in begun.clusters("columns")
        assert begun.clusters().equals(before)


def test_other_fit_settings_start_afresh_under_the_nearest_numbers(begun):
    before = begun.clusters()
    outcome = begun.run("--seed=1", "--set", "fit.rows=5")
    assert "The store is up to date" in outcome.err
    assert "fit.rows, fit.seed changed" in outcome.err
    drift = begun.json("summary")["drift"]
    assert (drift["continued"], drift["fresh_start_better"]) == (False, None)
    assert [each["size_before"] for each in drift["clusters"]] == [
        (before == cluster).sum() for cluster in range(5)
    ]
    assert set(begun.clusters()[begun.clusters() != before]) == {4}


def test_selected_numbers_carry_on_until_a_fresh_run(project):
    ranges = "--set", "fit.rows=3:5", "--set", "fit.cols=[5, 6]"
    project.deliver("a.csv", slice(0, 300))
    project.run(*ranges)
    first = project.json("summary")
    assert first["selection"]["best"]["n_row_clusters"] == 4
    project.deliver("b.csv", slice(300, 330))
    project.run(*ranges, "--set", "fit.compare_fresh=false")
    second = project.json("summary")
    assert "selection" not in second
    assert (second["n_row_clusters"], second["n_col_clusters"]) == (4, first["n_col_clusters"])
    assert second["drift"]["fresh_start_better"] is None
    project.run(*ranges, "--fresh")
    assert "selection" in project.json("summary")


def test_old_runs_are_pruned_but_other_folders_stay(begun):
    runs = Path(begun.path, "clusters/runs")
    (runs / "notes").mkdir()
    for _ in range(2):
        begun.run("--fresh", "--set", "output.keep=2")
    assert sorted(os.listdir(runs)) == ["000002", "000003", "notes"]


def test_a_store_as_the_source_is_read_where_it_is(project, cli, tmp_path):
    store, source = tmp_path / "own.zarr", ("--set", f"input.sources={tmp_path}/own.zarr")
    for name, rows in [("a.csv", slice(0, 300)), ("b.csv", slice(300, 330))]:
        project.deliver(name, rows)
        cli("ingest", f"{project.path}/incoming/{name}", "--out", store, "--append")
        project.run(*source)
        assert "Nothing to do" in project.run(*source).out
    assert project.json("summary")["drift"]["n_new_rows"] == 30
    assert not os.path.exists(f"{project.path}/clusters/store.zarr")


def test_a_store_of_the_users_own_is_never_replaced(project, cli):
    project.deliver("a.csv", slice(0, 100))
    cli("ingest", f"{project.path}/incoming", "--out", f"{project.path}/clusters/store.zarr")
    assert "was not made by a pipeline" in project.run(status=2).err


def test_a_file_in_the_way_of_the_output_is_kept(project):
    project.deliver("a.csv", slice(0, 100))
    Path(project.path, "clusters").write_text("mine")
    assert f"Cannot access {project.path}/clusters" in project.run(status=2).err
    assert Path(project.path, "clusters").read_text() == "mine"


def test_the_output_may_not_be_among_the_sources(project):
    project.deliver("a.csv", slice(0, 100))
    outcome = project.run("--set", f"input.sources={project.path}", status=2)
    assert "is among the sources" in outcome.err


@pytest.mark.parametrize("name", ["latest.json", "latest/manifest.json", "latest/rows.csv"])
def test_a_damaged_previous_run_is_named_with_a_fix_that_works(begun, name):
    Path(begun.path, "clusters", name).write_text("?")
    begun.deliver("c.csv", slice(300, 330))
    assert "remove latest.json to start afresh" in begun.run(status=2).err
    os.remove(f"{begun.path}/clusters/latest.json")
    begun.run()
    assert begun.latest() == "000002"


def test_a_manifest_of_format_1_is_understood(project):
    project.deliver("a.csv", slice(0, 0))
    run = Path(project.path, "clusters/runs/000007")
    run.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("manifest-1.json"), run / "manifest.json")
    (run.parents[1] / "latest.json").write_text('{"format_version": 1, "run": "000007"}')
    Path(project.path, "incoming/a.csv").write_bytes(
        b"id,text\n1,cat dog\n2,dog fish\n3,fish cat\n"
    )
    assert "those of run 000007" in project.run("--set", "fit.rows=2").out
    assert "fit.rows changed" in project.run("--dry-run").out


@pytest.mark.slow
def test_the_demo_and_the_mixed_example_run(cli, tmp_path):
    shutil.copytree(PIPELINES, tmp_path / "pipelines")
    write_demo_corpus(tmp_path / "demo/docs.csv")
    make_mixed(random_state=0).X.to_parquet(tmp_path / "demo/mixed.parquet")
    for name, out, n_clusters in [("demo", "pipeline", 8), ("mixed", "mixed", 3)]:
        assert cli("run", tmp_path / f"pipelines/{name}.yaml").status == 0
        summary = json.loads((tmp_path / "demo" / out / "latest/summary.json").read_text())
        assert summary["n_row_clusters"] == n_clusters
