import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import dcocluster
from dcocluster.datasets import make_bernoulli, make_categorical, make_gaussian


@pytest.mark.parametrize("left_out", ["business", "entertainment", "politics", "sport", "tech"])
def test_a_class_that_the_fit_never_saw_is_atypical(bbc, left_out):
    known, unseen = bbc[bbc.label != left_out], bbc.label == left_out
    result = dcocluster.fit(known.text, rows=4, typicality=True)
    assert result.rows.typicality.quantile([0.1, 0.9]).tolist() == pytest.approx(
        [0.1, 0.9], abs=0.03
    )
    assert roc_auc_score(unseen, -result.predict(bbc.text, typicality=True).typicality) > 0.9


@pytest.mark.parametrize(
    ("model", "make"),
    [("gaussian", make_gaussian), ("bernoulli", make_bernoulli), ("categorical", make_categorical)],
)
def test_every_model_tells_rows_that_fit_from_shuffled_ones(model, make):
    X = make(600, 120, 3, 4, random_state=0).X
    X = X.toarray() if hasattr(X, "toarray") else np.asarray(X)
    result = dcocluster.fit(X[:400], rows=3, model=model)
    odd = np.random.default_rng(0).permuted(X[400:], axis=1)
    fitting, shuffled = (result.predict(it, typicality=True).typicality for it in (X[400:], odd))
    assert 0.35 < fitting.mean() < 0.65
    assert shuffled.mean() < 0.1


def test_a_cluster_that_is_not_in_the_table_is_not_stable():
    X = make_gaussian(600, 12, 3, 2, random_state=0).X
    right, excessive = (dcocluster.fit(X, rows=it, model="gaussian").summary for it in (3, 7))
    assert min(each["stability"] for each in right["row_clusters"]) > 0.95
    assert min(each["stability"] for each in excessive["row_clusters"]) < 0.7
