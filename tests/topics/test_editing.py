import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from sklearn.metrics import normalized_mutual_info_score

import dcocluster
from dcocluster import InputError


def test_cuts_are_nested_and_end_at_the_leaves(planted, tree, caplog):
    coarse, fine = tree.edit(rows=3), tree.edit(rows=9)
    assert (len(coarse.clusters), len(fine.clusters)) == (3, 9)
    assert coarse.rows.cluster.groupby(fine.rows.cluster).nunique().max() == 1
    assert fine.clusters["size"].tolist() == fine.rows.cluster.value_counts().tolist()
    pd.testing.assert_frame_equal(fine.predict(planted.X, typicality=True), fine.rows, atol=1e-6)
    with caplog.at_level("INFO", "dcocluster"):
        assert coarse.edit(rows=500).rows.cluster.equals(tree.rows.leaf)
    assert "only 20 leaves" in caplog.text


def test_merges_splits_and_names_leave_the_other_clusters_alone(bbc, bbc_tree, tmp_path, cli):
    bbc_tree.save(tmp_path / "old")
    changes = "--merge", "1,2", "--split", 0, "--name", "2==<b>Both", "--name", "3=Third"
    outcome = cli("edit", tmp_path / "old", "--out", tmp_path / "new", *changes)
    assert "=<b>Both" in outcome.out
    assert "next best clusters are left out" in outcome.err
    new, old, added = (
        dcocluster.load(tmp_path / "new"),
        bbc_tree.rows.cluster,
        len(bbc_tree.clusters),
    )
    assert new.rows.cluster.replace(added, 0).equals(old.replace(2, 1))
    assert 0 < (new.rows.cluster == added).sum() <= (new.rows.cluster == 0).sum()
    assert new.clusters.set_index("cluster").name[[1, 3]].tolist() == ["=<b>Both", "Third"]
    expected = normalized_mutual_info_score(bbc.label, new.rows.cluster)
    assert new.summary["agreement"]["nmi"] == pytest.approx(expected)
    assert new.predict(bbc).cluster.equals(new.rows.cluster)
    assert pd.read_parquet(tmp_path / "new/rows.parquet").cluster.equals(new.rows.cluster)
    assert "Cluster 1: =&lt;b&gt;Both" in (tmp_path / "new/report.html").read_text()
    assert cli("info", tmp_path / "new").status == 0

    bbc.to_csv(tmp_path / "bbc.csv", index=False)
    assert (
        cli("export", tmp_path / "new", tmp_path / "bbc.csv", "--out", tmp_path / "o.csv").status
        == 0
    )
    assert pd.read_csv(tmp_path / "o.csv").cluster.equals(new.rows.cluster)


def test_a_result_of_the_first_release_can_be_merged_and_named(tmp_path):
    frozen = Path(__file__).parents[1] / "results/frozen"
    old = dcocluster.load(shutil.copytree(frozen / "mixed-1", tmp_path / "old"))
    new = old.edit(merge=[0, 1], name={0: "All"})
    assert new.rows.cluster.equals(old.rows.cluster.replace(1, 0))
    assert new.clusters.name[0] == "All"
    assert new.predict(frozen / "mixed-1.csv").cluster.equals(new.rows.cluster)
    with pytest.raises(InputError, match="split needs a tree"):
        old.edit(split=0)
    with pytest.raises(InputError, match="too old"):
        old.predict(frozen / "mixed-1.csv", typicality=True)


def test_a_frozen_tree_opens_whole(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "released/tree-3.zip") as archive:
        archive.extractall(tmp_path)
    result = dcocluster.load(tmp_path / "result")
    placed = result.predict(tmp_path / "input.csv", typicality=True)
    pd.testing.assert_frame_equal(placed, result.rows, atol=1e-4)
    assert result.edit(rows=2).rows.cluster.nunique() == 2


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({}, "nothing to change"),
        ({"merge": [1]}, "two clusters or more"),
        ({"merge": "1,x"}, "takes numbers"),
        ({"merge": [1, 99]}, "cluster 99, which does not exist"),
        ({"split": 0}, "is a leaf"),
        ({"name": "Sport"}, "3=Sport"),
    ],
)
def test_bad_edits_are_refused(tree, edits, message):
    with pytest.raises(InputError, match=message):
        tree.edit(**edits)
