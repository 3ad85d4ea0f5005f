"""`dcocluster report`."""

import gzip
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from dcocluster import plots

FROZEN = Path(__file__).with_name("frozen")


@pytest.fixture
def result(text_result, tmp_path):
    return shutil.copytree(text_result, tmp_path / "result")


def test_the_page_is_rebuilt_without_the_input(cli, corpus, tmp_path):
    source, out = shutil.copy(corpus[0], tmp_path), tmp_path / "result"
    outcome = cli("fit", source, *corpus[1:], "--rows", 3, "--n-init", 1, "--out", out)
    assert f"Report: {out}/report.html" in outcome.out
    page, files = (out / "report.html").read_bytes(), sorted(out.iterdir())
    Path(source).unlink()
    (out / "report.html").write_text("stale")
    outcome = cli("report", out)
    assert (outcome.status, outcome.out) == (0, f"{out}/report.html\n")
    assert (out / "report.html").read_bytes() == page
    assert sorted(out.iterdir()) == files


@pytest.mark.parametrize(
    ("kind", "figures"),
    [
        ("map", ["map", "matrix", "profiles", "convergence"]),
        ("seriation", ["seriation", "profiles"]),
    ],
)
def test_format_version_1_is_still_read(cli, tmp_path, kind, figures):
    result = shutil.copytree(FROZEN / kind, tmp_path / kind)
    assert cli("report", result).status == 0
    assert "apples" in (result / "report.html").read_text(encoding="utf-8")
    assert list(plots.figures(result)) == figures


def packed(content):
    return gzip.compress(json.dumps(content).encode())


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.unlink(), "is missing"),
        (lambda path: path.write_bytes(path.read_bytes()[:500]), "is damaged"),
        (lambda path: path.write_text("text"), "is damaged"),
        (
            lambda path: path.write_bytes(packed({"format_version": 1, "findings": {}})),
            "is damaged",
        ),
        (lambda path: path.write_bytes(packed({"format_version": 99})), "Upgrade dcocluster"),
    ],
    ids=["missing", "cut short", "not gzip", "incomplete", "newer"],
)
def test_unusable_findings_are_named(cli, result, damage, message):
    page = (result / "report.html").read_bytes()
    damage(result / "report.json.gz")
    outcome = cli("report", result)
    assert outcome.status == 2
    assert f"{result}/report.json.gz" in outcome.err
    assert message in outcome.err
    assert (result / "report.html").read_bytes() == page


@pytest.mark.parametrize("entry", ["n_rows", "column_clusters", "input"])
def test_a_damaged_summary_is_named(cli, result, entry):
    summary = json.loads((result / "summary.json").read_text())
    del summary[entry]
    (result / "summary.json").write_text(json.dumps(summary))
    outcome = cli("report", result)
    assert outcome.status == 2
    assert "summary.json is damaged" in outcome.err


def test_a_missing_result_is_named(cli, tmp_path):
    outcome = cli("report", tmp_path / "nowhere")
    assert outcome.status == 2
    assert "nowhere does not exist" in outcome.err


def test_writing_a_page_does_not_import_plotly(result):
    code = (
        "import sys; from dcocluster._cli.app import run;"
        "assert run(['report', sys.argv[1]]) == 0; assert 'plotly' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code, result], check=False).returncode == 0
