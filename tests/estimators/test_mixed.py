import logging

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from dcocluster import CategoricalLBM, GaussianLBM, InputError, MixedLBM, datasets


@pytest.fixture
def people():
    rng = np.random.default_rng(0)
    group = np.arange(90) % 3
    return pd.DataFrame(
        {
            "height": rng.normal(1.5 + group / 5, 0.03),
            "income": rng.normal(30_000 + 9000 * group, 2000).round().astype(int),
            "calls": rng.poisson(1 + 3 * group),
            "letters": rng.poisson(7 - 3 * group),
            "owner": rng.random(90) < group / 2,
            "smoker": rng.choice(["yes", "no"], 90),
            "town": np.array(["Ayr", "Bath", "Cork"])[group],
            "rating": rng.integers(1, 6, 90),
        }
    )


def test_types_are_inferred_and_shown(people, caplog):
    with caplog.at_level(logging.INFO, "dcocluster"):
        model = MixedLBM(3, random_state=0).fit(people)
    expected = ["gaussian", "poisson", "bernoulli", "categorical"]
    assert model.column_types_.tolist() == np.repeat(expected, 2).tolist()
    assert "Poisson columns: calls, letters" in caplog.messages
    assert adjusted_rand_score(model.row_labels_, np.arange(90) % 3) == 1


def test_types_can_be_overridden(people):
    people = people.rename(columns={"rating": "rating, 1"})
    model = MixedLBM(3, column_types={"rating, 1": "gaussian", "Smoker": "categorical"}).fit(people)
    assert model.column_types_[[7, 5]].tolist() == ["gaussian", "categorical"]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"column_types": {"hieght": "gaussian"}}, "Did you mean 'height'"),
        ({"column_types": {"height": "normal"}}, "cannot have type 'normal'"),
        ({"column_types": {"town": "gaussian"}}, "'town' holds text.*categorical"),
        ({"column_types": {"calls": "bernoulli"}}, "'calls'.* not 0 or 1.*poisson"),
        ({"n_col_clusters": {"gaussian": 3}}, "only 2 gaussian columns"),
        ({"n_col_clusters": {"normal": 1}}, "not a column type"),
    ],
)
def test_mistakes(people, parameters, message):
    with pytest.raises(InputError, match=message):
        MixedLBM(3, **parameters).fit(people)


def test_each_type_has_its_own_column_clusters():
    X = datasets.make_mixed(random_state=0).X
    counts = {"gaussian": 2, "bernoulli": 1, "poisson": 2, "categorical": 2}
    model = MixedLBM(3, counts, random_state=0).fit(X)
    assert (
        pd.Series(model.column_labels_).groupby(model.column_types_).nunique().to_dict() == counts
    )
    assert model.n_col_clusters_ == 7


def test_new_rows_are_matched_by_column_and_level_names(people):
    model = MixedLBM(3, random_state=0).fit(people)
    some = people[people.town != "Ayr"].assign(extra=1.0).iloc[:, ::-1]
    np.testing.assert_allclose(model.predict_proba(some), model.predict_proba(people)[some.index])


def test_an_unseen_level_and_an_absent_column_count_as_missing(people):
    model = MixedLBM(3, random_state=0).fit(people)
    expected = model.predict_proba(people.assign(town=None, rating=np.nan, smoker=None))
    unseen = people.assign(town="Derry", rating=9, smoker="sometimes")
    np.testing.assert_allclose(model.predict_proba(unseen), expected)
    np.testing.assert_allclose(model.predict_proba(people.iloc[:, :5]), expected)


def test_only_columns_with_the_same_levels_share_a_cluster():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {name: rng.choice(list("xyz" if name < "c" else "xy"), 50) for name in "abcd"}
    )
    frame["b"] = pd.Categorical(frame["b"], categories=list("zyx"))
    model = CategoricalLBM(2, 2, random_state=0).fit(frame)
    assert model.column_labels_.tolist() == [0, 0, 1, 1]
    assert model.levels_ == [("x", "y", "z"), ("x", "y")]


def test_a_rare_level_that_a_column_happens_to_lack_does_not_set_it_apart():
    X = np.random.default_rng(0).integers(1, 5, (80, 6))
    X[0, :3] = 5
    assert CategoricalLBM(2, 1).fit(X).levels_ == [("1", "2", "3", "4", "5")]


def test_units_do_not_matter_unless_asked():
    X, rows, _ = datasets.make_gaussian(separation=4, random_state=0)
    scaled = X * np.geomspace(1e-3, 1e6, X.shape[1]) + 50
    model = GaussianLBM(3, 2, random_state=0).fit(scaled)
    expected = GaussianLBM(3, 2, standardize=False, random_state=0).fit((X - X.mean(0)) / X.std(0))
    assert model.criterion_ == pytest.approx(expected.criterion_)
    assert adjusted_rand_score(rows, model.row_labels_) == 1
    assert GaussianLBM(3, 2, standardize=False).fit(scaled).variances_.max() > 1e6
