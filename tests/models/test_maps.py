import numpy as np
import pytest
from scipy.special import expit, softmax
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier

from dcocluster import BlockGTM, InputError, datasets

TABLES = {
    "bernoulli": lambda: datasets.make_bernoulli(150, 60, 4, 3, separation=0.6, random_state=0),
    "poisson": lambda: datasets.make_counts(150, 60, 4, 3, row_total=120, random_state=0),
}


@pytest.mark.parametrize("kind", TABLES)
def test_the_map_is_a_stationary_point_of_its_criterion(kind):
    X = TABLES[kind]().X
    model = BlockGTM(4, 3, basis=3, tol=1e-13, max_iter=5000, random_state=0).fit(X)
    x = X.toarray() if kind == "poisson" else X
    (fit,), (group,) = model._fitted.model.groups, model._fitted.method.encoding.groups
    columns, weights, basis = fit.partition.memberships, fit.blocks.coefficients, group.family.basis
    predictor = basis @ weights.T
    if kind == "poisson":
        exposure = np.outer(x.sum(1), x.sum(0)) / x.sum() @ columns
        mean = cumulant = np.exp(predictor)
    else:
        exposure = np.ones_like(x) @ columns
        mean, cumulant = expit(predictor), np.logaddexp(0, predictor)

    rows = softmax(x @ columns @ predictor.T - exposure @ cumulant.T, axis=1)
    gradient = basis.T @ (rows.T @ x @ columns - rows.T @ exposure * mean) - weights.T

    assert group.kind == kind
    np.testing.assert_allclose(model.predict_proba(X), rows, atol=1e-9)
    np.testing.assert_allclose(model.embedding_, rows @ model.nodes_, atol=1e-9)
    np.testing.assert_allclose(gradient, 0, atol=2e-3)
    assert np.all(np.diff(model.criterion_history_) >= -1e-8)


@pytest.mark.parametrize("kind", TABLES)
def test_planted_clusters_lie_apart_and_new_rows_join_them(kind):
    X, labels, _ = TABLES[kind]()
    model = BlockGTM(random_state=0).fit(X[:100])
    neighbours = KNeighborsClassifier(5).fit(model.embedding_, labels[:100])
    assert neighbours.score(model.transform(X[100:]), labels[100:]) > 0.9


def test_the_published_settings_have_81_nodes_and_28_basis_functions():
    model = BlockGTM(n_col_clusters=10, position="node", random_state=0).fit(
        TABLES["bernoulli"]().X
    )
    assert model._fitted.method.encoding.groups[0].family.basis.shape == (81, 28)
    np.testing.assert_array_equal(model.embedding_, model.nodes_[model.row_labels_])


def test_an_empty_row_has_no_position():
    X = TABLES["poisson"]().X.toarray()
    X[4] = 0
    model = BlockGTM(random_state=0).fit(X)
    assert np.flatnonzero(np.isnan(model.embedding_).any(axis=1)).tolist() == [4]


def test_a_map_refuses_other_models():
    with pytest.raises(InputError, match="poisson or bernoulli"):
        BlockGTM(model="gaussian").fit(np.eye(5))


def test_classic3_separates_on_the_count_map(corpus):
    X, labels = corpus("classic3")
    positions = BlockGTM(random_state=0).fit_transform(X)
    assert cross_val_score(KNeighborsClassifier(10), positions, labels).mean() >= 0.97
