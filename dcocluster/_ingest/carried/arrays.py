"""The vectors and kept columns of some rows, as they wait in scratch."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from dcocluster._io import scratch
from dcocluster._store import layout
from dcocluster._tables.strings import as_numpy
from dcocluster._tables.table import Block
from dcocluster._types import Array


def unpacked(saved: Mapping[str, Any], n_rows: int) -> dict[str, Array]:
    """The carried arrays among those of a scratch file."""
    return {
        path: it.reshape(n_rows, -1) if path == layout.VECTORS else as_numpy(it)
        for path, it in saved.items()
        if "/" in path
    }


def with_saved(url: str, block: Block) -> Block:
    return replace(block, carried=unpacked(scratch.load(url), block.matrix.shape[0]))


def joined(parts: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        path: (np.concatenate if path == layout.VECTORS else pa.concat_arrays)(
            [part[path] for part in parts]
        )
        for path in parts[0]
    }
