"""Limits that keep the page small, whatever the table's strings are."""

_NAME_LENGTH = 60
# Just under what a store keeps of a text, so that one which was cut there shows it.
EXCERPT_LENGTH = 158


def shortened(name: object, length: int = _NAME_LENGTH) -> str:
    text = str(name)
    return text if len(text) <= length else text[: length - 1] + "…"


def page_bytes(text: str) -> int:
    """The size of a text in the page, where each "<" is escaped."""
    return len(text.encode(errors="replace")) + 5 * text.count("<")
