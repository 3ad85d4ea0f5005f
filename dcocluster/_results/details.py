"""`details.arrow`: what a result knows of each row beyond `rows.csv`, as one Arrow stream.

The workers write a batch for each chunk. The results of release 0.1.0 have no such file.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from dcocluster._errors import InputError, check_version
from dcocluster._io.files import accessing, filesystem, kind_of
from dcocluster._io.urls import redact
from dcocluster._results.csv_files import named_table
from dcocluster._results.folder import DETAILS
from dcocluster._types import Array

FORMAT_VERSION = 1
# Kept columns are named by the user, so a prefix keeps them apart from the others.
KEPT = "kept/"


def details_table(numbers: Mapping[str, Array], excerpts: Array | None, kept: Any) -> Any:
    singles = {name: values.astype(np.float32) for name, values in numbers.items()}
    texts = [""] * len(singles["fingerprint"]) if excerpts is None else excerpts.tolist()
    table = named_table(texts, singles)
    columns = {name: table[name] for name in singles}
    if excerpts is not None:
        columns["excerpt"] = table["name"]
    if kept is not None:
        columns |= {KEPT + name: kept[name] for name in kept.column_names}
    return pa.table(columns, metadata={"format_version": str(FORMAT_VERSION)})


def header_and_batches(table: Any) -> tuple[bytes, bytes]:
    """The start of the stream, and the part that holds these rows."""
    sink, options = pa.BufferOutputStream(), {"compression": "zstd", "use_threads": False}
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table.combine_chunks())
        # The mark of the stream's end is optional, and would come after every chunk.
        end = sink.tell()
    content = sink.getvalue()
    pa.ipc.read_message(reader := pa.BufferReader(content))
    return content[: reader.tell()].to_pybytes(), content[reader.tell() : end].to_pybytes()


def has_details(summary: Mapping[str, Any]) -> bool:
    return DETAILS in summary.get("bytes", {})


def read_details(result: str, n_rows: int) -> Iterator[Any]:
    """The Arrow tables of a result that has `n_rows`."""
    fs, path = filesystem(url := f"{result}/{DETAILS}")
    damaged = InputError(f"{redact(url)} is missing or damaged. Restore it, or fit again.")
    if not kind_of(url):
        raise damaged
    with accessing(url), fs.open(path, "rb") as file:
        try:
            stream = pa.ipc.open_stream(file)
            version = int(stream.schema.metadata[b"format_version"])
            check_version(version, FORMAT_VERSION, redact(url))
            for batch in stream:
                batch.validate(full=True)
                n_rows -= len(batch)
                yield pa.table(batch)
        except InputError:
            raise
        except (pa.ArrowException, OSError, KeyError, TypeError, ValueError) as error:
            raise damaged from error
    if n_rows:
        raise damaged
