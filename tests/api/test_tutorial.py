"""Every block of the tutorial runs, in order."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd

import dcocluster as dc
from dcocluster import datasets

TUTORIAL = Path(__file__).parents[2] / "docs/tutorial.md"
SHELL = {"cp": shutil.copy, "mkdir": lambda name: Path(name).mkdir()}


def test_the_tutorial_runs(cli, monkeypatch):
    whole = datasets.load_demo_corpus()
    fewer = type(whole)(*(each[::5] for each in whole))
    monkeypatch.setattr(datasets, "load_demo_corpus", lambda: fewer)
    names = {}
    for language, code in re.findall(r"```(\w*)\n(.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "yaml":
            Path("routing.yaml" if "topic_column" in code else "nightly.yaml").write_text(code)
        elif language == "sh":
            for program, *arguments in map(shlex.split, code.splitlines()):
                if program == "dcocluster":
                    assert (outcome := cli(*arguments)).status == 0, outcome.err
                else:
                    SHELL[program](*arguments)
    exported, latest = pd.read_csv("topics.csv"), dc.load("topics")
    assert exported.cluster.tolist() == names["joined"].cluster.tolist()
    assert "Runner-up" in set(exported.cluster_name)
    assert (len(latest.rows), latest.clusters.name[0]) == (len(fewer.ids), "Largest topic")
    assert "signal" in set(names["router"].clusters.name)
    assert Path("topics/latest/report.html").exists()
