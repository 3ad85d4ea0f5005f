"""Workers that are frozen, paused, out of reach or slow, and what a lost one costs."""

import ctypes
import itertools
import logging
import signal
import time
from contextlib import closing
from copy import copy
from dataclasses import replace
from functools import partial
from operator import attrgetter

import dask.array
import numpy as np
import pytest
from distributed import Client, get_worker

from dcocluster._engine import health
from dcocluster._engine.cluster import ClusterEngine
from dcocluster._engine.connect import connect
from dcocluster._engine.jobs import Collect
from dcocluster._engine.link import Link
from dcocluster._options import Compute
from tests.failures.ailments import Count, cut_off, die, freeze, pause_above, table_of
from tests.failures.events import happening
from tests.failures.processes import Processes, stop, wait_until

pytestmark = pytest.mark.slow

CHUNKS = 12


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("sick")) as processes:
        scheduler = processes.scheduler()
        workers = sorted(processes.workers(scheduler, 3), key=lambda each: each.address)
        with Client(scheduler.address, set_as_default=False) as client:
            # Before the grace is cut short, since importing can outlast it.
            client.run(pause_above, 0.8)
            yield scheduler, workers, client


@pytest.fixture
def client(started):
    return started[2]


@pytest.fixture
def workers(started, client, monkeypatch, caplog):
    """The first is the root of the tree."""
    monkeypatch.setattr(health, "GRACE_SECONDS", 2.0)
    caplog.set_level(logging.INFO, "dcocluster")
    yield started[1]
    for worker in started[1]:
        worker.send_signal(signal.SIGCONT)
    client.run(pause_above, 0.8)
    client.run(cut_off, None)
    wait_until(lambda: len(client.sync(client.scheduler.ncores_running)) == len(client.nthreads()))


@pytest.fixture
def join(started, workers):
    return partial(connect, Compute(scheduler=started[0].address))


@pytest.fixture
def count(tmp_path):
    """Run a pass, check that its sum has every chunk once, and say who ran what."""
    logs = (tmp_path / f"pass-{at}" for at in itertools.count())

    def run(engine, view, **options):
        job = Count(len(view), next(logs), **options)
        assert engine.run(view, job) == [1] * len(view)
        return job.runs()

    return run


def pause(client, worker):
    client.run(pause_above, 1e-9, workers=[worker.address])
    wait_until(lambda: worker.address not in client.sync(client.scheduler.ncores_running))


def warned(caplog, worker, trouble=""):
    warnings = [each.getMessage() for each in caplog.records if each.levelno == logging.WARNING]
    return any(each.startswith(f"Worker {worker.address} {trouble}") for each in warnings)


def assert_only_its_share_ran_again(runs, lost):
    others = [chunk for at, chunks in runs.items() if at != lost.address for chunk in chunks]
    assert sorted(others) == list(range(CHUNKS))
    assert len(runs[lost.address]) == 1


@pytest.mark.parametrize(("which", "in_memory"), [(0, True), (2, False)], ids=["root", "leaf"])
def test_a_frozen_worker_costs_its_share_and_is_used_again(
    join, workers, count, caplog, which, in_memory
):
    frozen = workers[which]
    with join() as engine:
        view = engine.open(table_of(CHUNKS, in_memory))
        count(engine, view)
        # The others must have fetched the parameters.
        runs = count(engine, view, once={frozen.address: freeze}, together=3)
        assert_only_its_share_ran_again(runs, frozen)
        assert warned(caplog, frozen)
        engine.forget(view)
        assert frozen.address not in count(engine, view)
        frozen.send_signal(signal.SIGCONT)
        wait_until(lambda: frozen.address in count(engine, view))
    assert f"Worker {frozen.address} has recovered." in caplog.messages


def test_workers_that_are_sick_from_the_start_are_left_out(join, workers, client, count, caplog):
    frozen, paused, well = workers
    pause(client, paused)
    stop(frozen)
    with join() as engine:
        assert engine.capacity() == engine.worker_limits().threads == 1
        assert list(count(engine, engine.open(table_of(CHUNKS)))) == [well.address]
    assert warned(caplog, frozen)
    assert warned(caplog, paused, "is paused by Dask")


def test_if_all_are_paused_the_job_waits_for_one(join, workers, client, count):
    resume = partial(client.run, pause_above, 0.8, workers=[workers[1].address])
    with join() as engine, happening({"The cluster has no workers that can work": resume}):
        view = engine.open(table_of(CHUNKS))
        for worker in workers:
            pause(client, worker)
        assert list(count(engine, view)) == [workers[1].address]


def test_a_worker_that_another_cannot_reach_is_left_out(join, workers, client, count, caplog):
    root, child, _ = workers
    client.run(cut_off, child.address, workers=[root.address])
    with join() as engine:
        count(engine, engine.open(table_of(CHUNKS)))
    assert warned(caplog, child, f"cannot be reached from {root.address}")


def test_a_long_task_is_no_sickness(join, workers, count, caplog):
    with join() as engine:
        long = {workers[1].address: partial(time.sleep, 1.5 * health.GRACE_SECONDS)}
        runs = count(engine, engine.open(table_of(CHUNKS)), once=long)
    assert list(map(len, runs.values())) == [CHUNKS // 3] * 3
    assert not warned(caplog, workers[1])


def test_tasks_that_silence_every_worker_still_end(join, workers, count, caplog):
    def hold_the_gil():
        ctypes.PyDLL(None).sleep(4)

    with join() as engine:
        once = {worker.address: hold_the_gil for worker in workers}
        count(engine, engine.open(table_of(CHUNKS)), once=once)
    assert any(warned(caplog, worker) for worker in workers)


def test_items_of_a_map_leave_a_frozen_worker(join, workers, tmp_path, caplog):
    def square(item):
        if item == 4 and not (tmp_path / "frozen").exists():
            (tmp_path / "frozen").write_text(get_worker().address)
            freeze()
        return item**2

    with join() as engine:
        assert list(engine.map(square, range(20))) == [item**2 for item in range(20)]
    (frozen,) = (each for each in workers if each.address == (tmp_path / "frozen").read_text())
    assert warned(caplog, frozen)


def count_beside(view, marker, ailment, engine, items):
    if 0 in items and not marker.exists():
        marker.write_text(get_worker().address)
        ailment()
    return [(item, engine.run(view, Collect(attrgetter("start")))) for item in items]


def assert_work_beside_a_view_survives(join, marker, ailment):
    with join() as engine:
        view = engine.open(table_of(CHUNKS, True)).derive(copy)
        for _ in range(2):
            found = engine.run_beside(view, partial(count_beside, view, marker, ailment), range(5))
            assert found == [(item, list(range(CHUNKS))) for item in range(5)]
    assert marker.exists()


def test_work_beside_a_view_leaves_a_frozen_worker(join, workers, tmp_path):
    assert_work_beside_a_view_survives(join, tmp_path / "frozen", freeze)


def test_blocks_of_a_dask_array_leave_a_frozen_worker(join, workers, count, tmp_path):
    def make(block):
        if not (tmp_path / "frozen").exists():
            (tmp_path / "frozen").touch()
            freeze()
        return block

    array = dask.array.from_array(np.ones((CHUNKS, 2)), chunks=1).rechunk({1: -1})[:, :1]
    array = array.map_blocks(make, meta=np.empty((0, 0)))
    with join() as engine:
        count(engine, engine.open(replace(table_of(CHUNKS), source=list(array.to_delayed().flat))))
    assert (tmp_path / "frozen").exists()


def test_a_persisted_array_is_still_read_after_a_loss(workers, client, count):
    array = client.persist(dask.array.ones((CHUNKS, 1), chunks=1), workers=[workers[0].address])
    with closing(Link(client)) as link, closing(ClusterEngine(link, 1)) as engine:
        view = engine.open(table_of(CHUNKS))
        count(engine, view)
        pause(client, workers[2])
        wait_until(lambda: workers[2].address not in count(engine, view))
        for each in (array, array + 1):
            blocks = list(each.to_delayed().flat)
            count(engine, engine.open(replace(table_of(CHUNKS), source=blocks)))


def test_a_slow_worker_gets_a_smaller_share(join, workers, count):
    slow, *fast = (worker.address for worker in workers)
    seconds = {slow: 0.1, **dict.fromkeys(fast, 0.01)}
    with join() as engine:
        view = engine.open(table_of(11))
        passes = [count(engine, view, seconds=seconds) for _ in range(6)]
    # The first pass is not timed, and the next three must agree.
    assert [len(runs[slow]) for runs in passes[:4]] == [4] * 4
    assert len(passes[-1].get(slow, ())) <= 2


# The last two, since their workers do not come back.
def test_a_killed_worker_costs_only_its_share(join, workers, count):
    with join() as engine:
        view = engine.open(table_of(CHUNKS))
        count(engine, view)
        busy = {workers[0].address: partial(time.sleep, 1.5), workers[2].address: die}
        assert_only_its_share_ran_again(count(engine, view, once=busy), workers[2])


def test_work_beside_a_view_outlives_a_killed_worker(join, workers, tmp_path):
    assert_work_beside_a_view_survives(join, tmp_path / "killed", die)
