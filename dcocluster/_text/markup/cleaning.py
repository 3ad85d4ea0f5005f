"""Clean each document by what it holds itself, so that its neighbours do not matter."""

from collections import Counter
from collections.abc import Callable, Mapping

import pyarrow.compute as pc

from dcocluster import _log
from dcocluster._tables.strings import Strings, as_numpy, string_buffers, strings
from dcocluster._text.markup import mail, markdown, repairs, tags
from dcocluster._wording import counted

VALUES = "values"
_ANY, _KINDS = (
    "any",
    (
        "double encoding",
        "escaped line breaks",
        "chat stamps",
        "mail headers",
        "Markdown",
        "HTML",
        "entities",
        "links",
    ),
)
_SIGNS = "|".join([mail.SIGN, markdown.SIGN, tags.SIGN])


def clean_all(texts: Strings, *, repair: bool = True) -> tuple[Strings, dict[str, int]]:
    """The cleaned texts, and how many had each kind of markup."""
    # Imported here because Numba is slow to load, and only counting needs it.
    from dcocluster._text.markup.screening import may_have_markup

    suspect = may_have_markup(*string_buffers(texts))
    if suspect.any():
        found = as_numpy(pc.match_substring_regex(own := texts.filter(suspect), _SIGNS))
        suspect[suspect] = found | repairs.may_need_repair(own) if repair else found
    if not suspect.any():
        return texts, {}
    cleaned, kinds = zip(
        *(clean(it, repair=repair) for it in texts.filter(suspect).to_pylist()), strict=True
    )
    counts = Counter(kind for each in kinds if each for kind in (*each, _ANY))
    return pc.replace_with_mask(texts, suspect, strings(cleaned)), dict(counts)


def announce_markup(counts: Mapping[str, int], n_documents: int) -> None:
    if n_values := counts.get(VALUES):
        _log.note(f"Decoded {counted(n_values, 'document')} from JSON or Python (--keep-markup).")
    if counts.get(_ANY):
        _log.note(
            f"Removed markup from {counts[_ANY]:,} of {counted(n_documents, 'document')}: "
            f"{', '.join(filter(counts.get, _KINDS))} (--keep-markup)."
        )


def clean(text: str, *, repair: bool = True) -> tuple[str, list[str]]:
    """The text without its markup, and the kinds that it had."""
    kinds = []

    def step(kind: str, change: Callable[[str], str]) -> None:
        nonlocal text
        if (changed := change(text)) != text:
            text = changed
            kinds.append(kind)

    if repair:
        step("double encoding", repairs.encoded_once)
        step("escaped line breaks", repairs.without_escapes)
        step("chat stamps", repairs.without_speakers)
    step("mail headers", mail.without_headers)
    if is_markdown := markdown.is_markdown(text):
        step("Markdown", markdown.without_markdown)
    step("HTML", tags.without_tags)
    step("entities", tags.without_entities)
    step("links", markdown.without_links)
    text = markdown.with_code(text) if is_markdown else text
    # A page's indentation would fill its excerpt.
    return "\n".join(filter(None, map(str.strip, text.split("\n")))) if kinds else text, kinds
