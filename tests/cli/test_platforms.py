"""What differs on Windows."""

import ntpath
import os
import subprocess
import sys
from types import SimpleNamespace

from dcocluster._io import urls
from dcocluster._io.yaml_files import compose
from dcocluster._pipeline import pipeline


def test_paths_with_backslashes_compare_with_those_that_are_listed(monkeypatch):
    windows = SimpleNamespace(path=ntpath, sep="\\", fspath=os.fspath)
    text = (
        b"version: 1\ninput: {sources: [in\\docs, 'D:\\more']}\nfit: {rows: 2}\noutput: {path: out}"
    )
    monkeypatch.setattr(urls, "os", windows)
    monkeypatch.setattr(pipeline, "os", windows)
    monkeypatch.setattr("dcocluster._pipeline.document.read_yaml", lambda *_: compose(text, ""))
    assert (
        urls.absolute("C:\\work\\in\\..\\a.csv")
        == urls.absolute("C:/work/a.csv")
        == "C:/work/a.csv"
    )
    read = pipeline.read_pipeline("C:\\work\\nightly.yaml")
    assert (read.sources, read.path) == (["C:/work/in/docs", "D:/more"], "C:/work/out")


def test_a_console_that_cannot_show_greek_does_not_fail_a_fit(tmp_path):
    (tmp_path / "λέξεις.txt").write_text("θάλασσα πλοίο\nβουνό χιόνι\n" * 5, encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-m", "dcocluster", "fit", "λέξεις.txt", "--rows=2", "--out=έξοδος"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert b"10 rows in 2 clusters" in done.stdout
    assert "θάλασσα" in (tmp_path / "έξοδος/columns.csv").read_text(encoding="utf-8")
