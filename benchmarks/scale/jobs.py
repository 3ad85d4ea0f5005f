"""Whole `dcocluster fit` commands under memory limits."""

import json
import re
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pyarrow.csv
from sklearn.metrics import adjusted_rand_score

from benchmarks.common import found, print_table, seconds
from benchmarks.scale.corpora import BILLION, WIDE, Corpus
from dcocluster._blocks.problem import prepare
from dcocluster._engine.connect import connect
from dcocluster._models.options import ModelOptions
from dcocluster._options import Compute
from dcocluster._prepare.survey import Survey
from dcocluster._results.model_file import read_model
from dcocluster._store.read import describe_store, open_store
from dcocluster.datasets import make_topics


def peak_gib(process: psutil.Process) -> float:
    """Linux's own high-water mark, which misses no peak between two looks."""
    match = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return int(match[1]) / 2**20 if match else 0.0


def fit_command(store: str, planted: Any, folder: Path, limit: str, *options: str) -> list[list]:
    out = folder / "result"
    arguments = "--workers", "2", "--memory-limit", limit, "--out", out
    started = time.perf_counter()
    command = [
        sys.executable,
        "-m",
        "dcocluster",
        "fit",
        store,
        *arguments,
        "--overwrite",
        *options,
    ]
    # JSON logs carry the time of each step.
    command += ["--log-format", "json"]
    client, peaks = psutil.Popen(command, stdout=subprocess.DEVNULL), {}
    while client.poll() is None:
        with suppress(psutil.Error, OSError):
            for each in [client, *client.children(recursive=True)]:
                if each is client or "spawn_main" in " ".join(each.cmdline()):
                    peaks[each.pid] = max(peaks.get(each.pid, 0), peak_gib(each))
        time.sleep(0.2)
    elapsed = time.perf_counter() - started
    if client.returncode:
        sys.exit("The fit failed.")
    facts, rows = describe_store(store), pyarrow.csv.read_csv(out / "rows.csv")
    clusters = rows["leaf" if "leaf" in rows.column_names else "cluster"].to_numpy()
    return [
        ["non-zeros", f"{facts['n_entries']:,}"],
        ["bytes a non-zero in the store", facts["bytes"] / facts["n_entries"]],
        ["seconds for the whole command", elapsed],
        ["iterations on all rows", json.loads((out / "summary.json").read_text())["n_iter"]],
        ["ARI against the planted rows", adjusted_rand_score(planted, clusters)],
        ["clusters or leaves", int(clusters.max()) + 1],
        ["planted topics found", found(planted, clusters)],
        ["peak GiB of the client and scheduler", peaks.pop(client.pid)],
        ["peak GiB of a worker", max(peaks.values())],
        ["workers restarted", len(peaks) - 2],
        ["MB of report.html", (out / "report.html").stat().st_size / 1e6],
    ]


def fit_corpus(corpus: Corpus, folder: Path, limit: str, *options: str) -> list[list]:
    store, rows = corpus.store(folder), ("--rows", str(corpus.g))
    return fit_command(store, corpus.labels(folder), folder, limit, *rows, *options)


def topics(folder: Path) -> None:
    store, labels = folder / "topics.zarr", folder / "topics.npy"
    if not labels.exists():
        np.save(labels, make_topics(10_000_000, 5000, store=store, random_state=0).row_labels)
    measures = fit_command(str(store), np.load(labels), folder, "4GiB")
    print_table(
        "5,000 topics in 10 million rows, on 2 workers of 4 GiB", ["measure", "value"], measures
    )


def billion(folder: Path) -> None:
    title = "10 million x 200,000 with g = 20, on 2 workers of 2 GiB"
    print_table(title, ["measure", "value"], fit_corpus(BILLION, folder, "2GiB"))


def central_share(folder: Path, name: str, compute: Compute) -> list:
    model, table = read_model(str(folder / "result")).model, open_store(WIDE.store(folder))
    with (
        connect(compute) as engine,
        prepare(Survey.of(table, engine), ModelOptions(), WIDE.g) as problem,
    ):
        method = problem.method

        def iteration() -> tuple[float, float]:
            started = time.perf_counter()
            request = problem.rows.sweep(method.scores(model), method.mode)
            sent = time.perf_counter()
            (sums,) = engine.run_batch([request])
            passing = time.perf_counter() - sent
            return sent - started + seconds(lambda: method.update(model, sums)), passing

        central, passing = min((iteration() for _ in range(4)), key=sum)
    return [name, central, passing, central / (central + passing)]


def wide(folder: Path) -> None:
    title = "1 million x 1 million with g = m = 100, on 2 workers of 4 GiB"
    options = "--cols", "100", "--no-refine"
    print_table(title, ["measure", "value"], fit_corpus(WIDE, folder, "4GiB", *options))
    places = {"2 workers": Compute(workers=2, memory_limit="4GiB"), "2 threads": Compute(threads=2)}
    print_table(
        "One iteration of that fit",
        ["on", "central step, s", "pass, s", "central share"],
        (central_share(folder, *place) for place in places.items()),
    )
