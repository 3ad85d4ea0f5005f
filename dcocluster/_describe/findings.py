"""What a report shows beyond `summary.json`. None of it grows with the size of the table.

These classes are the schema of `report.json.gz`, so a change to a field needs a migration.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from dcocluster._describe.breakdown import Breakdown
from dcocluster._types import Measure

Summary: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class Feature:
    """What marks a cluster: a column or a level, with its value there and in the whole table.

    Beside a lift, `overall` is a share of the total. `decimals` are those that tell means apart.
    """

    name: str
    measure: Measure
    decimals: int
    value: float
    overall: float
    higher: bool


@dataclass(frozen=True)
class Cluster:
    """A row cluster that has rows. Number -1 holds the rows that a seriation evicted."""

    number: int
    size: int
    features: list[Feature]


@dataclass(frozen=True)
class Bins:
    """One side of the binned matrix: the cluster of each bin, and what the bin holds."""

    clusters: list[int]
    names: list[str]


@dataclass(frozen=True)
class Picture:
    """The reordered matrix, in bins. Each column bin has a measure. An empty cell is None."""

    rows: Bins
    columns: Bins
    measures: list[Measure]
    values: list[list[float | None]]


@dataclass(frozen=True)
class Index:
    """Columns, each with its values in the row clusters that it says most about, highest first.

    A column with levels has an entry for each. `complete` is false if light ones were left out.
    In a tree, `row_clusters` are leaves, and `totals` counts the words of each leaf.
    """

    names: list[str]
    column_clusters: list[int]
    measures: list[Measure]
    decimals: list[int]
    overall: list[float]
    row_clusters: list[list[int]]
    values: list[list[float]]
    complete: bool
    totals: list[float] | None = None


@dataclass(frozen=True)
class Profiles:
    """The most telling columns by row cluster: values, and distances from the overall value."""

    names: list[str]
    measures: list[Measure]
    decimals: list[int]
    values: list[list[float]]
    deviations: list[list[float]]


@dataclass(frozen=True)
class Sample:
    """Rows in the table's order, each with its part of the model, or -1.

    `words` are a row's most telling. `fields` are its kept values and cells, under `headings`.
    `positions` are its (x, y) on a map, and `ranks` its place in a seriation. `texts` has all that
    the page holds of a text, if that is not its excerpt, and ends in "…" if it is cut. `others` are
    its counted words that do not show there.
    """

    parts: list[int]
    names: list[str]
    headings: list[str]
    labels: list[str] | None = None
    excerpts: list[str] | None = None
    typicality: list[float] | None = None
    words: list[list[str]] | None = None
    fields: list[list[str]] | None = None
    positions: list[list[float]] | None = None
    ranks: list[int] | None = None
    texts: list[str] | None = None
    others: list[str] | None = None


@dataclass(frozen=True)
class Order:
    """A seriation, as in `Seriation`. `clusters` numbers the stretches between the cuts."""

    picture: list[list[float]]
    cosines: list[float]
    cuts: list[int]
    clusters: list[int]
    n_seriated: int


@dataclass(frozen=True)
class WordCells:
    """The rows that use each word in each part of the model, as a sparse (words, parts) array.

    `lengths` are the words' numbers of cells, `steps` the differences between the parts of
    successive cells, and `counts` their rows. Each is an array of 32-bit integers after a first 0,
    compressed by Blosc, in Base64. Edits have since pinned `n_moved` rows to other parts.
    """

    lengths: str
    steps: str
    counts: str
    n_moved: int = 0


@dataclass(frozen=True)
class Findings:
    """`terms` says whether the columns read as words, and not as measurements.

    `groups` gives the cluster of each part, where those differ. A map has the positions of its
    `nodes`. A tree keeps the count of each label in each leaf in `labelled`, for an edit.
    `word_rows` has the number of rows that use each of the commonest words, and `word_cells` has
    those words by part.
    """

    clusters: list[Cluster]
    terms: bool
    index: Index | None = None
    profiles: Profiles | None = None
    picture: Picture | None = None
    sample: Sample | None = None
    groups: list[int] | None = None
    nodes: list[list[float]] | None = None
    order: Order | None = None
    breakdowns: list[Breakdown] | None = None
    labelled: list[tuple[str, int, int]] | None = None
    word_rows: dict[str, int] | None = None
    word_cells: WordCells | None = None
