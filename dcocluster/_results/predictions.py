"""The clusters of new rows, as a CSV file or a folder of Parquet parts."""

import uuid
from contextlib import suppress
from typing import Any

from dcocluster._describe.agreement import agreement
from dcocluster._errors import InputError
from dcocluster._fitting.assigning import Placement
from dcocluster._io.files import absolute, accessing, filesystem, move, redact
from dcocluster._results import tables
from dcocluster._results.folder import writing


def check_destination(url: str, overwrite: bool) -> None:
    fs, path = filesystem(url)
    if not path.lower().endswith((".csv", ".parquet")):
        raise InputError(f"Cannot tell the format of {redact(url)}. End it in .csv or .parquet.")
    with accessing(url):
        if fs.exists(path) and not overwrite:
            raise InputError(f"{redact(url)} exists. Add --overwrite, or choose another path.")
        if fs.isdir(path) and not all(name.endswith(".parquet") for name in fs.find(path)):
            raise InputError(f"{redact(url)} is a folder with other files. Choose another path.")


def write_predictions(placement: Placement, url: str, top: int) -> dict[str, Any] | None:
    """Write beside `url` and then move. Returns the agreement with labels, if there are any."""
    fs, path = filesystem(url)
    as_csv, suffix = path.lower().endswith(".csv"), f".partial-{uuid.uuid4().hex[:8]}"
    stage = absolute(url) + suffix
    try:
        with writing(url):
            parquet = None if as_csv else stage
            parts = placement.map(tables.row_formatter(placement, top, csv=as_csv, parquet=parquet))
            if as_csv:
                tables.write_csv(parts, stage)
            else:
                tables.check_parts(stage, len(parts))
            if fs.isdir(path) or (fs.exists(path) and not as_csv):
                fs.rm(path, recursive=True)
            move(fs, path + suffix, path)
    finally:
        with suppress(OSError):
            fs.rm(path + suffix, recursive=True)
    return agreement(tables.label_counts(parts))
