"""Carrying a model over to a changed table."""

import json

import numpy as np
import pandas as pd
import pytest

from dcocluster._describe import moves
from dcocluster.datasets import make_bernoulli, make_counts, make_gaussian, make_mixed
from tests.pipeline.projects import planted_documents


def frame(planted):
    table = planted.X.toarray() if hasattr(planted.X, "toarray") else planted.X
    table = pd.DataFrame(table).rename(columns=lambda name: f"c{name}")
    table.insert(0, "id", [f"=row{at}" for at in range(len(table))])
    return table, planted.row_labels


CASES = {
    "vem": (make_counts(240, 60, 3, 4, random_state=0), {"cols": 4}),
    "croki2": (make_counts(240, 60, 3, 4, random_state=0), {"cols": 4, "algorithm": "croki2"}),
    "diagonal": (make_counts(240, 60, 3, 3, random_state=0), {"diagonal": "true"}),
    "bernoulli": (make_bernoulli(240, random_state=0), {"cols": 2, "model": "bernoulli"}),
    "gem": (make_gaussian(240, random_state=0), {"cols": 2, "algorithm": "gem"}),
    "mixed": (make_mixed(240, 12, missing=0.05, random_state=0), {"cols": 2, "model": "mixed"}),
}


@pytest.mark.parametrize("case", CASES)
def test_numbers_stay_when_sizes_swap_and_columns_come_go_and_move(project, case, monkeypatch):
    monkeypatch.setattr(moves, "_BUCKET_ROWS", 100)
    planted, settings = CASES[case]
    table, truth = frame(planted)
    arguments = ["--set=input.text_column=", "--set=fit.rows=3"]
    arguments += [f"--set=fit.{key}={value}" for key, value in settings.items()]
    # The smallest cluster of the first night is the largest of the second, and the reverse.
    place = pd.Series(truth).groupby(truth).cumcount().to_numpy()
    first, second = (table[place < np.array(it)[truth]] for it in ([80, 60, 40], [40, 60, 80]))
    new, dropped = table.columns[1], table.columns[-1]
    project.deliver("table.csv", first.drop(columns=new))
    project.run(*arguments)
    rows, columns = project.clusters(), project.clusters("columns")

    project.deliver("table.csv", second.drop(columns=dropped).iloc[:, ::-1])
    project.run(*arguments)
    now, drift = project.clusters(), project.json("summary")["drift"]
    kept = rows.index.intersection(now.index)
    assert (now[kept] == rows[kept]).mean() >= 0.95
    assert (drift["continued"], drift["n_old_rows"], drift["n_new_columns"]) == (True, 140, 1)
    sizes = [each["size_after"] for each in drift["clusters"]]
    assert sizes == sorted(sizes)
    columns_now = project.clusters("columns")
    assert (columns_now.drop(new)[columns.index[:-1]] == columns[:-1]).mean() >= 0.9
    if case != "diagonal":
        peers = table.columns[1:][planted.column_labels == planted.column_labels[0]]
        assert columns_now[new] == columns[peers.intersection(columns.index)].mode()[0]


def test_a_matrix_without_names_may_grow_wider(project):
    counts = make_counts(240, 60, 3, 4, row_total=400, random_state=0).X.toarray().astype(int)
    arguments = "--set=input.text_column=", "--set=input.id_column=", "--set=fit.rows=3"
    for name, rows in [("a.svm", counts[:200, :55]), ("b.svm", counts[200:])]:
        lines = ["0 " + " ".join(f"{j + 1}:{x}" for j, x in enumerate(row) if x) for row in rows]
        project.fs.pipe_file(f"{project.path}/incoming/{name}", "\n".join(lines).encode())
        project.run(*arguments)
    drift = project.json("summary")["drift"]
    assert (drift["continued"], drift["n_new_columns"], drift["n_moved_rows"]) == (True, 5, 0)


def test_a_column_that_changes_type_does_not_end_the_continuity(project):
    table = frame(CASES["mixed"][0])[0]
    arguments = "--set=input.text_column=", "--set=fit.rows=3", "--set=fit.model=mixed"
    for change in ({}, {"cbernoulli_0": np.linspace(-5, 5, len(table))}):
        project.deliver("table.csv", table.assign(**change))
        project.run(*arguments)
    drift = project.json("summary")["drift"]
    assert (drift["continued"], drift["n_new_columns"], drift["n_moved_rows"]) == (True, 0, 0)


def test_a_table_with_none_of_the_old_columns_starts_afresh(project):
    documents = planted_documents()
    project.deliver("a.csv", documents)
    project.run()
    project.deliver("a.csv", documents.assign(text=documents["text"].str.replace("o", "u")))
    assert "none of the previous model's columns" in project.run().err
    assert project.json("summary")["drift"]["continued"] is False


def test_rows_that_share_a_name_are_matched_in_order(project, monkeypatch):
    monkeypatch.setattr(moves, "_BUCKET_ROWS", 100)
    documents = planted_documents().assign(id="same")
    for name, rows in [("a.csv", documents[:300]), ("b.csv", documents[300:])]:
        project.deliver(name, rows)
        project.run()
    drift = project.json("summary")["drift"]
    assert (drift["n_old_rows"], drift["n_new_rows"], drift["n_moved_rows"]) == (300, 30, 0)


def test_new_topics_show_in_the_terms_and_call_for_a_fresh_start(project):
    def documents(name, topics, count, shared=""):
        rng = np.random.default_rng(count)
        words = [[f"{topic}{letter}" for letter in "abcdefghijklmnopqrstuvwx"] for topic in topics]
        texts = [shared + " ".join(rng.choice(words[at % len(words)], 30)) for at in range(count)]
        return pd.DataFrame({"id": [f"{name}{at}" for at in range(count)], "text": texts})

    arguments = "--set=fit.rows=3", "--set=fit.cols=5"
    project.deliver("a.csv", documents("old", ["cat", "dog", "eel"], 30))
    project.run(*arguments)
    # Two large topics arrive, and one shared word draws both into the same small cluster.
    project.deliver("b.csv", documents("new", ["fox", "gnu"], 200, shared="cata " * 3))
    outcome = project.run(*arguments)
    continued = project.json("summary")
    grown = max(continued["drift"]["clusters"], key=lambda each: each["size_after"])
    assert continued["drift"]["fresh_start_better"] is True, json.dumps(continued["drift"])
    assert "Run with --fresh" in outcome.err
    assert {term[:3] for term in grown["terms_came"]} <= {"fox", "gnu"}
    assert {term[:3] for term in grown["terms_went"]} == {"cat"}
    assert grown["terms_came"]
    project.run(*arguments, "--fresh")
    assert project.json("summary")["criterion"] > continued["criterion"]
