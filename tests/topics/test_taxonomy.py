"""The taxonomy file of a result, and the edits that it carries."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
import yaml

import dcocluster as dc
from dcocluster import InputError
from tests.pipeline.tickets import Desk, tickets

FRAME = tickets(0, 600, 6).assign(desk=["a", "b", "c", "d"] * 150)
ODD = ["no", "1e3", "a: b #c", '"q" \\ \u2028 \x1b', "- [x]", "価格"]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """Six leaves, cut into three clusters."""
    folder = tmp_path_factory.mktemp("taxonomy")
    FRAME.to_csv(folder / "in.csv", index=False)
    result = dc.fit(folder / "in.csv", keep_columns="desk", time_column="day")
    result.edit(3, out=folder / "result")
    return folder


def written(folder):
    return yaml.safe_load((Path(folder) / "taxonomy.yaml").read_text("utf-8"))


def test_the_file_as_it_is_changes_nothing_and_may_be_edited_in_place(fitted, tmp_path, cli):
    before = dc.load(fitted / "result")
    before.save(out := tmp_path / "copy")
    with (out / "taxonomy.yaml").open("a") as file:
        file.write("# mine\n")
    flags = "--taxonomy", out / "taxonomy.yaml", "--out", out, "--overwrite"
    assert cli("edit", out, *flags).status == 0
    assert dc.load(out).summary["row_clusters"] == before.summary["row_clusters"]
    assert dc.load(out).summary["themes"] == before.summary["themes"]
    assert dc.load(out).rows.equals(before.rows)


def test_any_name_comes_back_from_the_file(fitted, tmp_path):
    dc.load(fitted / "result").edit(6, name=dict(enumerate(ODD)), out=tmp_path / "odd")
    topics = [topic for theme in written(tmp_path / "odd")["themes"] for topic in theme["topics"]]
    assert {topic["cluster"]: topic["name"] for topic in topics} == dict(enumerate(ODD))


def test_every_kind_of_edit_is_followed_everywhere(fitted, tmp_path, cli):
    before = dc.load(fitted / "result").edit(6)
    clusters, leaves = before.rows.cluster.tolist(), before.rows.leaf.tolist()
    cards = {"name": "Cards", "cluster": clusters[:2], "leaves": {leaves[2]: "Moved"}}
    taxonomy = {
        "themes": [
            {"name": "Money", "topics": [cards, {"cluster": clusters[3], "ids": ["T4"]}]},
            {"name": "Rest", "topics": [{"cluster": clusters[4]}, {"cluster": clusters[5]}]},
        ]
    }
    result = before.edit(taxonomy=taxonomy, out=tmp_path / "edited")
    merged = min(clusters[:2])
    expected = [merged] * 3 + [clusters[3]] * 2 + [clusters[5]]
    assert result.rows.cluster[:6].tolist() == expected
    assert dict(result.themes[["name", "size"]].to_numpy()) == {"Money": 401, "Rest": 199}
    assert result.clusters["size"].tolist() == result.rows.groupby("cluster").size().tolist()
    assert (result.breakdown("desk") == pd.crosstab(FRAME.desk, result.rows.cluster)).all(axis=None)
    assert result.breakdown("day").sum().tolist() == result.clusters["size"].tolist()
    assert result.predict(FRAME).cluster.equals(result.rows.cluster)
    assert result.classify(FRAME.text[2]).iloc[0].tolist()[:3] == [merged, "Cards", "Money"]

    flags = fitted / "in.csv", "--levels", "--out", tmp_path / "out.csv"
    assert cli("export", tmp_path / "edited", *flags).status == 0
    row = pd.read_csv(tmp_path / "out.csv").iloc[2]
    assert row[["cluster_name", "theme_name", "leaf_name"]].tolist() == ["Cards", "Money", "Moved"]

    coarse = result.edit(2)
    assert sorted(coarse.clusters.name) == ["Money", "Rest"]
    assert coarse.edit(4).clusters.set_index("name")["size"]["Cards"] == 300
    again = result.edit(taxonomy=written(tmp_path / "edited"))
    assert again.summary["row_clusters"] == result.summary["row_clusters"]


@pytest.mark.parametrize(
    ("topics", "message"),
    [
        ("- cluster: 9", "line 2: cluster 9 does not exist"),
        ("- cluster: 0\n- cluster: [1, 0]", "line 3: cluster 0 is in two topics"),
        ("- cluster: 0\n  leaves: [99]", "line 3: leaf 99 does not exist"),
        ("- cluster: 0\n  ids:\n  - T1\n  - T999", "line 5: no row has the id 'T999'"),
        ("- cluster: zero", "line 2: 'zero' is not the number of a cluster"),
        ("- name: New\n  words: [s0word1]", "line 2: this topic has no `cluster`"),
        ("- cluster: 0\n  cluster: 1", "line 3: cluster is given twice"),
    ],
)
def test_a_mistake_names_its_line(fitted, tmp_path, topics, message):
    (path := tmp_path / "topics.yaml").write_text(f"topics:\n{topics}")
    with pytest.raises(InputError, match=message):
        dc.load(fitted / "result").edit(taxonomy=path)


@pytest.mark.parametrize("count", [12, 300])
def test_a_pipeline_keeps_it_all_and_forgets_a_pin(cli, tmp_path, count):
    desk = Desk(cli, tmp_path)
    desk.night("1.csv", tickets(0, 600, 6))
    clusters, leaves = desk.latest.rows.cluster.tolist(), desk.latest.rows.leaf.tolist()
    topics = [
        {"name": "Cards", "cluster": clusters[:2], "leaves": {leaves[0]: "Debit"}},
        {"cluster": clusters[2], "ids": ["T333"]},
    ]
    (path := tmp_path / "topics.yaml").write_text(
        yaml.safe_dump({"themes": [{"name": "Money", "topics": topics}]})
    )
    desk.edit("--taxonomy", path)
    desk.night("2.csv", tickets(600, count, 6))
    result = desk.latest
    assert result.rows.cluster[[601, 333]].tolist() == [min(clusters[:2]), clusters[2]]
    assert result.themes.set_index("name")["size"]["Money"] == (600 + count) // 2 + 1
    assert result.summary["tree"]["rows"][result.rows.leaf[600]]["name"] == "Debit"
    (tmp_path / "ids").write_text("T333")
    desk.command("forget", "--ids", tmp_path / "ids")
    files = (path for path in desk.out.rglob("*") if path.is_file())
    assert not [path for path in files if b"T333" in path.read_bytes()]


def test_classify_agrees_with_predict_from_threads_and_reads_no_file(fitted, monkeypatch):
    result = dc.load(fitted / "result")
    texts = [*FRAME.text[:20], "<b>s0word1</b> s1word2", "nothing known", "N/A", ""]
    expected = result.predict(pd.Series(texts), typicality=True)
    with ThreadPoolExecutor(4) as threads:
        found = pd.concat(threads.map(result.classify, texts), ignore_index=True)
    shared = ["cluster", "probability", "typicality"]
    for each in (found, result.classify(texts)):
        pd.testing.assert_frame_equal(each[shared], expected[shared], check_dtype=False, atol=1e-5)
    assert found.cluster_name[0] == result.clusters.name[found.cluster[0]]
    monkeypatch.chdir(fitted)
    assert result.classify(["in.csv", None]).cluster.tolist() == [-1, -1]
    assert result.classify([]).empty
    with pytest.raises(InputError, match="takes strings"):
        result.classify([fitted / "in.csv"])
