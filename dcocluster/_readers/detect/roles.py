"""What a table holds, and what each of its columns is for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._errors import InputError
from dcocluster._options import with_commas
from dcocluster._readers import limits, notes
from dcocluster._readers.detect.samples import SAMPLE_ROWS, ColumnSample, with_spaces
from dcocluster._readers.detect.text_column import evident_text, is_web_of_science
from dcocluster._readers.kept_columns import KeptColumns
from dcocluster._readers.options import Layout
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import Records, name_key
from dcocluster._tables.numerals import is_number
from dcocluster._tables.strings import Strings, as_numpy
from dcocluster._wording import listed

_SINGLE = "id_column", "label_column", "time_column", "embedding_column"
_LASTING = "text_column", "id_column"
_ID = re.compile("(doc|document|row|record|sample)?(id|name)|index|identifier|rownames|file(name)?")
_ROW = re.compile("(rows?|i|doc|document|user|customer|cell|sample|source)(id|name|index)?")
_COLUMN = re.compile(
    "(col|columns?|j|term|word|token|item|product|movie|gene|feature|variable|target)"
    "(id|name|index)?"
)
_VALUE = re.compile("value|val|count|n|freq|frequency|weight|rating|data|x|v")


@dataclass(frozen=True)
class Roles:
    """The names of the columns that are not features, as the first file spells them."""

    layout: Layout
    text: tuple[str, ...] = ()
    id: str | None = None
    label: str | None = None
    ignored: tuple[str, ...] = ()
    categories: tuple[str, ...] = ()
    kept: KeptColumns = field(default_factory=KeptColumns)
    worded: tuple[str, ...] = ()

    def settings(self) -> dict[str, object]:
        return {
            "layout": self.layout,
            "text_column": list(self.text),
            "id_column": self.id or "none",
            "label_column": self.label,
            "ignore_columns": list(self.ignored),
            "category_columns": list(self.categories),
            **self.kept.settings(),
        }

    def texts(self, records: Records) -> Strings:
        """The document of each record. Several columns are joined by line breaks."""
        parts = [records.columns([records.require(it, "Check --text-column.")]) for it in self.text]
        newline = pa.scalar("\n", pa.large_string())
        texts = pc.binary_join_element_wise(*parts, newline) if len(parts) > 1 else parts[0]
        for row in np.flatnonzero(as_numpy(pc.binary_length(texts)) > limits.MAX_DOCUMENT).tolist():
            if len(texts[row].as_py()) > limits.MAX_DOCUMENT:
                raise limits.too_long(records.place(row))
        return texts

    def names_and_labels(self, records: Records) -> tuple[Strings | None, Strings | None]:
        fix = "Give files with the same columns."
        names, labels = (
            records.names_in(records.require(name, fix)) if name else None
            for name in (self.id, self.label)
        )
        return names, labels

    def features(self, records: Records) -> list[int]:
        """The positions of the other columns."""
        others = self.id, self.label, *self.ignored, *self.kept.columns
        taken = {records.find(name) for name in others if name}
        return [at for at in range(len(records.names)) if at not in taken]


def assign_roles(
    first: Records, plain_text: bool, reading: ReadPlan, late: Mapping[str, list[str]] = {}
) -> Roles:
    """Roles that were given, else saved, else evident from the first records.

    `late` has the first filled cells of the columns that are nearly empty there.
    """
    records = first.head(SAMPLE_ROWS)
    text, ids, labels, ignored, categories = (
        _named(records, option, reading)
        for option in (
            "text_column",
            "id_column",
            "label_column",
            "ignore_columns",
            "category_columns",
        )
    )
    if twice := set(text) & set(labels):
        raise InputError(f"{listed(sorted(twice))} cannot be both the text and the label.")
    index = [name for name, role in first.declared.items() if role == "index"]
    kept = _kept_columns(records, reading)
    carried = {records.names[at] for it in kept.columns if (at := records.find(it)) is not None}
    taken = {*text, *ids, *labels, *ignored, *index}
    positions = [at for at, name in enumerate(records.names) if name not in taken]
    if len(positions) > 100:
        # Looking at each of 50,000 columns of counts would only take time.
        worded = with_spaces(records) | {*positions[:50], *positions[-50:]}
        positions = [at for at in positions if at in worded or late.get(records.names[at])]
    free = [ColumnSample(records, at, late.get(records.names[at])) for at in positions]
    free = [column for column in free if column.cells or column.declared != "unnamed"]
    # A kept column is never fitted, but a document's id or label may be kept as well.
    naming, free = free, [column for column in free if column.name not in carried]
    layout = "text" if reading.options.text_column or plain_text else reading.options.layout
    layout = layout or _saved_layout(reading)
    found = []
    if not text and layout in (None, "text"):
        text = evident_text(free, layout == "text", bool(kept.embedding), records)
        found += [f"text from {name!r} (--text-column)" for name in text]
        free = [column for column in free if column.name not in text]
    if not text and not reading.like:
        ignored += (embeddings := _embeddings(free, categories, records))
        free = [column for column in free if column.name not in embeddings]
    if layout is None:
        # A partition is no part of a triplet.
        own = [column for column in free if column.declared != "partition"]
        layout = (
            "text"
            if text
            else "triplets"
            if not (ids or carried) and _is_long(own, records, reading)
            else "wide"
        )
    if carried and (layout == "triplets" or reading.setting("transpose")):
        raise InputError(
            f"The lines of {records.source} are not its rows, so {listed(kept.columns)} cannot "
            "be carried along. Use --ignore-columns."
        )
    naming = [it for it in naming if it in free or (it.name in carried and _may_name(it, layout))]
    if layout != "triplets" and not ids and reading.options.id_column != "none":
        ids = _evident_id(naming, layout, records, categories, reading)
        found += [f"row names from {name!r} (--id-column)" for name in ids]
    if not labels and reading.options.label_column is None:
        named = [each.name for each in naming if each.key == "label" and each.name not in ids]
        if layout == "text":
            labels = named[:1]
            found += [f"labels from {name!r} (--label-column)" for name in labels]
        elif named and not reading.like:
            notes.note(records.source, f"{named[0]!r} is fitted. --label-column sets it aside.")
    if found and not plain_text:
        notes.note(records.source, f"took {', '.join(found)}.")
    if layout != "triplets" and reading.options.id_column != "none":
        ids = ids or index
    ignored += [name for name in index if name not in ids]
    if layout == "triplets" and len(own := [it for it in free if it.declared != "partition"]) > 1:
        if folders := [column.name for column in free if column not in own]:
            notes.note(records.source, f"left out the partitions {listed(folders)}.")
        ignored += folders
    used = {*text, *ids, *labels, *taken, *carried}
    if layout == "text" and first.unit != "file":
        _say_unused([name for name in records.names if name not in used], free, records)
    id_column, label = next(iter(ids), None), next(iter(labels), None)
    return Roles(layout, tuple(text), id_column, label, tuple(ignored), tuple(categories), kept)


def _may_name(column: ColumnSample, layout: Layout) -> bool:
    is_label = layout == "text" and column.key == "label"
    return is_label or column.declared == "id" or bool(_ID.fullmatch(column.key))


def _kept_columns(records: Records, reading: ReadPlan) -> KeptColumns:
    """Rows that follow others keep the same columns, under the same names."""
    plan, options = reading, reading.options
    time = next(iter(_named(records, "time_column", reading)), None)
    kept = [*dict.fromkeys(filter(None, [*_named(records, "keep_columns", reading), time]))]
    if plan.earlier_rows and (earlier := plan.saved.get("keep_columns")):
        spelled = {name_key(name): name for name in earlier} | {name: name for name in earlier}
        before = {name: spelled.get(name) or spelled.get(name_key(name), name) for name in kept}
        if time and before[time] != plan.saved["time_column"]:
            raise InputError("The store has another --time-column, or none. Drop the option.")
        kept, time = [*dict.fromkeys([*earlier, *before.values()])], plan.saved["time_column"]
    saved = plan.saved.get("vectors", {})
    embedding = next(iter(_named(records, "embedding_column", reading)), None)
    if not embedding and saved.get("column") and records.find(saved["column"]) is not None:
        embedding = saved["column"]
    dimensions = saved["dimensions"] if saved.get("kind") == "embeddings" else 0
    return KeptColumns(tuple(kept), time, embedding, dimensions, options.decimal).measured(records)


def _saved_layout(reading: ReadPlan) -> Layout | None:
    """Counts may come in any layout, but a store of documents goes on with documents."""
    saved = reading.saved.get("layout")
    return (
        "wide"
        if saved == "wide"
        else "text"
        if saved == "text" and not reading.predicting
        else None
    )


def _named(records: Records, option: str, reading: ReadPlan) -> list[str]:
    """The columns that an option names. Those that were only saved may be absent."""
    given = getattr(reading.options, option)
    if given is None:
        # A store that is built again goes on with its text and its ids.
        settings = reading.saved or (reading.replaced if option in _LASTING else {})
        saved = settings.get(option) or []
        names = [saved] if isinstance(saved, str) else saved
        found = [records.find(name) for name in names if name != "none"]
        if option == "text_column" and None in found:
            return []
        return [records.names[at] for at in found if at is not None]
    if given in ("", "none", ["none"]) and with_commas(given) not in records.names:
        return []
    names = []
    for each in [given] if isinstance(given, str) else given:
        several = option not in _SINGLE and records.find(each) is None
        names += [name.strip() for name in each.split(",")] if several else [each]
    if option == "ignore_columns":
        fields = {name: [it for it in records.names if it.startswith(f"{name}.")] for name in names}
        names = [
            it
            for name in names
            for it in ([name] if name in records.names else fields[name] or [name])
        ]
    fix = f"Check --{option.replace('_', '-')}."
    return [records.names[records.require(name, fix)] for name in names]


def _embeddings(free: list[ColumnSample], categories: list[str], records: Records) -> list[str]:
    """The columns to leave out of a table of numbers and categories."""
    found = [it.name for it in free if it.name not in categories and it.is_embedding]
    if found and sum(it.name not in found and not it.is_words for it in free) < 2:
        raise InputError(
            f"{records.source} has lists of numbers in {listed(found)}, and no text. Save them "
            "with a column for each number, or as .npy, or name them in --ignore-columns."
        )
    if found:
        notes.note(records.source, f"left out the lists of numbers in {listed(found)}.")
    return found


def _say_unused(names: list[str], free: list[ColumnSample], records: Records) -> None:
    """Other text comes first, since that may be a loss."""
    prose = [it.name for it in free if it.name in names and it.n_words >= 6 and not it.vectors]
    others = [name for name in names if name not in prose]
    parts = [f"the text in {listed(prose)}"] * bool(prose) + [listed(others)] * bool(others)
    if parts:
        notes.note(records.source, f"left out {', and '.join(parts)}. See --text-column.")


def _evident_id(
    free: list[ColumnSample],
    layout: Layout,
    records: Records,
    categories: list[str],
    reading: ReadPlan,
) -> list[str]:
    earlier = reading.like.columns.names if reading.like and layout == "wide" else None
    features = set(map(name_key, () if earlier is None else earlier))
    if len(free) < 1 + (layout == "wide"):
        return []
    headless = all(column.declared == "unnamed" for column in free)
    for column in sorted(
        free, key=lambda it: (it.declared != "id", not _is_export_id(it, records))
    ):
        if column.name in categories or column.key in features or column.vectors:
            continue
        first, unique = column is free[0], column.distinct == 1
        named = bool(
            _ID.fullmatch(column.key)
            or (first and re.search(r"(?i:[\s_]id)$|[a-z]I[dD]$", column.name))
        )
        if (
            column.declared == "id"
            or _is_export_id(column, records)
            or (named and layout == "text")
        ):
            return [column.name]
        if named and column.distinct > 0.5 and (first or (unique and column.is_words)):
            return [column.name]
        if first and column.declared == "unnamed" and not headless:
            return [column.name]
        if first and unique and len(column.cells) > 1 and column.key != "label":
            padded = any(re.fullmatch(r"0\d+", cell) for cell in column.cells)
            if column.is_words or padded:
                return [column.name]
    # Elsewhere than first, the only column of words names the rows if none of them repeats.
    words = [column for column in free if column.is_words and layout == "wide"]
    if len(words) == 1 and words[0].distinct == 1 and len(words[0].cells) > 3 and not reading.like:
        return [name for name in [words[0].name] if name not in categories]
    return []


def _is_export_id(column: ColumnSample, records: Records) -> bool:
    """Surveys and Web of Science have their ids in a later column."""
    is_accession = column.name == "UT" and is_web_of_science(records)
    return is_accession or (column.key in ("responseid", "respondentid") and column.distinct == 1)


def _is_long(free: list[ColumnSample], records: Records, reading: ReadPlan) -> bool:
    """Whether the records are `row,column,value` triplets."""
    as_before = reading.saved.get("layout") == "triplets" and len(free) <= 3
    if as_before or triplet_order([column.name for column in free]):
        notes.note(records.source, "read as row,column,value triplets. --layout changes that.")
        return True
    if len(free) != 3 or len(records.names) - [*records.declared.values()].count("partition") > 4:
        return False
    rows, columns, values = free
    if values.is_words or not len(rows.cells) == len(columns.cells) == len(records):
        return False
    # Two categories and a measure repeat their pairs. Triplets hardly do, but repeat each key.
    n_pairs = len(set(zip(rows.cells, columns.cells, strict=True)))
    if n_pairs < 0.9 * len(records) or max(rows.distinct, columns.distinct) == 1:
        return False
    if rows.is_words and columns.is_words:
        notes.note(records.source, "read as row,column,value triplets. --layout changes that.")
        return True
    keys = [cell for column in (rows, columns) if not column.is_words for cell in column.cells]
    unnamed = values.declared == "unnamed" or _VALUE.fullmatch(values.key)
    if not (all(map(str.isdecimal, keys)) and all(map(is_number, values.cells))):
        return False
    if unnamed:
        raise InputError(
            f"{records.source} may hold row,column,value triplets or a table of three columns. "
            "Pass --layout triplets or --layout wide."
        )
    notes.note(records.source, "read as three variables. For triplets, pass --layout triplets.")
    return False


def triplet_order(names: list[str]) -> list[int] | None:
    """Where the row, the column and the value are, if the names of a few columns say so."""
    found = [
        [at for at, name in enumerate(names) if pattern.fullmatch(name_key(name))]
        for pattern in (_ROW, _COLUMN, _VALUE)
    ]
    evident = len(names) <= 5 and all(len(each) == 1 for each in found)
    return [each[0] for each in found] if evident else None
