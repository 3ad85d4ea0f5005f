"""The parts of `python -m benchmarks.large`."""

import logging
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from scipy.stats import entropy, gmean
from sklearn.metrics import mutual_info_score
from sklearn.metrics.cluster import contingency_matrix

import dcocluster
from benchmarks.common import data_folder, print_table

CORPORA = os.environ.get("DCOCLUSTER_CORPORA", "arxiv,debian,icd10,reddit,wordnet").split(",")
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "RAYON_NUM_THREADS"], "1"
)
# An installed package has bytecode, so a checkout must be allowed to write its own.
ENVIRONMENT = os.environ | ONE_THREAD | {"PYTHONDONTWRITEBYTECODE": ""}
# MiniLM is left out where the texts are larger: on one core it would take over ten minutes.
MOST_BYTES_FOR_MINILM = 10_000_000


def corpus(name):
    """Its file, and the class of each row."""
    path = data_folder() / "large" / f"{name}.parquet"
    return path, pd.factorize(pd.read_parquet(path, columns=["label"]).label)[0]


def ami(classes, clusters):
    """Mutual information beyond that after a shuffle. The exact mean is too slow at this size."""
    by_chance = mutual_info_score(classes, np.random.default_rng(0).permutation(clusters))
    entropies = [entropy(np.unique(each, return_counts=True)[1]) for each in (classes, clusters)]
    return (mutual_info_score(classes, clusters) - by_chance) / (np.mean(entropies) - by_chance)


def cpu_seconds(module, *arguments):
    """Of a new process that runs `module`, with its start."""

    def used():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    command, before = [sys.executable, "-m", module, *map(str, arguments)], used()
    ended = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True)
    if ended.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{ended.stderr}")
    return used() - before


def run_ours(source, folder, *options):
    """The labels and the CPU seconds."""
    out = Path(folder, "result")
    shutil.rmtree(out, ignore_errors=True)
    columns = "--text-column", "text", "--label-column", "none"
    arguments = "fit", source, *columns, "--threads", 1, "--out", out
    seconds = cpu_seconds("dcocluster", *arguments, *options)
    return pd.read_csv(out / "rows.csv", usecols=["cluster"]).cluster.to_numpy(), seconds


def run_peer(method, source, folder, *count):
    out = Path(folder, f"{method}.npy")
    seconds = cpu_seconds("benchmarks.large.peers", method, source, out, *count)
    return np.load(out), seconds


def ours():
    def measure(name, folder):
        source, classes = corpus(name)
        count = classes.max() + 1
        default, seconds = run_ours(source, folder)
        told, told_seconds = run_ours(source, folder, "--rows", count)
        static, static_seconds = run_peer("static", source, folder, count)
        largest = max(np.bincount(each + 1).max() for each in (default, told)) / len(classes)
        scores = [ami(classes, each) for each in (told, default, static)]
        times = [told_seconds, seconds, static_seconds, seconds / static_seconds]
        return [name, *scores, default.max() + 1, f"{largest:.1%}", *times]

    with tempfile.TemporaryDirectory() as folder:
        # So that no job is timed while it compiles kernels.
        run_ours(corpus("icd10")[0], folder)
        rows = [measure(name, folder) for name in CORPORA]
    means = np.mean([row[1:4] for row in rows], axis=0).tolist()
    rows.append(["mean", *means, *[""] * 5, gmean([row[-1] for row in rows])])
    scores = ["AMI, told", "AMI, default", "AMI, static vectors", "topics", "largest cluster"]
    times = ["CPU s, told", "CPU s, default", "CPU s, static vectors", "default / static"]
    print_table("From Parquet to a report", ["corpus", *scores, *times], rows)


def minilm():
    def measure(name, folder):
        source, classes = corpus(name)
        if pd.read_parquet(source, columns=["text"]).text.str.len().sum() > MOST_BYTES_FOR_MINILM:
            return [name, "not run", "", "", ""]
        embedding, cells = run_peer("minilm", source, folder)[1], [name]
        for method in ("k-means", "evoc"):
            labels, seconds = run_peer(method, f"{folder}/minilm.npy", folder, classes.max() + 1)
            cells += [ami(classes, labels), embedding + seconds]
        return cells

    with tempfile.TemporaryDirectory() as folder:
        header = ["corpus", "AMI, k-means", "CPU s", "AMI, EVoC", "CPU s"]
        print_table("MiniLM, told the number", header, (measure(name, folder) for name in CORPORA))


class CpuMarks(logging.Handler):
    """The CPU seconds so far of the `processes`, at each `mark` and when a fit has ended."""

    def __init__(self, pids):
        super().__init__()
        self.processes, self.marks = [*map(psutil.Process, pids)], []

    def mark(self):
        self.marks.append([sum(each.cpu_times()[:2]) for each in self.processes])

    def emit(self, record):
        if record.getMessage().startswith("Writing"):
            self.mark()


def cluster():
    from distributed import Client, SubprocessCluster

    logger = logging.getLogger("dcocluster")
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        tempfile.TemporaryDirectory() as folder,
        SubprocessCluster(n_workers=2, **settings) as workers,
    ):
        with Client(workers) as client:
            client.wait_for_workers(2)
            pids = os.getpid(), client.run_on_scheduler(os.getpid), *client.run(os.getpid).values()
        columns = {"text_column": "text", "label_column": "none"}
        store = dcocluster.ingest(corpus("reddit")[0], f"{folder}/reddit.zarr", **columns)
        alone = dcocluster.fit(store, threads=1).rows
        # So that the workers have loaded the package.
        dcocluster.fit(corpus("icd10")[0], scheduler=workers.scheduler_address)
        logger.setLevel(logging.INFO)
        logger.addHandler(cpu := CpuMarks(pids))
        cpu.mark()
        result = dcocluster.fit(store, scheduler=workers.scheduler_address)
        cpu.mark()
        logger.removeHandler(cpu)
        is_same = result.rows.equals(alone)

    def line(step, client, scheduler, *each):
        shares = (sum(each) / (sum(each) + rest) for rest in (client, client + scheduler))
        return [step, client, scheduler, sum(each), *(f"{share:.1%}" for share in shares)]

    steps = zip(["fit", "result and report"], np.diff(cpu.marks, axis=0).tolist(), strict=True)
    print_table(
        f"reddit on two workers, with {'the same' if is_same else 'OTHER'} labels as on one thread",
        ["CPU s", "client", "scheduler", "workers", "workers' share", "with the scheduler"],
        (line(step, *seconds) for step, seconds in steps),
    )


def stability():
    def measure(name):
        source = corpus(name)[0]
        first, *others = (dcocluster.fit(source, text_column="text", seed=it) for it in range(4))
        shown = np.array([each["stability"] for each in first.summary["row_clusters"]])
        placed, real = first.rows.cluster >= 0, []
        for other in others:
            both = contingency_matrix(first.rows.cluster[placed], other.rows.cluster[placed])
            real.append((both / (both.sum(axis=0) + both.sum(axis=1)[:, None] - both)).max(axis=1))
        return [name, shown.mean(), np.mean(real), np.abs(real - shown).mean()]

    header = ["corpus", "mean stability", "mean overlap with another seed", "mean error"]
    print_table("Stability, against three other seeds", header, map(measure, CORPORA))
