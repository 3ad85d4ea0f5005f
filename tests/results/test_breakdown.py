"""Periods, bins and values of kept columns, and the test of what is rising."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.stats import binomtest

from dcocluster._describe.breakdown import rising, trends
from dcocluster._describe.breakdown_scales import Categories


def counted(cells, kind=None):
    cells = pa.chunked_array([pa.array(cells, kind)])
    scale = Categories.of(cells, cells[:0])
    counts = np.bincount(scale.places(cells), minlength=len(scale.labels) + 2)
    return dict(zip([*scale.labels, "(other)", "(missing)"], counts.tolist(), strict=True))


@pytest.mark.parametrize(
    ("step", "period", "first"),
    [
        ("10s", "min", "2023-11-15 22:30"),
        ("10min", "h", "2023-11-15 22:00"),
        ("4h", "D", "2023-11-15"),
        ("24h", "W", "2023-11-13"),
        ("120h", "M", "2023-11"),
        ("480h", "Q", "2023 Q4"),
        ("1440h", "Y", "2023"),
    ],
)
def test_periods_suit_the_span_and_count_as_pandas_does(step, period, first):
    moments = pd.Series(pd.date_range("2023-11-15 22:30", periods=200, freq=step, tz="Asia/Tokyo"))
    expected = moments.dt.tz_localize(None).dt.to_period(period).value_counts().sort_index()
    found = counted(moments)
    assert next(iter(found)) == first
    assert [*found.values()] == [*expected, 0, 0]


def test_a_stray_date_does_not_stretch_the_periods():
    days = [date(1965, 3, 1 + at % 3) for at in range(99)]
    found = counted([*days, date(9999, 12, 31), None])
    assert [*found.items()][2:] == [("1965-03-03", 33), ("(other)", 1), ("(missing)", 1)]


def test_a_small_batch_long_after_an_archive_is_no_stray():
    found = counted([*(date(2020, 1, 1 + at % 28) for at in range(999)), date(2024, 5, 1)])
    assert (found["2024-05"], found["(other)"]) == (1, 0)


def test_a_rise_that_is_over_is_none_and_a_fall_is_found():
    counts = np.full((5, 48), 40)
    counts[0] = [0] * 36 + [400] * 3 + [0] * 9
    assert 0 not in [it.group for it in rising(counts)]
    counts[0], counts[1, 44:] = 40, 2
    assert (1, 44) in [(it.group, it.since) for it in trends(counts) if it.recent < it.before]


def test_numbers_are_binned_unless_they_are_few():
    assert counted([2, 10, 2, None]) == {"2": 2, "10": 1, "(other)": 0, "(missing)": 1}
    assert [*counted(range(5, 100)).items()][:2] == [("0 to 9", 5), ("10 to 19", 10)]
    found = counted([at / 100 for at in range(91)] + [np.inf])
    assert (found["0.3 to under 0.4"], found["0.9 to under 1"], found["(other)"]) == (10, 1, 1)
    found = counted([0, *(2**at for at in range(14))])
    assert [*found.items()][:4] == [("0", 1), ("1 to 2", 2), ("3 to 9", 2), ("10 to 29", 1)]
    found = counted([10.0**at for at in range(-20, 20)])
    assert (len(found), found["0 to under 1000000000"], found["(other)"]) == (14, 29, 0)
    assert counted([None], pa.float64()) == {"(other)": 0, "(missing)": 1}


def test_the_commonest_values_are_named():
    found = counted(["b", "b", None, *(f"a{at:03}" for at in range(201))])
    assert [*found][:2] == ["b", "a000"]
    assert (found["b"], found["(other)"], found["(missing)"]) == (2, 2, 1)
    assert counted([True, False, True])["true"] == 2


@pytest.mark.parametrize(("rate", "burst"), [(0.3, 1), (50, 1), (3, 8)])
def test_flat_shares_raise_no_alarm_though_the_volume_grows(rate, burst):
    random = np.random.default_rng(0)
    means = rate * np.outer(np.linspace(0.2, 2, 20), np.linspace(1, 4, 24))
    assert sum(bool(rising(burst * random.poisson(means))) for _ in range(100)) <= 3


def test_an_old_change_is_no_trend_and_does_not_hide_a_new_one():
    means = np.full((3, 40), 5000.0)
    means[:2, :15] = 5
    means[:2, 15:] = 200
    means[1, 36:] = 400
    (rise,) = rising(np.random.default_rng(0).poisson(means))
    assert (rise.group, rise.since) == (1, 36)
    assert rise.before == pytest.approx(200 / 5400, rel=0.05)


def test_a_rise_is_dated_by_its_start_and_not_by_the_periods_that_are_tested():
    (rise,) = rising(np.array([[10] * 4 + [200] * 8, [900] * 12, [900] * 12]))
    assert rise.since == 4


def test_a_new_topic_and_a_steady_rise_are_found():
    means = np.full((10, 24), 40.0)
    means[3], means[7, :22] = np.linspace(20, 100, 24), 0
    found = rising(np.random.default_rng(0).poisson(means))
    assert [rise.group for rise in found] == [7, 3]
    assert found[0].since == 22
    assert [it.group for it in rising(np.array([[0] * 8 + [25] * 4, [25] * 12]))] == [0]
    (rise,) = rising(np.array([[10, 40], [90, 60]]))
    assert rise.p_value == pytest.approx(2 * binomtest(40, 50, alternative="greater").pvalue)
    assert rising(np.array([[0, 5], [0, 9]])) == []
