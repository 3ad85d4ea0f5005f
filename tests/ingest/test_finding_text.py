"""Text among embeddings, within nested values, and in the shapes that JSON comes in."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dcocluster._errors import InputError
from dcocluster._readers import limits
from dcocluster._readers.options import InputOptions
from dcocluster._readers.read_plan import EarlierTable
from tests.store.helpers import ingest

TEXTS = ["red fox ran", "blue hen sat", "old owl flew", "wet dog slept"]
FRAME = pd.DataFrame({"id": [*"abcd"], "text": TEXTS})
RECORDS = FRAME.to_dict("records")
CHATS = [
    {
        "id": name,
        "meta": {"kind": name * 2},
        "messages": [
            {"role": "user", "content": text.replace(" ", "\n")},
            {"role": "robot", "content": "noted"},
        ],
    }
    for name, text in zip("abcd", TEXTS, strict=True)
]


def write(frame, suffix):
    if suffix == "jsonl":
        frame.to_json("a.jsonl", orient="records", lines=True)
    else:
        getattr(frame, f"to_{suffix}")(f"a.{suffix}", index=False)
    return f"a.{suffix}"


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
@pytest.mark.parametrize("form", [list, np.array, np.ndarray.tolist])
def test_an_embedding_is_not_the_text(read, caplog, suffix, form):
    vectors = np.random.default_rng(0).normal(size=(4, 32)).astype(np.float32)
    frame = FRAME.rename(columns={"text": "chunk"}).assign(content=[*map(form, vectors)])
    assert read(write(frame, suffix)).excerpts == TEXTS
    assert "left out 'content'" in caplog.text


def test_lists_of_whole_numbers_are_text_only_if_nothing_else_is(read):
    frame = pd.DataFrame({"tokens": [[*range(at, at + 20)] for at in range(10, 14)]})
    assert "12" in read(write(frame, "jsonl")).columns
    frame["passage"] = [f"{text} {text}" for text in TEXTS]
    assert "12" not in read(write(frame, "jsonl")).columns


@pytest.mark.parametrize("suffix", ["jsonl", "parquet"])
@pytest.mark.parametrize("column", [None, "messages.content", "messages"])
def test_nested_fields_are_columns(read, suffix, column):
    name = write(pd.DataFrame(CHATS), suffix)
    found = read(name, text_column=column, label_column="meta.kind")
    assert found.excerpts == [f"{text} noted" for text in TEXTS]
    assert found.labels == ["aa", "bb", "cc", "dd"]
    assert read(name, text_column="messages.role", max_df=1.0).columns == ["robot", "user"]


def test_a_field_may_be_a_string_or_a_list_of_parts(read, save):
    parts = [{"type": "text", "text": "blue hen"}, {"type": "text", "text": "sat"}]
    chats = [{"messages": [{"content": each}]} for each in (TEXTS[0], parts)]
    save("a.jsonl", "\n".join(map(json.dumps, chats)))
    assert read("a.jsonl", text_column="messages.content").excerpts == TEXTS[:2]


def test_a_key_of_a_parquet_map_can_be_chosen(read):
    pairs = [[("en", text), ("fr", "autre")] for text in TEXTS]
    pq.write_table(pa.table({"by": pa.array(pairs, pa.map_(pa.string(), pa.string()))}), "a.pq")
    assert read("a.pq", text_column="by.en").excerpts == TEXTS


def test_a_released_model_reads_nested_values_as_it_did(read, engine):
    name = write(pd.DataFrame(CHATS), "jsonl")
    table = ingest([name], "a.zarr", InputOptions(text_column="messages"), engine)
    settings = {key: it for key, it in table.settings.items() if key != "files_version"}
    settings["text_version"] = 2
    found = read(name, like=EarlierTable(table.columns, settings))
    assert found.excerpts[0] == " ".join(map(str, CHATS[0]["messages"]))


NAMED = {
    "wrapper": json.dumps({"about": "a b c", "errors": [{"a": 1}], "data": RECORDS}, indent=1),
    "deep wrapper": json.dumps({"took": 3, "hits": {"total": 4, "hits": RECORDS}}),
    "any wrapper": json.dumps({"stories": RECORDS, "tags": ["x"]}),
    "lists": json.dumps(FRAME.to_dict("list")),
    "lists beside others": json.dumps({"ids": [*"abcd"], "documents": TEXTS, "uris": None}),
    "texts by id": json.dumps(dict(zip("abcd", TEXTS, strict=True))),
    "rows": json.dumps([["id", "text"], *FRAME.to_numpy().tolist()]),
    **{it: FRAME.to_json(orient=it) for it in ("columns", "index", "split", "table", "records")},
    **{
        f"{it} with an index": FRAME.set_index("id").to_json(orient=it)
        for it in ("columns", "index", "split")
    },
}
UNNAMED = {
    "strings": json.dumps(TEXTS),
    "wrapped strings": json.dumps({"count": 4, "texts": TEXTS}),
    "texts by label": json.dumps({"wild": TEXTS[:2], "tame": TEXTS[2:]}),
    "lines of strings": "\n".join(map(json.dumps, TEXTS)),
    "words": json.dumps([text.split() for text in TEXTS]),
    "lines of words": "\n".join(json.dumps(text.split()) for text in TEXTS),
}


@pytest.mark.parametrize("shape", [*NAMED, *UNNAMED])
def test_shapes_of_json(read, save, small_blocks, shape):
    found = read(save("a.json", (NAMED | UNNAMED)[shape]))
    assert (found.excerpts, found.rows) == (TEXTS, [*("abcd" if shape in NAMED else "0123")])


@pytest.mark.parametrize("shape", ["wrapper", "columns", "records"])
def test_json_may_be_longer_than_a_document(read, save, small_blocks, monkeypatch, shape):
    monkeypatch.setattr(limits, "MAX_DOCUMENT", 70)
    assert read(save("a.json", NAMED[shape])).excerpts == TEXTS


def test_one_of_several_lists_is_chosen(read, save):
    save("a.json", json.dumps({"train": RECORDS[:3], "test": RECORDS[3:]}))
    assert read("a.json", variable="train").excerpts == TEXTS[:3]
    with pytest.raises(InputError, match=r"no field 'dev'\. Set --variable to one of 'train'"):
        read("a.json", variable="dev")
    save("pages.jsonl", "\n".join(json.dumps({"data": RECORDS[at : at + 2]}) for at in (0, 2)))
    assert read("pages.jsonl", variable="data").excerpts == TEXTS


@pytest.mark.parametrize(("key", "items"), [("story", ["x y"]), ("text", [{"a": 1}])])
def test_a_lone_record_is_not_a_wrapper_of_its_lists(read, save, key, items):
    story, name = " ".join(TEXTS), "items" if key == "text" else "tags"
    assert read(save("a.json", json.dumps({key: story, name: items}))).excerpts == [story]


def test_a_folder_may_have_a_record_or_a_page_in_each_file(read, save):
    for at, chat in enumerate(CHATS):
        save(f"chats/{at}.json", json.dumps(chat, indent=1))
        save(f"pages/{at}.json", json.dumps({"next": at, "results": [RECORDS[at]]}))
    assert read("chats").rows == read("pages").rows == [*"abcd"]
