"""`rows.csv` and its like: names stay text in a spreadsheet, and are exact when read back."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from dcocluster._errors import InputError
from dcocluster._io.files import accessing, filesystem, kind_of
from dcocluster._io.urls import redact

# A spreadsheet would run a cell that starts like this as a formula. Quotes that are there already
# get one more, so that taking one off is always right.
_FORMULA = r"('*[=+\-@\t\r])"


def csv_header(table: Any) -> bytes:
    return ",".join(table.column_names).encode() + b"\n"


def csv_lines(table: Any) -> bytes:
    columns = [pc.replace_substring_regex(table["name"], f"^{_FORMULA}", r"'\1")]
    for column in table.columns[1:]:
        rounded = pa.types.is_floating(column.type)
        columns.append(
            pa.array(column.to_numpy().round(6), from_pandas=True) if rounded else column
        )
    sink = pa.BufferOutputStream()
    options = pyarrow.csv.WriteOptions(include_header=False)
    pyarrow.csv.write_csv(pa.table(columns, table.column_names), sink, options)
    lines: bytes = sink.getvalue().to_pybytes()
    return lines


def read_batches(
    url: str, n_rows: int, fix: str = "Restore it, or write the result again."
) -> Iterator[Any]:
    """The Arrow tables of a file that should have `n_rows`."""
    fs, path = filesystem(url)
    if not kind_of(url):
        raise InputError(f"{redact(url)} is missing. {fix}")
    try:
        with accessing(url), fs.open(path, "rb") as file:
            names = file.readline().decode().strip().split(",")
            types = {
                name: pa.int64() if name.startswith(("cluster", "position")) else pa.float64()
                for name in names
            }
            for batch in pyarrow.csv.open_csv(
                file,
                pyarrow.csv.ReadOptions(column_names=names),
                pyarrow.csv.ParseOptions(newlines_in_values=True),
                pyarrow.csv.ConvertOptions(column_types=types | {"name": pa.string()}),
            ):
                exact = pc.replace_substring_regex(batch["name"], f"^'{_FORMULA}", r"\1")
                yield pa.table(batch).set_column(0, "name", exact)
                n_rows -= len(batch)
    except InputError:
        raise
    except (ValueError, KeyError) as error:
        raise InputError(f"{redact(url)} was edited or damaged. {fix}") from error
    if n_rows:
        raise InputError(f"{redact(url)} has lost or gained rows. {fix}")
