"""A Result, and the functions that give one."""

import doctest
import gc
import os
import pickle
import re
from pathlib import Path

import pandas as pd
import pytest

import dcocluster as dc
from dcocluster import InputError, RunError, plots
from dcocluster._api import functions
from tests.failures.processes import ROOT
from tests.s3 import s3_bucket  # noqa: F401


def test_topics_are_named_saved_loaded_and_place_new_text(cli, frame, result):
    assert list(result.clusters) == ["cluster", "name", "size", "terms", "theme"]
    assert (
        result.clusters["size"].tolist() == result.rows.cluster.value_counts().sort_index().tolist()
    )
    assert all(it.terms[0] in it.name for it in result.clusters.itertuples())
    result.save("saved")
    loaded = dc.load("saved")
    assert cli("info", "saved").status == 0
    assert Path("saved/report.html").exists()
    pd.testing.assert_frame_equal(loaded.clusters, result.clusters)
    pd.testing.assert_frame_equal(loaded.predict(frame), result.rows, atol=1e-6)
    placed = loaded.predict([frame.text[7], "nothing known"], top=2)
    assert placed.cluster.tolist() == [result.rows.cluster[7], -1]
    assert "cluster_2" in placed
    assert "matrix" in plots.figures(loaded)
    with pytest.raises(InputError, match="Add overwrite=True"):
        result.save("saved")
    loaded.save("saved", overwrite=True)


def test_saved_on_s3(result, s3_bucket):  # noqa: F811
    result.save(f"{s3_bucket}/saved")
    pd.testing.assert_frame_equal(dc.load(f"{s3_bucket}/saved").rows, result.rows)


def test_names_come_back_exactly_and_stay_text_in_a_notebook(frame):
    names = ["=1+1", "'=1+1", "'x", "-5", "007", "NA", "", 'a "b",\nc', "<b>"]
    table = pd.DataFrame({"id": names, "<script>x": range(9), "b": [5, 1, 0] * 3})
    result = dc.fit(table, rows=2, id_column="id")
    assert result.rows.name.tolist() == names
    page = result._repr_html_()
    assert "&lt;script&gt;x" in page
    assert "<script>" not in page
    assert "9 rows in 2 clusters" in repr(result)


def test_an_unsaved_result_pickles_and_tidies_up(frame):
    result = dc.fit(frame, rows=2, n_init=1)
    folder, rows, packed = result._url, result.rows, pickle.dumps(result)
    del result
    gc.collect()
    assert not os.path.exists(folder)
    pd.testing.assert_frame_equal(pickle.loads(packed).predict(frame), rows, atol=1e-6)


def test_a_result_never_mixes_with_the_one_that_replaced_it(frame):
    first = dc.fit(frame, rows=2, n_init=1, out="result")
    dc.fit(frame, rows=3, n_init=1, out="result", overwrite=True)
    with pytest.raises(RunError, match="was replaced"):
        first.rows  # noqa: B018


def test_a_range_selects(frame):
    result = dc.fit(frame, rows=range(3, 6), cols=6, n_init=1)
    assert result.summary["selection"]["best"]["n_row_clusters"] == len(result.clusters) == 4


def test_run_gives_the_latest_result_and_ingest_appends(frame):
    frame[:100].to_csv("a.csv", index=False)
    Path("p.yaml").write_text(
        "version: 1\ninput: {sources: a.csv}\nfit: {rows: 4}\noutput: {path: out}"
    )
    assert dc.run("p.yaml", dry_run=True) is None
    assert not Path("out").exists()
    changes = {"fit.rows": 3, "fit.n_init": 1, "input.text_column": ["text"]}
    results = [dc.run("p.yaml", set=changes) for _ in range(2)] + [dc.load("out/latest")]
    assert [len(each.clusters) for each in results] == [3, 3, 3]
    assert os.listdir("out/runs") == ["000001"]
    dc.ingest("a.csv", "docs.zarr")
    store = dc.ingest(frame[100:], "docs.zarr", append=True)
    assert results[0].predict(store).name.tolist() == frame.id.tolist()


def test_a_notebook_shows_progress_in_place_and_then_the_topics():
    from jupyter_client.manager import start_new_kernel

    code = "import dcocluster; dcocluster.fit(['red fox', 'red hen', 'blue sea'] * 9, rows=2)"
    (manager, client), shown = start_new_kernel(), []
    try:
        client.execute_interactive(code, output_hook=shown.append, timeout=120)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    data = [(it["msg_type"], it["content"]["data"]) for it in shown if "data" in it["content"]]
    assert data[0] == ("display_data", {"text/plain": "Reading: 27 documents so far"})
    assert data[-2] == ("update_display_data", {"text/plain": ""})
    assert "<td>blue sea</td>" in data[-1][1]["text/html"]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_examples_run(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})


def test_the_docstrings_examples_run():
    failed, attempted = doctest.testmod(functions)
    assert attempted
    assert not failed
