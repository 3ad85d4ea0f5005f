"""Results and stores, for a person at a terminal."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from rich import box
from rich.table import Table

from dcocluster._console import output, printable
from dcocluster._report.labels import headline, main_label
from dcocluster._results.names import themes_in
from dcocluster._wording import counted

_TERMS_SHOWN, _CLUSTERS_SHOWN, _NODES_SHOWN = 8, 100, 10


def show_result(summary: Mapping[str, Any], url: str, /) -> None:
    """Print each row cluster's size and terms, and then how the fit went."""
    console = output()
    if "selection" in summary:
        console.print(_scores_table(summary["selection"]))
    console.print(_clusters_table(summary))
    if len(themes_in(summary)) < summary["n_row_clusters"]:
        console.print(_themes_table(summary))
    lines = [headline(summary)]
    if "tree" in summary:
        themes = counted(len(themes_in(summary)), "theme")
        leaves = counted(summary["tree"]["n_leaves"], "leaf", "leaves")
        lines.append(
            f"The tree has {themes} and {leaves}. `dcocluster edit --rows` cuts it elsewhere."
        )
    elif "criterion" in summary:
        state = "converged" if summary["converged"] else "not converged"
        lines.append(
            f"Model {summary['model']}, algorithm {summary['algorithm']}: criterion "
            f"{summary['criterion']:,.1f}, {state} after {counted(summary['n_iter'], 'iteration')}."
        )
    if summary.get("n_empty_rows") or summary.get("n_empty_columns"):
        lines.append(
            f"Empty, with cluster -1: {counted(summary['n_empty_rows'], 'row')} and "
            f"{counted(summary['n_empty_columns'], 'column')}."
        )
    lines += agreement_lines(summary.get("agreement"))
    lines += [f"Result: {url}", f"Report: {url.rstrip('/')}/report.html"]
    say(*lines)


def say(*lines: str) -> None:
    output().print(printable("\n".join(lines)), soft_wrap=True)


def agreement_lines(agreement: Mapping[str, Any] | None) -> list[str]:
    if agreement is None:
        return []
    return [f"Agreement with the labels: NMI {agreement['nmi']:.3f}, ARI {agreement['ari']:.3f}."]


def show_store(facts: Mapping[str, Any], url: str, /) -> None:
    table = Table(box=None, show_header=False)
    density = facts["n_entries"] / max(facts["n_rows"] * facts["n_columns"], 1)
    carried = [name for name in ("column_names", "labels", "excerpts") if facts[f"has_{name}"]]
    rows = {
        "Store": url,
        "Shape": f"{facts['n_rows']:,} rows x {facts['n_columns']:,} columns",
        "Entries": f"{facts['n_entries']:,} of {facts['dtype']} ({density:.2%} of the cells)",
        "Size": f"{facts['bytes']:,} bytes, read in {facts['n_chunks']:,} chunks",
        "Carries": ", ".join(carried).replace("_", " ") or "values only",
        "Format": facts["format_version"] or "AnnData",
    }
    for name, value in rows.items():
        table.add_row(name, printable(value))
    output().print(table)


def _clusters_table(summary: Mapping[str, Any]) -> Table:
    agreement, is_map = summary.get("agreement"), summary["kind"] == "map"
    noun, shown = ("Node", _NODES_SHOWN) if is_map else ("Cluster", _CLUSTERS_SHOWN)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column(noun, justify="right")
    table.add_column("Rows", justify="right")
    if agreement:
        table.add_column("Main label")
    clusters = [each for each in summary["row_clusters"] if each["size"]]
    if stable := any("stability" in each for each in clusters):
        table.add_column("Stable", justify="right")
    table.add_column("Most characteristic")
    if is_map:
        clusters.sort(key=lambda each: -each["size"])
    for each in clusters[:shown]:
        main = main_label(agreement, each["cluster"])
        label = [f"{main[0]} {main[1]:.0%}" if main else ""] if agreement else []
        label += [f"{each['stability']:.0%}" if "stability" in each else ""] if stable else []
        terms = _name_and_terms(each)
        table.add_row(*map(printable, (each["cluster"], f"{each['size']:,}", *label, terms)))
    if len(clusters) > shown:
        table.caption = f"{len(clusters) - shown} more {noun.lower()}s are in summary.json."
    return table


def _name_and_terms(entry: Mapping[str, Any]) -> str:
    """A name that is only the first terms is not said twice."""
    terms = ", ".join(entry.get("terms", [])[:_TERMS_SHOWN])
    return terms if terms.startswith(entry.get("name", "")) else f"{entry['name']}: {terms}"


def _themes_table(summary: Mapping[str, Any]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("Theme", "Rows", "Clusters"):
        table.add_column(heading, justify="right")
    table.add_column("Most characteristic")
    n_clusters = Counter(each["theme"] for each in summary["row_clusters"])
    for each in summary["themes"]:
        cells = each["theme"], f"{each['size']:,}", n_clusters[each["theme"]]
        table.add_row(*map(printable, (*cells, _name_and_terms(each))))
    return table


def _scores_table(selection: Mapping[str, Any]) -> Table:
    best = selection["best"]
    found = {
        (each["n_row_clusters"], each["n_col_clusters"]): each for each in selection["candidates"]
    }
    rows, columns = (sorted(set(side)) for side in zip(*found, strict=True))
    table = Table(
        title=f"{selection['score']} below the best ({best['score']:,.1f})",
        caption="Blank: not tried. *: some clusters were empty.",
        box=box.SIMPLE_HEAD,
        min_width=48,
    )
    for heading in ("rows \\ cols", *map(str, columns)):
        table.add_column(heading, justify="right")

    def cell(candidate: Mapping[str, Any] | None) -> str:
        if candidate is None or candidate == best:
            return "" if candidate is None else "[bold]best[/]"
        mark = "*" if candidate["n_empty_clusters"] else ""
        return f"{best['score'] - candidate['score']:,.0f}{mark}"

    for row in rows:
        table.add_row(str(row), *(cell(found.get((row, column))) for column in columns))
    return table
