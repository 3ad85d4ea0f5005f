"""How hard a fit tries."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from dcocluster._errors import InputError
from dcocluster._models.options import ModelOptions
from dcocluster._options import Options, option

AUTO = "auto"
_MAX_RANGE, _MOST_SELECTED = 10_000, 20
_NOT_REFINABLE = "--refine is for the Poisson model with vem and free proportions. Leave it out."


@dataclass(frozen=True)
class SearchOptions(Options):
    """Search"""

    seed: int = option(0, "The same seed gives the same labels on any number of workers.", min=0)
    n_init: int | None = option(
        None, "Starts that compete. Default: 1 to 16, more where they are cheap.", min=1
    )
    max_iter: int = option(200, "Most iterations of one run.", min=1)
    tol: float = option(5e-5, "Stop at a gain in criterion under this, per non-zero.", min=0)
    refine: bool | None = option(
        None, "Fit topics, word by word, and not blocks. Default: for the free Poisson VEM."
    )


@dataclass(frozen=True)
class GuideOptions(Options):
    """Your own topics"""

    topic_column: str | None = option(
        None, "Column with the topics that you know, and blank elsewhere.", metavar="NAME"
    )
    taxonomy: str | None = option(
        None, "YAML file of topics, each with words, examples or ids.", metavar="FILE"
    )


@dataclass(frozen=True)
class MapOptions(Options):
    """Map"""

    grid: int = option(9, "Nodes on each side of the square grid.", min=2, max=64)
    basis: int = option(
        5, "Gaussian basis functions on each side. Fewer is smoother.", min=2, max=32
    )
    ridge: float = option(1.0, "Penalty on the coefficients of the basis functions.", min=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.ridge:
            raise InputError(f"ridge is {self.ridge!r}. Use a number above 0.")


def check_count(name: str, value: object) -> int:
    """`value`, which must be a whole number from 1."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} is {value!r}. Use a whole number that is 1 or more.")
    return int(value)


def check_range(name: str, values: Any) -> list[int]:
    """The sorted distinct numbers of `values`: one, several, or a range as a flag writes it."""
    if isinstance(values, str):
        values = _parse_range(name, values)
    listed = values if isinstance(values, Iterable) else [values]
    if not (checked := {check_count(name, value) for value in listed}):
        raise InputError(f"{name} is an empty range. Give at least one value, the least first.")
    return sorted(checked)


def _parse_range(name: str, text: str) -> Sequence[int]:
    """The numbers in `first:last`, `first:last:step` or `a,b,c`. Both ends are included."""
    try:
        if ":" not in text:
            values: Sequence[int] = [int(part) for part in text.split(",")]
        else:
            first, last, *step = (int(part) for part in text.split(":", 2))
            values = range(first, last + 1, *step)
    except ValueError:
        raise InputError(f"{name} is {text!r}. Write a range as 2:10, 10:50:5 or 3,5,8.") from None
    if len(values) > _MAX_RANGE:
        raise InputError(f"{name} has over {_MAX_RANGE:,} values. Add a step, as in 10:500:10.")
    return values


@dataclass(frozen=True)
class Goal:
    """What to fit: one model, the best over ranges of clusters if it `selects`, or a `map`.

    With no `rows`, the table decides. `cols` may also give a number for each type of column.
    Counts get `topics` unless that is turned off. An estimator needs `all_blocks`: a row of blocks
    for every one of them. Topics may be guided by a `topic_column`, and by a `taxonomy` in any
    form that `read_taxonomy` takes.
    """

    model: ModelOptions
    search: SearchOptions
    rows: Sequence[int] = ()
    cols: Sequence[int] | Mapping[str, int] | None = None
    selects: bool = False
    exhaustive: bool = False
    map: MapOptions | None = None
    topics: bool = False
    all_blocks: bool = False
    topic_column: str | None = None
    taxonomy: Any = None

    @staticmethod
    def of(rows: Any, cols: Any, model: ModelOptions, search: SearchOptions) -> "Goal":
        """A selection if either side is a range of several numbers, and otherwise one fit."""
        rows = (
            []
            if rows is None or (isinstance(rows, str) and rows == AUTO)
            else check_range("rows", rows)
        )
        if cols is not None and not isinstance(cols, Mapping):
            cols = check_range("cols", cols)
        selects = len(rows) > 1 or (isinstance(cols, list) and len(cols) > 1)
        return Goal(model, search, rows, cols, selects)

    def __post_init__(self) -> None:
        # Options that contradict should not wait for the table to be read.
        if not self.map:
            self.model.resolved()
        if self.search.refine and not self.is_refinable(self.model.resolved()):
            raise InputError(_NOT_REFINABLE)
        if self.selects and isinstance(self.cols, Mapping):
            raise InputError("A selection takes one range of column clusters for all the types.")

    @property
    def is_guided(self) -> bool:
        return self.topic_column is not None or self.taxonomy is not None

    def is_refinable(self, model: ModelOptions) -> bool:
        """Whether the resolved `model` is the free Poisson VEM."""
        free = model.proportions == "free" and not (model.diagonal or self.map)
        return free and (model.model, model.algorithm) == ("poisson", "vem")

    def for_table(self, model: ModelOptions, n_rows: int) -> "Goal":
        """Return this goal with the choices made that depend on the resolved `model`."""
        if self.search.refine and not self.is_refinable(model):
            raise InputError(_NOT_REFINABLE)
        refine = self.is_refinable(model) and self.search.refine is not False
        if self.is_guided and (self.selects or not refine):
            raise InputError(
                "--topic-column and --taxonomy guide the default fit of text or counts. Leave out "
                "any range of --rows, any other model, and --no-refine."
            )
        topics = self.is_refinable(model) and (refine or not (self.rows or self.selects))
        goal = replace(self, search=replace(self.search, refine=refine), topics=topics)
        return (
            goal
            if self.rows or self.map or (topics and not self.selects)
            else goal.selecting(n_rows)
        )

    def selecting(self, n_rows: int) -> "Goal":
        """A selection over the numbers of clusters that are tried when none is given."""
        rows = range(1, max(min(_MOST_SELECTED, n_rows // 5), 1) + 1)
        return replace(self, rows=[*rows], selects=True)

    @property
    def fixed_cols(self) -> int | Mapping[str, int] | None:
        """The column clusters of a single fit."""
        if isinstance(self.cols, Sequence):
            return self.cols[0] if len(self.cols) == 1 else None
        return self.cols


@dataclass(frozen=True)
class Edits:
    """Changes to a result's clusters. `rows` is the level at which to cut its tree."""

    rows: int | None
    merges: list[list[int]]
    splits: list[int]
    names: dict[int, str]
    taxonomy: Any = None

    @staticmethod
    def of(
        rows: Any, merge: Any, split: Any, name: Any, taxonomy: Any = None, *, renames: bool = False
    ) -> "Edits":
        """Read the edits from flags, numbers, lists or a mapping. Each may be one or several.

        There need be none if a namer `renames` the clusters.
        """
        merges = _several(merge)
        if merges and all(isinstance(each, Integral) for each in merges):
            merges = [merges]
        pairs = name.items() if isinstance(name, Mapping) else map(_number_and_name, _several(name))
        edits = Edits(
            None if rows is None else check_count("--rows", rows),
            [_numbers("--merge", each) for each in merges],
            [number for each in _several(split) for number in _numbers("--split", each)],
            {at: str(text).strip() for key, text in pairs for at in _numbers("--name", key)},
            taxonomy,
        )
        if any(len(set(each)) < 2 for each in edits.merges):
            raise InputError("--merge takes two clusters or more, as in 3,7.")
        if edits == Edits(None, [], [], {}) and not renames:
            raise InputError(
                "There is nothing to change. "
                "Give --taxonomy, --rows, --merge, --split, --name or --namer."
            )
        return edits


def _several(given: Any) -> list[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [] if given is None else [given]
    return list(given)


def _numbers(flag: str, given: Any) -> list[int]:
    parts = [
        str(it).strip() for it in _several(given.split(",") if isinstance(given, str) else given)
    ]
    if not all(part.isdecimal() for part in parts):
        raise InputError(f"{flag} takes numbers of clusters, not {given!r}.")
    return [*map(int, parts)]


def _number_and_name(given: Any) -> tuple[str, str]:
    number, equals, name = str(given).partition("=")
    if not equals:
        raise InputError(f"--name is {given!r}. Write it as 3=Sport.")
    return number, name
