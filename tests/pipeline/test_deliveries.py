"""What arrives in a pipeline's folder, and which of its rows and words stay."""

import hashlib

import pandas as pd
import pytest

import dcocluster
from dcocluster._store.read import open_store
from tests.pipeline.tickets import tickets


def test_files_of_another_kind_never_outvote_those_that_were_read(desk):
    desk.settings["output.keep"] = 2
    for at in range(3):
        desk.deliver(f"{at}.csv", tickets(40 * at, 40))
        (desk.incoming / f"{at}.csv.md5").write_text(hashlib.md5(bytes(at)).hexdigest())
    desk.run()
    desk.edit("--name", "0=Mine")
    (desk.incoming / "3.csv.part").write_text("id,text\nT9,cut sh")
    for at in range(5):
        (desk.incoming / f"{at}.log").write_text("copied some files")
    said = desk.run()
    for each in ["Nothing to do", "3.csv.part", "0.log"]:
        assert each in said
    desk.night("3.csv", tickets(120, 40))
    assert len(desk.ids) == 160
    assert desk.latest.clusters.name[0] == "Mine"
    for file in desk.incoming.glob("*.csv"):
        file.unlink()
    assert "holds no table file any more" in desk.run(status=2)


def test_a_file_that_was_read_is_not_hidden_by_a_later_one(desk):
    desk.night("_first.csv", tickets(0, 40))
    assert "hidden" not in desk.night("second.csv", tickets(40, 40))
    assert len(desk.ids) == 80


def test_a_rebuild_keeps_its_text_column(desk):
    frame = tickets(0, 40).rename(columns={"text": "subject"})
    desk.night("1.csv", frame)
    desk.night("1.csv", frame.assign(body="a longer text that is quite the same in every row"))
    assert open_store(f"{desk.out}/store.zarr").settings["text_column"] == ["subject"]


def test_losing_most_rows_stops_a_run_unless_their_files_are_gone(desk):
    desk.deliver("1.csv", tickets(0, 200))
    desk.night("2.csv", tickets(200, 40))
    assert "now give 47 rows" in desk.night("1.csv", tickets(0, 7), status=2)
    assert len(desk.ids) == open_store(f"{desk.out}/store.zarr").shape[0] == 240
    (desk.incoming / "1.csv").unlink()
    desk.run()
    assert len(desk.ids) == 40
    desk.night("2.csv", tickets(200, 12), status=2)
    desk.run("--fresh")
    assert len(desk.ids) == 12


@pytest.mark.parametrize("content", ["", "id,text,day\n"])
def test_an_empty_delivery_changes_nothing_and_keep_is_honoured(desk, content):
    desk.night("1.csv", tickets(0, 40))
    desk.night("2.csv", tickets(40, 40))
    (desk.incoming / "3.csv").write_text(content)
    desk.settings["output.keep"] = 1
    said = desk.run()
    assert "Nothing to do" in said
    assert "Skipped 1 empty file" in said
    assert desk.runs == [2]
    assert "Cannot append" not in desk.night("4.csv", tickets(80, 40))
    assert len(desk.ids) == 120


@pytest.mark.parametrize("limit", [{"min_df": 0.04}, {"max_terms": 100}])
@pytest.mark.slow
def test_words_that_become_frequent_over_several_nights_become_columns(desk, limit):
    desk.settings = {f"input.{key}": value for key, value in limit.items()}
    desk.night("0.csv", tickets(0, 600))
    for night in range(1, 5):
        desk.night(f"{night}.csv", tickets(1000 * night, 40, [9]))
    at_once = dcocluster.fit(desk.incoming, **limit).columns["name"]
    assert sum(name.startswith("s9") for name in at_once) > 10
    assert len(set(desk.latest.columns["name"]) ^ set(at_once)) <= 0.1 * len(at_once)
    assert (desk.latest.rows.cluster[600:] >= 0).mean() > 0.95


def test_repeated_ids_are_counted_replaced_or_refused(desk):
    desk.night("9.csv", first := tickets(0, 60))
    said = desk.night("9 (1).csv", first)
    assert "Found 60 rows with the id of an earlier one, such as 'T0'" in said
    assert "is a copy of 9.csv" in said
    desk.settings["input.repeated_ids"] = "refuse"
    assert "Remove the repeats" in desk.run(status=2)
    desk.settings["input.repeated_ids"] = "replace"
    desk.run()
    assert desk.ids == first.id.tolist()
    # The latest is the last to arrive, whatever its name, also when the store is built again.
    desk.night("1.csv", update := tickets(0, 2).assign(text="s1word1 s1word2 s1word3"))
    for _ in range(2):
        assert desk.ids == [*first.id[2:], "T0", "T1"]
        assert open_store(f"{desk.out}/store.zarr").row_info(58, 60).excerpts[0] == update.text[0]
        (desk.incoming / "9 (1).csv").unlink(missing_ok=True)
        desk.run()


@pytest.mark.parametrize("has_ids", [True, False])
def test_a_window_keeps_recent_undated_and_stray_rows(desk, has_ids):
    desk.settings = {"input.window": "90d", "input.id_column": "id" if has_ids else "none"}
    assert "Set input.time_column" in desk.night("1.csv", tickets(0, 80, [0, 1], "2020-01-01"), 2)
    desk.settings["input.time_column"] = "day"
    desk.night("2.csv", tickets(80, 80, [1, 2], "2020-03-31"))
    assert len(desk.ids) == 160
    odd = tickets(160, 4, [2]).assign(day=["", "2999-01-01", "2022-01-01", "2020-04-01"])
    said = desk.night("3.csv", odd)
    assert desk.ids == [f"T{at}" if has_ids else at for at in range(80, 164)]
    assert "Kept 1 row with no date" in said
    assert "The window ends on 2020-04-01. Kept 2 rows" in said
    assert "Left out 80 rows" in said
    assert not any(name.startswith("s0") for name in desk.latest.columns["name"])
    drift = desk.latest.summary["drift"]
    assert (drift["n_removed_rows"], len(drift["ends"])) == (80, 1)


def test_the_report_is_titled_for_its_pipeline(desk):
    desk.night("1.csv", tickets(0, 40))
    assert "<title>tickets, run 1 ·" in (desk.out / "latest/report.html").read_text()


@pytest.mark.parametrize("kind", ["file", "frame", "matrix"])
def test_repeating_any_earlier_append_adds_nothing(tmp_path, caplog, kind):
    def append(first):
        data = tickets(first, 30).drop(columns="id")
        if kind == "file":
            data.to_csv(data := tmp_path / "delivery.csv", index=False)
        elif kind == "matrix":
            data = pd.DataFrame({"a": range(first, first + 30), "b": 1}).to_numpy()
        return open_store(dcocluster.ingest(data, tmp_path / "store", append=True)).shape[0]

    assert [append(first) for first in (0, 30, 60, 30, 0, 90)] == [30, 60, 90, 90, 90, 120]
    assert caplog.text.count("Nothing was added") == 2


def test_appends_count_a_word_from_its_first_use(tmp_path):
    for at, text in enumerate(["rare one", "rare two", "rare three"]):
        texts = [*tickets(30 * at, 30).text, text]
        store = open_store(dcocluster.ingest(texts, tmp_path / "store", append=True, min_df=3))
        assert ("rare" in store.columns.names) == (at == 2)
