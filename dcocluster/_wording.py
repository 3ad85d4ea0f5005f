"""Numbers and names as they appear in messages."""

from collections.abc import Sequence


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Sequence[object], most: int = 8) -> str:
    """The first few of `names`, quoted, for a message."""
    shown = ", ".join(quoted(name) for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def quoted(value: object) -> str:
    """A long value is cut short. A path keeps its end, which tells it from its neighbours."""
    if len(text := str(value)) <= 60:
        return repr(text)
    is_path = "/" in text.partition(" ")[0]
    return repr(f"...{text[-57:]}" if is_path else f"{text[:57]}...")
