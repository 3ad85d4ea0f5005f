"""A result in Python: a view of its folder, whose tables are read when they are asked for."""

import copy
import html
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dcocluster._api.arguments import input_of, with_keywords
from dcocluster._blocks.options import Edits
from dcocluster._describe.breakdown import Breakdown, rising
from dcocluster._errors import InputError
from dcocluster._io.files import files_under, read_bytes, write_bytes
from dcocluster._io.urls import absolute
from dcocluster._options import Compute
from dcocluster._readers.options import InputOptions
from dcocluster._report.labels import headline
from dcocluster._results.csv_files import read_batches
from dcocluster._results.findings_file import read_findings
from dcocluster._results.folder import COLUMNS, ROWS, read_summary, unchanged
from dcocluster._results.members import members
from dcocluster._results.names import cluster_names, themes_in
from dcocluster._results.options import NamerOptions, OutputOptions
from dcocluster._tables.typing_cells import ids_as
from dcocluster._types import Array
from dcocluster._wording import listed
from dcocluster._workflows.reading import copy_result

if TYPE_CHECKING:
    from dcocluster._fitted.fitted import Fitted
    from dcocluster._workflows.classifying import Classifier

_TERMS_SHOWN, _CLUSTERS_SHOWN = 10, 50


class TemporaryFolder:
    """A folder that lasts as long as this object, and whose files go with it into a pickle."""

    def __init__(self, files: dict[str, bytes] | None = None) -> None:
        self.path = absolute(tempfile.mkdtemp(prefix="dcocluster-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
        for name, content in (files or {}).items():
            write_bytes(f"{self.path}/{name}", content)

    def __reduce__(self) -> tuple[Any, ...]:
        files = {name: read_bytes(f"{self.path}/{name}") for name in files_under(self.path)}
        return TemporaryFolder, (files,)


class Result:
    """Clusters of rows and of columns, from `fit`, `load` or `run`.

    Attributes
    ----------
    clusters : DataFrame of shape (n_clusters, 5)
        `cluster`, `name`, `size`, `terms` and `theme`. The terms are a list, with the most
        characteristic first.
    themes : DataFrame of shape (n_themes, 4)
        `theme`, `name`, `size` and `terms` of the groups of topics, which are few enough for one
        screen. Where there are few topics, or no tree, each cluster is a theme.
    rows, columns : DataFrames of shapes (n_rows, 3) and (n_columns, 3)
        `name`, `cluster` and `probability`, in the order of the input. A row's name is its own id,
        in the type that it had. An empty row or column has cluster -1. The rows of a tree also
        have `leaf`, those of a map `x` and `y`, and those of a seriation `position`.
    rising : DataFrame
        The clusters whose share of the rows has grown lately, the steepest first: `cluster`,
        `name`, the period `since` which it is `recent`, the share `before`, and a `p_value`.
        Without a `time_column` it is empty.
    summary : dict
        The content of `summary.json`.
    """

    def __init__(self, _url: str, _temporary: TemporaryFolder | None = None) -> None:
        self._url, self._temporary = absolute(_url), _temporary
        self._summary = read_summary(_url)
        self.summary = copy.deepcopy(self._summary)

    @cached_property
    def clusters(self) -> Any:
        found = pd.DataFrame(self.summary["row_clusters"], columns=["cluster", "size", "terms"])
        found.insert(1, "name", [*cluster_names(self._summary).values()])
        found["theme"] = [it.get("theme", it["cluster"]) for it in self.summary["row_clusters"]]
        return found

    @cached_property
    def themes(self) -> Any:
        return pd.DataFrame(themes_in(self.summary), columns=["theme", "name", "size", "terms"])

    @cached_property
    def rows(self) -> Any:
        with unchanged(self._url, self._summary):
            return self._with_own_ids(_table(f"{self._url}/{ROWS}", self._summary["n_rows"]))

    @cached_property
    def columns(self) -> Any:
        with unchanged(self._url, self._summary):
            return _table(f"{self._url}/{COLUMNS}", self._summary["n_columns"]).to_pandas()

    @with_keywords()
    def documents(self, cluster: int | str) -> Any:
        """A DataFrame of all the rows of a cluster, given by number or name, most typical first.

        It has the index and the columns of `rows`, and then `typicality`, `excerpt` and the kept
        columns, where the result has them. A seriation's rows come in its order.
        """
        with unchanged(self._url, self._summary):
            positions, table = members(self._url, self._summary, self._number(cluster))
        if self._summary.get("id_type") is None:
            # Only all the names together tell whether they are numbers.
            return _frame(table).set_axis(positions).assign(name=self.rows["name"])
        return self._with_own_ids(table).set_axis(positions)

    @with_keywords()
    def breakdown(self, column: str) -> Any:
        """A DataFrame of counts of rows, by a kept column, with a column for each cluster.

        Each line is a period, a bin of numbers or a common value. `(other)` and `(missing)` follow
        if any rows have them. Rows that have no cluster are left out.
        """
        if column not in (known := self._breakdowns):
            fix = f"It has {listed([*known])}." if known else "Fit with keep_columns."
            raise InputError(f"The result has no kept column {column!r}. {fix}")
        breakdown, counts = known[column]
        found = pd.DataFrame(counts.T, [*breakdown.labels, "(other)", "(missing)"])
        shown = (np.arange(len(found)) < len(breakdown.labels)) | counts.any(axis=0)
        found = found.loc[shown, [*cluster_names(self._summary)]]
        return found.rename_axis(index=column, columns="cluster")

    @cached_property
    def rising(self) -> Any:
        names = cluster_names(self._summary)
        lines = [
            (it.group, names[it.group], own.labels[it.since], it.before, it.recent, it.p_value)
            for own, counts in self._breakdowns.values()
            if own.kind == "time"
            for it in rising(counts[:, :-2])
        ]
        return pd.DataFrame(
            lines, columns=["cluster", "name", "since", "before", "recent", "p_value"]
        )

    @with_keywords(InputOptions, Compute)
    def predict(
        self,
        data: Any,
        *,
        embeddings: Any = None,
        top: int = 1,
        typicality: bool = False,
        scratch: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> Any:
        """A DataFrame like `rows`, for new rows in any form that `fit` takes.

        They are read as those of the fit were. `top` adds each row's next best clusters, and
        `typicality` how well it fits: from 0, worse than any fitted row, to 1.
        """
        from dcocluster._workflows.predicting import predict_to_table

        output = OutputOptions(top, typicality=typicality)
        source = input_of(data, scratch, options | {"embeddings": embeddings})
        return _frame(predict_to_table(self._model, source, output))

    def classify(self, texts: str | Iterable[str]) -> Any:
        """A DataFrame with a line for one text, or for each of several. A text is never a path.

        It has `cluster`, `cluster_name`, `theme_name`, `probability` and `typicality`. The first
        call loads the model. Later ones take about a millisecond, and may come from any thread.
        """
        own = [texts] if isinstance(texts, str | bytes) else [*texts]
        for text in own:
            if not (isinstance(text, str) or text is None or text is pd.NA or text != text):
                raise InputError(f"classify takes strings, not {type(text).__name__}. Use predict.")
        columns = self._classifier([text if isinstance(text, str) else "" for text in own])
        return pd.DataFrame(
            columns, texts.index if isinstance(texts, pd.Series) else None, copy=False
        )

    @with_keywords()
    def edit(
        self,
        rows: int | None = None,
        *,
        merge: Iterable[int] | Iterable[Iterable[int]] | str | None = None,
        split: int | Iterable[int] | None = None,
        name: Mapping[int, str] | Iterable[str] | str | None = None,
        out: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
        namer: str | Callable[[list[str], list[str], dict[str, list[str]]], str] | None = None,
        namer_model: str | None = None,
        taxonomy: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    ) -> "Result":
        """A new result with other clusters, made in seconds and without the input.

        The tree is cut into `rows` clusters, then clusters are merged, split and named, as in
        ``edit(merge=[1, 4], name={1: "Sport"})``. Those left alone keep their numbers. Before all
        that comes any `taxonomy`: an edited copy of the result's `taxonomy.yaml`, or such a dict.

        `namer` names every level that you have not named. It is the address of an OpenAI-compatible
        server that has `namer_model`, or a function. That gets a group's terms, its examples, and a
        dict with the names of its `parent`, `siblings` and `children`, and returns a name.
        """
        from dcocluster._workflows.editing import edit_result
        from dcocluster._workflows.naming import chat_namer

        function = namer if callable(namer) else chat_namer(NamerOptions(namer, namer_model))
        edits = Edits.of(rows, merge, split, name, taxonomy, renames=bool(function))
        temporary = None if out else TemporaryFolder()
        url = temporary.path if temporary else os.fspath(out or "")
        url, _ = edit_result(
            self._url, edits, url, overwrite=overwrite, opened=self._summary, namer=function
        )
        return Result(url, temporary)

    @with_keywords()
    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the result folder, with its `report.html`, to a path or URL."""
        copy_result(self._url, self._summary, os.fspath(out), overwrite=overwrite)

    @cached_property
    def _model(self) -> "Fitted":
        from dcocluster._results.model_file import read_model

        with unchanged(self._url, self._summary):
            return read_model(self._url)

    @cached_property
    def _classifier(self) -> "Classifier":
        from dcocluster._workflows.classifying import Classifier

        return Classifier.of(self._model, self._summary)

    @cached_property
    def _breakdowns(self) -> dict[str, tuple[Breakdown, Array]]:
        """The breakdown of each kept column, with its counts by cluster."""
        with unchanged(self._url, self._summary):
            findings = read_findings(self._url)
        clusters = np.array(findings.groups)
        return {it.column: (it, it.grouped(clusters)) for it in findings.breakdowns or ()}

    def _with_own_ids(self, rows: Any) -> Any:
        ids = ids_as(rows["name"], self._summary.get("id_type"))
        return _frame(rows.set_column(0, "name", ids))

    def _number(self, cluster: int | str) -> int:
        names = cluster_names(self._summary)
        found = [number for number, name in names.items() if cluster in (number, name)]
        if len(found) > 1:
            raise InputError(f"Several clusters are named {cluster!r}. Give one of {found}.")
        if not found and cluster != -1:
            raise InputError(f"There is no cluster {cluster!r}. The table `clusters` lists them.")
        return found[0] if found else -1

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._url, self._temporary)

    def __repr__(self) -> str:
        lines = [
            f"{it.cluster:>4} {it.size:>9,}  "
            + (it.terms if it.terms.startswith(it.name) else f"{it.name}: {it.terms}")
            for it in self._shown().itertuples()
        ]
        return "\n".join([self._headline(), *lines])

    def _repr_html_(self) -> str:
        # Jupyter would typeset what lies between two dollar signs.
        table = self._shown().to_html(
            index=False, border=0, classes="tex2jax_ignore mathjax_ignore"
        )
        return f"<p>{html.escape(self._headline())}</p>{table}"

    def _headline(self) -> str:
        more = int((self.clusters["size"] > 0).sum()) > _CLUSTERS_SHOWN
        return headline(self._summary) + f" The {_CLUSTERS_SHOWN} largest:" * more

    def _shown(self) -> Any:
        used = self.clusters[self.clusters["size"] > 0]
        shown = used.nlargest(_CLUSTERS_SHOWN, "size").sort_index()
        terms = [", ".join(own[:_TERMS_SHOWN]) for own in shown["terms"]]
        return shown[["cluster", "size", "name"]].assign(terms=terms)


def _restored(url: str, temporary: TemporaryFolder | None) -> Result:
    return Result(temporary.path if temporary else url, temporary)


def _frame(table: Any) -> Any:
    """Whole numbers stay whole beside missing ones, since a float would round a long id."""
    frame = table.to_pandas()
    for name, cells in zip(table.column_names, table.columns, strict=True):
        if cells.null_count and pa.types.is_integer(cells.type):
            frame[name] = pd.array(cells.to_pylist())
    return frame


def _table(url: str, n_rows: int) -> Any:
    return pa.concat_tables(read_batches(url, n_rows))
