from itertools import pairwise

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from dcocluster._engine import cache
from dcocluster._engine.jobs import Collect
from dcocluster._engine.profile import ProfileColumns
from dcocluster._engine.runner import Runner
from dcocluster._engine.views import View
from dcocluster._errors import InputError
from dcocluster._tables.table import Columns, Table, chunk_bounds


def counted_view(reads, rows_per_chunk):
    def read(start, stop):
        reads.append(start)
        return np.zeros((stop - start, 1000))

    bounds = np.arange(5) * rows_per_chunk
    return View.of(Table("t", Columns(1000), bounds, np.ones(4), read)).derive(lambda chunk: chunk)


@pytest.fixture(autouse=True)
def resident(monkeypatch):
    """The memory of the process, which is nothing until a test says otherwise."""
    size = [0]
    monkeypatch.setattr(cache, "resident_bytes", lambda: size[0])
    return size


def scan(runner, view):
    runner.run(view, range(len(view)), [Collect(lambda chunk: chunk.start)], {})


@pytest.mark.parametrize(("limit", "reads_in_three_passes"), [(1e12, 4), (4.2e8, 8), (0, 12)])
def test_chunks_that_fit_stay_and_the_others_are_streamed(limit, reads_in_three_passes):
    reads = []
    view, runner = counted_view(reads, 10_000), Runner(2, lambda: limit)
    job = Collect(lambda chunk: chunk.start)
    for _ in range(3):
        assert job.finish(*runner.run(view, range(4), [job], {})) == [0, 10_000, 20_000, 30_000]
    assert len(reads) == reads_in_three_passes


def test_a_sample_displaces_chunks_of_the_table_and_is_not_displaced():
    reads = []
    table, runner = counted_view(reads, 10_000), Runner(1, lambda: 4.2e8)
    sample = table.derive(lambda chunk: chunk.take(chunk.rows % 10 == 0), n_chunks=1)
    for view in (table, sample, table):
        scan(runner, view)
    reads.clear()
    scan(runner, sample)
    assert reads == []


def test_the_cache_shrinks_when_the_process_is_short_of_memory(resident):
    reads = []
    view, runner = counted_view(reads, 10_000), Runner(1, lambda: 1e9)
    scan(runner, view)
    for share, n_reads in [(0.6, 0), (0.7, 4), (0.6, 4), (0.3, 0)]:
        resident[0] = share * 1e9
        scan(runner, view)
        reads.clear()
        scan(runner, view)
        assert len(reads) == n_reads


def test_jobs_of_a_batch_share_each_read():
    reads = []
    jobs = [Collect(lambda chunk: chunk.start), Collect(lambda chunk: chunk.stop)]
    Runner(1, lambda: 0).run(counted_view(reads, 10_000), range(4), jobs, {})
    assert len(reads) == 4


@pytest.mark.parametrize("index", [-1, 3])
def test_indices_outside_the_shape_never_reach_a_kernel(index):
    matrix = scipy.sparse.csr_array(np.eye(3))
    matrix.indices[1] = index
    view = View.of(Table("t", Columns(3), np.array([0, 3]), np.ones(1), lambda *_: matrix))
    with pytest.raises(InputError, match="t, rows 0 to 2: the sparse indices"):
        view.load(0, {}, {})


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.integers(0, 400_000), min_size=1, max_size=200))
def test_chunks_cover_the_rows_and_are_cut_by_entries(lengths):
    indptr = np.cumsum([0, *lengths])
    bounds = chunk_bounds(indptr, 100)
    assert (bounds[0], bounds[-1]) == (0, len(lengths))
    assert all(start < stop for start, stop in pairwise(bounds))
    assert np.diff(indptr[bounds]).max() <= max(2**19, indptr[-1] / 64) + max(lengths) + 1


def test_first_reads_and_new_jobs_are_not_timed():
    view, runner = counted_view([], 10), Runner(1, lambda: 1e12)

    def timed(chunks, function):
        seconds = {}
        runner.keep_only(view, chunks)
        runner.run(view, chunks, [Collect(function)], {}, seconds)
        return sorted(seconds)

    assert timed(range(2), id) == []
    assert timed(range(1, 4), id) == [1]
    assert timed(range(4), id) == [1, 2, 3]
    assert timed(range(4), hash) == []


def test_merging_into_a_copy_leaves_the_partial_result_alone():
    job = ProfileColumns()
    partial = job.add(counted_view([], 10).load(0, {}, {}), None)
    partial.stats[:] = 1
    merged = job.merge(job.copy(partial), partial)
    assert (partial.stats == 1).all()
    assert (merged.stats[:, 2:] == 2).all()
