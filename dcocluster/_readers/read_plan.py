"""What every reader is given: the options, and the settings of any earlier table."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dcocluster._errors import InputError
from dcocluster._options import with_commas
from dcocluster._readers import notes
from dcocluster._readers.notes import Notes
from dcocluster._readers.options import InputOptions
from dcocluster._readers.versions import RULES, ReadingRules, version_of
from dcocluster._tables.table import Columns


@dataclass(frozen=True, eq=False)
class EarlierTable:
    """The columns and settings of an earlier table, which new files should match."""

    columns: Columns
    settings: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class ReadPlan:
    """How to read. With `like`, files follow `earlier_rows` rows, or are to be predicted if none.

    `wanted` names the only columns that are needed, where that is known, and `embedding` the one
    with vectors. `replaced` are the settings of a table that is being made again, whose versions
    of the rules carry over. `first_rules` asks for version 1 of them all. A reader that has to sort
    a matrix keeps its temporary files under `scratch`, or else in the system's temporary folder.
    `term_files` count the terms of the earlier rows. They are None unless the new store is to last.
    """

    options: InputOptions
    like: EarlierTable | None = None
    earlier_rows: int = 0
    wanted: tuple[str, ...] = ()
    replaced: Mapping[str, Any] = field(default_factory=dict)
    embedding: str | None = None
    first_rules: bool = False
    scratch: str | None = None
    term_files: Sequence[str] | None = None

    @property
    def version(self) -> int:
        return 1 if self.first_rules else version_of(self.saved or self.replaced)

    @property
    def rules(self) -> ReadingRules:
        return RULES[self.version]

    @property
    def saved(self) -> Mapping[str, Any]:
        return self.like.settings if self.like else {}

    @property
    def predicting(self) -> bool:
        return self.like is not None and not self.earlier_rows

    @property
    def whole_fields(self) -> frozenset[str]:
        """The nested fields that are read as one cell, with all that is in them."""
        given = (with_commas(self.options.text_column) or "").split(",")
        return frozenset(map(str.strip, [*given, *self.wanted, *self.saved.get("text_column", ())]))

    def setting(self, name: str) -> Any:
        """An option as it was given, or else as it was saved."""
        given = getattr(self.options, name)
        return self.saved.get(name, given) if given is None or given is False else given

    def variable(self, present: Collection[str]) -> str | None:
        """The array that was asked for, or else the saved one if a file has it."""
        saved = self.saved.get("variable")
        return self.options.variable or (saved if saved in present else None)

    def broken(self, place: str, problem: str, fix: str = "Correct it") -> None:
        """Stop at a broken record, or count it if such records are to be skipped."""
        if not self.options.skip_bad_records:
            raise InputError(f"{place}: {problem}. {fix}, or pass --skip-bad-records.")
        notes.report(Notes(n_broken=1, first_broken=f"{place}: {problem}"))
