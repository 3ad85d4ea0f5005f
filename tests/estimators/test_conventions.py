"""The estimators as scikit-learn objects."""

import pickle

import numpy as np
import pytest
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import dcocluster as dc
from tests.methods import CASES, name_of

# The checks feed real numbers to every estimator, so the Bernoulli model is told to binarize.
ESTIMATORS = [
    dc.PoissonLBM(),
    dc.Cemcroki2(),
    dc.Croki2(),
    dc.ITCC(),
    dc.BernoulliLBM(binarize=0.5),
    dc.GaussianLBM(),
    dc.CategoricalLBM(),
    dc.MixedLBM(),
    dc.GaussianBlockMixture(),
    dc.Croeuc(),
    dc.BlockGTM(grid=3),
]
_ASSUMES_A_CLASSIFIER = (
    "After a successful sparse fit, the check reads classifier tags to know how many columns "
    "predict_proba should have. Sparse input is covered in test_inputs.py."
)
EXCEPTIONS = {
    "check_estimator_sparse_array": _ASSUMES_A_CLASSIFIER,
    "check_estimator_sparse_matrix": _ASSUMES_A_CLASSIFIER,
}
CATEGORICAL_EXCEPTIONS = {
    "check_positive_only_tag_during_fit": "It passes real numbers, which are not category codes."
}


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda each: type(each).__name__)
def test_check_estimator(estimator):
    expected = EXCEPTIONS | (
        CATEGORICAL_EXCEPTIONS if isinstance(estimator, dc.CategoricalLBM) else {}
    )
    estimator.set_params(n_init=1)
    results = check_estimator(
        estimator, expected_failed_checks=expected, on_fail=None, on_skip=None
    )
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}
    assert {r["check_name"] for r in results if r["status"] == "xfail"} == set(expected)


@pytest.mark.parametrize("case", CASES, ids=name_of)
def test_planted_clusters_are_found_numbered_and_predicted(case):
    X, rows, columns = case.planted()
    model = pickle.loads(pickle.dumps(case.model().fit(X)))

    assert adjusted_rand_score(rows, model.row_labels_) > 0.95
    assert adjusted_rand_score(columns, model.column_labels_) > 0.9
    assert np.all(np.diff(np.bincount(model.row_labels_)) <= 0)
    if not case.name.startswith("diagonal"):
        assert np.all(np.diff(np.bincount(model.column_labels_)) <= 0)
    np.testing.assert_array_equal(model.predict(X), model.row_labels_)
    np.testing.assert_array_equal(model.predict_proba(X[:7]).argmax(axis=1), model.row_labels_[:7])


def test_block_attributes_follow_the_cluster_numbers():
    X = dc.datasets.make_gaussian(
        90, 20, 3, 3, separation=6, proportions=[1, 3, 2], random_state=1
    ).X
    model = dc.Croeuc(3, 3, random_state=0).fit(X)
    for row, column in np.ndindex(3, 3):
        block = X[np.ix_(model.row_labels_ == row, model.column_labels_ == column)]
        assert model.means_[row, column] == pytest.approx(block.mean())


@pytest.mark.parametrize(
    ("vectorizer", "estimator"),
    [
        (CountVectorizer(), dc.PoissonLBM()),
        (TfidfVectorizer(), dc.PoissonLBM()),
        (CountVectorizer(), dc.Cemcroki2()),
        (CountVectorizer(), dc.Croki2()),
        (CountVectorizer(), dc.ITCC()),
        (CountVectorizer(binary=True), dc.BernoulliLBM()),
        (CountVectorizer(), dc.BernoulliLBM(binarize=0)),
    ],
    ids=str,
)
def test_in_a_pipeline_after_a_vectorizer(vectorizer, estimator):
    rng = np.random.default_rng(0)
    topics = ["cat dog fox hen owl pig".split(), "red tan blue pink grey teal".split()]  # noqa: SIM905
    texts = [" ".join(rng.choice(topics[at % 2], 8)) + " the and" for at in range(40)]
    pipeline = make_pipeline(vectorizer, estimator.set_params(random_state=0))

    labels = pipeline.fit_predict(texts)

    assert adjusted_rand_score(labels, np.arange(40) % 2) == 1
    assert (
        pipeline.predict(["an owl, a cat, a dog", "pink or teal"]).tolist() == labels[:2].tolist()
    )
