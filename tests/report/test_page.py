"""The page, in a real browser."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dcocluster._describe import sampling
from dcocluster.datasets import make_counts, make_mixed
from tests.report.browsing import (
    PHONE,
    assert_sound,
    download,
    follow,
    sections,
    settle,
    summary_of,
    tap,
    texts,
    tip_at,
)

HOSTILE = ["</script><img src=x>", "<a href='x'>link</a>", "<!--<script>", "$title ${a} &lt;"]
THEMES = {
    "oil price barrel crude": "market trade profit bank",
    "share price 原油 价格": "market trade profit bank",
    "goal striker penalty keeper": "match team coach season",
    "serve racket volley tennis": "match team coach season",
}


@pytest.fixture(scope="module")
def news(tmp_path_factory):
    """Four topics in two themes. The first is rare until the last three of twelve months."""
    rng, common = np.random.default_rng(0), [f"filler{a}{b}" for a in "abcdef" for b in "abcdef"]
    frame = pd.DataFrame({"id": [f"doc{at}" for at in range(400)], "topic": np.arange(400) % 4})
    words = [f"{own} {own} {theme}".split() for own, theme in THEMES.items()]
    frame["text"] = [
        " ".join([*rng.choice(words[topic], 12), *rng.choice(common, 5)]) for topic in frame.topic
    ]
    months = rng.integers(np.where(frame.topic == 0, 10, 1), 13)
    frame["date"] = [f"2024-{month:02}-15" for month in months]
    frame[HOSTILE[1]] = rng.choice(HOSTILE, 400)
    frame.loc[0, ["id", "text"]] = HOSTILE[0], f"{HOSTILE[0]} Oil price spoil {frame.text[0]}"
    frame.loc[399, "text"] = ""
    frame.to_csv(path := tmp_path_factory.mktemp("news") / "<img src=y>.csv", index=False)
    return path, frame.set_index("id")


@pytest.fixture(scope="module")
def tree(result_of, news):
    """Cut at the themes, so that the topics are subtopics. The first has a name."""
    roles = "--text-column", "text", "--id-column", "id", "--label-column", "topic"
    kept = "--time-column", "date", "--keep-columns", HOSTILE[1], "--keep-markup"
    fitted = result_of("fit", news[0], *roles, *kept, "--typicality")
    return result_of("edit", fitted, "--rows", 2, "--name", f"0={HOSTILE[0]} Money")


@pytest.fixture(scope="module")
def rows(tree):
    return pd.read_csv(tree / "rows.csv", index_col="name")


def test_the_tree_leads_to_topics_subtopics_and_documents(open_report, tree, rows, news):
    page, clusters = open_report(tree), summary_of(tree)["row_clusters"]
    assert page.inner_text("h1") == "<img src=y>.csv"
    assert "400 documents in 2 topics" in page.inner_text("#lead")
    assert texts(page, "#tree .name")[1:] == [f"{it['cluster']}{it['name']}" for it in clusters]
    assert_sound(page)

    follow(page, page.click, "#tree li >> nth=1")
    assert page.url.endswith("#topic=0")
    assert page.inner_text("main h2") == f"{HOSTILE[0]} Money"
    assert f"{clusters[0]['stability']:.0%} stable" in page.inner_text(".facts")
    assert texts(page, "#words a")[:3] == clusters[0]["terms"][:3]
    assert sum(map(int, texts(page, "#children small"))) == clusters[0]["size"]
    assert set(texts(page, "#columns li:first-child .chip")[:2]) <= set(clusters[0]["terms"])
    assert set(texts(page, "#table .names a")) == set(texts(page, "#children .topic"))

    own = rows.typicality[rows.cluster == 0].sort_values()
    for order, expected in [("Typical first", own[::-1]), ("Atypical first", own)]:
        page.select_option("#documents select", order)
        np.testing.assert_allclose(own[texts(page, "#documents b")], expected[:6], atol=0.002)
    page.click("#documents .more")
    assert len(texts(page, "#documents b")) == 30

    follow(page, page.click, "#children .topic")
    subtopic = page.inner_text("main h2")
    name = page.inner_text("#documents b")
    follow(page, page.click, "#documents .row")
    page.reload()
    settle(page)
    assert page.inner_text("main h2") == page.inner_text("[aria-selected=true] .name") == subtopic
    assert page.inner_text("dialog h2") == name
    topic, text, date, kept = news[1].loc[name]
    assert page.inner_text("blockquote") == text
    assert "cut" not in page.inner_text("dialog")
    assert texts(page, "dialog dd") == [str(topic), kept, date]
    assert set(text.split()) & set([*THEMES][topic].split()) <= set(texts(page, "dialog mark"))
    assert_sound(page)
    page.keyboard.press("Escape")
    page.wait_for_url(lambda url: "id=" not in url)


def test_words_go_from_frequent_to_distinctive(open_report, tree):
    page = open_report(tree, "topic=0")
    follow(page, page.click, "#children .topic")
    page.fill("#words input", "0")
    bars = page.locator("#words .bar i:first-child")
    shares = bars.evaluate_all("bars => bars.map(bar => parseFloat(bar.style.width))")
    assert shares == sorted(shares, reverse=True)
    page.fill("#words input", "1")
    lifts = [float(text[:-1]) for text in texts(page, "#words .number")]
    # A word of one topic in four has a lift of 4, and one of a theme 2.
    assert lifts[:3] == pytest.approx([4] * 3, abs=0.3)
    assert min(lifts) < 2.3


def test_the_figures_follow_and_change_the_selection(open_report, tree):
    page = open_report(tree)
    names = texts(page, "#children .topic")
    assert names[1] in tip_at(page, "#table .cells", y=0.9)
    assert "Observed / expected" in page.inner_text("#tip")
    follow(page, page.click, "#table .band >> nth=1")
    assert page.inner_text("main h2") == names[1]
    follow(page, page.click, "#map .label:not(.minor)")
    while page.locator("#children").count():
        follow(page, page.click, "#map .label:not(.minor)")
    assert page.locator("#map .label.chosen").count() == 1
    assert page.get_attribute("#table .band.chosen", "href") == "#" + page.url.split("#")[1]
    assert page.locator("#table .band.dimmed").count() >= 1
    leaf = page.inner_text("main h2")
    follow(page, page.evaluate, "history.back()")
    assert leaf in texts(page, "#children .topic")


def test_search_finds_topics_and_documents(open_report, tree, news):
    page = open_report(tree, width=PHONE)
    page.fill("#query", " OIL prices")
    follow(page, page.click, "#found-topics .topic")
    assert {news[1].topic[name] for name in texts(page, "#documents b")} == {0}
    page.fill("#query", "oil price")
    has = news[1].text.str.lower().str.contains
    count = (has(r"\boil\b") & has("price")).sum()
    assert f"oil: in {has(r'oil').sum()} documents" in page.inner_text("#found-words")
    assert page.inner_text("#found-rows h3") == f"{count} documents"
    page.fill("#query", "oils prices")
    assert page.inner_text("#found-rows h3") == f"{count} documents"
    assert "Other forms count too: oil, price." in page.inner_text("main .note")
    page.fill("#query", "“barrel crude”")
    assert page.inner_text("#found-rows h3") == f"{has('barrel crude').sum()} documents"
    for absent in ("oilfield", "rice", "goalkeeper"):
        page.fill("#query", absent)
        assert page.inner_text("main h2").startswith("Nothing matches")
    page.fill("#query", "money")
    assert texts(page, "#found-topics .topic") == [f"{HOSTILE[0]} Money"]
    page.fill("#query", "原油价格")
    assert "so 原油 and 价格 were searched" in page.inner_text("main .note")
    assert set(texts(page, "#found-rows mark")) == {"原油", "价格"}
    page.fill("#query", "doc3")
    assert page.inner_text("#found-rows b") == "doc3"
    page.fill("#query", "doc399")
    follow(page, page.click, "#found-rows .row")
    assert "It is empty" in page.inner_text("dialog")
    page.click("dialog button")
    page.fill("#query", f"{HOSTILE[0]} spoil")
    assert texts(page, "#found-rows b") == [HOSTILE[0]]
    assert_sound(page)
    follow(page, page.click, "#found-rows .row")
    assert page.inner_text("blockquote").startswith(HOSTILE[0])
    assert texts(page, "blockquote mark")[:2] == ["Oil", "price"]
    assert "sp<mark>" not in page.inner_html("blockquote")
    page.click("dialog button")
    page.fill("#query", "<b>zebra")
    assert page.inner_text("main h2") == "Nothing matches “<b>zebra”"


def test_time_and_kept_columns(open_report, tree, rows, news):
    frame = news[1].join(rows).query("cluster >= 0")
    money = frame.cluster[HOSTILE[0]]
    page = open_report(tree, width=PHONE)
    assert "since 2024-10" in page.inner_text("#rising")
    assert sorted(texts(page, "#kept tr:first-child th")) == sorted(HOSTILE)
    assert_sound(page)

    follow(page, page.click, "#rising .topic")
    assert page.url.endswith(f"#topic={money}")
    follow(page, page.click, "#rising .topic")
    assert set(frame.topic[texts(page, "#documents b")]) == {0}
    assert "Rising." in page.inner_text("#time .note")
    follow(page, page.click, "main .path a >> nth=1")
    last = frame.cluster[frame.date == "2024-12-15"] == money
    expected = ["2024-12-09", f"{last.sum()} documents", f"{last.mean():.0%} of all"]
    assert tip_at(page, "#time svg", x=0.95).split("\n") == expected
    shares = frame[HOSTILE[1]][frame.cluster == money].value_counts(normalize=True)
    assert page.inner_text("#kept b") == HOSTILE[1]
    drawn = [int(text[:-1]) / 100 for text in texts(page, "#kept .number")]
    np.testing.assert_allclose(drawn, shares[texts(page, "#kept [title]")], atol=0.0051)
    assert_sound(page)


def test_edits_outlast_a_reload_and_their_file_applies_them(
    open_report, tree, rows, tmp_path, cli, downloads
):
    page = open_report(tree, "topic=1")
    page.fill(".editor input", HOSTILE[0])
    page.keyboard.press("Enter")
    leaf = rows.leaf[rows.cluster == 0].iloc[0]
    page = open_report(tree, f"leaf={leaf}&id=doc2")
    for menu in ("dialog select", "main .editor select", "main .editor select"):
        page.focus(menu)
        page.select_option(menu, index=1)
        page.keyboard.press("Escape")
    page.click("#edits button >> text=Undo")
    page.reload()
    settle(page)
    assert "3 edits not yet applied" in page.inner_text("#edits")
    assert page.inner_text("#edits code").endswith(f" {tree} --out {tree}-edited")
    assert_sound(page)
    taxonomy = download(page, "#edits button >> text=Download", downloads)
    assert cli("edit", tree, "--taxonomy", taxonomy, "--out", tmp_path).status == 0
    edited = pd.read_csv(tmp_path / "rows.csv", index_col="name")
    assert summary_of(tmp_path)["row_clusters"][1]["name"] == HOSTILE[0]
    assert edited.cluster["doc2"] == 0
    assert set(edited.cluster[(rows.leaf == leaf) & (rows.index != "doc2")]) == {1}


def test_the_page_shows_edits_where_they_are_made(open_report, tree):
    page = open_report(tree, "topic=1")
    name = page.inner_text("main h2")
    page.fill(".editor input", "Sport")
    page.keyboard.press("Enter")
    assert page.inner_text("main h2") == "Sport"
    assert page.evaluate("document.activeElement.ariaLabel") == "New name"
    assert page.inner_text("main .pending") == "Not yet applied: Topic 1 is named “Sport”."
    follow(page, page.click, "#tree li >> nth=1")
    page.focus(merger := "[aria-label='Merge into']")
    page.select_option(merger, "1 Sport")
    assert "is merged into “1 Sport”" in page.inner_text("main .pending")
    assert texts(page, "#tree .edited small") == ["0", "1"]
    follow(page, page.click, "#documents .row")
    page.focus("dialog select")
    assert texts(page, "dialog option")[1:] == ["1 Sport"]
    page.select_option("dialog select", index=1)
    page.reload()
    assert "is pinned to “1 Sport”" in page.inner_text("dialog .pending")
    page.click("dialog button")
    for _ in range(3):
        page.click("#edits button >> text=Undo")
    assert page.locator(".edited, main .pending, #edits:visible").count() == 0
    assert f"1{name}" in texts(page, "#tree .name")


def test_a_dot_opens_its_document_and_every_disc_has_a_name(open_report, tree):
    page = open_report(tree)
    assert len(texts(page, "#map .label:not(.minor)")) == len(texts(page, "#children .topic"))
    tips = (tip_at(page, "#map canvas", x / 40, 0.6).split("\n") for x in range(8, 32))
    name = next(lines[2] for lines in tips if len(lines) > 3).split(" · ")[0]
    page.mouse.down()
    follow(page, page.mouse.up)
    assert page.inner_text("dialog h2") == name


def test_a_tap_shows_values_and_only_a_second_follows(open_report, tree):
    page = open_report(tree, width=PHONE, has_touch=True)
    tap(page, "#time svg >> nth=0")
    assert "documents" in page.inner_text("#tip")
    tap(page, band := "#table .band >> nth=1")
    assert page.is_visible("#tip")
    assert "Observed / expected" in page.inner_text("#tip")
    assert page.url.endswith("#")
    assert page.evaluate("scrollY") > 500
    follow(page, tap, page, band)
    assert page.url.endswith("#topic=1")


def test_the_page_is_dark_if_the_system_is(open_report, tree):
    page = open_report(tree, "id=doc3", color_scheme="dark")
    for selector in ("body", "dialog", "#query"):
        style = page.eval_on_selector(
            selector, "it => [getComputedStyle(it).color, getComputedStyle(it).backgroundColor]"
        )
        ink, paper = (np.mean([*map(int, re.findall(r"\d+", it)[:3])]) for it in style)
        assert ink - paper > 150


def test_back_restores_the_view_and_an_address_knows_when_a_document_is_gone(open_report, tree):
    page = open_report(tree)
    follow(page, page.click, "#tree li >> nth=1")
    page.select_option("#documents select", "Atypical first")
    page.click("#documents .more")
    listed = texts(page, "#documents b")
    follow(page, page.click, "#documents .row >> nth=20")
    follow(page, page.click, "dialog button")
    follow(page, page.click, "#table .band >> nth=0")
    follow(page, page.evaluate, "history.back()")
    assert texts(page, "#documents b") == listed
    assert page.evaluate("scrollY") > 0
    follow(page, page.evaluate, "history.back()")
    assert page.evaluate("location.hash") == ""
    assert "no such document" in open_report(tree, "id=doc999").inner_text("dialog")
    assert texts(page, "#unplaced b") == ["doc399"]
    assert page.inner_text("#tree .number") == "400"


def test_the_keyboard_reaches_everything(open_report, tree):
    page = open_report(tree)
    for key in ("Tab", "Tab", "Tab", "End", "ArrowUp", "ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
    name = page.inner_text(":focus .name")
    follow(page, page.keyboard.press, "Enter")
    assert (page.inner_text("main h2"), page.get_attribute(":focus", "aria-level")) == (name, "3")
    page.keyboard.type("/doc12")
    page.focus("#found-rows .row")
    follow(page, page.keyboard.press, "Enter")
    assert page.inner_text("dialog h2") == "doc12"
    page.keyboard.press("Escape")
    assert page.inner_text(":focus b") == "doc12"


def test_a_merger_lists_its_parts_and_a_sample_is_called_one(open_report, result_of, corpus):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sampling, "_WHOLE_ROWS", 100)
        patch.setattr(sampling, "_SAMPLED_ROWS", 50)
        result = result_of("fit", *corpus, "--rows", 3, "--n-init", 1)
    merged = result_of("edit", result, "--merge", "0,2")
    page = open_report(merged, "topic=0", PHONE)
    rows = pd.read_csv(merged / "rows.csv", index_col="name")
    assert "This page holds a sample of" in page.inner_text("#lead")
    assert f"of its {sum(rows.cluster == 0)} documents" in page.inner_text("#documents .note")
    assert set(rows.cluster[texts(page, "#documents b")]) == {0}
    assert sections(page) == ["words", "documents", "map", "children", "columns", "table"]
    assert texts(page, "#words a")[:4] == summary_of(merged)["row_clusters"][0]["terms"][:4]
    assert_sound(page)


def test_a_map_shows_each_row_where_it_was_fitted(open_report, result_of, tmp_path):
    frame = pd.DataFrame(make_counts(60, 4, 2, 2, random_state=0).X.toarray(), columns=HOSTILE)
    frame.assign(label=HOSTILE * 15).to_csv(path := tmp_path / "in.csv", index=False)
    result = result_of("map", path, "--grid", 3, "--n-init", 1, "--label-column", "label")
    page = open_report(result)
    for name in ("agreement", "profiles"):
        assert sorted(texts(page, f"#{name} [scope]")) == sorted(HOSTILE)
    row = pd.read_csv(result / "rows.csv").iloc[0]
    # The nodes at -1 and 1 are a sixth of the way in.
    assert f"0 · {HOSTILE[0]}" in tip_at(page, "#map canvas", 0.5 + row.x / 3, 0.5 - row.y / 3)
    before = page.evaluate("document.querySelector('#map canvas').toDataURL()")
    page.check("#map input")
    assert sorted(texts(page, "#map .keys span")) == sorted(HOSTILE)
    assert page.evaluate("document.querySelector('#map canvas').toDataURL()") != before
    page.fill("#query", "</script>")
    assert page.inner_text("#found-columns b") == HOSTILE[0]
    assert_sound(page)


def test_a_selection_on_a_mixed_table(open_report, result_of, tmp_path):
    frame = make_mixed(120, 2, 3, 1, missing=0.05, random_state=0).X.round(2)
    frame.to_csv(path := tmp_path / "mixed.csv", index=False)
    result = result_of("select", path, "--model", "mixed", "--rows", "2:3", "--n-init", 1)
    page, best = open_report(result, width=PHONE), summary_of(result)["selection"]["best"]
    assert sections(page) == ["map", "profiles", "table", "columns", "selection", "method"]
    assert f"{best['n_row_clusters']} × {best['n_col_clusters']}" in page.inner_text("#selection")
    assert_sound(page)
    follow(page, page.click, "#tree li >> nth=1")
    assert sections(page) == ["features", "documents", "map", "table"]
    assert "document" not in page.inner_text("body").lower()
    follow(page, page.click, "#documents .row")
    cells = frame.iloc[int(page.inner_text("dialog h2"))].dropna()
    assert texts(page, "dialog dt") == cells.index.tolist()
    assert texts(page, "dialog dd") == [it if isinstance(it, str) else f"{it:g}" for it in cells]
    assert_sound(page)


def test_drift_and_warnings(open_report, tree, tmp_path, cli):
    result = shutil.copytree(tree, tmp_path / "result")
    sizes = {"size_before": 150, "size_after": 200, "moved_in": 4, "moved_out": 3}
    terms = {"terms_came": [HOSTILE[0]], "terms_went": ["fax"]}
    example = {"name": "doc7", "excerpt": HOSTILE[1]}
    drift = {
        "previous": "monday",
        "continued": True,
        "n_old_rows": 450,
        "n_new_rows": 150,
        "n_moved_rows": 11,
        "n_new_columns": 2,
        "fresh_start_better": True,
        "clusters": [{"cluster": cluster, **sizes, **terms} for cluster in range(3)],
        "emerging": [{"size": 40, "terms": ["quake"], "examples": [example]}],
    }
    summary = summary_of(result) | {"drift": drift, "converged": False}
    (result / "summary.json").write_text(json.dumps(summary))
    assert cli("report", result).status == 0
    page = open_report(result, width=PHONE)
    text = page.inner_text("#news") + page.inner_text("#drift")
    for part in ("since monday", "11 changed", "fresh start", "fax", "quake", *HOSTILE[:2]):
        assert part in text
    assert "had not converged" in page.inner_text("#lead")
    assert_sound(page)


@pytest.mark.parametrize(
    ("sample", "figure"),
    [("text-1", "columns"), ("bernoulli-map-1", "table"), ("seriation-1", "order")],
)
def test_a_released_result_gets_the_whole_page(open_report, cli, tmp_path, sample, figure):
    shutil.unpack_archive(Path(__file__).parents[1] / f"released/{sample}.zip", tmp_path)
    result = tmp_path / "result"
    assert cli("report", result).status == 0
    page = open_report(result, width=PHONE)
    assert figure in sections(page)
    assert_sound(page)
    follow(page, page.click, "#tree li >> nth=1")
    rows = pd.read_csv(result / "rows.csv", index_col="name", dtype={"name": str})
    (cluster,) = set(rows.cluster[texts(page, "#documents b")])
    assert page.url.endswith(f"={cluster}")
    assert_sound(page)
