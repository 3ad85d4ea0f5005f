"""Fits that the user guides, by labels, examples, ids or seed words."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score as ari

import dcocluster as dc
from dcocluster import InputError
from tests.pipeline.tickets import Desk, tickets

NAMES = np.array(["Cards", "Loans", "=Fees", "10", "9", "Other"])
SUBJECTS = np.arange(600) % 6


def labelled(count=6, rows=12, first=0, total=600):
    """The first `rows` tickets have their queue, if that is among the first `count`."""
    frame, numbers = tickets(first, total, 6), np.arange(first, first + total)
    known = (numbers < first + rows) & (numbers % 6 < count)
    return frame.assign(queue=np.where(known, NAMES[numbers % 6], None))


def names_of(result):
    return result.rows.cluster.map(result.clusters.set_index("cluster").name).to_numpy()


def test_a_column_of_known_topics_gives_a_classifier():
    frame = labelled()
    frame.loc[20, "queue"] = "Cards"
    result = dc.fit(frame, 6, topic_column="queue", top=2)
    assert result.clusters.name.tolist() == ["9", "10", "=Fees", "Cards", "Loans", "Other"]
    assert np.flatnonzero(names_of(result) != NAMES[SUBJECTS]).tolist() == [20]
    assert result.rows.loc[20, ["cluster", "probability", "cluster_2"]].tolist() == [3, 1, 2]
    assert result.clusters["size"].tolist() == [100, 100, 99, 101, 100, 100]
    assert result.classify(frame.text[20]).cluster_name[0] == "=Fees"


@pytest.mark.parametrize("rows", [None, 6])
def test_what_the_guide_lacks_comes_out_as_new_topics(rows):
    result = dc.fit(labelled(3), rows, topic_column="queue")
    assert ari(result.rows.cluster, SUBJECTS) == 1
    assert (names_of(result) == NAMES[SUBJECTS])[SUBJECTS < 3].all()
    assert result.rows.cluster[SUBJECTS >= 3].min() == 3


def test_words_examples_ids_and_bare_names_guide(caplog):
    topics = [
        {"name": "Cards", "words": ["s0word1", "zebra"]},
        {"name": "Loans", "examples": ["S1word3, s1word4!"]},
    ]
    others = [{"name": "Fees", "ids": ["T2", "T8"]}, "s3word5"]
    taxonomy = {"themes": [{"name": "Money", "topics": topics}], "topics": others}
    result = dc.fit(tickets(0, 600, 6), taxonomy=taxonomy)
    assert names_of(result)[:4].tolist() == ["Cards", "Loans", "Fees", "s3word5"]
    assert ari(result.rows.cluster, SUBJECTS) == 1
    assert result.themes.loc[0, ["name", "size"]].tolist() == ["Money", 200]
    assert "['topics'][0]: 'zebra' matches no word" in caplog.text


@pytest.mark.parametrize(
    ("topics", "message"),
    [
        ("- {name: A, words: [zebra]}", "line 2: nothing of 'A' is in"),
        ("- {name: A, ids: [T1, T999]}", "line 2: no row of .* has the id 'T999'"),
        ("- {name: A, ids: [T1]}\n- {name: B, ids: [T1]}", "line 3: the id 'T1' is in two topics"),
        ("- {name: A, ids: [T1]}\n- {name: A, ids: [T2]}", "line 3: 'A' is also the name at"),
        ("- {name: A, word: [x]}", "line 2: 'word' is not a key of a topic. Did you mean words"),
        ("- {words: [s0word1]}", "line 2: this topic has no name"),
        ("- name: A: B", "line 2: this is not YAML"),
        ("- s0word1\n- s1word1\n- s2word1", "rows is 2, and the guide alone has 3"),
    ],
)
def test_a_mistake_in_a_guide_is_named(tmp_path, topics, message):
    (path := tmp_path / "topics.yaml").write_text(f"topics:\n{topics}")
    with pytest.raises(InputError, match=message):
        dc.fit(tickets(0, 60), 2, taxonomy=path)


def test_a_label_column_only_scores():
    frame = labelled().assign(label=SUBJECTS)
    with pytest.raises(InputError, match="cannot both guide the fit and score it"):
        dc.fit(frame, topic_column="queue", label_column="queue")
    assert dc.fit(frame, 6, topic_column="label").summary["agreement"] is None


@pytest.mark.slow
def test_workers_give_the_same_from_a_store_and_it_is_exported(cli, tmp_path):
    frame = labelled(3)
    frame.loc[20, "queue"] = "Cards"
    frame.to_csv(source := tmp_path / "in.csv", index=False)
    store = dc.ingest(source, tmp_path / "store", keep_columns="queue")
    result = dc.fit(store, topic_column="queue", workers=2, out=tmp_path / "result")
    pd.testing.assert_frame_equal(result.rows, dc.fit(source, topic_column="queue").rows)
    assert cli("export", tmp_path / "result", source, "--out", tmp_path / "out.csv").status == 0
    assert pd.read_csv(tmp_path / "out.csv").cluster_name[20] == "Cards"


@pytest.mark.parametrize("count", [12, 300])
def test_a_pipeline_follows_its_labels_and_takes_a_new_one(cli, tmp_path, count):
    desk = Desk(cli, tmp_path)
    desk.settings["fit.topic_column"] = "queue"
    desk.night("1.csv", labelled(3))
    numbers = desk.latest.rows.cluster
    desk.edit("--name", "1=Plastic")
    later = labelled(3, first=600, total=count)
    later.loc[[5, 11], "queue"] = "Urgent"
    desk.night("2.csv", later)
    assert names_of(desk.latest)[[0, 1, 600, 605]].tolist() == [
        *("Plastic", "Loans", "Plastic", "Urgent")
    ]
    assert desk.latest.rows.cluster[:600].equals(numbers) or count > 12


@pytest.mark.slow
@pytest.mark.parametrize(("name", "floor"), [("stackoverflow", 0.8), ("agnews", 0.78)])
def test_five_examples_of_each_class_route_real_texts(data, name, floor):
    frame = pd.read_csv(data / f"{name}.csv", dtype=str)
    known = frame.groupby("label").cumcount() < 5
    guide = pd.DataFrame({"text": frame.text, "topic": frame.label.where(known)})
    result = dc.fit(guide, frame.label.nunique(), topic_column="topic")
    assert (names_of(result) == frame.label)[~known].mean() > floor
