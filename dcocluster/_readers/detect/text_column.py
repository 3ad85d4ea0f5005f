"""Which column of a table holds its documents. Where that is in doubt, the user is asked."""

from dcocluster._errors import InputError
from dcocluster._readers.detect.samples import ColumnSample
from dcocluster._readers.nested import TEXT_NAME
from dcocluster._readers.records import Records
from dcocluster._wording import listed

# Prose has this many words a cell. Beside numbers, it is beyond doubt only with many more.
_PROSE_WORDS, _LONG_PROSE_WORDS = 6, 20
# A table with no more rows may have a question at the start of each.
_MOST_QUESTIONS = 60


def is_web_of_science(records: Records) -> bool:
    return {"PT", "TI", "AB"} <= set(records.names)


def evident_text(
    free: list[ColumnSample], needed: bool, embedded: bool, records: Records
) -> list[str]:
    """The name of the column, if the table is of text. It must be if text is `needed`."""
    if declared := [column.name for column in free if column.declared == "text"]:
        return declared
    if is_web_of_science(records) and {"TI", "AB"} <= {column.name for column in free}:
        return ["TI", "AB"]
    # Beside its embedding, even a title is the text.
    embedded = embedded or any(column.is_embedding for column in free)
    free = [column for column in free if not column.is_embedding]
    words = [column for column in free if column.is_words]
    named = [c for c in free if TEXT_NAME.fullmatch(c.key) and (needed or c.may_be_text)]
    least = 2 if needed or embedded or len(free) == 1 else _PROSE_WORDS
    prose = [c for c in words if c.n_words >= least and (needed or c.distinct > 0.25)]
    if not named + prose:
        named = [
            c for c in words if TEXT_NAME.fullmatch(c.key.rpartition(".")[2]) and c.may_be_text
        ]
    if not named + prose:
        prose = [column for column in words if column.has_short_answers]
    if not all(column.vectors for column in named + prose):
        named, prose = ([c for c in each if not c.vectors] for each in (named, prose))
    if not named + prose:
        if needed:
            raise InputError(
                f"{records.source}: no column is evidently the text. "
                f"Set --text-column to one of {listed(records.names, 20)}."
            )
        return []
    best = max(named or prose, key=lambda column: column.n_words)
    n_numeric, is_short = len(free) - len(words), best.n_words < _PROSE_WORDS
    if not (named or needed or embedded) and best.n_words < _LONG_PROSE_WORDS:
        if (
            best is free[0]
            and n_numeric >= 3
            and len(best.cells) <= _MOST_QUESTIONS
            and not is_short
        ):
            return []
        if n_numeric >= (2 if is_short else 3):
            raise InputError(
                f"{records.source} has text in {best.name!r} and numbers in other columns. Pass "
                f"--text-column {best.name!r} for its words, or name it in --ignore-columns or "
                "--id-column for the numbers."
            )
    rivals = [c for c in named or prose if 2 * c.n_words > best.n_words and c.distinct > 0.25]
    if plainest := [column.name for column in rivals if column.key == "text"]:
        return plainest[:1]
    if len(rivals) > 1:
        names = [column.name for column in rivals]
        raise InputError(
            f"{records.source}: the text could be in {listed(names)}. Choose with --text-column, "
            "which joins several if they have commas between them."
        )
    return [best.name]
