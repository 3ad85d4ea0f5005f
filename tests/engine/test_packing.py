"""What crosses the wire is small where it can be, and comes out bit for bit."""

import pickle

import numpy as np
import pytest
import scipy.sparse

from dcocluster._engine.connect import connect
from dcocluster._engine.packing import halved, pack, unpack, whole
from dcocluster._engine.sweep import SOFT, Scores, Sums, Sweep
from dcocluster._engine.tasks import sealed, unsealed
from dcocluster._options import Compute
from dcocluster._tables import table
from dcocluster._tables.arrays import table_from_array

SHAPE = 3, 50_001


def counts(dtype, unit=1):
    return (np.random.default_rng(0).poisson(0.5, SHAPE) * unit).astype(dtype)


def sent(array):
    """The array after a trip in a result, and the share of its bytes that the trip took."""
    message = pickle.dumps(pack(Sums(array, np.ones(3), np.ones(3, int), 0.0)))
    return unpack(pickle.loads(message)).columns, len(message) / array.nbytes


@pytest.mark.parametrize(("dtype", "unit"), [("f4", 1), ("f8", 1), ("i8", 1), ("i8", 2**40)])
def test_counts_shrink_and_odd_values_among_them_survive(dtype, unit):
    array, rng = counts(dtype, unit), np.random.default_rng(1)
    odd = [254 * unit, 255 * unit, 256 * unit, -unit, unit + 1, 2**63 - 1, -(2**63)]
    odd += [-0.0, 0.5, 1e-40, np.nan, np.inf, -np.inf] if array.dtype.kind == "f" else []
    array.flat[rng.integers(array.size, size=500)] = np.frombuffer(
        rng.bytes(500 * array.itemsize), dtype
    )
    array[-1, -len(odd) :] = odd
    before = array.tobytes()

    arrived, share = sent(array)

    assert (arrived.dtype, arrived.shape) == (array.dtype, SHAPE)
    assert arrived.tobytes() == array.tobytes() == before
    assert share < 0.1


@pytest.mark.parametrize(
    "array",
    [counts("f8") + 0.1, np.asfortranarray(counts("f8")), counts(object), counts("f8")[:, :9]],
    ids=["fractions", "by column", "objects", "small"],
)
def test_other_arrays_travel_as_they_are(array):
    assert pack(array) is array


def test_halved_sums_keep_three_digits_and_shrink():
    sums = counts("f4") * 1.37
    arrived, share = sent(halved(sums))
    np.testing.assert_allclose(whole(arrived), sums, rtol=2**-8)
    assert share < 0.3


def test_sparse_rows_shrink_and_their_source_is_left_alone():
    rows = scipy.sparse.csr_array(counts("i4") + 1)
    message = pickle.dumps(pack(rows))
    np.testing.assert_array_equal(unpack(pickle.loads(message)).toarray(), rows.toarray())
    assert len(message) < rows.data.nbytes / 2


def test_what_the_starts_return_is_squeezed_and_exact():
    value = [counts("f8") + 0.1, np.asfortranarray(counts("i4")), counts("u1"), np.empty((0, 3))]
    parcel = pickle.dumps(sealed(value, squeeze=True))
    for arrived, array in zip(unsealed(pickle.loads(parcel)), value, strict=True):
        np.testing.assert_array_equal(arrived, array, strict=True)
    assert len(parcel) < sum(array.nbytes for array in value) / 3


@pytest.mark.parametrize("n_clusters", [5, 15, 16])
@pytest.mark.parametrize("sharpness", [0.1, 1e4], ids=["soft", "whole"])
def test_a_wide_pass_on_workers_is_that_on_a_thread(cluster, monkeypatch, n_clusters, sharpness):
    monkeypatch.setattr(table, "_MAX_CHUNK_ENTRIES", 20_000)
    rng = np.random.default_rng(0)
    matrix = scipy.sparse.csr_array((rng.random((100, 15_000)) < 0.05).astype(np.float32))
    scores = Scores(sharpness * rng.normal(size=(15_000, n_clusters)), np.zeros(n_clusters))
    found = []
    for compute in Compute(threads=1), Compute(scheduler=cluster.scheduler_address):
        with connect(compute) as engine:
            sums = engine.run(engine.open(table_from_array(matrix)), Sweep(scores, 1e5, SOFT))
        found.append((sums.columns.tobytes(), sums.sizes.tobytes(), sums.evidence))
    assert found[0] == found[1]
    np.testing.assert_allclose(sums.columns.sum(axis=0), matrix.sum(axis=0), atol=1e-3)
