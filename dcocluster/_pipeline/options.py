"""The settings of a pipeline that no command has."""

import re
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

from dcocluster._errors import InputError
from dcocluster._options import Options, option

_HOURS = {"h": 1, "d": 24, "w": 168}
_WINDOW = re.compile(r"([1-9][0-9]{0,5}) ?([hdw])")


@dataclass(frozen=True)
class ContinuityOptions(Options):
    """From one run to the next"""

    start: Literal["previous", "fresh"] = option(
        "previous", "Whether a run goes on from the previous model, or starts afresh."
    )
    compare_fresh: bool = option(
        True, "After a continued fit, try fresh starts on a sample and say if they do better."
    )


@dataclass(frozen=True)
class RetentionOptions(Options):
    """Which rows stay"""

    window: str | None = option(
        None, "Keep only the rows within this time of the newest date, as 36h, 90d or 12w."
    )
    repeated_ids: Literal["keep", "replace", "refuse"] = option(
        "keep", "Whether rows with one id are all kept, replaced by the latest, or refused."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.window is not None and not _WINDOW.fullmatch(self.window):
            raise InputError(
                f"window is {self.window!r}. Write it in hours, days or weeks, as 36h, 90d or 12w."
            )

    @property
    def duration(self) -> timedelta | None:
        found = _WINDOW.fullmatch(self.window or "")
        return timedelta(hours=int(found[1]) * _HOURS[found[2]]) if found else None
