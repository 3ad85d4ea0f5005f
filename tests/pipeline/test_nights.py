"""Three nights of one pipeline, wherever it runs."""

import dask.config
import distributed  # noqa: F401  (it adds its defaults to the configuration)
import pandas as pd
import pytest

from tests.failures.processes import tls_configuration
from tests.pipeline.projects import Project, planted_documents, play_three_nights
from tests.s3 import SECRET, s3_bucket  # noqa: F401


def test_on_a_local_disk(project, tmp_path):
    play_three_nights(project, planted_documents())
    assert project.clusters("columns").index[-1] == "novelty"
    assert project.json("summary")["drift"]["fresh_start_better"] is False
    assert (tmp_path / "corpus/clusters/latest").resolve().name == "000002"


def test_with_real_news(project, data):
    news = pd.read_csv(data / "bbc.csv").sample(frac=1, random_state=0)
    news["id"] = [f"article{at}" for at in news.index]
    play_three_nights(project, news, "--set", "fit.rows=5")


@pytest.mark.slow
def test_on_s3_with_a_cluster(cli, monkeypatch, processes, s3_bucket):  # noqa: F811
    scheduler = processes.scheduler()
    processes.workers(scheduler, 1)
    monkeypatch.setenv("DASK_SCHEDULER_ADDRESS", scheduler.address)
    project = Project(cli, monkeypatch, f"{s3_bucket}/news", "cluster-s3.yaml")
    play_three_nights(project, planted_documents())
    assert not any(SECRET.encode() in it for it in project.fs.cat([*project.files()]).values())
    project.run("--fresh", "--set", "output.keep=1")
    assert {at.split("/")[4] for at in project.files() if "/runs/" in at} == {"000003"}


@pytest.mark.slow
def test_over_tls(project, processes, tmp_path):
    comm, environment = tls_configuration(tmp_path / "tls")
    scheduler = processes.scheduler("--protocol=tls", environment=environment)
    processes.workers(scheduler, 1, environment=environment)
    assert scheduler.address.startswith("tls://")
    cluster = "--set", f"cluster.scheduler={scheduler.address}"
    merged = dask.config.merge(dask.config.get("distributed.comm"), comm)
    with dask.config.set({"distributed.comm": merged}):
        play_three_nights(project, planted_documents(), *cluster)
    assert "TLS settings" in project.run("--fresh", *cluster, status=2).err
