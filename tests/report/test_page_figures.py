"""What the page says of words, documents, trends and means, against the input itself."""

import numpy as np
import pandas as pd
import pytest

from dcocluster._describe import sampling, word_rows
from dcocluster.datasets import make_mixed
from tests.pipeline.tickets import tickets
from tests.report.browsing import assert_sound, follow, sections, settle, summary_of, texts

ROLES = "--text-column", "text", "--id-column", "id"


@pytest.fixture(scope="module")
def fit(result_of, tmp_path_factory):
    """Fit a frame, and give the result with the frame's rows joined to their clusters."""

    def fit_(frame, *options):
        frame.to_csv(path := tmp_path_factory.mktemp("input") / "in.csv", index=False)
        result = result_of("fit", path, *options)
        return result, frame.assign(cluster=pd.read_csv(result / "rows.csv").cluster.to_numpy())

    return fit_


def with_common_word(frame):
    """Every third document has "refund", whatever its topic."""
    return frame.assign(text=frame.text + np.where(np.arange(len(frame)) % 3, "", " refund"))


@pytest.fixture(scope="module", params=[None, 300], ids=["every count", "too many counts"])
def sampled(request, fit):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sampling, "_WHOLE_ROWS", 100)
        patch.setattr(sampling, "_SAMPLED_ROWS", 80)
        if request.param:
            patch.setattr(word_rows, "_MOST_CELLS", request.param)
        return *fit(with_common_word(tickets(0, 400)), *ROLES, "--rows", 4), request.param


def counts_in(page, word):
    """For each topic listed, and -1 for all others, its documents in the corpus and in the page."""
    page.fill("#query", word)
    lines = settle(page).locator("#found-words li").all()
    links = [line.locator("a").evaluate_all("all => all.map(it => it.hash)") for line in lines]
    numbers = [int(own[0].split("=")[1]) if own else -1 for own in links]
    counts = [[*map(int, texts(line, ".number"))] for line in lines]
    return pd.DataFrame(counts, numbers, ["corpus", "page"])


def test_a_word_has_its_true_documents_in_each_topic(open_report, sampled, result_of):
    result, frame, budget = sampled
    merged = result_of("edit", result, "--merge", "0,1")
    for each in (result, merged):
        page = open_report(each)
        clusters = pd.read_csv(each / "rows.csv").cluster
        for word in ("refund", summary_of(each)["row_clusters"][0]["terms"][0]):
            has = frame.text.str.contains(rf"\b{word}\b", case=False)
            counts = counts_in(page, word)
            named = counts.corpus.drop(-1, errors="ignore")
            assert len(named)
            assert named.to_dict() == clusters[has].value_counts()[named.index].to_dict()
            assert counts.corpus.sum() == has.sum() > counts.page.sum()
            assert page.inner_text("#found-rows h3").startswith(f"{counts.page.sum()} doc")
            assert (-1 in counts.index) == (budget is not None and word == "refund")


@pytest.fixture(scope="module")
def long_texts(fit):
    frame = tickets(0, 60)
    frame["id"] = "https://example.org/" + "path/" * 20 + frame.id
    frame.loc[0, "text"] = f"{frame.text[0]} " * 10 + "tolerance O’Neill"
    frame.loc[1, "text"] = " ".join([*frame.text[1::4].tolist() * 12, "tolerance"])
    frame.loc[2, "text"] = "Of the"
    return fit(frame, *ROLES, "--min-df", 1, "--keep-boilerplate")


def test_long_documents_and_long_ids_are_found_and_read(open_report, long_texts):
    result, frame = long_texts
    page = open_report(result)
    page.fill("#query", "tolerance")
    assert texts(page, "#found-rows b") == frame.id[:2].tolist()
    assert texts(page, "#found-rows mark") == ["tolerance"] * 2
    assert texts(page, "#found-rows .note") == ["Further on: tolerance"]
    for query in ("o'neill", "Neill"):
        page.fill("#query", query)
        assert texts(page, "#found-rows b") == [frame.id[0]]
    for row in range(3):
        page.fill("#query", frame.id[row])
        follow(page, page.click, "#found-rows .row")
        assert page.inner_text("dialog h2") == frame.id[row]
        text, said = page.inner_text("blockquote"), page.inner_text("dialog")
        assert ("is cut here" in said) == (text != frame.text[row]) == (row == 1)
        assert len(text) > 3000 if row == 1 else len(text) == len(frame.text[row])
        assert ("None of its words is counted" in said) == (row == 2)
        assert_sound(page)
        follow(page, page.click, "dialog button")


def dated(frame, months):
    return frame.assign(date=[f"{2022 + it // 12}-{it % 12 + 1:02}-15" for it in months])


@pytest.fixture(scope="module")
def archive(fit):
    """Two years of archive, a gap, and a few live documents. Topic 0 came and went."""
    steady = dated(tickets(0, 720, [1, 2, 3]), np.arange(720) // 30)
    passing = dated(tickets(1000, 150, [0]), 12 + np.arange(150) // 50)
    live = dated(tickets(2000, 6, [1, 2, 3]), [35] * 6)
    frame = pd.concat([passing, steady, live], ignore_index=True)
    return fit(frame, *ROLES, "--time-column", "date", "--rows", 4)


def test_a_topic_that_has_passed_is_not_rising_and_a_gap_is_a_gap(open_report, archive):
    result, frame = archive
    page = open_report(result)
    assert f"#topic={frame.cluster[0]}" not in page.locator("#rising a").evaluate_all(
        "all => all.map(it => it.hash)"
    )
    assert "Left out" not in page.inner_text("#time")
    lines = page.locator("#time svg").first.locator("polyline")
    stretches = lines.evaluate_all("all => all.map(it => it.points.length)")
    assert stretches == [24, 1]
    assert "Rising" not in open_report(result, f"topic={frame.cluster[0]}").inner_text("#time")


@pytest.fixture(scope="module")
def two_months(fit):
    frame = dated(tickets(0, 80), np.arange(80) // 40)
    return fit(frame, *ROLES, "--time-column", "date")[0]


def test_two_periods_are_too_few_for_a_trend(open_report, two_months):
    page = open_report(two_months)
    assert "too few periods to tell" in page.inner_text("#rising")
    assert "fading" not in sections(page)


@pytest.fixture(scope="module")
def mixed(fit):
    return fit(make_mixed(120, 2, 3, 1, random_state=0).X.round(2), "--model", "mixed", "--rows", 2)


def test_a_mixed_table_has_its_rows_means_and_says_how_they_are_weighted(open_report, mixed):
    result, frame = mixed
    page = open_report(result, "cluster=0")
    assert "Each row counts by its probability" in page.inner_text("#features")
    lines = [texts(line, "td") for line in page.locator("#features tr").all()[1:]]
    means = frame[frame.cluster == 0].select_dtypes(float).mean()
    shown = {name[2:]: float(here) for name, here, _ in lines if name[2:] in means}
    assert shown
    assert shown == pytest.approx(means[[*shown]].to_dict(), abs=0.1)


def test_a_seriation_lists_its_rows_in_their_order(open_report, result_of, tmp_path):
    points = np.random.default_rng(0).normal(size=(60, 2)) + 9 * (np.arange(60) % 2)[:, None]
    pd.DataFrame(points, columns=["x", "y"]).to_csv(path := tmp_path / "in.csv", index=False)
    result = result_of("seriate", path)
    rows = pd.read_csv(result / "rows.csv", dtype={"name": str}).sort_values("position")
    listed = texts(open_report(result, "cluster=0"), "#documents b")
    assert len(listed) > 3
    assert listed == rows.name[rows.cluster == 0][: len(listed)].tolist()
