"""Topics over time and by kept columns, beside pandas' own counts."""

import numpy as np
import pandas as pd
import pytest

import dcocluster as dc
from dcocluster import InputError
from dcocluster._tables import table


@pytest.mark.parametrize("rows", [4, None])
def test_counts_follow_an_edit_and_a_late_topic_is_rising(rows, frame, monkeypatch):
    monkeypatch.setattr(table, "_MAX_CHUNK_ROWS", 50)
    late = frame.label == frame.label[0]
    months = np.where(late, 11, np.arange(120) // 10) * 31
    own = frame.assign(
        day=pd.Timestamp("2024-01-01") + pd.to_timedelta(months * 2, "D"),
        desk=["=1+1", "<b>", None, "home", "home"] * 24,
    )
    fitted = dc.fit(own, rows, n_init=1, keep_columns="desk", time_column="day")
    riser = fitted.rows.cluster[0]
    result = fitted.edit(merge=[it for it in fitted.clusters.cluster if it != riser][:2])
    clusters = result.rows.cluster
    by_desk = pd.crosstab(own.desk.fillna("(missing)"), clusters)
    pd.testing.assert_frame_equal(result.breakdown("desk"), by_desk, check_like=True)
    by_month, found = pd.crosstab(own.day.dt.strftime("%Y-%m"), clusters), result.breakdown("day")
    assert len(found) == 23
    pd.testing.assert_frame_equal(found[found.any(axis=1)], by_month)
    assert result.rising[["cluster", "since", "before"]].to_numpy().tolist() == [
        [riser, "2025-11", 0]
    ]
    with pytest.raises(InputError, match="It has 'day', 'desk'"):
        result.breakdown("Desk ")


def test_without_kept_columns_there_is_nothing_to_count(result):
    assert result.rising.empty
    with pytest.raises(InputError, match="Fit with keep_columns"):
        result.breakdown("day")
