"""One table and one seed give one answer, wherever the fit runs."""

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client

import dcocluster as dc
from dcocluster._blocks import memory
from dcocluster._tables import table
from tests.methods import CASES, name_of


def answer(model):
    return model.row_labels_.tolist(), model.column_labels_.tolist(), model.criterion_


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(table, "_MAX_CHUNK_ENTRIES", 1500)


@pytest.mark.parametrize("case", CASES, ids=name_of)
def test_threads_and_workers_agree(case, cluster, small_chunks):
    X = case.planted(400, 30, weak=True, missing=0.05).X
    model = case.model(n_init=2, max_iter=8)
    with dask.config.set(num_workers=1):
        alone = answer(model.fit(X))
    with dask.config.set(num_workers=3):
        assert answer(model.fit(X)) == alone
    with Client(cluster):
        assert answer(model.fit(X)) == alone
        assert model.predict(X).tolist() == alone[0]


def test_starts_run_whole_on_workers_that_have_room(cluster, small_chunks, monkeypatch):
    X = dc.datasets.make_counts(300, 80, 3, 3, row_total=40, random_state=0).X
    model, tasks = dc.PoissonLBM(3, 3, n_init=1, max_iter=3, random_state=0), []
    alone = answer(model.fit(X))
    with Client(cluster):
        for has_room in (True, False):
            if not has_room:
                monkeypatch.setattr(memory, "_SAMPLE_COPIES", 1e12)
            before = cluster.scheduler.n_tasks
            assert answer(model.fit(X)) == alone
            tasks.append(cluster.scheduler.n_tasks - before)
    assert tasks[0] < tasks[1] / 2


def test_a_map_and_a_selection_agree_too(cluster, small_chunks):
    X = dc.datasets.make_counts(300, 80, 3, 3, row_total=40, random_state=0).X

    def answers():
        found = dc.select(dc.PoissonLBM(n_init=1, max_iter=8, random_state=0), X, [2, 3], 3)
        drawn = dc.BlockGTM(4, n_init=1, max_iter=8, random_state=0).fit_transform(X)
        return found.scores.to_dict(), drawn.tobytes()

    alone = answers()
    with Client(cluster):
        assert answers() == alone


def test_the_active_client_does_the_work_and_keeps_nothing(cluster):
    X = da.from_array(dc.datasets.make_counts(300, 80, random_state=0).X.toarray(), chunks=(70, 40))
    model = dc.PoissonLBM(4, n_init=1, random_state=0)
    alone = answer(model.fit(X))
    with Client(cluster) as client:
        before = cluster.scheduler.n_tasks
        assert answer(model.fit(X)) == alone
        assert cluster.scheduler.n_tasks > before + 2 * model.n_iter_
        client.nthreads()  # Futures are released on the event loop, which this waits for.
        assert not client.futures


@pytest.mark.slow
def test_threads_one_worker_and_two_workers_write_the_same_labels(cli, tmp_path):
    """This table has several chunks, is in single precision, and is sampled for the starts."""
    store = tmp_path / "counts.zarr"
    dc.datasets.make_counts(50_000, 3000, 6, 9, row_total=25, store=store, random_state=0)
    written = set()
    for place in ["--threads", 1], ["--threads", 3], ["--workers", 1], ["--workers", 2]:
        options = "--rows", 6, "--seed", 4, "--n-init", 2, "--out", tmp_path / "r", "--overwrite"
        assert cli("fit", store, *options, *place).status == 0
        written.add(
            tuple((tmp_path / "r" / name).read_bytes() for name in ("rows.csv", "columns.csv"))
        )
    assert len(written) == 1


def test_the_seed_matters():
    X = np.random.default_rng(0).poisson(1, (80, 40))
    first, second = (
        dc.PoissonLBM(5, 4, algorithm="cem", random_state=seed).fit(X) for seed in (0, 1)
    )
    assert answer(first) != answer(second)
