"""Topics that grow, split and end with their corpus."""

import pandas as pd
import pytest
from sklearn.metrics import normalized_mutual_info_score as nmi

import dcocluster
from tests.pipeline.tickets import tickets


def mixed(first, count):
    """Tickets that each have the words of two subjects, 0 and 1."""
    halves = (tickets(first + at, count, [at]) for at in (0, 1))
    return tickets(first, count).assign(text=next(halves).text + " " + next(halves).text)


@pytest.mark.parametrize("is_named", [False, True])
def test_a_topic_splits_unless_it_has_a_name(desk, is_named):
    desk.night("1.csv", pd.concat([mixed(0, 60), tickets(100, 100, [2, 3])]))
    before = desk.latest.clusters.name
    number = desk.latest.rows.cluster[0]
    if is_named:
        desk.edit("--name", f"{number}=Both")
    said = desk.night("2.csv", tickets(200, 600))
    rows, drift = desk.latest.rows.cluster, desk.latest.summary["drift"]
    others = before.drop(number)
    assert desk.latest.clusters.name[others.index].equals(others)
    if is_named:
        assert set(rows[160::4]) == set(rows[161::4]) == {number}
    else:
        assert not set(rows[160::4]) & set(rows[161::4])
        assert {each["from"] for each in drift["splits"]} == {number}
        assert f"has split off cluster {number}" in said


def test_a_name_whose_topic_has_moved_draws_a_warning(desk):
    desk.night("1.csv", tickets(0, 120, 3))
    desk.edit("--name", f"{desk.latest.rows.cluster[0]}=Zero")
    moved = tickets(0, 120, 3)
    moved.loc[::3, "text"] = [f"{it} s0word1" for it in tickets(0, 40, [8]).text]
    assert "The topic 'Zero' " in desk.night("1.csv", moved)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["stackoverflow", "banking77"])
def test_a_small_start_keeps_up_with_a_fresh_fit(desk, data, name):
    frame = pd.read_csv(data / f"{name}.csv").sample(frac=1, random_state=0)[:3000]
    for night in range(10):
        desk.night(f"{night}.csv", frame[["text"]][300 * night : 300 * (night + 1)])
    fresh = dcocluster.fit(desk.incoming)
    assert nmi(frame.label, desk.latest.rows.cluster) > nmi(frame.label, fresh.rows.cluster) - 0.04
    assert abs(len(desk.latest.columns) - len(fresh.columns)) < 0.02 * len(fresh.columns)
