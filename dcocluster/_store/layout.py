"""What a store holds, and under which names. docs/formats.md describes it."""

import json
import re
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from dcocluster._errors import InputError, check_version
from dcocluster._io.commit import Unfinished, read_root, visible
from dcocluster._io.files import kind_of, names_in
from dcocluster._io.urls import redact
from dcocluster._tables.table import Columns
from dcocluster._types import Array

# Only a store with vectors or kept columns is of version 2, so earlier releases open the others.
FORMAT_VERSION = 2
ATTRIBUTE = "dcocluster"
ROOT = "zarr.json"
# Marks a temporary store, and what a killed write of release 0.1.0 leaves.
UNFINISHED = ".dcocluster-unfinished"
# What an ingest has scanned, until it commits.
SCRATCH = ".dcocluster-scratch"
# What later appends need to know of the earlier ones.
HISTORY = ".dcocluster-appends"

# All that a new store replaces, beside the root.
CONTENTS = "X", "obs", "obsm", "var", HISTORY, UNFINISHED
DENSE, DATA, INDICES, INDPTR = "X", "X/data", "X/indices", "X/indptr"
ROW_NAMES, LABELS, EXCERPTS = "obs/_index", "obs/label", "obs/excerpt"
COLUMN_NAMES, VECTORS = "var/_index", "obsm/X_vectors"
# The settings that tell what is carried beside the counts.
CARRIED = "vectors", "keep_columns", "time_column"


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

    @staticmethod
    def of(
        columns: Columns, chunks: tuple[Array, Array], settings: Mapping[str, Any], origin: str = ""
    ) -> "Manifest":
        return Manifest(
            format_version=FORMAT_VERSION if carried(settings) else 1,
            revision=f"{origin}.{uuid.uuid4().hex}".lstrip("."),
            n_columns=int(columns.count),
            named_columns=columns.names is not None,
            bounds=chunks[0].tolist(),
            entries=chunks[1].tolist(),
            levels={str(column): list(levels) for column, levels in columns.levels.items()},
            continuous=sorted(map(int, columns.continuous)),
            settings=json.loads(json.dumps(dict(settings))),
            provenance={},
            last_append=None,
        )

    @property
    def origin(self) -> str:
        """The part of the revision that appends keep, and only a new store changes."""
        return self.revision.partition(".")[0]


def optional(labels: bool, excerpts: bool) -> list[str]:
    """The arrays of a store with these strings."""
    return [LABELS] * labels + [EXCERPTS] * excerpts


def kept_keys(names: Iterable[str]) -> dict[str, str]:
    """The column of `obs` for each kept one: its own name, if that is safe as a folder's."""
    keys, taken = {}, {"label", "excerpt"}
    for at, name in enumerate(names):
        safe = re.fullmatch(r"[A-Za-z]\w{0,99}", name, re.ASCII) and name.lower() not in taken
        keys[name] = name if safe else f"kept-{at}"
        taken.add(name.lower())
    return keys


def carried(settings: Mapping[str, Any]) -> list[str]:
    """The arrays that a store with these settings has for its kept columns and its vectors."""
    keys = kept_keys(settings.get("keep_columns", ())).values()
    return [f"obs/{key}" for key in keys] + [VECTORS] * ("vectors" in settings)


def root_attributes(url: str) -> dict[str, Any] | None:
    """The attributes of the Zarr v3 or v2 group at `url`, or None if there is no group."""
    for name in (ROOT, ".zattrs"):
        if (text := read_root(url, name)) is None:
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


def manifest_at(url: str) -> Manifest | None:
    return parse_manifest(root_attributes(url) or {}, url)


def check_destination(url: str, overwrite: bool) -> None:
    """Refuse `url` unless it is free, an unfinished store, or a store of ours to `overwrite`."""
    try:
        names, attributes = visible(names_in(url)) - {SCRATCH}, root_attributes(url)
    except Unfinished:
        return
    if attributes is None:
        if UNFINISHED in names or not (names or kind_of(url) == "file"):
            return
    elif {ATTRIBUTE, "encoding-type"} <= set(attributes):
        if overwrite:
            return
        raise InputError(
            f"{redact(url)} is already a store. Add to it with --append, "
            "or replace it with --overwrite."
        )
    raise InputError(
        f"{redact(url)} exists and is not a dcocluster store, so it is never replaced. "
        "Choose another path, or remove it yourself."
    )


def damaged(url: str, cause: object) -> InputError:
    """The error for a store that cannot be trusted."""
    return InputError(
        f"{redact(url)} is damaged: {redact(str(cause))}. Restore it, or ingest its files again."
    )
