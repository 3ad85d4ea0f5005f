"""Write a result again without some of its rows, and without the words that only they used.

The model is not fitted again. It keeps its weights, but no longer says which words they are for.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa

from dcocluster._describe.cluster_summary import ClusterSummary
from dcocluster._describe.findings import Bins, Findings, Sample
from dcocluster._describe.shortening import shortened
from dcocluster._fitted.fitted import Fitted
from dcocluster._ingest.forgotten import Forgotten
from dcocluster._io.files import copy_file, files_under, filesystem
from dcocluster._results import tables
from dcocluster._results.csv_files import read_batches
from dcocluster._results.details import KEPT, has_details, header_and_batches, read_details
from dcocluster._results.findings_file import read_findings
from dcocluster._results.folder import COLUMNS, DETAILS, MODEL, ROWS, check_whole, read_summary
from dcocluster._results.model_file import read_model, save_model
from dcocluster._results.regrouping import rewrite_rows
from dcocluster._results.summary import summarise_clusters
from dcocluster._types import Array
from dcocluster._workflows.editing import findings_after, regrouping_of
from dcocluster._workflows.writing import write_described

_ERASED = "(forgotten)"


@dataclass(frozen=True, eq=False)
class ErasedRows:
    """The rows of the result at `url` that are to go: their `positions`, and their Arrow table."""

    url: str
    summary: dict[str, Any]
    positions: Array
    rows: Any

    @staticmethod
    def of(url: str, forgotten: Forgotten) -> "ErasedRows":
        check_whole(url, summary := read_summary(url))
        positions, found, start = [], [], 0
        for batch in read_batches(f"{url}/{ROWS}", summary["n_rows"]):
            own = np.flatnonzero(forgotten.holds(batch["name"].to_pylist()))
            positions.append(start + own)
            found.append(batch.take(own))
            start += len(batch)
        return ErasedRows(url, summary, np.concatenate(positions), pa.concat_tables(found))

    @property
    def names(self) -> set[str]:
        return set(self.rows["name"].to_pylist())


def write_erased(erased: ErasedRows, words: Collection[str], stage: str) -> None:
    url, summary = erased.url, erased.summary
    fitted = _without_rows(_without_words(read_model(url), words), erased.rows)
    regrouping = replace(regrouping_of(fitted, fitted), dropped=erased.names)
    rewrite_rows(url, summary["n_rows"], regrouping, stage)
    values = _rewrite_details(erased, stage) if has_details(summary) else {}
    present = {name.partition("/")[0] for name in files_under(url)}
    if "scores.csv" in present:
        copy_file(f"{url}/scores.csv", f"{stage}/scores.csv")
    parquet = f"{stage}/columns.parquet" if "columns.parquet" in present else None
    columns = fitted.method.encoding.columns
    tables.write_columns(columns, *fitted.column_clusters(), f"{stage}/{COLUMNS}", parquet)
    save_model(fitted, f"{stage}/{MODEL}")
    shown_names, shown_words = (set(map(shortened, each)) for each in (erased.names, words))
    shown_names |= erased.names
    findings = _erased_findings(read_findings(url), shown_names, shown_words, values)
    described = ClusterSummary(fitted, findings.sample)
    n_rows = summary["n_rows"] - len(erased.positions)
    summary = summary | summarise_clusters(described)
    summary |= {"n_rows": n_rows, "n_empty_rows": n_rows - int(fitted.part_sizes.sum())}
    summary["column_clusters"] = [*map(asdict, described.columns)]
    if "drift" in summary:
        summary["drift"] = _erased_drift(summary["drift"], shown_names, words)
    write_described(stage, summary, findings_after(findings, described, regrouping))


def _without_words(fitted: Fitted, words: Collection[str]) -> Fitted:
    encoding, groups, tree = fitted.method.encoding, fitted.groups, fitted.tree
    names = encoding.columns.all_names().copy()
    if not (is_erased := np.array([name in words for name in names])).any():
        return fitted
    # Columns are matched by name, so no two may have the same.
    names[is_erased] = [f"{_ERASED} {at}" for at in np.flatnonzero(is_erased)]
    if tree:
        features = encoding.groups[0].columns
        places = np.where(is_erased[features], -1, np.arange(len(features)))
        tree = replace(tree, leaves=tree.leaves.on_columns(places, tree.leaves.background))

    def is_clean(*texts: str) -> bool:
        return not any(it in words for it in re.findall(r"\w+", " ".join(texts).lower()))

    name_terms = {at: phrases for at, phrases in groups.name_terms.items() if is_clean(*phrases)}
    model_names = {old: new for old, new in groups.model_names.items() if is_clean(old, new)}
    encoding = replace(encoding, columns=replace(encoding.columns, names=names))
    method, grouping = (
        replace(fitted.method, encoding=encoding),
        replace(groups, name_terms=name_terms, model_names=model_names),
    )
    return replace(fitted, method=method, tree=tree, grouping=grouping)


def _without_rows(fitted: Fitted, rows: Any) -> Fitted:
    """Take these rows out of the sizes of the model's parts, and out of its pins."""
    gone = set(rows["name"].to_pylist())
    if pins := fitted.groups.pins:
        pins = {name: leaf for name, leaf in pins.items() if name not in gone}
        fitted = replace(fitted, grouping=replace(fitted.groups, pins=pins))
    sizes, has_leaves = fitted.part_sizes.copy(), "leaf" in rows.column_names
    for number in rows["leaf" if has_leaves else "cluster"].to_pylist():
        if number >= 0:
            # The file does not say which part of a merged cluster a row is in.
            parts = np.array([number]) if has_leaves else fitted.groups.parts(number)
            sizes[parts[sizes[parts].argmax()]] -= 1
    if fitted.tree:
        return replace(fitted, tree=replace(fitted.tree, sizes=sizes))
    return replace(fitted, sums=replace(fitted.sums, counts=sizes))


def _rewrite_details(erased: ErasedRows, stage: str) -> dict[str, set[str]]:
    """Returns the values of each kept column that only the erased rows had, as they are shown."""

    def batches() -> Iterator[tuple[Any, Any]]:
        start = 0
        for batch in read_details(erased.url, erased.summary["n_rows"]):
            goes = np.isin(np.arange(start, start := start + len(batch)), erased.positions)
            yield batch.filter(goes), batch.filter(~goes)

    def values_of(table: Any) -> dict[str, set[str]]:
        kept = (it for it in table.schema if it.name.startswith(KEPT) and "string" in str(it.type))
        return {
            it.name.removeprefix(KEPT): {
                *map(shortened, table[it.name].drop_null().unique().to_pylist())
            }
            for it in kept
        }

    values = defaultdict[str, set[str]](set)
    for going, _ in batches():
        for column, own in values_of(going).items():
            values[column] |= own
    fs, path = filesystem(f"{stage}/{DETAILS}")
    with fs.open(path, "wb") as file:
        for _, staying in batches():
            if len(staying):
                header, content = header_and_batches(staying)
                file.write(content if file.tell() else header + content)
                for column, own in values_of(staying).items():
                    values[column] -= own
    return values


def _erased_drift(
    drift: Mapping[str, Any], names: Collection[str], words: Collection[str]
) -> dict[str, Any]:
    def without_words(entry: Mapping[str, Any], *keys: str) -> dict[str, Any]:
        return {**entry, **{key: [it for it in entry[key] if it not in words] for key in keys}}

    emerging = [
        without_words(topic, "terms")
        | {"examples": [it for it in topic["examples"] if it["name"] not in names]}
        for topic in drift.get("emerging", ())
    ]
    clusters = [without_words(each, "terms_came", "terms_went") for each in drift["clusters"]]
    return {**drift, "emerging": emerging, "clusters": clusters}


def _erased_findings(
    findings: Findings, names: set[str], words: set[str], values: Mapping[str, set[str]]
) -> Findings:
    """The findings that come from the rows. Those that come from the model are made anew."""

    def without(bins: Bins, gone: set[str]) -> Bins:
        """A bin is named by what it holds, such as a row or its first terms."""
        return replace(
            bins, names=["" if gone & {it, *it.split(", ")} else it for it in bins.names]
        )

    if picture := findings.picture:
        picture = replace(
            picture, rows=without(picture.rows, names), columns=without(picture.columns, words)
        )
    breakdowns = [
        replace(
            each,
            labels=[_ERASED if it in values.get(each.column, ()) else it for it in each.labels],
        )
        for each in findings.breakdowns or ()
    ]
    sample = findings.sample and _erased_sample(findings.sample, names, words)
    # Only the table could tell which words the erased rows had.
    findings = replace(findings, word_rows=None, word_cells=None)
    return replace(findings, picture=picture, sample=sample, breakdowns=breakdowns)


def _erased_sample(sample: Sample, names: set[str], words: set[str]) -> Sample:
    stays = [name not in names for name in sample.names]
    by_row = {key: it for key, it in vars(sample).items() if it and key != "headings"}
    kept: dict[str, Any] = {key: [*compress(each, stays)] for key, each in by_row.items()}
    if "words" in kept:
        kept["words"] = [[it for it in each if it not in words] for each in kept["words"]]
    return replace(sample, **kept)
