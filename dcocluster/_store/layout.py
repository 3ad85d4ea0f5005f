"""What a store holds, and under which names. docs/store.md describes it."""

import json
from dataclasses import dataclass
from typing import Any

from dcocluster._errors import InputError, check_version
from dcocluster._io.files import accessing, filesystem, redact

FORMAT_VERSION = 1
ATTRIBUTE = "dcocluster"
ROOT = "zarr.json"
# Written before anything else, so that what a killed write leaves is known to be ours.
UNFINISHED = ".dcocluster-unfinished"

DENSE, DATA, INDICES, INDPTR = "X", "X/data", "X/indices", "X/indptr"
ROW_NAMES, LABELS, EXCERPTS = "obs/_index", "obs/label", "obs/excerpt"
COLUMN_NAMES = "var/_index"


@dataclass(frozen=True)
class Manifest:
    """Our own attributes of the root group, in JSON types."""

    format_version: int
    revision: str
    n_columns: int
    named_columns: bool
    bounds: list[int]
    entries: list[int]
    levels: dict[str, list[str]]
    continuous: list[int]
    settings: dict[str, Any]
    provenance: dict[str, Any]
    last_append: str | None


def root_attributes(url: str) -> dict[str, Any] | None:
    """The attributes of the Zarr v3 or v2 group at `url`, or None if there is no group."""
    fs, path = filesystem(url)
    for name in (ROOT, ".zattrs"):
        with accessing(url):
            try:
                text = fs.cat_file(f"{path}/{name}")
            except (FileNotFoundError, NotADirectoryError):
                continue
        try:
            document = json.loads(text)
            return dict(document.get("attributes", {}) if name == ROOT else document)
        except (ValueError, TypeError, AttributeError) as error:
            raise damaged(url, f"{name} is not Zarr metadata") from error
    return None


def parse_manifest(attributes: dict[str, Any], url: str) -> Manifest | None:
    """The manifest among a root's attributes. A store that AnnData wrote has none."""
    if (fields := attributes.get(ATTRIBUTE)) is None:
        return None
    try:
        check_version(fields["format_version"], FORMAT_VERSION, redact(url))
        return Manifest(**fields)
    except (KeyError, TypeError) as error:
        raise damaged(url, "its attributes are incomplete") from error


def damaged(url: str, cause: object) -> InputError:
    """The error for a store that cannot be trusted."""
    return InputError(
        f"{redact(url)} is damaged: {redact(str(cause))}. Restore it, or ingest its files again."
    )
