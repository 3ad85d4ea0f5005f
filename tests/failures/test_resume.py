"""A fit that is stopped, and resumed from its checkpoint."""

import json
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

from dcocluster._blocks.starts import search
from dcocluster._cli.signals import Stopped, stoppable
from dcocluster._results.checkpoint import Checkpoints
from dcocluster.datasets import make_counts, make_mixed
from tests.failures.events import happening, terminate
from tests.failures.processes import Processes, ended, wait_until
from tests.failures.results import assert_same_result, snapshot


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("cluster")) as processes:
        scheduler = processes.scheduler()
        processes.workers(scheduler, 1)
        yield scheduler


def test_the_client_is_killed(processes, scheduler, cli, fit_command, undisturbed, tmp_path):
    command = [*fit_command, "--scheduler", scheduler.address, "--out", tmp_path / "out"]
    killed = processes.interrupted("Iteration 10", signal.SIGKILL, *command, "--checkpoint-every=0")
    assert ended(killed)[0] == -signal.SIGKILL
    outcome = cli(*command, "--resume")
    assert "Resuming from the checkpoint at iteration 9" in outcome.err
    assert_same_result(tmp_path / "out", undisturbed)


def test_the_scheduler_is_killed(
    processes, scheduler, cli, fit_command, undisturbed, tmp_path, monkeypatch
):
    monkeypatch.setenv("DCOCLUSTER_PATIENCE", "1")
    doomed, command = processes.scheduler(), [*fit_command, "--out", tmp_path / "out"]
    client = processes.interrupted(
        "Iteration 10", signal.SIGKILL, *command, "--scheduler", doomed.address, victim=doomed
    )
    processes.workers(doomed, 1)
    status, output = ended(client)
    assert status == 1
    assert "The connection to the Dask scheduler was lost" in output
    assert "Traceback" not in output
    outcome = cli(*command, "--scheduler", scheduler.address, "--resume")
    assert "Resuming from the checkpoint at iteration 10" in outcome.err
    assert_same_result(tmp_path / "out", undisturbed)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_saves_a_checkpoint(processes, cli, fit_command, undisturbed, tmp_path, number):
    command = [*fit_command, "--out", tmp_path / "out"]
    status, output = ended(
        processes.interrupted("Iteration 10", number, *command, "--log-format=json")
    )
    *_, saved, stopped = map(json.loads, output.splitlines())
    assert status == 1
    assert saved["message"].startswith("Iteration 9 is saved")
    assert (stopped["level"], stopped["message"]) == ("error", f"Stopped by {number.name}.")
    assert "Resuming" in cli(*command, "--resume").err
    assert_same_result(tmp_path / "out", undisturbed)


def test_a_signal_that_lands_in_a_destructor_still_stops():
    class Doomed:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    def work():
        with stoppable():
            Doomed()
            wait_until(lambda: False)

    with pytest.raises(Stopped):
        work()


@pytest.mark.parametrize("method", ["--algorithm=cem", "--algorithm=cemcroki2", "--diagonal"])
def test_other_algorithms_resume(cli, store, tmp_path, method, monkeypatch):
    # Splitting and merging would leave too few iterations to interrupt.
    monkeypatch.setattr(search, "_MAX_REARRANGEMENTS", 0)
    command = ["fit", store, "--rows=5", "--n-init=1", "--tol=0", "--max-iter=12", method]
    cli(*command, "--out", tmp_path / "whole")
    with happening({"Iteration 8": terminate}):
        assert cli(*command, "--out", tmp_path / "out").status == 1
    assert "Resuming" in cli(*command, "--out", tmp_path / "out", "--resume").err
    assert_same_result(tmp_path / "out", tmp_path / "whole")


def test_a_fit_of_files_resumes_and_replaces_the_result_it_was_told_to(cli, tmp_path):
    make_mixed(100, 6, missing=0.05, random_state=0).X.to_parquet(tmp_path / "table.parquet")
    command = ["fit", tmp_path / "table.parquet", "--model=mixed"]
    cli(*command, "--rows=3", "--out", tmp_path / "whole")
    cli(*command, "--rows=2", "--out", tmp_path / "out")
    earlier = snapshot(tmp_path / "out")
    with happening({f"Writing {tmp_path}": terminate}):
        assert cli(*command, "--rows=3", "--out", tmp_path / "out", "--overwrite").status == 1
    assert earlier.items() < snapshot(tmp_path / "out").items()
    assert "Resuming" in cli(*command, "--rows=3", "--out", tmp_path / "out", "--resume").err
    assert_same_result(tmp_path / "out", tmp_path / "whole")


@pytest.fixture
def stopped(cli, tmp_path):
    """The command of a small fit that was stopped, its table, and its checkpoint."""
    table = np.arange(40 * 12).reshape(40, 12) ** 2 % 7
    scipy.sparse.save_npz(tmp_path / "table.npz", scipy.sparse.csr_array(table))
    command = ["fit", tmp_path / "table.npz", "--rows=2", "--cols=2", "--out", tmp_path / "out"]
    with happening({f"Writing {tmp_path}": terminate}):
        assert cli(*command).status == 1
    return command, table, tmp_path / "out" / "checkpoint.zarr"


def test_a_checkpoint_of_other_settings_is_refused(cli, stopped):
    command, _, checkpoint = stopped
    before = snapshot(checkpoint)
    outcome = cli(*command, "--resume", "--seed=3", "--algorithm=cem")
    assert outcome.status == 2
    assert "was made with algorithm vem (now cem), seed 0 (now 3)" in outcome.err
    assert snapshot(checkpoint) == before


def test_a_checkpoint_of_other_data_is_refused(cli, stopped):
    command, table, _ = stopped
    table[[3, 4], 5] = table[[4, 3], 5]
    scipy.sparse.save_npz(command[1], scipy.sparse.csr_array(table))
    outcome = cli(*command, "--resume")
    assert outcome.status == 2
    assert "was made from other data" in outcome.err
    assert "this starts again" in cli(*command).err
    assert cli("info", command[-1]).status == 0


@pytest.mark.parametrize(
    ("head", "reason"),
    [("{", "is damaged"), ('{"format_version": 99}', "is from a later release")],
)
def test_an_unreadable_checkpoint_is_refused(cli, stopped, head, reason):
    command, _, checkpoint = stopped
    (checkpoint / "1" / "checkpoint.json").write_text(head)
    outcome = cli(*command, "--resume")
    assert outcome.status == 2
    assert reason in outcome.err


def test_a_save_that_was_cut_short_is_passed_over(cli, stopped):
    command, _, checkpoint = stopped
    (checkpoint / "2" / "point.zarr").mkdir(parents=True)
    outcome = cli(*command, "--resume")
    assert outcome.status == 0
    assert "Resuming" in outcome.err


@pytest.mark.parametrize("version", [1, 2])
def test_a_checkpoint_of_each_format_resumes(cli, stopped, version):
    command, _, checkpoint = stopped
    shutil.rmtree(checkpoint)
    shutil.unpack_archive(Path(__file__).with_name(f"checkpoint-{version}.zip"), checkpoint)
    outcome = cli(*command, "--resume")
    assert outcome.status == 0, outcome.err
    assert "Resuming" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "saves", "place"),
    [
        (["fit", "--rows=5", "--n-init=40", "--no-refine"], 2, "start 32"),
        (["fit", "--rows=5", "--n-init=8", "--no-refine"], 1, "start 8"),
        (["fit", "--rows=5"], 2, "pass 2 of the start"),
        (["fit", "--rows=5"], 14, "start 8"),
        (["select", "--rows=2:9", "--cols=3:6", "--n-init=1"], 2, "candidate 9"),
        (["map", "--grid=3", "--tol=0", "--max-iter=9"], 3, "iteration 5"),
    ],
)
def test_a_search_resumes(cli, tmp_path, monkeypatch, arguments, saves, place):
    X = make_counts(300, 60, 4, 4, row_total=15, separation=1, random_state=0).X
    scipy.sparse.save_npz(tmp_path / "X.npz", X)
    command, seen = [*arguments, tmp_path / "X.npz", "--threads=1", "--out"], []
    observe = Checkpoints.observe

    def stop_in_time(self, progress):
        observe(self, progress)
        seen.append(str(progress))
        if len(seen) == stop:
            raise Stopped(signal.SIGTERM)

    monkeypatch.setattr(Checkpoints, "observe", stop_in_time)
    stop = saves
    assert cli(*command, tmp_path / "out").status == 1
    stop, seen = None, []
    assert f"checkpoint at {place}." in cli(*command, tmp_path / "out", "--resume").err
    n_resumed, seen = len(seen), []
    cli(*command, tmp_path / "whole")
    assert n_resumed < len(seen)
    assert_same_result(tmp_path / "out", tmp_path / "whole")
