"""Pipelines that notice new topics, and keep the user's edits."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import dcocluster
from dcocluster.datasets import make_topics


@pytest.fixture
def pipeline(tmp_path):
    (tmp_path / "in").mkdir()
    (path := tmp_path / "nightly.yaml").write_text(
        "version: 1\ninput: {sources: in}\nfit: {rows: auto}\noutput: {path: out}\n"
    )
    return path


@pytest.mark.parametrize("rows", ["auto", 4])
def test_tech_emerges_among_other_news(bbc, pipeline, cli, rows):
    folder, others = pipeline.parent, bbc[bbc.label != "tech"].sample(frac=1, random_state=0)
    others[:1500].to_csv(folder / "in/1.csv", index=False)
    command = "run", pipeline, "--set", f"fit.rows={rows}"
    assert cli(*command).status == 0
    edits = "--merge", "2,3", "--name", "0=Mine", "--overwrite"
    assert cli("edit", folder / "out", "--out", folder / "out", *edits).status == 0
    before = dcocluster.load(folder / "out").rows

    tech = bbc[bbc.label == "tech"][:150]
    pd.concat([tech, others[1500:]]).to_csv(folder / "in/2.csv", index=False)
    outcome, after = cli(*command), dcocluster.load(folder / "out")
    (topic,) = after.summary["drift"]["emerging"]
    assert 75 < topic["size"] < 170
    assert {each["name"] for each in topic["examples"]} <= set(tech.id)
    assert {"computer", "user", "software", "technology", "mobile"} & set(topic["terms"])
    assert "A topic is emerging" in outcome.out
    assert '"emerging":[{' in (folder / "out/latest/report.html").read_text()
    assert (after.rows.cluster[:1500] == before.cluster).mean() > (0.9 if rows == "auto" else 0.8)
    assert after.clusters.name[0] == "Mine"
    assert 3 not in after.rows.cluster.values or rows == "auto"
    if rows == "auto":
        (new,) = set(after.rows.cluster) - set(before.cluster)
        assert (after.rows.cluster[1500:1650] == new).mean() > 0.8


@pytest.mark.slow
def test_a_planted_topic_in_a_few_rows_emerges_and_nothing_else_does(pipeline):
    X, topics, _ = make_topics(12_000, 13, 20_000, random_state=2)
    known, rare = np.flatnonzero(topics < 12), np.flatnonzero(topics == 12)
    nights = [known[:4000], known[4000:5000], known[5000:6000], [*known[6000:6970], *rare[:30]]]
    results = []
    for at, rows in enumerate(nights):
        scipy.sparse.save_npz(pipeline.parent / f"in/{at}.npz", X[rows])
        results.append(dcocluster.run(pipeline))
    assert [len(each.summary["drift"]["emerging"]) for each in results[1:]] == [0, 0, 1]
    first, last = results[0].rows.cluster, results[-1].rows.cluster
    assert (last[:4000] == first).mean() > 0.98
    assert (last[-30:] == first.max() + 1).mean() > 0.8
