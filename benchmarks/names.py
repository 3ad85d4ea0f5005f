"""How well names tell topics apart, as judged by a model: `python -m benchmarks.names`.

For 20 topics of each of three large corpora, MiniLM sees only the names of a topic and its
siblings, and gives five random documents of that topic to the nearest name. It needs the extra
`embeddings`.
"""

import logging

import numpy as np
from sentence_transformers import SentenceTransformer

import dcocluster
from benchmarks.common import data_folder, print_table

CORPORA, N_TOPICS, N_DOCUMENTS = ("arxiv", "debian", "wordnet"), 20, 5


def accuracy(model, result, names):
    clusters, rng, right = result.clusters, np.random.default_rng(0), []
    points = model.encode(names, normalize_embeddings=True)
    with_siblings = np.flatnonzero(clusters.theme.duplicated(keep=False))
    for at in rng.choice(with_siblings, N_TOPICS, replace=False):
        siblings = np.flatnonzero(clusters.theme == clusters.theme[at])
        texts = result.documents(clusters.cluster[at]).excerpt.sample(N_DOCUMENTS, random_state=0)
        right += [*(siblings[(model.encode([*texts]) @ points[siblings].T).argmax(axis=1)] == at)]
    return np.mean(right)


def measure(model, corpus):
    result = dcocluster.fit(data_folder() / f"large/{corpus}.parquet", text_column="text")
    by_terms = [", ".join(terms[:3]) for terms in result.clusters.terms]
    return [corpus, *(accuracy(model, result, it) for it in (by_terms, [*result.clusters.name]))]


if __name__ == "__main__":
    logging.basicConfig(level=logging.ERROR)
    judge = SentenceTransformer("sentence-transformers/all-MiniLM-L6-v2")
    rows = (measure(judge, corpus) for corpus in CORPORA)
    print_table("Documents matched to their topic", ["corpus", "three terms", "phrases"], rows)
