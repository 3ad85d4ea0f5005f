"""Quality, time and memory beside other tools, on Classic3 and 20 Newsgroups.

Run `pip install sparsebm clustering-geodata-cubes`, then `python -m benchmarks.peers`. Each tool
has a process of its own, with all cores. Figures are medians over the seeds, which leaves out
the time to load a library.
"""

import contextlib
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import scipy.sparse
from sklearn.cluster import KMeans, SpectralCoclustering
from sklearn.decomposition import NMF
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import normalized_mutual_info_score
from sklearn.preprocessing import normalize

from benchmarks.common import load_corpus, print_table

# The row clusters of each corpus, and the column clusters that dcocluster takes by default.
CORPORA = {"classic3": (3, 20), "20news": (20, 60)}
SEEDS = range(3)
MEMORY_GIB = 20


def ours(X, g, m, seed):
    from dcocluster import PoissonLBM

    return PoissonLBM(g, random_state=seed).fit_predict(X)


def spectral(X, g, m, seed):
    return SpectralCoclustering(g, random_state=seed).fit(X).row_labels_


def k_means(X, g, m, seed):
    return KMeans(g, n_init=4, random_state=seed).fit_predict(TfidfTransformer().fit_transform(X))


def nmf(X, g, m, seed):
    return NMF(g, random_state=seed).fit_transform(TfidfTransformer().fit_transform(X)).argmax(1)


def sparse_bm(X, g, m, seed):
    """A Bernoulli model. Its default of 100 starts is cut to 4."""
    from sparsebm import LBM

    model = LBM(g, m, n_init=4, n_init_total_run=1, verbosity=0, use_gpu=False)
    return model.fit(scipy.sparse.coo_matrix((X > 0).astype(float))).row_labels


def geodata_cubes(X, g, m, seed):
    """It needs a dense, positive table. Its model ignores length, so rows are scaled to sum 1."""
    from cgc.coclustering import Coclustering

    table = normalize(X, "l1").toarray()
    table += 1e-12
    return Coclustering(table, g, m, max_iterations=50, nruns=1).run_with_threads().row_clusters


TOOLS = {
    "dcocluster": ours,
    "SpectralCoclustering": spectral,
    "k-means on tf-idf, 4 starts": k_means,
    "NMF on tf-idf": nmf,
    "sparsebm, 4 starts": sparse_bm,
    "clustering-geodata-cubes, 1 start": geodata_cubes,
}


def measure_here(corpus: str, tool: str) -> list:
    # A tool that wants more then fails by itself, and spares the machine.
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_GIB * 2**30,) * 2)
    X, classes = load_corpus(corpus)
    X, measures = X.astype(float), []
    # sparsebm writes a log where it runs.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for seed in SEEDS:
            np.random.seed(seed)  # noqa: NPY002 (two of the tools take no seed of their own)
            started = time.perf_counter()
            labels = TOOLS[tool](X, *CORPORA[corpus], seed)
            elapsed = time.perf_counter() - started
            measures.append([normalized_mutual_info_score(classes, labels), elapsed])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return [*np.median(measures, axis=0), round(peak / 1024)]


def measure(corpus: str, tool: str) -> list:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        try:
            return [tool, *process.submit(measure_here, corpus, tool).result()]
        except MemoryError:
            return [tool, "", "", f"over {MEMORY_GIB * 1024}"]
        except ImportError as error:
            return [tool, f"needs {error.name}", "", ""]


if __name__ == "__main__":
    for corpus in CORPORA:
        header = ["tool", "NMI", "seconds", "peak MiB"]
        print_table(corpus, header, (measure(corpus, tool) for tool in TOOLS))
