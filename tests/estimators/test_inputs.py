"""Every container, and every awkward table."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import sparse
from sklearn.metrics import adjusted_rand_score

import dcocluster as dc
from dcocluster import InputError, datasets
from tests.methods import BY_NAME, WITH_MISSING_CELLS, name_of

COUNTS, ROWS, _ = datasets.make_counts(120, 60, 3, 3, row_total=200, random_state=0)
DENSE = COUNTS.toarray()


def poisson(X, **parameters):
    return dc.PoissonLBM(
        **{"n_row_clusters": 3, "n_col_clusters": 3, "random_state": 0} | parameters
    ).fit(X)


def with_wide_indices():
    matrix = COUNTS.copy()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def untidy():
    """Each entry split in two, in reverse order, after a stored zero."""
    rows = [slice(*ends) for ends in zip(COUNTS.indptr, COUNTS.indptr[1:], strict=False)]
    values = [
        np.r_[0, COUNTS.data[at][::-1] - 0.25, np.full(at.stop - at.start, 0.25)] for at in rows
    ]
    indices = [np.r_[5, COUNTS.indices[at][::-1], COUNTS.indices[at]] for at in rows]
    indptr = np.cumsum([0, *map(len, values)])
    return scipy.sparse.csr_array(
        (np.concatenate(values), np.concatenate(indices), indptr), COUNTS.shape
    )


CONTAINERS = {
    "csc": COUNTS.tocsc,
    "coo": COUNTS.tocoo,
    "lil": COUNTS.tolil,
    "csr_matrix": lambda: scipy.sparse.csr_matrix(COUNTS),
    "64-bit indices": with_wide_indices,
    "untidy": untidy,
    "numpy": lambda: DENSE,
    "uint8": lambda: DENSE.astype(np.uint8),
    "float16": lambda: DENSE.astype(np.float16),
    "fortran": lambda: np.asfortranarray(DENSE),
    "lists": DENSE.tolist,
    "pydata coo": lambda: sparse.COO(DENSE),
    "pydata gcxs": lambda: sparse.GCXS(DENSE),
    "frame": lambda: pd.DataFrame(DENSE).add_prefix("w"),
    "sparse frame": lambda: pd.DataFrame.sparse.from_spmatrix(COUNTS),
    "dask numpy": lambda: da.from_array(DENSE, chunks=(50, 25)),
    "dask pydata": lambda: da.from_array(sparse.COO(DENSE), chunks=(50, 25), asarray=False),
    "dask scipy": lambda: da.from_array(DENSE, chunks=(50, 25)).map_blocks(scipy.sparse.csr_array),
    "dask unknown chunks": lambda: da.from_array(DENSE, chunks=(50, 60))[
        da.ones(120, chunks=50) > 0
    ],
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_same_fit(container):
    X, expected = CONTAINERS[container](), poisson(COUNTS)
    model = poisson(X)
    np.testing.assert_array_equal(model.row_labels_, expected.row_labels_)
    np.testing.assert_array_equal(model.column_labels_, expected.column_labels_)
    assert model.criterion_ == pytest.approx(expected.criterion_, rel=1e-7)
    np.testing.assert_array_equal(model.predict(X), expected.row_labels_)


def test_a_store_gives_the_same_fit(tmp_path):
    store = tmp_path / "counts.zarr"
    datasets.make_counts(120, 60, 3, 3, row_total=200, random_state=0, store=store)
    assert poisson(store).criterion_ == poisson(COUNTS).criterion_
    np.testing.assert_array_equal(poisson(str(store)).predict(store), poisson(COUNTS).row_labels_)


def test_the_input_is_left_as_it_was():
    X = untidy()
    before = X.data.copy(), X.indices.copy()
    poisson(X)
    np.testing.assert_array_equal((X.data, X.indices), before)


@pytest.mark.parametrize("factor", [1e-200, 1e-3, 0.37, 1e6, 1e100])
def test_weights_of_any_size(factor):
    assert adjusted_rand_score(ROWS, poisson(COUNTS * factor).row_labels_) > 0.95


@pytest.mark.parametrize("container", [np.asarray, scipy.sparse.csr_array])
def test_empty_rows_and_columns_get_minus_one_and_change_nothing(container):
    padded = np.insert(np.insert(DENSE, [0, 50, 120], 0, axis=0), [7, 60], 0, axis=1)
    model, expected = poisson(container(padded)), poisson(DENSE)
    np.testing.assert_array_equal(
        model.row_labels_, np.insert(expected.row_labels_, [0, 50, 120], -1)
    )
    np.testing.assert_array_equal(
        model.column_labels_, np.insert(expected.column_labels_, [7, 60], -1)
    )
    unknown_words_only = np.eye(62)[[7]]
    assert model.predict(container(unknown_words_only)).tolist() == [-1]
    assert model.predict_proba(unknown_words_only)[0] == pytest.approx(
        model.row_proportions_, abs=0.01
    )


@pytest.mark.parametrize(
    "name", ["poisson-vem", "cemcroki2", "croki2", "diagonal-vem", "bernoulli-cem"]
)
def test_all_zero_blocks(name):
    X = np.kron(np.eye(3), np.ones((5, 4)))
    model = BY_NAME[name].model().fit(X)
    assert adjusted_rand_score(model.row_labels_, np.arange(15) // 5) == 1
    assert np.isfinite([model.criterion_, *model.predict_proba(np.ones((1, 12)))[0]]).all()


@pytest.mark.parametrize(
    ("estimator", "value", "message"),
    [
        (dc.PoissonLBM, -2, "row 7, column '3': the value -2 is negative.*gaussian"),
        (dc.PoissonLBM, np.nan, "row 7, column '3': the value nan is missing.*mixed"),
        (dc.PoissonLBM, np.inf, "row 7, column '3': the value inf is not finite"),
        (dc.GaussianLBM, -np.inf, "row 7, column '3': the value -inf is not finite"),
        (dc.MixedLBM, 1e200, "row 7, column '3': the value 1e.200 is not finite, or is past"),
        (dc.BernoulliLBM, 2, "column '3': the value 2 is not 0 or 1.*poisson"),
        (dc.BernoulliLBM, 0.5, "column '3': the value 0.5 is not 0 or 1.*gaussian"),
        (dc.CategoricalLBM, 0.5, "column '3': the value 0.5 is not the code.*gaussian"),
    ],
)
@pytest.mark.parametrize("container", [np.asarray, scipy.sparse.csr_array])
def test_a_bad_value_is_named_with_its_place(estimator, value, message, container):
    X = np.random.default_rng(0).integers(2, size=(20, 6)).astype(float)
    X[7, 3] = value
    with pytest.raises(InputError, match=message):
        estimator().fit(container(X))


@pytest.mark.parametrize(
    ("X", "parameters", "message"),
    [
        (np.zeros((5, 5)), {}, "all zero"),
        (np.diag([1, 1, 0, 0]), {}, "3 row clusters .* only 2 rows"),
        (np.ones((9, 2)), {}, "3 column clusters .* only 2 columns"),
        (DENSE, {"n_row_clusters": 0}, "row clusters is 0"),
        (DENSE, {"n_col_clusters": 2.5}, "column clusters is 2.5"),
        (DENSE, {"algorithm": "gem"}, "Use vem or cem"),
        (DENSE, {"proportions": "same"}, "Use free, equal"),
        (DENSE, {"max_iter": 0}, "max_iter is 0"),
        (DENSE, {"diagonal": True, "n_col_clusters": 4}, "as many column clusters"),
        (pd.DataFrame({"n": [1, 2, 3], "town": list("abc")}), {}, "'town' holds text.*mixed"),
        ("no-such-store.zarr", {}, "no-such-store.zarr"),
    ],
)
def test_impossible_requests(X, parameters, message):
    with pytest.raises(InputError, match=message):
        poisson(X, **parameters)


def test_a_default_number_of_column_clusters_is_capped():
    assert poisson(DENSE[:, :2], n_row_clusters=5, n_col_clusters=None).n_col_clusters_ <= 2


@pytest.mark.parametrize("case", WITH_MISSING_CELLS, ids=name_of)
def test_constant_columns_and_missing_rows_and_columns(case):
    X, rows, _ = case.planted(missing=0.1)
    X = pd.DataFrame(X).assign(constant=1.0, zero=0.0, unknown=np.nan).rename(columns=str)
    X.iloc[5] = np.nan

    model = case.model(n_col_clusters=5).fit(X)

    assert np.flatnonzero(model.row_labels_ < 0).tolist() == [5]
    assert X.columns[model.column_labels_ < 0].tolist() == ["unknown"]
    assert np.isfinite(model.predict_proba(X)).all()
    assert np.isfinite(model.criterion_)
    assert adjusted_rand_score(rows, model.row_labels_) > 0.9


@pytest.mark.parametrize("name", ["gaussian-vem", "gem-block", "croeuc"])
def test_blocks_with_no_variance(name):
    model = BY_NAME[name].model().fit(np.kron([[1, 2, 0], [2, 2, 5], [0, 7, 1]], np.ones((4, 3))))
    assert adjusted_rand_score(model.row_labels_, np.arange(12) // 4) == 1
    assert np.isfinite(model.criterion_)


@pytest.mark.parametrize("name", ["bernoulli-vem", "categorical-vem", "gaussian-vem", "gem-cem"])
@pytest.mark.parametrize("offset", [0, 1])
def test_sparse_and_dense_agree_with_zeros_as_values(name, offset):
    X = BY_NAME[name].planted(missing=0.1).X
    X = X * (abs(X) > 0.7) + offset * (name != "bernoulli-vem")
    dense, thin = (BY_NAME[name].model().fit(each) for each in (X, scipy.sparse.csr_array(X)))
    assert thin.criterion_ == pytest.approx(dense.criterion_, rel=1e-7)
    new = X[:20] * (np.arange(45) % 2)
    np.testing.assert_allclose(
        dense.predict_proba(scipy.sparse.csr_array(new)), dense.predict_proba(new), atol=1e-9
    )


@pytest.mark.parametrize(
    "name", ["poisson-vem", "bernoulli-vem", "categorical-vem", "gaussian-vem", "mixed-vem"]
)
@pytest.mark.slow
def test_a_table_too_large_to_densify(name):
    rng = np.random.default_rng(0)
    cells = (
        rng.integers(400_000, size=9000),
        np.arange(9000) * (1 if name.startswith("cat") else 30),
    )
    X = scipy.sparse.csr_array((np.ones(9000), cells), shape=(400_000, cells[1][-1] + 1))
    assert BY_NAME[name].model(n_init=1, max_iter=2).fit(X).row_labels_.shape == (400_000,)
