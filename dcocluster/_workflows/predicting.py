"""Place new rows in the clusters of a fitted model."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import pyarrow as pa

from dcocluster._describe.agreement import agreement
from dcocluster._errors import InputError
from dcocluster._fitted.assigning import Placement
from dcocluster._fitted.fitted import Fitted
from dcocluster._io.commit import holding
from dcocluster._io.files import files_under, kind_of
from dcocluster._io.urls import absolute, redact
from dcocluster._readers.read_plan import EarlierTable
from dcocluster._results import tables
from dcocluster._results.history import result_at
from dcocluster._results.model_file import read_model
from dcocluster._results.options import OutputOptions
from dcocluster._results.row_files import row_files
from dcocluster._tables.typing_cells import typed_ids
from dcocluster._workflows.opening import opened
from dcocluster._workflows.options import Input


@contextmanager
def placing(fitted: Fitted, data: Input) -> Iterator[Placement]:
    """The rows of `data`, read as those of the fit were."""
    like = EarlierTable(fitted.method.encoding.columns, fitted.settings)
    with opened(data, like) as (table, engine):
        yield Placement.of_table(table, engine, fitted)
        table.check_unchanged()


def predict_to_table(fitted: Fitted, data: Input, output: OutputOptions) -> Any:
    """An Arrow table with the columns of `rows.csv`, and names in the type of the rows' own ids."""
    with placing(fitted, data) as placement:
        rows = pa.concat_tables(placement.map(tables.row_describer(placement, output)))
    return rows.set_column(0, "name", typed_ids(rows["name"], placement.table.settings))


def predict_to_file(
    result: str, data: Input, out: str, output: OutputOptions, *, overwrite: bool
) -> tuple[int, dict[str, Any] | None]:
    """Write a CSV file or a folder of Parquet parts. Returns the rows and their agreement."""
    check, name = partial(_check_destination, out, overwrite), absolute(out).rpartition("/")[2]
    check()
    fitted, as_csv = read_model(result_at(result)), name.lower().endswith(".csv")
    with (
        holding(out, check, beside=True) as destination,
        destination.commit(*((name, ()) if as_csv else (None, [name]))) as stage,
        placing(fitted, data) as placement,
        row_files(stage, name if as_csv else None, None if as_csv else name, details=None) as files,
    ):
        (listed,) = placement.reduce(tables.row_lister(placement, output, files))
        files.finish(listed.written, placement.table, placement.engine)
    return placement.table.shape[0], agreement(listed.pairs, fitted.groups.clusters)


def _check_destination(url: str, overwrite: bool) -> None:
    if not (name := absolute(url).lower()).endswith((".csv", ".parquet")):
        raise InputError(f"Cannot tell the format of {redact(url)}. End it in .csv or .parquet.")
    if (kind := kind_of(url)) and not overwrite:
        raise InputError(f"{redact(url)} exists. Add --overwrite, or choose another path.")
    if kind == "directory" and not all(it.endswith(".parquet") for it in [name, *files_under(url)]):
        raise InputError(f"{redact(url)} is a folder with other files. Choose another path.")
