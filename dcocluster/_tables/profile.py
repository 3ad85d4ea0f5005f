"""What one look over a table shows of its columns."""

from dataclasses import dataclass

from dcocluster._types import Array


@dataclass(frozen=True, eq=False)
class Profile:
    """Per column: the least and greatest observed value, and counts of cells of three kinds."""

    least: Array
    greatest: Array
    nonzero: Array
    missing: Array
    fractional: Array
    n_rows: int
    n_nonzero_rows: int
    n_observed_rows: int
    total: float
    sparse: bool

    @property
    def zeros(self) -> Array:
        zeros: Array = self.n_rows - self.nonzero - self.missing
        return zeros

    @property
    def binary(self) -> Array:
        """Whether each column holds only 0 and 1."""
        binary: Array = (self.least >= 0) & (self.greatest <= 1) & (self.fractional == 0)
        return binary
