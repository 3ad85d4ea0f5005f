"""The settings of a pipeline that no command has."""

from dataclasses import dataclass
from typing import Literal

from dcocluster._options import Options, option


@dataclass(frozen=True)
class ContinuityOptions(Options):
    """From one run to the next"""

    start: Literal["previous", "fresh"] = option(
        "previous", "Whether a run goes on from the previous model, or starts afresh."
    )
    compare_fresh: bool = option(
        True, "After a continued fit, try fresh starts on a sample and say if they do better."
    )
