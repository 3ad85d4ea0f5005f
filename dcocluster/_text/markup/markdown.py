"""Markdown, and bare links."""

import re

# Matches in RE2 wherever `is_markdown` or `without_links` may find anything.
SIGN = r"\][(:]|[`~*]{2}|`\S|(?:^|\n)(?:#+ |---)|(?:^|\s)_|://|(?i:www\.|mailto:|data:\w+/)"

_URL_CHARACTER = r"[\w!#-&(-;=?@~']"
_URL = re.compile(
    rf"(?<![A-Za-z])(?:(?:https?|s?ftp)://|www\.(?=[\w-]++\.)|mailto:|data:\w++/[\w.+-]++;base64,)"
    rf"{_URL_CHARACTER}++",
    re.IGNORECASE | re.ASCII,
)
# `table[key](value)` is code: a link follows no letter, and its target has a slash or a dot.
_TARGET = r"\((?=[^\s()]{0,2000}[/.#])(?:[^\s()]|\([^\s()]*+\))*+(?: \"[^\"\n]*+\")?\)"
_LINK = re.compile(rf"(?<![A-Za-z0-9_\]])!?\[([^\[\]]*+)\]{_TARGET}")
_REFERENCE = re.compile(r"^ {0,3}\[[^\[\]\n]++\]: ++\S*?[/.#].*+$", re.MULTILINE)
_FRONT_MATTER = re.compile(
    r"\A---\r?\n((?:[\w-]++:.*+\n(?:[ -]++ .*+\n)*+){1,50})---$", re.MULTILINE
)
_SUMMARY = re.compile(r"^(?:title|description|summary):(.*)", re.MULTILINE)
_HEADING = re.compile(r"^#{1,6} ", re.MULTILINE)
# One word between double underscores is more often a name, as `__init__`.
_EMPHASIS = re.compile(
    r"(?<![\w*])(?!__[^\W_]++__)(\*{1,3}|_{1,2}|~~)(?=[^\s*_])([^*_~\n]++)(?<=\S)\1(?![\w*])"
)
_FENCE = re.compile(r"^ {0,3}(?:```|~~~)[`~]*+ ?[\w+#-]*+[ \r]*+$", re.MULTILINE)
_CODE_SPAN = re.compile(r"(?<!`)(`{1,3})(?!`)([^`\n]++)\1(?!`)")
# Not `__init__` or `# a comment`, which plain text has too.
_SURE = re.compile(
    r"^#{2,6} \w|\A# \w.*\n\r?\n|(?<![\w*])(?:\*\*\w[^*\n]*+\*\*|_[^\W_][^_\n]*+_)(?![\w*])",
    re.MULTILINE,
)

# A text with none of its signs cannot match a pattern, and those are far quicker to look for.
_MARKS = {
    _LINK: ["]("],
    _FENCE: ["```", "~~~"],
    _CODE_SPAN: ["`"],
    _SURE: ["# ", "**", "_"],
    _REFERENCE: ["]:"],
    _FRONT_MATTER: ["---"],
}

# While the rest is cleaned, code holds noncharacters in place of what looks like markup.
_SIGNS = "<&[_*#~`"
_STAND_INS = "".join(chr(0xFDD0 + at) for at in range(len(_SIGNS)))
_HIDDEN, _RESTORED = str.maketrans(_SIGNS, _STAND_INS), str.maketrans(_STAND_INS, _SIGNS)


def is_markdown(text: str) -> bool:
    if text.lstrip().startswith("<") and text.rstrip().endswith(">"):
        return False
    return any(
        any(sign in text for sign in signs) and pattern.search(text)
        for pattern, signs in _MARKS.items()
    )


def without_markdown(text: str) -> str:
    """Remove Markdown's marks. Code is hidden from further cleaning, until `with_code`."""
    text = _FRONT_MATTER.sub(lambda it: "\n".join(_SUMMARY.findall(it[1])), text)
    parts = _FENCE.split(text)
    return "".join(it.translate(_HIDDEN) if at % 2 else _prose(it) for at, it in enumerate(parts))


def with_code(text: str) -> str:
    return text.translate(_RESTORED)


def without_links(text: str) -> str:
    return _URL.sub(" ", text) if ":" in text or "www." in text.lower() else text


def _prose(text: str) -> str:
    text = _CODE_SPAN.sub(lambda it: it[2].translate(_HIDDEN), text)
    # Twice, for an image within a link.
    text = _LINK.sub(r"\1", _LINK.sub(r"\1", text))
    return _EMPHASIS.sub(r"\2", _HEADING.sub("", _REFERENCE.sub("", text)))
