"""Thirty nights of a pipeline, beside a fresh fit: `python -m benchmarks.nights [NAME...]`."""

import resource
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import normalized_mutual_info_score as nmi

import dcocluster
from benchmarks.common import data_folder, print_table

N_NIGHTS = 30
PIPELINE = """
version: 1
input: {sources: in, text_column: text, id_column: id, label_column: none}
fit: {rows: auto}
output: {path: out, keep: 1}
cluster: {threads: 1}
"""


def run_nights(deliveries):
    """Each night's summary and CPU seconds, the last labels, and a fresh fit and its seconds."""

    def timed(job):
        before = sum(resource.getrusage(resource.RUSAGE_SELF)[:2])
        return job(), sum(resource.getrusage(resource.RUSAGE_SELF)[:2]) - before

    with tempfile.TemporaryDirectory() as folder:
        (incoming := Path(folder, "in")).mkdir()
        (pipeline := Path(folder, "nightly.yaml")).write_text(PIPELINE)
        summaries, seconds = [], []
        for night, rows in enumerate(deliveries):
            rows[["text"]].assign(id=rows.index).to_parquet(
                incoming / f"{night}.parquet", index=False
            )
            result, cpu = timed(lambda: dcocluster.run(pipeline))
            summaries.append(result.summary)
            seconds.append(cpu)
        fresh = timed(lambda: dcocluster.fit(incoming, text_column="text", threads=1))
        return summaries, seconds, result.rows.cluster, *fresh


def in_nights(frame, n_first):
    later = np.array_split(np.arange(n_first, len(frame)), N_NIGHTS - 1)
    return [frame[:n_first], *(frame.iloc[rows] for rows in later)]


def with_late_classes(frame):
    """A third of the classes arrive only in the second half of the rows."""
    rng, classes = np.random.default_rng(0), frame.label.unique()
    is_late = frame.label.isin(classes[: len(classes) // 3])
    times = np.where(is_late, rng.uniform(0.6, 1, len(frame)), rng.random(len(frame)))
    return frame.iloc[np.argsort(times)]


def quality():
    def measure(name, start):
        frame = pd.read_csv(data_folder() / f"{name}.csv").sample(frac=1, random_state=0)
        frame = with_late_classes(frame) if start == "late classes" else frame
        n_first = len(frame) // (2 if start == "large" else 10)
        summaries, _, labels, fresh, _ = run_nights(in_nights(frame, n_first))
        names = [{it["cluster"]: it["name"] for it in each["row_clusters"]} for each in summaries]
        renamed = [
            old[at] != new[at] for old, new in pairwise(names) for at in old.keys() & new.keys()
        ]
        drifts = [each["drift"] for each in summaries[1:]]
        last = summaries[-1]
        return [
            *(name, start, nmi(frame.label, labels), nmi(frame.label, fresh.rows.cluster)),
            *(f"{last[it]:,} / {fresh.summary[it]:,}" for it in ("n_row_clusters", "n_columns")),
            " / ".join(str(sum(len(it[key]) for it in drifts)) for key in ("splits", "ends")),
            f"{np.mean([it['n_moved_rows'] / it['n_old_rows'] for it in drifts]):.1%}",
            f"{np.mean(renamed):.1%}",
        ]

    header = ["corpus", "start", "NMI", "fresh", "topics / fresh", "terms / fresh"]
    header += ["splits / ends", "rows moved a night", "renamed a night"]
    starts = "small", "large", "late classes"
    corpora = "stackoverflow", "banking77", "bbc"
    print_table("After 30 nights", header, (measure(it, at) for it in corpora for at in starts))


def cost():
    frame = pd.read_parquet(data_folder() / "large/arxiv.parquet").sort_values("date")
    summaries, seconds, labels, fresh, fresh_seconds = run_nights(in_nights(frame, 100_000))
    revised = np.array(["n_rows_since_revision" not in each for each in summaries[1:]])
    later = np.array(seconds[1:])
    print_table(
        "arXiv by date: 100,000 abstracts, and then 690 a night",
        ["run", "count", "median CPU s", "NMI at the end"],
        [
            ["a night", np.sum(~revised), np.median(later[~revised]), nmi(frame.label, labels)],
            ["a night that revises", np.sum(revised), np.median(later[revised]), ""],
            ["a fresh fit", 1, fresh_seconds, nmi(frame.label, fresh.rows.cluster)],
        ],
    )


BENCHMARKS = {each.__name__: each for each in (quality, cost)}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"{__doc__}\nThe names are {', '.join(BENCHMARKS)}.")
    for name in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[name]()
