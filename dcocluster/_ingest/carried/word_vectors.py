"""The word vectors that `--word-vectors` names, loaded once by each process that needs them."""

import re
import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._errors import AccessError, InputError
from dcocluster._io.files import accessing, filesystem, version_stamp
from dcocluster._io.urls import absolute, redact
from dcocluster._readers import notes
from dcocluster._readers.decoding import LineBlocks, Lines
from dcocluster._readers.options import InputOptions
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.source import Source
from dcocluster._tables.strings import Strings, as_numpy, strings
from dcocluster._types import Array
from dcocluster._vectors.cells import STORED, numbers_in
from dcocluster._vectors.lexicon import ENGLISH, Lexicon, english

_FIX = "It must be a text file of word2vec, GloVe or fastText, with a word and its numbers per line"
_LOADING = threading.Lock()


@dataclass(frozen=True)
class WordVectors:
    """`source` is english or a URL. A row's vector comes from its whole text or from its terms."""

    source: str
    digest: str
    dimensions: int
    from_text: bool

    @staticmethod
    def of(reading: ReadPlan, has_text: bool) -> "WordVectors | None":
        """The word vectors that the options name, or else those that were saved, if any."""
        saved = reading.saved.get("vectors", {})
        if not (source := reading.options.word_vectors or saved.get("source")):
            return None
        source = ENGLISH if source.lower() == ENGLISH else absolute(source)
        lexicon, from_text = _load(source), has_text and saved.get("from") != "terms"
        return WordVectors(source, lexicon.digest, lexicon.table.shape[1], from_text)

    def settings(self) -> dict[str, Any]:
        made = {"source": redact(self.source), "from": "text" if self.from_text else "terms"}
        return {"kind": "words", "dimensions": self.dimensions, "digest": self.digest, **made}

    def unknown(self, name: str) -> InputError:
        return InputError(
            f"No word of {name} is in {redact(self.source)}. Give --word-vectors of its language."
        )

    def load(self) -> Lexicon:
        if (lexicon := _load(self.source)).digest != self.digest:
            raise AccessError(f"{redact(self.source)} changed while it was read. Run this again.")
        return lexicon


def _load(source: str) -> Lexicon:
    with _LOADING:
        if source == ENGLISH:
            return english()
        fs, path = filesystem(source)
        with accessing(source):
            if not fs.isfile(path):
                raise AccessError(
                    f"The word vectors {redact(source)} are not a file. "
                    f"Set --word-vectors to {ENGLISH}, or to the path of a file."
                )
            info = fs.info(path)
        modified = version_stamp(info)
        # Each process reads the file, and none has to say how.
        with notes.collected():
            return _read(Source(source, redact(source), size=info["size"], modified=modified))


@lru_cache(1)
def _read(source: Source) -> Lexicon:
    words, tables, declared, width = [], [], None, 0
    for block in LineBlocks(source, ReadPlan(InputOptions())):
        if not width and (first := re.search(r"\S.*", block.text)):
            width = len(re.findall(r"[^ \t]+", first[0])) - 1
            if header := re.fullmatch(r"([0-9]+)\s+([0-9]+)\s*", first[0]):
                declared, width = map(int, header.groups())
                block = Lines(block.first, block.text.replace(first[0], "", 1))
            if width < 2:
                raise InputError(f"{source.name} does not begin with word vectors. {_FIX}.")
        if width:
            found, table = _entries(block, width, source.name)
            words.append(found)
            tables.append(table)
    if not (count := sum(map(len, words))):
        raise InputError(f"{source.name} holds no word vectors. {_FIX}.")
    if declared not in (None, count):
        raise InputError(
            f"{source.name} declares {declared:,} words and holds {count:,}. "
            "Fetch it again, or remove its first line if it was cut short on purpose."
        )
    return Lexicon.of_words(pa.concat_arrays(words), np.concatenate(tables))


def _entries(block: Lines, width: int, name: str) -> tuple[Strings, Array]:
    lines = pc.ascii_trim_whitespace(strings(block.text.split("\n")))
    filled = np.flatnonzero(as_numpy(pc.binary_length(lines)))
    fields = pc.ascii_split_whitespace(lines.take(filled))
    sizes, items = as_numpy(pc.list_value_length(fields)), fields.flatten()

    def place(row: int) -> str:
        return f"{name}, line {block.first + filled[row]}"

    # GloVe has a few words with spaces in them, which no term can be. A number there is a fault.
    ends, odd = np.cumsum(sizes), sizes != width + 1
    for row in np.flatnonzero(odd).tolist():
        if sizes[row] <= width or re.match(r"-?\d*\.\d", items[ends[row] - width - 1].as_py()):
            raise InputError(
                f"{place(row)}: the word has {sizes[row] - 1:,} numbers, not {width:,}. {_FIX}."
            )
    values = numbers_in(items.take((ends[:, None] - np.arange(width, 0, -1)).ravel()), width, place)
    for row in np.flatnonzero(~(np.abs(values) <= np.finfo(STORED).max).all(axis=1))[:1].tolist():
        raise InputError(f"{place(row)}: the vector has a NaN or a huge number. Correct it.")
    return items.take(ends - sizes).filter(~odd), values[~odd].astype(np.float32).astype(STORED)
