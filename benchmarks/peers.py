"""Quality, time and memory beside other tools, on 20 Newsgroups with 20 row clusters.

Run `pip install sparsebm clustering-geodata-cubes`, then `python -m benchmarks.peers`. Each tool
runs once, in a process of its own, on all cores.
"""

import json
import resource
import subprocess
import sys
import time

from sklearn.cluster import KMeans, SpectralCoclustering
from sklearn.decomposition import NMF
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import normalized_mutual_info_score

from benchmarks.common import load_corpus, print_table

TIME_LIMIT = 100


def ours(X):
    from dcocluster import PoissonLBM

    return PoissonLBM(20, random_state=0).fit_predict(X)


def spectral(X):
    return SpectralCoclustering(20, random_state=0).fit(X).row_labels_


def k_means(X):
    return KMeans(20, n_init=4, random_state=0).fit_predict(TfidfTransformer().fit_transform(X))


def nmf(X):
    return NMF(20, random_state=0).fit_transform(TfidfTransformer().fit_transform(X)).argmax(axis=1)


def sparse_bm(X):
    """A Bernoulli model. Its default of 100 starts is cut to 4, like ours."""
    import scipy.sparse
    from sparsebm import LBM

    model = LBM(20, 60, n_init=4, n_init_total_run=1, verbosity=0, use_gpu=False)
    model.fit(scipy.sparse.coo_matrix((X > 0).astype(float)))
    return model.row_labels


def geodata_cubes(X):
    """It takes only a dense table. One start."""
    from cgc.coclustering import Coclustering

    model = Coclustering(X.astype("float32").toarray(), 20, 60, max_iterations=30, nruns=1)
    return model.run_with_threads(low_memory=False).row_clusters


TOOLS = {
    "dcocluster": ours,
    "SpectralCoclustering": spectral,
    "k-means on tf-idf, 4 starts": k_means,
    "NMF on tf-idf": nmf,
    "sparsebm, 4 starts": sparse_bm,
    "clustering-geodata-cubes, 1 start": geodata_cubes,
}


def measure_here(name: str) -> None:
    X, classes = load_corpus("20news")
    started = time.perf_counter()
    labels = TOOLS[name](X.astype(float))
    elapsed, peak = (
        time.perf_counter() - started,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    )
    print(json.dumps([normalized_mutual_info_score(classes, labels), elapsed, round(peak / 1024)]))


def measure(name: str) -> list:
    command = [sys.executable, "-m", "benchmarks.peers", name]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=TIME_LIMIT)
    except subprocess.TimeoutExpired:
        return [name, "", f"over {TIME_LIMIT}", ""]
    if done.returncode:
        return [name, f"failed: {done.stderr.strip().rpartition(chr(10))[2]}", "", ""]
    return [name, *json.loads(done.stdout.splitlines()[-1])]


if __name__ == "__main__":
    if sys.argv[1:]:
        measure_here(sys.argv[1])
    else:
        print_table("20 Newsgroups", ["tool", "NMI", "seconds", "peak MiB"], map(measure, TOOLS))
