"""What the passes gather, against dense NumPy."""

import gzip
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from dcocluster import BernoulliLBM, CategoricalLBM, GaussianLBM, MixedLBM, PoissonLBM
from dcocluster._describe.gathering import gather
from dcocluster._engine.engine import Engine
from dcocluster._report.page import render
from dcocluster._tables import table
from dcocluster._workflows.writing import examine_fit
from dcocluster.datasets import make_bernoulli, make_categorical, make_counts, make_gaussian


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(table, "_MIN_CHUNK_ENTRIES", 2000)
    monkeypatch.setattr(table, "_MAX_CHUNK_ENTRIES", 2000)


def findings_of(model, X):
    with model._placement(X) as placement:
        return gather(placement)


def rows_of_bins(picture, labels):
    """The rows that each bin says it holds: a range of its cluster's, in the table's order."""
    members = []
    for cluster, name in zip(picture.rows.clusters, picture.rows.names, strict=True):
        ranks = [int(rank) for rank in re.findall(r"\d+", name.replace(",", ""))]
        members.append(np.flatnonzero(labels == cluster)[ranks[0] - 1 : ranks[-1]])
    assert sorted(np.concatenate(members)) == np.flatnonzero(labels >= 0).tolist()
    return members


def assert_drawn(picture, expected):
    drawn = np.array(picture.values, float)
    np.testing.assert_allclose(drawn, expected, atol=0.006 * np.nanstd(expected))


@pytest.mark.usefixtures("small_chunks")
def test_counts_are_drawn_as_observed_over_expected():
    dense = make_counts(900, 700, 4, 5, random_state=0).X.toarray()
    dense[[3, 500]] = 0
    X = scipy.sparse.csr_array(dense)
    model = PoissonLBM(4, 5, n_init=1, random_state=0).fit(X)
    picture = findings_of(model, X).picture

    totals, columns = dense.sum(axis=0), []
    for cluster in dict.fromkeys(picture.columns.clusters):
        own = np.flatnonzero(model.column_labels_ == cluster)
        names = np.array(picture.columns.names)[np.array(picture.columns.clusters) == cluster]
        bins = [[int(at) for at in name.split(", ")] for name in names]
        in_order = np.concatenate(bins)
        assert sorted(in_order) == own.tolist()
        assert (np.diff(totals[in_order]) <= 0).all()
        columns += bins
    rows = rows_of_bins(picture, model.row_labels_)
    observed = np.array([[dense[np.ix_(r, c)].sum() for c in columns] for r in rows])
    assert_drawn(picture, observed * dense.sum() / np.outer(observed.sum(1), observed.sum(0)))


def test_a_bin_of_missing_counts_is_blank():
    X = make_counts(150, 30, 3, 3, random_state=0).X.toarray().astype(float)
    X[np.random.default_rng(0).random(X.shape) < 0.2] = np.nan
    types = dict.fromkeys(map(str, range(30)), "poisson")
    model = MixedLBM(3, 3, column_types=types, n_init=1, random_state=0).fit(X)
    picture = findings_of(model, X).picture
    assert set(picture.measures) == {"lift"}
    columns = [int(name) for name in picture.columns.names]
    missing = [np.isnan(X[rows]).all(axis=0) for rows in rows_of_bins(picture, model.row_labels_)]
    assert (np.isnan(np.array(picture.values, float)) == np.array(missing)[:, columns]).all()


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize(
    ("model", "make", "measure"),
    [
        (GaussianLBM(3, 2, standardize=False), make_gaussian, "mean"),
        (GaussianLBM(3, 2, standardize=True), make_gaussian, "standardised mean"),
        (BernoulliLBM(3, 2), make_bernoulli, "frequency"),
        (CategoricalLBM(3, 2), make_categorical, "frequency"),
    ],
    ids=["gaussian", "standardised", "bernoulli", "categorical"],
)
@pytest.mark.filterwarnings("ignore:Mean of empty slice")
def test_measurements_are_drawn_as_means_of_the_observed_cells(model, make, measure):
    X = make(500, 20, missing=0.1, random_state=0).X
    model.set_params(n_init=1, random_state=0).fit(X)
    picture = findings_of(model, X).picture
    assert set(picture.measures) == {measure}

    if measure == "standardised mean":
        X = (X - np.nanmean(X, axis=0)) / np.nanstd(X, axis=0)
    columns = []
    for name, cluster in zip(picture.columns.names, picture.columns.clusters, strict=True):
        column, _, level = name.partition("=")
        assert model.column_labels_[int(column)] == cluster
        values = X[:, int(column)]
        columns.append(
            np.where(np.isnan(values), np.nan, values == int(level)) if level else values
        )
    rows = rows_of_bins(picture, model.row_labels_)
    assert_drawn(picture, [np.nanmean(np.transpose(columns)[each], axis=0) for each in rows])


def test_similar_clusters_are_side_by_side():
    rng = np.random.default_rng(0)
    topics = rng.permutation(np.repeat(np.arange(8), 40 + 3 * rng.permutation(8)))
    rates = np.kron(np.eye(8), np.ones(10)) + 2 * np.kron(np.tile(np.eye(2), (4, 1)), np.ones(40))
    X = rng.poisson(2 * rates[topics] + 0.1)
    model = PoissonLBM(8, 8, random_state=0).fit(X)
    order = dict.fromkeys(findings_of(model, X).picture.rows.clusters)
    families = [np.bincount(topics[model.row_labels_ == cluster]).argmax() % 2 for cluster in order]
    assert len(families) == 8
    assert np.count_nonzero(np.diff(families)) == 1


def test_penguins_are_described_in_their_own_units(data):
    frame = pd.read_csv(data / "penguins.csv").drop(columns="species")
    model = MixedLBM(3, algorithm="cem", random_state=0).fit(frame)
    findings = findings_of(model, frame)
    written = dict(zip(findings.profiles.names, findings.profiles.values, strict=True))
    masses = frame["body_mass_g"].groupby(model.row_labels_).mean()
    np.testing.assert_allclose(written["body_mass_g"], masses)
    assert findings.profiles.decimals[findings.profiles.names.index("body_mass_g")] == 0
    shares = (frame["island"] == "Dream").groupby(model.row_labels_).mean()
    np.testing.assert_allclose(written["island=Dream"], shares, atol=1e-9)


def test_the_index_gives_a_terms_share_against_the_whole_table():
    X = make_counts(400, 80, 3, 4, random_state=0).X
    model = PoissonLBM(3, 4, algorithm="cem", random_state=0).fit(X)
    index = findings_of(model, X).index
    counts = np.eye(3)[model.row_labels_].T @ X.toarray()
    lifts = counts / counts.sum(axis=1, keepdims=True) / (counts.sum(axis=0) / counts.sum())
    assert index.complete
    assert len(index.names) == 80
    for name, clusters, found in zip(index.names, index.row_clusters, index.values, strict=True):
        np.testing.assert_allclose(found, lifts[clusters, int(name)], atol=0.0051)
        assert found == sorted(found, reverse=True)


@pytest.mark.parametrize(
    "command",
    [("fit", "--rows", 3, "--n-init", 1), ("seriate", "--metric", "cosine", "--max-rows", 200)],
    ids=["fit", "seriate"],
)
@pytest.mark.usefixtures("small_chunks")
@pytest.mark.slow
def test_workers_gather_what_threads_do(result_of, corpus, cluster, command):
    places = ("--threads", 2), ("--scheduler", cluster.scheduler_address)
    here, there = (result_of(command[0], *corpus, *command[1:], *place) for place in places)
    assert (here / "rows.csv").read_bytes() == (there / "rows.csv").read_bytes()
    found = [gzip.decompress((each / "report.json.gz").read_bytes()) for each in (here, there)]
    assert found[0] == found[1]


@pytest.mark.slow
def test_a_million_rows_and_columns_take_two_passes_and_under_ten_megabytes(monkeypatch):
    size, rng = 1_000_000, np.random.default_rng(0)
    rows = np.repeat(np.arange(size), 3)
    columns = rng.integers(size // 4, size=len(rows)) * 4 + rows % 4
    columns[::3] = np.arange(size)
    X = scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), (size, size))
    model = PoissonLBM(4, 4, n_init=1, max_iter=2, random_state=0).fit(X)

    returned, run_batch = [], Engine.run_batch

    def recorded(engine, requests):
        returned.append(results := run_batch(engine, requests))
        return results

    with model._placement(X) as placement:
        monkeypatch.setattr(Engine, "run_batch", recorded)
        summary, findings = examine_fit(placement)
    page = render(summary, findings)
    assert len(returned) == 2
    drawn = returned[0][0].pop(1)
    assert sum(len(piece["rows"]) for piece in drawn.pieces) < 11_000
    assert len(pickle.dumps(returned)) < size
    assert sum(cluster.size for cluster in findings.clusters) == size
    assert len(page) < 10_000_000
    assert not findings.index.complete
    assert len(findings.sample.names) == pytest.approx(10_000, rel=0.02)
