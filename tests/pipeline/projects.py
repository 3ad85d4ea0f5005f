"""A corpus that grows, with the pipeline that follows it."""

import json
from functools import cache

import numpy as np
import pandas as pd

from dcocluster._io.files import filesystem
from dcocluster.datasets import make_counts
from tests.failures.processes import ROOT

PIPELINES = ROOT / "pipelines"


@cache
def planted_documents():
    """330 documents on four topics. The last 30 also use a word that no other does."""
    planted = make_counts(330, 120, 4, 6, row_total=150, separation=3, random_state=0)
    words = np.array([f"word{chr(97 + at // 26)}{chr(97 + at % 26)}" for at in range(120)])
    texts = [" ".join(np.repeat(words, row.astype(int))) for row in planted.X.toarray()]
    texts[300:] = [f"{text} novelty" for text in texts[300:]]
    ids = [f"doc{at}" for at in range(330)]
    return pd.DataFrame({"id": ids, "label": planted.row_labels, "text": texts})


class Project:
    def __init__(self, cli, monkeypatch, url, pipeline="nightly.yaml"):
        self.url, self.pipeline, self._cli = url, PIPELINES / pipeline, cli
        self.fs, self.path = filesystem(url)
        monkeypatch.setenv("CORPUS", url)
        monkeypatch.setenv("TOPICS", "4")

    def deliver(self, name, documents):
        if isinstance(documents, slice):
            documents = planted_documents()[documents]
        self.fs.pipe_file(f"{self.path}/incoming/{name}", documents.to_csv(index=False).encode())

    def run(self, *arguments, status=0):
        outcome = self._cli("run", self.pipeline, *arguments)
        assert outcome.status == status, outcome.err
        return outcome

    def read(self, name):
        return self.fs.cat_file(f"{self.path}/clusters/{name}")

    def latest(self):
        return json.loads(self.read("latest.json"))["run"]

    def json(self, name):
        return json.loads(self.read(f"runs/{self.latest()}/{name}.json"))

    def clusters(self, side="rows"):
        with self.fs.open(f"{self.path}/clusters/runs/{self.latest()}/{side}.csv") as file:
            return pd.read_csv(file, index_col="name", keep_default_na=False)["cluster"]

    def files(self):
        """Every output file, with what changes when it is written."""
        found = self.fs.find(f"{self.path}/clusters", detail=True)
        return {at: (it["size"], it.get("mtime") or it["LastModified"]) for at, it in found.items()}


def play_three_nights(project, documents, *arguments):
    """A first run, a night with no change, and one with 10% more documents."""
    n_old = round(len(documents) / 1.1)
    project.deliver("monday.csv", documents[:n_old])
    project.run(*arguments)
    rows, columns, files = project.clusters(), project.clusters("columns"), project.files()
    assert (project.latest(), len(rows)) == ("000001", n_old)
    assert "drift" not in project.json("summary")

    assert "Nothing to do" in project.run(*arguments).out
    assert project.files() == files

    project.deliver("wednesday.csv", documents[n_old:])
    assert "Append 1 new file" in project.run(*arguments).err
    now, drift = project.clusters(), project.json("summary")["drift"]
    assert (project.latest(), list(now.index)) == ("000002", list(documents["id"].astype(str)))
    moved = now[rows.index] != rows
    assert moved.mean() <= 0.05
    new_columns = project.clusters("columns").drop(columns.index)
    assert (project.clusters("columns")[columns.index] == columns).mean() > 0.7
    assert len(new_columns) == drift["n_new_columns"]
    assert (new_columns >= 0).all()
    assert (drift["previous"], drift["continued"]) == ("000001", True)
    assert (drift["n_old_rows"], drift["n_new_rows"]) == (n_old, len(documents) - n_old)
    assert drift["n_moved_rows"] == moved.sum()
    for each in drift["clusters"]:
        before, after = rows == each["cluster"], now == each["cluster"]
        assert (each["size_before"], each["size_after"]) == (before.sum(), after.sum())
        assert each["moved_in"] == (moved & after[rows.index]).sum()
        assert each["moved_out"] == (moved & before).sum()
    first_run = {at: stamp for at, stamp in files.items() if "/runs/" in at}
    assert first_run.items() < project.files().items()
