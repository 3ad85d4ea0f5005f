"""The page, in a real browser."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from dcocluster.datasets import make_counts, make_mixed

PHONE, DESKTOP = 390, 1280
HOSTILE = ["</script><img src=x>", "<a href='x'>link</a>", "<!--<script>", "%{x} $a$ {{7*7}} &lt;"]


def figure_names(page):
    drawn = page.locator("[data-figure]:has(.main-svg)")
    return drawn.evaluate_all("holders => holders.map(holder => holder.dataset.figure)")


def hover_text(page, selector, x=0.5, y=0.5):
    target = page.locator(selector).first
    target.evaluate("element => element.scrollIntoView({block: 'center'})")
    box = target.bounding_box()
    page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"], steps=2)
    return page.locator(".hovertext").first.text_content()


def overlapping_labels(page, selector):
    boxes = page.locator(selector).evaluate_all(
        "labels => labels.map(label => label.getBoundingClientRect().toJSON())"
    )
    assert len(boxes) >= 3
    middles = np.sort([(box["top"] + box["bottom"]) / 2 for box in boxes])
    size = page.locator(selector).first.evaluate("e => parseFloat(getComputedStyle(e).fontSize)")
    return int((np.diff(middles) < size).sum())


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
@pytest.mark.parametrize("n_clusters", [3, 100])
def test_the_page_fits_the_screen(open_report, result_of, corpus, n_clusters, width):
    result = result_of("fit", *corpus, "--rows", n_clusters, "--n-init", 1, "--max-iter", 5)
    page = open_report(result, width)
    assert figure_names(page) == ["matrix", "agreement", "convergence"]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    plot = page.locator("[data-figure=matrix] .nsewdrag").bounding_box()
    assert plot["width"] > 0.65 * width
    assert plot["y"] < 450
    assert overlapping_labels(page, "[data-figure=matrix] .ytick text") == 0
    sizes = pd.read_csv(result / "rows.csv")["cluster"].value_counts()
    assert page.locator("#rows .card").count() == len(sizes)
    assert f"{sizes[0]} rows" in page.inner_text("#row-cluster-0")


def test_search_finds_a_terms_clusters(open_report, text_result):
    summary = json.loads((text_result / "summary.json").read_text())
    term = summary["row_clusters"][1]["terms"][0]
    column_cluster = pd.read_csv(text_result / "columns.csv", index_col=0)["cluster"][term]
    page = open_report(text_result)
    page.fill("#query", f" {term.upper()}")
    assert page.inner_text("#matches h3").split("\n") == [term, f"Column cluster {column_cluster}"]
    assert page.inner_text("#matches td a") == "Cluster 1"
    page.fill("#query", "worda")
    assert page.inner_text("#found") == "The first 6 of 26 matches."
    page.fill("#query", "absent")
    assert page.locator("#matches .card").count() == 0
    assert "Nothing matches" in page.inner_text("#found")
    page.click("#row-cluster-1 .chip")
    assert page.input_value("#query") == term
    assert page.locator("#matches .card").count() == 1


def test_hover_names_a_cell(open_report, text_result):
    text = hover_text(open_report(text_result), "[data-figure=matrix] .nsewdrag", 0.3, 0.3)
    for part in ("Row cluster", "Column cluster", "word", "Observed / expected"):
        assert part in text


def test_a_map_shows_excerpts_and_terms(open_report, result_of, corpus):
    page = open_report(result_of("map", *corpus, "--grid", 4, "--n-init", 1))
    assert page.locator("[data-figure=map] .scatterlayer .point").count() == 600
    assert page.locator("[data-figure=map] .annotation-text", has_text="word").count() >= 3
    text = hover_text(page, "[data-figure=map] .scatterlayer .point")
    documents = pd.read_csv(corpus[0], index_col="id")
    name = text.split()[0]
    assert text.startswith(f"{name} {documents['label'][name]}{documents['text'][name][:20]}")


@pytest.mark.parametrize(
    ("command", "hovered"),
    [
        (("fit", "--rows", 2), "[data-figure=matrix] .nsewdrag"),
        (("map", "--grid", 3), "[data-figure=map] .scatterlayer .point"),
        (("seriate",), "[data-figure=profiles] .nsewdrag"),
    ],
    ids=["fit", "map", "seriate"],
)
def test_markup_in_the_data_shows_as_text(open_report, result_of, tmp_path, command, hovered):
    X = make_counts(60, 4, 2, 2, random_state=0).X.toarray()
    frame = pd.DataFrame(X, columns=HOSTILE)
    frame.insert(0, "id", [f"{HOSTILE[0]}{at}" for at in range(60)])
    frame.insert(1, "label", HOSTILE * 15)
    frame.to_csv(path := tmp_path / "<img src=y>.csv", index=False)
    options = ("--id-column", "id", "--label-column", "label")
    page = open_report(result_of(command[0], path, *command[1:], *options))

    assert page.inner_text("h1") == "<img src=y>.csv"
    assert HOSTILE[0] in page.inner_text("#rows .card")
    for name in ("agreement", "profiles"):
        ticks = page.locator(f"[data-figure={name}] .ytick text").all_text_contents()
        assert sorted(ticks) == sorted(HOSTILE)
    text = hover_text(page, hovered, y=0.4)
    assert any(name in text for name in HOSTILE)
    page.fill("#query", "</script>")
    assert page.inner_text("#matches h3").startswith(HOSTILE[0])
    assert page.locator("img, a[href='x'], svg a").count() == 0


def test_a_selection_on_a_mixed_table(open_report, result_of, tmp_path):
    frame = make_mixed(120, 2, 3, 1, missing=0.05, random_state=0).X
    frame.to_csv(path := tmp_path / "mixed.csv", index=False)
    result = result_of("select", path, "--model", "mixed", "--rows", "2:4", "--n-init", 1)
    page = open_report(result, PHONE)
    assert figure_names(page) == ["matrix", "profiles", "selection", "convergence"]
    best = json.loads((result / "summary.json").read_text())["selection"]["best"]
    assert f"{best['n_row_clusters']} × {best['n_col_clusters']}" in page.inner_text("#selection")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE


def test_drift(open_report, text_result, tmp_path, cli):
    result = shutil.copytree(text_result, tmp_path / "result")
    summary = json.loads((result / "summary.json").read_text())
    sizes = {"size_before": 150, "size_after": 200, "moved_in": 4, "moved_out": 3}
    terms = {"terms_came": [HOSTILE[0]], "terms_went": ["fax"]}
    summary["drift"] = {
        "previous": "monday",
        "continued": True,
        "n_old_rows": 450,
        "n_new_rows": 150,
        "n_moved_rows": 11,
        "n_new_columns": 2,
        "fresh_start_better": True,
        "clusters": [{"cluster": cluster, **sizes, **terms} for cluster in range(3)],
    }
    (result / "summary.json").write_text(json.dumps(summary))
    assert cli("report", result).status == 0
    page = open_report(result, PHONE)
    text = page.inner_text("#drift")
    for part in ("since monday", "11 changed cluster", "fresh start", HOSTILE[0], "fax"):
        assert part in text
    assert page.locator("[data-figure=drift] .barlayer .point").count() == 6
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE
