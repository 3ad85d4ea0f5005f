"""Plan: tell what the files hold from their first records, and cut them into partitions."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from dcocluster._errors import InputError
from dcocluster._ingest.carried.sentence_vectors import SentenceVectors
from dcocluster._ingest.carried.word_vectors import WordVectors
from dcocluster._ingest.text_rules import choose_tokenizer
from dcocluster._readers import notes
from dcocluster._readers.decoding import can_be_cut
from dcocluster._readers.detect.roles import Roles, assign_roles
from dcocluster._readers.detect.samples import late_cells
from dcocluster._readers.detect.sniff import formats_of
from dcocluster._readers.formats import jsonl
from dcocluster._readers.names import partition_of
from dcocluster._readers.notes import Notes
from dcocluster._readers.options import Format, InputOptions
from dcocluster._readers.read import PAIRS, RECORDS, FileReader
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import Records
from dcocluster._readers.source import Source, Span
from dcocluster._readers.streams import is_compressed
from dcocluster._tables.table import Table
from dcocluster._text.tokens import Tokenizer

Partition = Sequence[Source]

# A task reads between these many bytes. Its vocabulary, and its cost to the client, are then small
# beside its work.
MIN_BYTES, MAX_BYTES = 2**24, 2**26
# A model takes minutes to embed this much, so less is still worth a task.
_EMBEDDED_BYTES = 2**20
_ENOUGH_PARTITIONS, _MAX_FILES, _REACH = 32, 2**14, 2**20


@dataclass(frozen=True, eq=False)
class Plan:
    """`files` have their formats. Matrices have no `roles` and no `first` record.

    Only text has a `tokenizer`, and any vectors of `sentences`, or of `words` if they come from the
    whole text.
    """

    reading: ReadPlan
    files: list[Source]
    first: Records | None
    roles: Roles | None
    tokenizer: Tokenizer | None
    words: WordVectors | None
    sentences: SentenceVectors | None = None

    @staticmethod
    def of(files: Sequence[Source], reading: ReadPlan) -> "Plan":
        first, roles, tokenizer = None, None, None
        files = _with_partitions(_with_formats(files, reading), reading)
        if files[0].format in RECORDS:
            first, late = _first_records(files, reading)
            added = "index", "partition"
            names = [name for name in first.names if first.declared.get(name) not in added]
            roles = assign_roles(first, first.unit == "file" or names == ["text"], reading, late)
            if roles.layout == "text" and reading.options.transpose:
                raise InputError("--transpose is for numbers, and the input is text. Drop it.")
            if roles.layout == "text":
                tokenizer = choose_tokenizer(first, roles, reading)
        else:
            _refuse_column_options(files[0], reading.options)
        words = WordVectors.of(reading, has_text=True) if tokenizer else None
        words = words if words and words.from_text else None
        if reading.options.embedding_model and not tokenizer:
            raise InputError(f"--embedding-model is for text, and {files[0].name} has none.")
        sentences = SentenceVectors.of(reading) if tokenizer else None
        return Plan(reading, files, first and first.head(1), roles, tokenizer, words, sentences)

    @property
    def settings(self) -> dict[str, Any]:
        """What the plan has decided, for the store to keep."""
        if self.roles:
            kept = {**self.roles.settings(), "keep_totals": self.reading.setting("keep_totals")}
            kept["variable"] = self.reading.setting("variable")
            kept["partitions"] = [key for key, _ in self.files[0].partition]
            vectors = self.words or self.sentences
            kept |= {"vectors": vectors.settings()} if vectors else {}
        else:
            names = "variable", "id_column", "label_column"
            kept = {"layout": "matrix", **{it: getattr(self.reading.options, it) for it in names}}
        return {"input_format": self.files[0].format, "files_version": self.reading.version, **kept}

    def partitions(self) -> list[Partition]:
        """Runs of small files, and spans of large ones. They depend on the files alone."""
        total = sum(file.size for file in self.files)
        least = _EMBEDDED_BYTES if self.sentences else MIN_BYTES
        size = min(max(total // _ENOUGH_PARTITIONS, least), MAX_BYTES)
        partitions: list[list[Source]] = []
        filled = size
        for file in self.files:
            if file.size > 2 * size and (spans := self._spans(file, size)):
                partitions += [[replace(file, span=span)] for span in spans]
                filled = size
                continue
            full = filled >= size or len(partitions[-1]) >= _MAX_FILES
            if full and not (partitions and _come_together(partitions[-1][-1], file)):
                partitions.append([])
                filled = 0
            partitions[-1].append(file)
            filled += file.size
        return list(partitions)

    def _spans(self, file: Source, size: int) -> list[Span]:
        if file.content is not None:
            return []
        if file.format == "parquet" and not is_compressed(file):
            from dcocluster._readers.formats.parquet import group_sizes

            sizes = group_sizes(file)
            starts = np.unique((np.cumsum(sizes) - sizes) // size, return_index=True)[1].tolist()
        elif file.format in ("csv", "jsonl", "lines", *PAIRS) and can_be_cut(
            file, self.reading.options.encoding
        ):
            count = file.size // size if file.format != "jsonl" or jsonl.has_lines(file) else 0
            starts = [at * file.size // count for at in range(count)]
        else:
            return []
        return [
            Span(*ends, min(size, _REACH))
            for ends in zip(starts, [*starts[1:], None], strict=False)
        ]


def _first_records(
    files: Sequence[Source], reading: ReadPlan
) -> tuple[Records, dict[str, list[str]]]:
    """The first batch, and later cells of its empty columns if the text is yet to be found.

    The scan reads these records again, so it is left to count those that are skipped.
    """
    try:
        with notes.collected() as found:
            first = FileReader(files, reading).first_records()
    finally:
        notes.report(Notes(found.findings))
    if reading.like or reading.options.text_column or first.unit == "file":
        return first, {}
    # A broken record further on is the scan's to report.
    with notes.collected(), suppress(InputError):
        return first, late_cells(first, islice(FileReader(files, reading).records(), 1, None))
    return first, late_cells(first, iter([]))


def _with_formats(files: Sequence[Source], reading: ReadPlan) -> list[Source]:
    if files[0].content is not None:
        return [
            replace(files[0], format="npz" if isinstance(files[0].content, Table) else "parquet")
        ]
    formats = formats_of(files, reading)
    for file, format in zip(files, formats, strict=True):
        if _family(format) != _family(formats[0]):
            raise InputError(
                f"{files[0].name} is {formats[0]} and {file.name} is {format}, which cannot be "
                "read together. Give names and labels with --terms, --ids and --labels."
            )
    return [replace(file, format=format) for file, format in zip(files, formats, strict=True)]


def _with_partitions(files: list[Source], reading: ReadPlan) -> list[Source]:
    """The folders above those that were given count only for columns that are known or named."""
    if not reading.rules.partitions or files[0].format not in RECORDS:
        return files
    options, above = reading.options, partition_of(files[0].url)
    known = *reading.saved.get("partitions", ()), options.label_column, options.id_column
    keys = dict.fromkeys(key for key in above if key in known)
    # A column that the earlier rows lack could not be added to them.
    if not reading.like or reading.saved.get("layout") == "text":
        keys |= dict.fromkeys(key for file in files for key in partition_of(file.row_id))
    if not keys:
        return files
    return [
        replace(file, partition=tuple((key, values.get(key, "")) for key in keys))
        for file in files
        for values in [partition_of(file.url)]
    ]


def _come_together(file: Source, following: Source) -> bool:
    if not (file.member and following.member and file.member.archive is following.member.archive):
        return False
    return file.member.archive.is_solid


def _family(format: Format) -> str:
    return format if format in ("txt", *PAIRS) else "records" if format in RECORDS else "matrix"


def _refuse_column_options(file: Source, options: InputOptions) -> None:
    """An option that a matrix cannot honour must not pass in silence."""
    instead = {"text_column": "", "ignore_columns": "", "category_columns": ""}
    instead |= {"keep_columns": "", "time_column": ""}
    instead["embedding_column"] = ", or give embeddings= in Python"
    if file.format not in ("h5ad", "hdf5", "zarr", "mat"):
        instead |= {"id_column": ", or use --ids", "label_column": ", or use --labels"}
    if file.content is not None:
        instead["variable"] = ""
    for option, other in instead.items():
        if getattr(options, option) not in (None, "none"):
            raise InputError(
                f"{file.name} is a matrix, so --{option.replace('_', '-')} does not apply. "
                f"Drop it{other}."
            )
