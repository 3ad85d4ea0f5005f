"""Tables read new text by the rules that they were made with. The settings here are frozen."""

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import dcocluster
from dcocluster._errors import InputError
from dcocluster._readers.options import InputOptions
from dcocluster._readers.read_plan import EarlierTable
from dcocluster._store.read import open_store
from dcocluster._tables.table import Columns
from dcocluster._text.rules import load_rules, save_rules
from tests.store.helpers import content, ingest

TEXT = "<b>the</b> fire&amp;smoke İzmir 世界杯 น้ำ می\u200cروم كِتاب New York"
FIRST = {"stop_words": ["fire"], "ngrams": 1, "strip_accents": False, "keep_case": False}
SECOND = FIRST | {
    "keep_markup": False,
    "languages": ["english"],
    "stop_phrases": ["new york"],
    "dictionaries": True,
    "segmented": False,
    "conventions": [],
}
THIRD = SECOND | {"keep_boilerplate": False, "boilerplate": ""}
FROZEN = [
    (1, FIRST, "the amp smoke i\u0307zmir 世界 界杯 น้ \u0e49\u0e4d \u0e4dา می روم كِتاب new york"),
    (2, SECOND, "the smoke izmir 世界杯 น้ำ می\u200cروم كتاب"),
    (3, THIRD, "the smoke izmir 世 界 杯 世界 界杯 น้ำ می\u200cروم كتاب"),
]
COLUMNS = sorted({"fire", *(word for *_, words in FROZEN for word in words.split())})


def earlier(version, rules):
    settings = {"layout": "text", "text_version": version, "tokenizer": rules}
    return EarlierTable(Columns(len(COLUMNS), COLUMNS), settings)


@pytest.mark.parametrize(("version", "rules", "words"), FROZEN)
def test_each_version_gives_its_own_words(count, version, rules, words):
    found = count(TEXT, like=earlier(version, rules))
    assert {COLUMNS[at] for at in found.values[0].nonzero()[0]} == set(words.split())
    tokenizer = load_rules(earlier(version, rules).settings)
    assert load_rules(json.loads(json.dumps(save_rules(tokenizer)))) == tokenizer


@pytest.mark.parametrize(
    "option", [{"language": "de"}, {"keep_markup": True}, {"stop_words": "smoke"}]
)
def test_an_option_cannot_contradict_the_saved_rules(count, option):
    flag = next(iter(option)).replace("_", "-")
    with pytest.raises(InputError, match=f"--{flag} differs"):
        count(TEXT, like=earlier(2, SECOND), **option)


def test_the_options_of_a_released_table_still_agree_with_it(count, save):
    like = earlier(1, FIRST | {"stop_words": ["new", "york"]})
    found = count(TEXT, like=like, stop_words=save("mine.txt", "New York"))
    assert found.values[0, COLUMNS.index("fire")] == 1


def test_later_rules_are_refused():
    with pytest.raises(InputError, match="Upgrade"):
        load_rules(earlier(4, THIRD).settings)


def test_an_append_keeps_what_was_detected(save, engine):
    options = InputOptions(stop_words="kedi,kara kuş")
    ingest([save("a.txt", "bu ırmak ve bir ışık\nkedi")], "a.zarr", options, engine)
    new = save("b.txt", "<p>the IRMAK için kara kuş</p>\nkedi")
    found = content(ingest([new], "a.zarr", options, engine, append=True))
    assert found.columns == ["ırmak", "ışık", "the"]
    assert found.values[2:].tolist() == [[1, 0, 1], [0, 0, 0]]


def test_a_released_pipeline_keeps_its_rules_when_its_store_is_built_again(tmp_path):
    zipfile.ZipFile(Path(__file__).parents[1] / "released/pipeline-1.zip").extractall(tmp_path)
    frame = pd.read_csv("incoming/a.csv")
    frame.loc[:4, "story"] = "<div>fire</div>"
    frame.to_csv("incoming/a.csv", index=False)
    dcocluster.run("nightly.yaml", threads=1)
    store = open_store("out/store.zarr")
    assert store.settings["text_version"] == 1
    assert {"div", "fire"} & set(store.columns.names) == {"div"}


def test_another_language_is_pointed_out(count, caplog):
    count("das ist nicht der Rauch", like=earlier(2, SECOND))
    assert "are in German. They were read by the saved rules, which are for English" in caplog.text


def test_a_few_foreign_phrases_are_no_other_language(count, caplog):
    texts = ["the smoke of a fire"] * 99 + ["the motto is la vie de nous et des autres dans une"]
    count(*texts, like=earlier(2, SECOND))
    assert "saved rules" not in caplog.text
