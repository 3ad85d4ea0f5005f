"""Save the rules by which text became counts in the settings of a table, and load them again."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

from dcocluster._errors import check_version
from dcocluster._text.spelling import Spelling
from dcocluster._text.tokens import Tokenizer
from dcocluster._text.versions import RULES, VERSION


def save_rules(tokenizer: Tokenizer) -> dict[str, Any]:
    """Entries for a table's settings. The keys are the names of the fields."""
    saved = asdict(tokenizer)
    saved |= saved.pop("spelling")
    if not tokenizer.spelling.rules.removes_boilerplate:
        del saved["keep_boilerplate"], saved["boilerplate"]
    return {"text_version": saved.pop("version"), "tokenizer": saved}


def load_rules(settings: Mapping[str, Any]) -> Tokenizer | None:
    """The tokenizer of a table's settings, if it was made from text."""
    if not (saved := settings.get("tokenizer")):
        return None
    check_version(version := settings.get("text_version", 1), VERSION, "The saved way to read text")
    values: dict[str, Any] = {"version": version, "keep_markup": not RULES[version].removes_markup}
    values |= {key: tuple(it) if isinstance(it, list) else it for key, it in saved.items()}
    spelling = {it.name: values.pop(it.name) for it in fields(Spelling) if it.name in values}
    return Tokenizer(Spelling(**spelling), **values)
