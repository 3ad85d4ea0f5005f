"""Default settings on public data, and on the papers' designs."""

import json

import numpy as np
import pytest
from sklearn.metrics import normalized_mutual_info_score

from benchmarks.common import misplaced
from benchmarks.papers import block_gtm, gem, mixed
from dcocluster import Cemcroki2, PoissonLBM

pytestmark = pytest.mark.slow

SEEDS = range(5)


@pytest.mark.parametrize(("model", "most"), [(PoissonLBM(3), 30), (Cemcroki2(3, 3), 55)], ids=str)
def test_classic3(corpus, model, most):
    X, classes = corpus("classic3")
    fits = (model.set_params(random_state=seed).fit_predict(X) for seed in SEEDS)
    assert np.median([misplaced(classes, labels) for labels in fits]) <= most


@pytest.mark.parametrize(("name", "n_clusters", "least"), [("cstr", 4, 0.76), ("20news", 20, 0.66)])
def test_matrices(corpus, name, n_clusters, least):
    X, classes = corpus(name)
    fits = (PoissonLBM(n_clusters, random_state=seed).fit_predict(X) for seed in SEEDS)
    assert np.median([normalized_mutual_info_score(classes, labels) for labels in fits]) >= least


def fit_file(cli, path, out, *options):
    outcome = cli("fit", path, "--out", out, *options)
    assert outcome.status == 0, outcome.err
    return json.loads((out / "summary.json").read_text())["agreement"]


def test_bbc_from_its_text(cli, data, tmp_path):
    options = "--rows", 5, "--text-column", "text", "--label-column", "label", "--seed"
    fits = (fit_file(cli, data / "bbc.csv", tmp_path / str(seed), *options, seed) for seed in SEEDS)
    assert np.median([each["nmi"] for each in fits]) >= 0.83


@pytest.mark.parametrize(
    ("name", "count", "least_told", "least_by_default"),
    [("stackoverflow", 20, 0.70, 0.69), ("banking77", 77, 0.69, 0.62), ("bbc", 5, 0.83, 0.76)],
)
def test_topics_of_real_text(cli, data, tmp_path, name, count, least_told, least_by_default):
    path = data / f"{name}.csv"
    assert fit_file(cli, path, tmp_path / "told", "--rows", count)["nmi"] >= least_told
    assert fit_file(cli, path, tmp_path / "default")["nmi"] >= least_by_default


def test_penguins_as_they_are(cli, data, tmp_path):
    options = "--model", "mixed", "--rows", 3, "--label-column", "species"
    agreement = fit_file(cli, data / "penguins.csv", tmp_path / "result", *options)
    assert agreement["n_rows"] == 344
    assert agreement["nmi"] > 0.6


@pytest.mark.parametrize(("confusion", "least"), [("low", 0.95), ("medium", 0.95), ("high", 0.85)])
@pytest.mark.parametrize("given", [True, False], ids=["true m", "default m"])
def test_the_symmetric_mixed_design(confusion, least, given):
    assert mixed.mean_ari("symmetric", confusion, 100, seeds=10, given=given) >= least


@pytest.mark.parametrize(("size", "least"), [(25, 0.9), (50, 0.99)])
def test_the_asymmetric_mixed_design(size, least):
    assert mixed.mean_ari("asymmetric", "low", size) >= least


@pytest.mark.parametrize("error", [0.05, 0.14])
def test_bic_b_mostly_finds_three_by_two(error):
    found = [gem.chosen(100, 20, error, seed) for seed in range(7)]
    assert sum((each.n_row_clusters, each.n_col_clusters) == (3, 2) for each in found) >= 4


def test_the_binary_map_of_a_classic3_sample(corpus):
    assert np.mean([block_gtm.classic3_sample(*corpus("classic3"), seed) for seed in SEEDS]) >= 0.92
