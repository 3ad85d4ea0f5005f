"""The choice of a model and an algorithm."""

import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, get_args

from dcocluster._errors import InputError
from dcocluster._options import Options, option

if TYPE_CHECKING:
    from dcocluster._tables.table import Columns

Kind = Literal["poisson", "bernoulli", "gaussian", "categorical"]
ModelName = Literal["poisson", "bernoulli", "gaussian", "categorical", "mixed"]
AlgorithmName = Literal["vem", "cem", "gem", "cemcroki2", "croki2", "itcc", "croeuc", "gem-cem"]
Proportions = Literal["free", "equal"]
Variances = Literal["block", "row", "column", "common"]

KINDS: tuple[str, ...] = get_args(Kind)

# What each named method fixes.
_NAMED: dict[str, dict[str, Any]] = {
    "cemcroki2": {"model": "poisson"},
    "croki2": {"model": "poisson", "proportions": "equal"},
    "itcc": {"model": "poisson", "proportions": "equal"},
    "gem": {"model": "gaussian"},
    "gem-cem": {"model": "gaussian"},
    "croeuc": {"model": "gaussian", "proportions": "equal", "variances": "common"},
}


@dataclass(frozen=True)
class ModelOptions(Options):
    """Model"""

    model: ModelName | None = option(
        None,
        "poisson, bernoulli, gaussian, categorical or mixed. "
        "Default: mixed for a table with text categories, and poisson otherwise.",
        metavar="NAME",
    )
    algorithm: AlgorithmName = option(
        "vem",
        "vem, cem, or a method that sets the model too: "
        "cemcroki2, croki2, itcc, gem, gem-cem or croeuc.",
        metavar="NAME",
    )
    proportions: Proportions | None = option(
        None, "Cluster proportions: free (the default) or equal.", metavar="NAME"
    )
    variances: Variances | None = option(
        None,
        "Gaussian: one for each block (the default), row or column cluster, or common.",
        metavar="NAME",
    )
    diagonal: bool = option(False, "Poisson: pair each row cluster with its own column cluster.")
    standardize: bool | None = option(
        None, "Gaussian: standardise the columns. Default: if their units differ."
    )
    binarize: float | None = option(
        None, "Bernoulli: take values above this as 1, and others as 0.", metavar="X", min=0
    )
    column_types: str | dict[str, str] | None = option(
        None, "Mixed: override inferred types, as age=gaussian, zip=categorical.", metavar="TYPES"
    )

    def resolved(self, model: str = "poisson") -> "ModelOptions":
        """These options with every default filled in, or an error if they contradict.

        `model` is the default, where the options do not imply one.
        """
        if self.types:
            model = "mixed"
        elif self.diagonal:
            model = "poisson"
        fixed = _NAMED.get(self.algorithm, {})
        for name, value in fixed.items():
            if getattr(self, name) not in (None, value):
                raise InputError(
                    f"The algorithm {self.algorithm} has {name} {value}, not "
                    f"{getattr(self, name)}. Leave {name} out, or use vem or cem."
                )
        defaults = {"model": model, "proportions": "free", "variances": "block", **fixed}
        unset = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        result = replace(self, **unset)
        result._check_applicable()
        return result

    def for_columns(self, columns: "Columns") -> "ModelOptions":
        """Fill in every default, with the model that suits a table of these columns."""
        return self.resolved("mixed" if columns.levels else "poisson")

    def _check_applicable(self) -> None:
        continuous = ("gaussian", "mixed")
        for name, given, models in [
            ("diagonal", self.diagonal, ("poisson",)),
            ("binarize", self.binarize is not None, ("bernoulli",)),
            ("column types", self.column_types is not None, ("mixed",)),
            ("variances", self.variances != "block", continuous),
            ("standardize", self.standardize, continuous),
        ]:
            if given and self.model not in models:
                raise InputError(
                    f"The option {name} is for the {' or '.join(models)} model, not {self.model}. "
                    "Leave it out, or change the model."
                )
        if self.diagonal and self.algorithm == "croki2":
            raise InputError("croki2 has no diagonal form. Use vem or cem.")

    @property
    def types(self) -> dict[str, str]:
        """The type of each column that `column_types` names."""
        given = self.column_types or {}
        types = _split_types(given) if isinstance(given, str) else given
        for name, kind in types.items():
            if kind.strip().lower() not in KINDS:
                raise InputError(
                    f"Column {name!r} cannot have type {kind.strip()!r}. Use {', '.join(KINDS)}."
                )
        return {name: kind.strip().lower() for name, kind in types.items()}

    @property
    def soft_rows(self) -> bool:
        return self.algorithm in ("vem", "gem")

    @property
    def soft_columns(self) -> bool:
        return self.algorithm == "vem"

    @property
    def columns_are_parameters(self) -> bool:
        """Whether this is a mixture of rows alone, whose column clusters have no proportions."""
        return self.algorithm in ("gem", "gem-cem", "croeuc")

    @property
    def rows_settle_first(self) -> bool:
        """Whether rows move until they are stable before the columns move."""
        return self.algorithm in ("cemcroki2", "croki2", "itcc")


def _split_types(text: str) -> dict[str, str]:
    """A name may hold commas and equals signs: only a comma that follows a type ends an entry."""
    *pieces, rest = re.split(rf"(?is)=\s*({'|'.join(KINDS)})\s*(?:,[,\s]*|$)", text)
    types = dict(zip(pieces[::2], pieces[1::2], strict=True))
    if rest := rest.strip(", "):
        name, equals, kind = rest.rpartition("=")
        if not equals:
            raise InputError(f"{rest!r} has no type. Write column types as name=type,name=type.")
        types[name] = kind
    return types
