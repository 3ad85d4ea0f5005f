"""Default fits of the public corpora, and what split-and-merge moves and damping change.

Run it as `python -m benchmarks.quality`.
"""

import tempfile
from unittest.mock import patch

import numpy as np
from sklearn.metrics import normalized_mutual_info_score

from benchmarks.common import print_table, public_table
from dcocluster import PoissonLBM
from dcocluster._blocks.starts import search

SEEDS = range(16)


def measure(name: str) -> list:
    with tempfile.TemporaryDirectory() as folder:
        X, classes = public_table(name, folder, as_matrix=True)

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
