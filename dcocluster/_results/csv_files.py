"""`rows.csv` and its like: names stay text in a spreadsheet, and are exact when read back."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.csv

from dcocluster._errors import InputError
from dcocluster._io.files import accessing, filesystem, kind_of
from dcocluster._io.urls import redact
from dcocluster._types import Array

# A spreadsheet would run a cell that starts like this as a formula. Quotes that are there already
# get one more, so that taking one off is always right.
FORMULA = r"('*[=+\-@\t\r])"


def named_table(
    names: Sequence[str], columns: Mapping[str, Array], *, nan_is_null: bool = False
) -> Any:
    """An Arrow table with the column `name`, and then the numeric `columns`."""
    numbers = {name: pa.array(each, from_pandas=nan_is_null) for name, each in columns.items()}
    return pa.table({"name": pa.array(names, pa.string()), **numbers})


def csv_header(columns: Mapping[str, Array]) -> bytes:
    return ",".join(["name", *columns]).encode() + b"\n"


def csv_lines(names: Array, columns: Mapping[str, Array]) -> bytes:
    is_formula = re.compile(FORMULA).match
    texts = [f"'{name}" if is_formula(name) else name for name in names.tolist()]
    rounded = {name: values.round(6) for name, values in columns.items()}
    sink = pa.BufferOutputStream()
    options = pyarrow.csv.WriteOptions(include_header=False)
    pyarrow.csv.write_csv(named_table(texts, rounded, nan_is_null=True), sink, options)
    lines: bytes = sink.getvalue().to_pybytes()
    return lines


def read_batches(
    url: str, n_rows: int, fix: str = "Restore it, or write the result again."
) -> Iterator[Any]:
    """The Arrow tables of a file that should have `n_rows`."""
    # Imported here because it is slow, and a fit only writes.
    import pyarrow.compute as pc

    fs, path = filesystem(url)
    if not kind_of(url):
        raise InputError(f"{redact(url)} is missing. {fix}")
    try:
        with accessing(url), fs.open(path, "rb") as file:
            names = file.readline().decode().strip().split(",")
            types = {
                name: pa.int64()
                if name.startswith(("cluster", "position", "leaf"))
                else pa.float64()
                for name in names
            }
            for batch in pyarrow.csv.open_csv(
                file,
                pyarrow.csv.ReadOptions(column_names=names),
                pyarrow.csv.ParseOptions(newlines_in_values=True),
                pyarrow.csv.ConvertOptions(column_types=types | {"name": pa.string()}),
            ):
                exact = pc.replace_substring_regex(batch["name"], f"^'{FORMULA}", r"\1")
                yield pa.table(batch).set_column(0, "name", exact)
                n_rows -= len(batch)
    except InputError:
        raise
    except (ValueError, KeyError) as error:
        raise InputError(f"{redact(url)} was edited or damaged. {fix}") from error
    if n_rows:
        raise InputError(f"{redact(url)} has lost or gained rows. {fix}")
