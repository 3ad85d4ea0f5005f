"""The settings of a seriation."""

from dataclasses import dataclass

from dcocluster._errors import InputError
from dcocluster._options import Options, option

RULES = ("adaptive", "published", "published-tables")
# Counts of common neighbours are kept in 16 bits.
_MOST_ROWS = 2**16 - 1


@dataclass(frozen=True)
class SeriationOptions(Options):
    """Seriation"""

    metric: str = option(
        "euclidean",
        "A SciPy distance, or precomputed. Use seuclidean for columns in different units, "
        "and cosine for text.",
        metavar="NAME",
    )
    rule: str = option(
        "adaptive", f"How levels and cuts are chosen: {', '.join(RULES)}.", metavar="NAME"
    )
    min_depth: float | None = option(
        None,
        "Adaptive rule: how deep a valley must be to part two clusters. Lower gives more clusters. "
        "Default: 0.8 to 1.4, by the number of rows.",
        min=0,
    )
    radius_quantile: float = option(
        0.25, "Published rules: the share of pairs of rows that are neighbours.", min=0, max=1
    )
    level: int | None = option(
        None, "Published rules: the common neighbours that link two rows. Default: chosen.", min=1
    )
    min_cosine: float = option(
        0.5, "Published rules: cut where consecutive rows have a lower cosine.", min=0, max=1
    )
    max_scales: int = option(2, "Published rules: 1 leaves out the run on evicted rows.", min=1)
    max_rows: int = option(
        5000, "Past this many rows, seriate a sample and attach the rest.", min=2, max=_MOST_ROWS
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rule not in RULES:
            raise InputError(f"There is no rule {self.rule!r}. Use one of {', '.join(RULES)}.")
        for name in ("min_depth", "radius_quantile", "min_cosine"):
            if getattr(self, name) == 0:
                raise InputError(f"{name} is 0. Give a number above 0.")
        self._refuse_idle_settings()

    def _refuse_idle_settings(self) -> None:
        published = ("radius_quantile", "level", "min_cosine", "max_scales")
        idle, other = (published, 1) if self.rule == "adaptive" else (("min_depth",), 0)
        for name in idle:
            if getattr(self, name) != getattr(SeriationOptions, name):
                raise InputError(
                    f"The {self.rule} rule does not use {name}. "
                    f"Leave it out, or choose the {RULES[other]} rule."
                )
