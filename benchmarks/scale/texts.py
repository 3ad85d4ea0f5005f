"""Raw text with planted topics, whose tail of rare words keeps growing with the corpus."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

N_TOPICS, N_WORDS, WORDS_PER_DOCUMENT, DOCUMENTS_PER_BATCH = 20, 200_000, 250, 2500
RARE_SHARE, TOPIC_SHARE = 0.02, 0.2
FORMATS = ("files", "jsonl", "csv", "parquet")


def common_words() -> pa.Array:
    """Each word, stop words first, as it is, capitalised, and before a comma and a full stop."""
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    random = np.random.default_rng(0)
    letters = np.array(list("eeeetttaaaooiinnsshrrdlcumwfgypbvk" * 8 + "é"))
    made_up = ["".join(random.choice(letters, size)) for size in random.integers(4, 11, N_WORDS)]
    words = (sorted(ENGLISH_STOP_WORDS, key=lambda it: (len(it), it))[:100] + made_up)[:N_WORDS]
    return pa.array([form for it in words for form in (it, it.title(), f"{it},", f"{it}.")])


def batches(megabytes: float) -> Iterator[pa.Table]:
    random, words, size, first = np.random.default_rng(1), common_words(), 0, 0
    shape = DOCUMENTS_PER_BATCH, WORDS_PER_DOCUMENT
    while size < megabytes * 1e6:
        topics, kinds = random.integers(N_TOPICS, size=(shape[0], 1)), random.random(shape)
        ranks = ((N_WORDS - N_TOPICS) ** random.random(shape)).astype(np.int64)
        topical = (kinds < TOPIC_SHARE) & (ranks >= 100)
        ranks = np.where(topical, ranks - ranks % N_TOPICS + topics, ranks)
        codes = 4 * ranks + np.maximum(random.integers(-14, 4, shape), 0)
        rare = kinds > 1 - RARE_SHARE
        codes[rare] = len(words) + np.arange(rare.sum())
        numbers = pa.array((random.pareto(0.3, rare.sum()) * 1e4).clip(max=1e15).astype(np.int64))
        spelled = pc.binary_join_element_wise("q", numbers.cast(pa.string()), "")
        tokens = pa.concat_arrays([words, spelled]).take(codes.ravel())
        starts = np.arange(0, len(tokens) + 1, shape[1], dtype=np.int32)
        texts = pc.binary_join(pa.ListArray.from_arrays(starts, tokens), " ")
        ids = [f"doc-{at}" for at in range(first, first + shape[0])]
        size, first = size + texts.nbytes, first + shape[0]
        yield pa.table({"id": ids, "label": [f"t{it}" for it in topics.ravel()], "text": texts})


def write_corpus(folder: Path, kind: str, megabytes: float) -> Path:
    """One file of the format `kind`, or a folder of CSV `files` of 4 MB, unless it is there."""
    if (path := folder / f"text-{megabytes:g}.{kind}").exists():
        return path
    draft, tables = path.with_suffix(".draft"), batches(megabytes)
    if kind == "files":
        draft.mkdir(exist_ok=True)
        for at, table in enumerate(tables):
            pyarrow.csv.write_csv(table, draft / f"{at:05}.csv")
    elif kind == "jsonl":
        with draft.open("w", encoding="utf-8") as file:
            for table in tables:
                file.writelines(
                    json.dumps(it, ensure_ascii=False) + "\n" for it in table.to_pylist()
                )
    else:
        writer = pyarrow.csv.CSVWriter if kind == "csv" else pyarrow.parquet.ParquetWriter
        with writer(draft, pa.schema(dict.fromkeys(["id", "label", "text"], pa.string()))) as file:
            for table in tables:
                file.write_table(table)
    return draft.rename(path)
