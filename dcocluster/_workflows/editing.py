"""Change the clusters of a result, from the result alone."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from dcocluster import _log
from dcocluster._blocks.options import Edits
from dcocluster._describe.agreement import agreement
from dcocluster._describe.cluster_summary import ClusterSummary
from dcocluster._describe.describing import describe
from dcocluster._describe.findings import Bins, Findings, Picture
from dcocluster._errors import InputError
from dcocluster._fitted.editing import edited
from dcocluster._fitted.fitted import Fitted
from dcocluster._fitted.rearranging import ShownNames, rearranged
from dcocluster._fitted.taxonomy import Taxonomy
from dcocluster._io.commit import holding
from dcocluster._io.files import copy_file, files_under
from dcocluster._io.urls import absolute
from dcocluster._results.findings_file import read_findings
from dcocluster._results.folder import (
    COLUMNS,
    DETAILS,
    MODEL,
    check_whole,
    holding_result,
    new_result,
    read_summary,
    unchanged,
)
from dcocluster._results.history import pipeline_of, result_at
from dcocluster._results.model_file import read_model, save_model
from dcocluster._results.names import cluster_names, theme_names
from dcocluster._results.regrouping import Regrouping, rewrite_rows
from dcocluster._results.summary import summarise_clusters
from dcocluster._results.taxonomy_reading import read_taxonomy
from dcocluster._types import Array
from dcocluster._wording import listed
from dcocluster._workflows.naming import Namer, with_model_names
from dcocluster._workflows.pinning import PinnedRows
from dcocluster._workflows.writing import write_described

_UNCHANGED = (COLUMNS, DETAILS, "columns.parquet", "scores.csv")


def edit_result(
    url: str,
    edits: Edits,
    out: str,
    *,
    overwrite: bool,
    opened: dict[str, Any] | None = None,
    namer: Namer | None = None,
) -> tuple[str, dict[str, Any]]:
    """Returns where the new result is, and its summary. A pipeline's next run goes on from it.

    The result must still be the one whose summary was `opened`, if one was.
    """
    url, out = absolute(result_at(url)), result_at(out)
    with ExitStack() as stack:
        pipeline = stack.enter_context(holding(home)) if (home := pipeline_of(out)) else None
        destination = stack.enter_context(holding_result(out, overwrite, pipeline))
        summary = opened or read_summary(url)
        with unchanged(url, summary):
            check_whole(url, summary)
            before, findings = read_model(url), read_findings(url)
        after, pinned = _edited(url, summary, before, edits)
        regrouping = regrouping_of(before, after)
        if moved := _moved(pinned, after):
            after, findings = pinned.recounted(after), pinned.moved_in(findings, after)
            regrouping = replace(regrouping, is_idle=False, moved=moved)
        cluster_summary = ClusterSummary(after, findings.sample)
        new = {key: value for key, value in summary.items() if key != "drift" or regrouping.is_idle}
        if namer:
            after, entries = with_model_names(cluster_summary, namer)
        new |= entries if namer else summarise_clusters(cluster_summary)
        new["agreement"] = _agreement(summary.get("agreement"), findings, after, regrouping)
        with new_result(destination) as stage, unchanged(url, summary):
            rewrite_rows(url, summary["n_rows"], regrouping, stage)
            for name in files_under(url):
                if name.partition("/")[0] in _UNCHANGED:
                    copy_file(f"{url}/{name}", f"{stage}/{name}")
            save_model(after, f"{stage}/{MODEL}")
            write_described(stage, new, findings_after(findings, cluster_summary, regrouping))
    return out, new


def _edited(
    url: str, summary: dict[str, Any], fitted: Fitted, edits: Edits
) -> tuple[Fitted, PinnedRows]:
    """The model after the `edits`, and where the rows that are pinned in it are now."""
    taxonomy = read_taxonomy(edits.taxonomy)
    places = {name: place for topic in taxonomy.topics for name, place in topic.ids.items()}
    if taxonomy.topics and not (fitted.topics if places else fitted.tree):
        raise InputError(
            "This result has no topics to rearrange or to pin rows in. A default fit of text has. "
            "Use --merge and --name."
        )
    pinned = PinnedRows.of(url, summary["n_rows"], fitted, {*places, *fitted.groups.pins})
    # A pipeline remembers the pins of rows that it has lost since.
    pinned.check({name: it for name, it in places.items() if name not in fitted.groups.pins})
    leaves = {**fitted.groups.pins, **pinned.leaf_of_row}
    pins = {name: leaves[name] for name in fitted.groups.pins}
    fitted = replace(fitted, grouping=replace(fitted.groups, pins=pins))
    if taxonomy.topics:
        _warn_if_stale(taxonomy, summary)
        themes = theme_names(summary)
        fitted = rearranged(fitted, taxonomy, ShownNames(cluster_names(summary), themes), leaves)
    return edited(fitted, edits), pinned


def _warn_if_stale(taxonomy: Taxonomy, summary: dict[str, Any]) -> None:
    terms = {each["cluster"]: each["terms"] for each in summary["row_clusters"]}
    for topic in taxonomy.topics:
        own = [term for number in topic.clusters for term in terms.get(number, ())]
        if own and topic.words and {*own}.isdisjoint(topic.words):
            _log.warn(
                f"{topic.place}: cluster {topic.clusters[0]} is about {listed(own[:3])}, and has "
                "none of these words. Check that the file is from this result."
            )


def _moved(pinned: PinnedRows, fitted: Fitted) -> dict[str, tuple[int, int]]:
    """The new leaf and cluster of each row that its pin moves."""
    rows = zip(pinned.names, pinned.leaves.tolist(), pinned.moved_to(fitted).tolist(), strict=True)
    return {name: (new, int(fitted.groups.clusters[new])) for name, old, new in rows if new != old}


def regrouping_of(before: Fitted, after: Fitted) -> Regrouping:
    old, new = before.groups, after.groups
    heirs = np.full(old.span, -1)
    heirs[old.clusters] = new.clusters
    is_idle = bool(np.array_equal(old.clusters, new.clusters))
    if after.tree and not after.tree.given:
        return Regrouping("leaf", new.clusters, is_idle)
    if not np.array_equal(heirs[old.clusters], new.clusters):
        raise InputError(
            "This result was fitted with --rows, so its rows.csv cannot tell the parts of a merged "
            "cluster apart. Edit the result from before the merge."
        )
    return Regrouping("cluster", heirs, is_idle)


def _agreement(
    old: dict[str, Any] | None, findings: Findings, fitted: Fitted, regrouping: Regrouping
) -> dict[str, Any] | None:
    if old is None or regrouping.is_idle:
        return old
    if findings.labelled:
        pairs = {(label, leaf): count for label, leaf, count in findings.labelled}
        return agreement(pairs, fitted.groups.clusters)
    if fitted.tree or np.sum(old["counts"]) < old["n_rows"]:
        _log.note("There are too many labels to keep, so the agreement with them is left out.")
        return None
    lines = zip(old["labels"], old["counts"], strict=True)
    pairs = {(label, at): count for label, own in lines for at, count in enumerate(own) if count}
    return agreement(pairs, regrouping.clusters)


def findings_after(
    old: Findings, cluster_summary: ClusterSummary, regrouping: Regrouping
) -> Findings:
    """What was gathered from the rows is kept by part, and so outlasts any edit."""
    fitted = cluster_summary.fitted
    if fitted.tree:
        new = cluster_summary.topics.findings(cluster_summary.columns)
    else:
        sizes, labels = fitted.grouped_sums.counts, fitted.column_clusters()[0]
        picture = old.picture and _regrouped(old.picture, regrouping.clusters)
        new = replace(describe(fitted, cluster_summary.traits, labels, sizes), picture=picture)
    described = {key: vars(new)[key] for key in ("clusters", "index", "profiles", "picture")}
    return replace(old, **described, groups=fitted.groups.clusters.tolist())


def _regrouped(picture: Picture, heirs: Array) -> Picture:
    clusters = heirs[picture.rows.clusters].tolist()
    order = sorted(range(len(clusters)), key=lambda at: clusters.index(clusters[at]))
    rows = Bins([clusters[at] for at in order], [picture.rows.names[at] for at in order])
    return replace(picture, rows=rows, values=[picture.values[at] for at in order])
