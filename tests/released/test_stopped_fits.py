"""Frozen checkpoints, each beside the file that was being fitted."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import dcocluster


def unpacked(name, folder):
    shutil.unpack_archive(Path(__file__).with_name(f"stopped-{name}.zip"), folder)
    return folder / "result"


def test_a_fit_of_text_goes_on_by_the_rules_that_it_began_with(cli, tmp_path):
    """The first release kept markup and function words, and did not refine."""
    out, options = unpacked("text-1", tmp_path), ("--rows", 3, "--n-init", 20, "--resume")
    outcome = cli("fit", tmp_path / "documents.csv", *options, "--out", out)
    assert "Resuming from the checkpoint" in outcome.err
    assert "der" in set(dcocluster.load(out).columns.name)
    theirs, ours = (pd.read_csv(folder / "rows.csv") for folder in (tmp_path, out))
    pd.testing.assert_frame_equal(ours, theirs, atol=0.01)


def test_a_tree_grows_on(cli, tmp_path):
    out = unpacked("tree-3", tmp_path)
    outcome = cli("fit", tmp_path / "counts.npz", "--resume", "--out", out)
    assert "Resuming from the checkpoint at round 1" in outcome.err
    assert dcocluster.load(out).summary["tree"]["n_leaves"] > 1


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("starts-3", "fit --rows 6 --n-init 8"),
        ("ascent-3", "fit --rows 6"),
        ("selection-3", "select --rows 2:7"),
        ("many-3", "fit --rows 66"),
        ("topics-4", "fit"),
    ],
)
def test_each_stage_ends_in_the_clusters_of_an_unbroken_fit(cli, tmp_path, name, command):
    out = unpacked(name, tmp_path)
    outcome = cli(*command.split(), tmp_path / "in.csv", "--resume", "--out", out)
    assert "Resuming from the checkpoint" in outcome.err
    theirs, ours = (pd.read_csv(folder / "rows.csv") for folder in (tmp_path, out))
    assert list(ours) == list(theirs)
    assert adjusted_rand_score(theirs.cluster, ours.cluster) > 0.95
