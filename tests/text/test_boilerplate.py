"""Text that is not the subject: signatures, the stamps of a chat, non-answers and escapes."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics import normalized_mutual_info_score as nmi

import dcocluster
from dcocluster._store.read import open_store
from tests.pipeline.projects import planted_documents
from tests.pipeline.tickets import tickets
from tests.store.helpers import content

FOOTERS = [
    "This message is confidential and intended solely for the named recipient. Delete all copies.",
    "Sent from my iPhone",
    "Kind regards,\nMaria Lopez\nCustomer Care, Example Bank",
]


def signed(texts, footers=FOOTERS, joint="\n"):
    """Half of the texts get one of the footers."""
    drawn = np.random.default_rng(0).integers(2 * len(footers), size=len(texts))
    pairs = zip(texts, drawn, strict=True)
    return [f"{text}{joint}{footers[at]}" if at < len(footers) else text for text, at in pairs]


def terms(tmp_path, texts, **options):
    store = dcocluster.ingest(texts, tmp_path / "store", overwrite=True, max_df=1, **options)
    return set(open_store(store).columns.names)


@pytest.mark.parametrize(
    ("footers", "joint"), [(FOOTERS, "\n"), (FOOTERS, ". "), (FOOTERS[:1], " ")]
)
def test_footers_are_not_counted_in_a_fit_or_a_prediction(caplog, footers, joint):
    caplog.set_level("INFO")
    plain = tickets(0, 240, 3).text
    result = dcocluster.fit(signed(plain, footers, joint), 3)
    assert set(result.columns["name"]) == set(" ".join(plain).split())
    assert ari(result.rows.cluster, np.arange(240) % 3) == 1
    assert "recur word for word" in caplog.text
    assert "This message is confidential" in caplog.text
    assert result.predict([FOOTERS[0].upper().replace(" and ", "\nand ")]).cluster[0] == -1


def test_they_can_be_kept(tmp_path):
    assert "iphone" in terms(tmp_path, signed(tickets(0, 240).text), keep_boilerplate=True)


def test_a_recurring_phrase_of_one_subject_stays(tmp_path):
    texts = tickets(0, 240).text
    texts[::4] += ". Initial encounter for closed fracture with routine healing"
    assert {"fracture", "healing"} <= terms(tmp_path, texts)


def test_sorted_bags_of_words_are_counted_whole(tmp_path):
    texts = planted_documents().text
    store = open_store(dcocluster.ingest(texts, tmp_path / "store", max_df=1))
    assert content(store).values.sum() == texts.str.split().str.len().sum()


def test_an_append_learns_new_ones(tmp_path):
    for night, footer in enumerate(FOOTERS):
        texts = signed(tickets(100 * night, 100).text, FOOTERS[:night] + 3 * [footer])
        store = open_store(dcocluster.ingest(texts, tmp_path / "store", append=True))
    assert all(name.startswith("s") and "word" in name for name in store.columns.names)


@pytest.mark.slow
def test_footers_hardly_move_real_topics(data):
    frame = pd.read_csv(data / "stackoverflow.csv")
    plain, other = (dcocluster.fit(it, 20).rows.cluster for it in (frame.text, signed(frame.text)))
    assert abs(nmi(frame.label, plain) - nmi(frame.label, other)) < 0.02


@pytest.mark.parametrize(
    "stamp",
    ["01/03/2024, 8:32 - Ardel Bexin: ", "[1.3.24, 08:32:10 PM] Ardel: ", "[08:32] <ardel> "],
)
def test_a_chat_has_no_stamps_or_speakers(tmp_path, stamp):
    lines = [f"{stamp}boats and sails", f"{stamp}<Media omitted>", f"{stamp}meet: harbour"]
    assert terms(tmp_path, lines) == {"boats", "sails", "meet", "harbour"}


def test_non_answers_join_no_topic(caplog):
    caplog.set_level("INFO")
    none = ["NA", "n/a", "No comment.", "Nothing to add", "null", "I don't know", "keine Angabe"]
    texts = [*tickets(0, 60, 3).text, *none * 3, "no comment on s0word1 s0word2"]
    clusters = dcocluster.fit(texts, 3).rows.cluster
    assert clusters[60:].tolist() == [-1] * 21 + [clusters[0]]
    assert "Set apart 21 non-answers" in caplog.text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("From C++ and c++11 to C#, or R", "from c++ and 11 to c# or r"),
        ("Lack of vitamin D, vitamin A or hepatitis B", "lack of vitamin d a or hepatitis b"),
        ("A cat won't eat, and I can’t", "cat won't eat and can't"),
        ("The WHO told IT in the US who it is", "the WHO told IT in US who it is"),
        ("THIS IS IT NOW, where $G$ is x+y", "this is it now where"),
        ("Å¼agiel i masÅ\x82o, cafÃ© donâ€™t", "żagiel masło café don't"),
        ("São João, naïve Ångström", "são joão naïve ångström"),
        (r"keel\nhull\r\nmast\tjib", "keel hull mast jib"),
        ("fern_x000D_\nlawn_x000D_", "fern lawn"),
        (r"the $\nabla\rho$ of C:\temp\new", "the nabla rho of temp new"),
    ],
)
def test_words_survive(tmp_path, text, expected):
    assert terms(tmp_path, [text, "zz yy"], stop_words="none") - {"zz", "yy"} == set(
        expected.split()
    )
