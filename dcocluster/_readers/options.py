"""How files are read. Everything has a default that is detected, and said."""

import codecs
from dataclasses import dataclass, replace
from typing import Literal

from dcocluster._errors import InputError
from dcocluster._options import Names, Options, option, with_commas

Format = Literal[
    "txt",
    "lines",
    "csv",
    "jsonl",
    "parquet",
    "excel",
    "arrow",
    "citations",
    "wet",
    "npz",
    "mtx",
    "mat",
    "svmlight",
    "ldac",
    "uci",
    "h5ad",
    "hdf5",
    "zarr",
]
Layout = Literal["text", "wide", "triplets"]


@dataclass(frozen=True)
class InputOptions(Options):
    """How to read files

    A field left as None is detected, or taken from the store or result that the files go with.
    """

    text_column: Names = option(
        None, "Column with the documents. Join several with commas.", metavar="NAME"
    )
    id_column: str | None = option(
        None, "Column that names the rows, or 'none' to number them.", metavar="NAME"
    )
    label_column: str | None = option(
        None, "Column of known classes. It scores the clusters and is never fitted.", metavar="NAME"
    )
    ignore_columns: Names = option(
        None, "Columns to leave out, separated by commas.", metavar="NAMES"
    )
    category_columns: Names = option(
        None, "Columns to read as categories even where they hold numbers.", metavar="NAMES"
    )
    keep_columns: Names = option(
        None, "Columns to carry along and never fit, separated by commas.", metavar="NAMES"
    )
    time_column: str | None = option(
        None, "Column of dates, which is carried along too.", metavar="NAME"
    )
    date_order: Literal["day-first", "month-first"] | None = option(
        None, "How to read 03/04/2024, if no other date tells."
    )
    embedding_column: str | None = option(
        None, "Column with a vector for each row, which is used beside the counts.", metavar="NAME"
    )
    embedding_model: str | None = option(
        None, "Model that embeds each text: its name on the hub, or a folder.", metavar="MODEL"
    )
    word_vectors: str | None = option(
        None, "Word vectors: english, or a word2vec, GloVe or fastText text file.", metavar="FILE"
    )
    ids: str | None = option(None, "File of row names, one per line.", metavar="FILE")
    labels: str | None = option(None, "File of known classes, one per line.", metavar="FILE")
    terms: str | None = option(None, "File of column names, one per line.", metavar="FILE")

    input_format: Format | None = option(None, "Format of the files. Default: by their names.")
    layout: Layout | None = option(
        None, "What a table holds: documents, one column per variable, or row,column,value."
    )
    encoding: str | None = option(None, "Encoding of text files, as cp1251.", metavar="NAME")
    delimiter: str | None = option(None, "Character between fields, or 'tab'.", metavar="CHAR")
    decimal: Literal["point", "comma"] | None = option(None, "The decimal mark.")
    header_line: int | None = option(None, "Line of the column names, or 0 for none.", min=0)
    index_base: int | None = option(
        None, "Number of the first row or column in SVMlight files and triplets.", min=0, max=1
    )
    sheet: str | None = option(None, "Excel sheet to read.", metavar="NAME")
    variable: str | None = option(
        None,
        "MATLAB variable, array, AnnData layer, 10x feature type or JSON field to read.",
        metavar="NAME",
    )
    transpose: bool = option(False, "Swap the rows and columns of a table of numbers.")
    keep_totals: bool = option(False, "Keep a row or column of totals as data.")
    skip_bad_records: bool = option(False, "Skip and count broken records instead of stopping.")

    min_df: float | None = option(
        None, "Keep terms in at least this many documents, or this share if below 1.", min=0
    )
    max_df: float | None = option(
        None, "Keep terms in at most this share of documents, or this many if above 1.", min=0
    )
    max_terms: int | None = option(None, "Keep only this many of the most frequent terms.", min=1)
    ngrams: int | None = option(
        None, "Count phrases of up to this many words. Default: 1.", min=1, max=5
    )
    language: Names = option(
        None, "Languages of the text, separated by commas. Default: detected.", metavar="NAMES"
    )
    stop_words: Names = option(
        None,
        "Languages, files, words or phrases to drop, separated by commas; auto; or none.",
        metavar="LIST",
    )
    strip_accents: bool = option(False, "Count 'été' as 'ete'.")
    keep_case: bool = option(False, "Count 'Apple' and 'apple' apart.")
    keep_markup: bool = option(False, "Count HTML, Markdown, links and mail headers as words.")
    keep_boilerplate: bool = option(False, "Count signatures, templates and non-answers too.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except LookupError:
                raise InputError(
                    f"--encoding {self.encoding!r} is unknown. Try utf-8, utf-16 or cp1252."
                ) from None
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InputError(f"--delimiter {self.delimiter!r} must be one character, or 'tab'.")
        if self.text_column and self.layout not in (None, "text"):
            raise InputError(f"--text-column does not go with --layout {self.layout}. Drop one.")
        names = "embedding_column", "embedding_model", "word_vectors"
        if len(flags := [it.replace("_", "-") for it in names if getattr(self, it)]) > 1:
            raise InputError(f"--{flags[0]} does not go with --{flags[1]}. Drop one.")
        for name in ("min_df", "max_df"):
            if getattr(self, name) == float("inf"):
                raise InputError(f"--{name.replace('_', '-')} must be a number, 0 or more.")

    def guided_by(self, column: str) -> "InputOptions":
        """Add a column of known topics to those that are kept, and never score by it."""
        if self.label_column == column:
            raise InputError(
                f"{column!r} cannot both guide the fit and score it. Give --label-column another."
            )
        kept = self.keep_columns
        kept = [*filter(None, map(str.strip, kept.split(",")))] if isinstance(kept, str) else kept
        labels = self.label_column or ("none" if column.lower() == "label" else None)
        return replace(self, keep_columns=[*(kept or ()), column], label_column=labels)

    @property
    def stop_lists(self) -> list[str] | None:
        """The names and files that `stop_words` gives."""
        given = with_commas(self.stop_words)
        return None if given is None else [name.strip() for name in given.split(",")]

    @property
    def separator(self) -> str | None:
        """The character that `delimiter` stands for."""
        names: dict[str | None, str] = {"tab": "\t", "\\t": "\t", "space": " "}
        return names.get(self.delimiter, self.delimiter)
