"""Default fits of the public corpora, and what split-and-merge moves and damping change.

Run it as `python -m benchmarks.quality`.
"""

import subprocess
import sys
import tempfile
from unittest.mock import patch

import numpy as np
import pandas as pd
from sklearn.metrics import normalized_mutual_info_score

from benchmarks.common import data_folder, load_corpus, print_table
from dcocluster import PoissonLBM
from dcocluster._fitting.starts import search
from dcocluster._store.read import open_store

SEEDS = range(16)


def load_bbc():
    """Its text, as `dcocluster ingest` counts it."""
    path = data_folder() / "bbc.csv"
    with tempfile.TemporaryDirectory() as folder:
        store = f"{folder}/bbc.zarr"
        command = "ingest", path, "--text-column", "text", "--out", store
        subprocess.run(
            [sys.executable, "-m", "dcocluster", *command], check=True, capture_output=True
        )
        table = open_store(store)
        return table.source(0, table.shape[0]), pd.read_csv(path).label


def measure(name: str) -> list:
    X, classes = load_bbc() if name == "bbc" else load_corpus(name)

    def nmi(table) -> str:
        fits = (PoissonLBM(len(set(classes)), random_state=s).fit_predict(table) for s in SEEDS)
        scores = [normalized_mutual_info_score(classes, labels) for labels in fits]
        return f"{np.median(scores):.3f} ({min(scores):.3f})"

    with patch.object(search, "_MAX_REARRANGEMENTS", 0):
        never = nmi(X)
    with patch.object(search, "FEW_STARTS", 0):
        always = nmi(X)
    damped = X.astype(float)
    damped.data = 1 + np.log(damped.data)
    return [name, "{:,} x {:,}".format(*X.shape), nmi(X), never, always, nmi(damped)]


if __name__ == "__main__":
    print_table(
        f"Median NMI over {len(SEEDS)} seeds, and the worst",
        ["corpus", "shape", "default", "no split-and-merge", "always", "1 + log(count)"],
        map(measure, ["classic3", "cstr", "bbc", "20news"]),
    )
