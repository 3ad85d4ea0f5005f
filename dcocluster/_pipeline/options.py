"""The settings of a pipeline that the commands share, or that are a pipeline's own."""

from dataclasses import dataclass
from typing import Literal

from dcocluster._options import option


@dataclass(frozen=True)
class CheckpointOptions:
    """Checkpoints"""

    checkpoint_every: float = option(
        60.0, "Seconds between checkpoints. One is also saved on stopping.", min=0
    )


@dataclass(frozen=True)
class ContinuityOptions:
    """From one run to the next"""

    start: Literal["previous", "fresh"] = option(
        "previous", "Whether a run goes on from the previous model, or starts afresh."
    )
    compare_fresh: bool = option(
        True, "After a continued fit, try fresh starts on a sample and say if they do better."
    )
