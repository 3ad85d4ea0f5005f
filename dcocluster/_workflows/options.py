"""The input of a job, as the ways in describe it."""

from dataclasses import dataclass, field
from typing import Any

from dcocluster._options import Compute
from dcocluster._readers.options import InputOptions
from dcocluster._readers.source import Sources


@dataclass(frozen=True)
class Input:
    """What to read, how, and where the work runs. Files go through a store under `scratch`.

    `embeddings` is an array with a line for each row. With `first_rules`, files are read as release
    0.1.0 read them, so that its checkpoints find their table.
    """

    sources: Sources
    reading: InputOptions = field(default_factory=InputOptions)
    compute: Compute = field(default_factory=Compute)
    scratch: str | None = None
    embeddings: Any = None
    first_rules: bool = False
