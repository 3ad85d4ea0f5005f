"""Guided topics beside classifiers, on the four short corpora: `python -m benchmarks.guided`.

Accuracy is on the rows that were not labelled. It needs the extra `vectors`. With `minilm` as an
argument it also needs what `benchmarks.short` does.
"""

import logging
import sys

import numpy as np
import pandas as pd
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.svm import LinearSVC

import dcocluster
from benchmarks.common import print_table
from benchmarks.short import SHORT, corpus, embedded


def first_five(classes):
    return classes.groupby(classes).cumcount().to_numpy() < 5


def half(classes):
    return np.random.default_rng(0).random(len(classes)) < 0.5


def guided(**options):
    def predictions(name, known):
        texts, classes = corpus(name)
        frame = pd.DataFrame({"text": texts, "topic": classes.astype(str).where(known)})
        result = dcocluster.fit(frame, classes.nunique(), topic_column="topic", **options)
        return result.rows.cluster.map(result.clusters.set_index("cluster").name)

    return predictions


def guided_with_minilm(name, known):
    return guided(embeddings=embedded(name)[0])(name, known)


def svm(name, known):
    texts, classes = corpus(name)
    weights = TfidfVectorizer(sublinear_tf=True).fit_transform(texts)
    return LinearSVC().fit(weights[known], classes[known]).predict(weights).astype(str)


def minilm_logistic(name, known):
    vectors, classes = embedded(name)[0], corpus(name)[1]
    model = LogisticRegression(C=10, max_iter=500).fit(vectors[known], classes[known])
    return model.predict(vectors).astype(str)


def measure(title, method, labelled):
    scores = []
    for name in SHORT:
        known = labelled(classes := corpus(name)[1])
        scores.append(np.mean((np.asarray(method(name, known)) == classes.astype(str))[~known]))
    return [title, *scores, np.mean(scores)]


if __name__ == "__main__":
    logging.basicConfig(level=logging.ERROR)
    methods = {"words": guided(), "word vectors": guided(word_vectors="english"), "linear SVM": svm}
    if "minilm" in sys.argv:
        methods |= {"MiniLM": guided_with_minilm, "MiniLM, logistic regression": minilm_logistic}
    for title, labelled in {"Five rows of each class": first_five, "Half the rows": half}.items():
        rows = (measure(name, method, labelled) for name, method in methods.items())
        print_table(f"{title}: accuracy", ["method", *SHORT, "mean"], rows)
