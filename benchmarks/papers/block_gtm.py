"""Priam, Nadif and Govaert: maps, scored by how well neighbours share a class."""

import time

import numpy as np
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.feature_selection import chi2
from sklearn.manifold import TSNE
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from benchmarks.common import load_corpus, print_table
from dcocluster import BlockGTM

# The four sci.* groups, which are 12th to 15th in the published order of classes.
SCIENCE = slice(11, 15)


def accuracy(positions: np.ndarray, classes: np.ndarray) -> float:
    """Of 10 nearest neighbours, in 5 folds. A row with no position is put at the centre."""
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    return cross_val_score(
        KNeighborsClassifier(10), np.nan_to_num(positions), classes, cv=folds
    ).mean()


def draw(classes: np.ndarray, wanted: np.ndarray, each: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    rows = [rng.choice(np.flatnonzero(classes == one), each, replace=False) for one in wanted]
    return rng.permutation(np.concatenate(rows))


def published_map(X, classes: np.ndarray, seed: int) -> float:
    return accuracy(BlockGTM(9, 10, binarize=0, random_state=seed).fit_transform(X), classes)


def classic3_sample(X, classes: np.ndarray, seed: int) -> float:
    rows = draw(classes, np.unique(classes), 150, seed)
    return published_map(X[rows][:, X[rows].sum(axis=0) > 30], classes[rows], seed)


def newsgroups_sample(X, classes: np.ndarray, seed: int) -> float:
    """As in the paper, the 100 words are chosen with the labels. The fit never sees them."""
    rows = draw(classes, np.unique(classes)[SCIENCE], 100, seed)
    relevance = np.nan_to_num(chi2(X[rows] > 0, classes[rows])[0])
    return published_map(X[rows][:, np.argsort(-relevance)[:100]], classes[rows], seed)


def main() -> None:
    corpora = {"Classic3": load_corpus("classic3"), "20 Newsgroups": load_corpus("20news")}
    samples = {"Classic3": classic3_sample, "20 Newsgroups": newsgroups_sample}
    scores = {
        name: [sample(*corpora[name], seed) for seed in range(5)]
        for name, sample in samples.items()
    }
    print_table(
        "Binary maps with the paper's settings: accuracy over 5 samples",
        ["sample of", "mean", "least", "greatest"],
        ([name, np.mean(each), min(each), max(each)] for name, each in scores.items()),
    )
    methods = {
        "Block GTM on counts": BlockGTM(random_state=0),
        "SVD of tf-idf": make_pipeline(TfidfTransformer(), TruncatedSVD(2, random_state=0)),
        "t-SNE of 50 LSA axes": make_pipeline(
            TfidfTransformer(),
            TruncatedSVD(50, random_state=0),
            TSNE(metric="cosine", random_state=0),
        ),
    }

    def measure(corpus: str, method: str) -> list:
        (X, classes), started = corpora[corpus], time.perf_counter()
        positions = methods[method].fit_transform(X)
        seconds = time.perf_counter() - started
        return [corpus, method, accuracy(positions, classes), seconds]

    print_table(
        "Maps of whole corpora",
        ["corpus", "method", "accuracy", "seconds"],
        (measure(corpus, method) for corpus in corpora for method in methods),
    )
