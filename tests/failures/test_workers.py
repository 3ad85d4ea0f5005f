"""Workers that die, join, leave, or are not fit for the work."""

import gc
import os
import re
import signal
import time

import psutil
import pytest
from distributed import Client

from dcocluster import __version__
from dcocluster._engine.connect import connect
from dcocluster._engine.link import POLL_SECONDS
from dcocluster._options import Compute
from dcocluster._store.read import open_store
from tests.failures.events import happening
from tests.failures.processes import Processes, die_in_next_pass, free_port, wait_until
from tests.failures.results import assert_same_result

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("scheduler")) as processes:
        yield processes.scheduler()


@pytest.fixture
def client(scheduler):
    """A bystander's view of the cluster, which starts each test with no workers."""
    with Client(scheduler.address, set_as_default=False) as bystander:
        wait_until(lambda: not bystander.nthreads())
        yield bystander


@pytest.fixture
def fit(cli, fit_command, scheduler, client, tmp_path):
    return lambda: cli(*fit_command, "--scheduler", scheduler.address, "--out", tmp_path / "out")


def test_a_worker_is_killed_in_mid_pass(
    processes, scheduler, client, fit, undisturbed, tmp_path, caplog
):
    doomed, survivor = processes.workers(scheduler, 2)
    with happening({"Iteration 8": lambda: client.run(die_in_next_pass, workers=[doomed.address])}):
        outcome = fit()
    assert outcome.status == 0, outcome.err
    assert "A worker left" in outcome.err
    gc.collect()
    assert [record for record in caplog.records if record.exc_info] == []
    assert (doomed.wait(), survivor.poll()) == (-signal.SIGKILL, None)
    assert_same_result(tmp_path / "out", undisturbed)


def test_all_workers_are_killed_in_turn(processes, scheduler, client, fit, undisturbed, tmp_path):
    first, second = processes.workers(scheduler, 2)
    events = {
        "Iteration 7": first.kill,
        "Iteration 9": lambda: client.run(die_in_next_pass, workers=[second.address]),
        "The cluster has no workers": lambda: processes.workers(scheduler, 1),
    }
    with happening(events):
        outcome = fit()
    assert outcome.status == 0, outcome.err
    assert first.wait() == second.wait() == -signal.SIGKILL
    assert_same_result(tmp_path / "out", undisturbed)


def test_a_worker_joins_late_and_the_first_retires(
    processes, scheduler, client, fit, undisturbed, tmp_path
):
    (first,), tasks = processes.workers(scheduler, 1), {}

    def retire():
        tasks.update(client.run(lambda dask_worker: dask_worker.state.executed_count))
        client.retire_workers([first.address], close_workers=True)

    def join():
        processes.workers(scheduler, 1)
        client.wait_for_workers(2)
        # The list of workers that the fit holds is then out of date.
        time.sleep(POLL_SECONDS)

    with happening({"Iteration 7": join, "Iteration 10": retire}):
        outcome = fit()
    assert outcome.status == 0, outcome.err
    assert len(tasks) == 2
    assert min(tasks.values()) >= 3
    assert_same_result(tmp_path / "out", undisturbed)
    names = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes))
    assert "dcocluster_soft_pass" in names
    assert [name for name in names if not re.fullmatch("dcocluster_[a-z_]+", name)] == []
    wait_until(
        lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
    )


@pytest.mark.parametrize(
    ("package", "complaint"),
    [
        ("raise ModuleNotFoundError('not installed')", "cannot import dcocluster (not installed)"),
        ("__version__ = '0.0.1'", "has dcocluster 0.0.1"),
    ],
)
def test_a_worker_without_this_release_is_named(
    processes, scheduler, fit, tmp_path, package, complaint
):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "dcocluster.py").write_text(package)
    environment = {"PYTHONPATH": str(tmp_path / "site")}
    (worker,) = processes.workers(scheduler, 1, "--name=stale", environment=environment)
    outcome = fit()
    assert outcome.status == 2
    assert f"Worker {worker.address} (stale) {complaint}" in outcome.err
    assert f"Install dcocluster {__version__}" in outcome.err
    assert "Reading" not in outcome.err


@pytest.mark.skipif(not os.path.isdir("/proc/self/cwd"), reason="needs Linux's /proc")
def test_a_worker_that_cannot_see_the_store_is_named(
    processes, scheduler, client, cli, store, tmp_path, monkeypatch
):
    (worker,) = processes.workers(scheduler, 1)
    # This path means another folder in each process, as a local path does on each machine.
    monkeypatch.chdir(os.path.dirname(store))
    path = "/proc/self/cwd/table.zarr"
    outcome = cli(
        "fit", path, "--rows=5", "--scheduler", scheduler.address, "--out", tmp_path / "o"
    )
    assert outcome.status == 2
    assert f"Worker {worker.address} cannot read {path}" in outcome.err
    assert "shared file system" in outcome.err


def test_an_autoscaler_is_asked_for_workers_only_during_a_job(scheduler, client, store):
    def target():
        return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.adaptive_target())

    table = open_store(store)
    with connect(Compute(scheduler=scheduler.address)) as engine:
        engine.open(table)
        assert wait_until(target) == -(-len(table.entries) // 10) > 1
    wait_until(lambda: target() == 0)


def test_an_unreachable_scheduler_is_named_without_its_password(cli, fit_command, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    outcome = cli(*fit_command, f"--scheduler=unknown://me:hunter2@{address}", "--out", tmp_path)
    assert outcome.status == 2
    assert f"Cannot reach the Dask scheduler at unknown://{address}" in outcome.err
    assert "hunter2" not in outcome.err


def test_a_local_cluster_listens_only_on_loopback_and_leaves_ctrl_c_to_its_client():
    def listening():
        me = psutil.Process()
        sockets = [it for each in (me, *me.children(True)) for it in each.net_connections()]
        return {it.laddr for it in sockets if it.status == psutil.CONN_LISTEN}

    before = listening()
    with connect(Compute(workers=1)) as engine:
        opened = listening() - before
        assert set(engine.client.run(signal.getsignal, signal.SIGINT).values()) == {signal.SIG_IGN}
    assert len(opened) >= 4
    assert {address.ip for address in opened} == {"127.0.0.1"}
