"""Undo what programs did to a text: a second encoding, escaped line breaks, a chat's stamps."""

import re

_TWICE = "[Â-ô][\u0080-¿ŒœŠšŸŽžƒˆ˜–—‘-„†-•…‰‹›€™]"
_BREAK = r"\\[nrt]"
_OTHER_ESCAPE = r"""\$[^$]*\\[^$]*\$|\b[A-Z]:\\(?![nr]\b)|\\[^nrt\\"']"""
_FROM_WORKBOOK = "_x000[9AD]_"
_TIME = r"\d{1,2}[:.]\d\d(?:[:.]\d\d)?(?:\W?[AaPp]\.?[Mm]\.?)?"
_STAMP = rf"(?:\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}},?[ T]{_TIME}|\[{_TIME}\]|\d\d?:\d\d:\d\d)"
# A stamp at the start of a line, and then "Name:" or "<name>".
_SPEAKER = re.compile(
    rf"^\W?\[?{_STAMP}\]?[ -]+(?:<[^\s<>]{{1,30}}>|[^\s:][^\n:]{{0,40}}:(?=\s|$))", re.MULTILINE
)
# The mentions and the names of emoji in Slack, Discord and GitHub.
_CODE = r"<[@#!][\w&^]+(?:\|[^<>\n]{0,80})?>|(?:^|\s)(?::[a-z+][a-z0-9_+-]+:)+(?:\B|$)"
# Matches in RE2 wherever a function below may change anything.
SIGN = rf"{_CODE}|{_TWICE}|{_BREAK}|{_FROM_WORKBOOK}|(?:^|\n)\W?\[?\d+[-/.:]\d"


def encoded_once(text: str) -> str:
    """For UTF-8 that was read as Latin-1 or Windows-1252, and saved again."""
    if not re.search(_TWICE, text):
        return text
    # Imported here because it is slow, and few texts need it.
    import ftfy

    return ftfy.fix_encoding(text)


def without_escapes(text: str) -> str:
    """A backslash is left alone in what may be LaTeX, a pattern or a path of Windows."""
    text = re.sub(_FROM_WORKBOOK, "\n", text)
    if "\\" not in text or re.search(_OTHER_ESCAPE, text):
        return text
    return re.sub(r"\\+[nrt]", "\n", text)


def without_speakers(text: str) -> str:
    return re.sub(_CODE, " ", _SPEAKER.sub("", text))
