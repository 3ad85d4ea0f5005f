"""Text that says what its encoding is, as pages and mail do."""

import codecs
import re

_DECLARATION = re.compile(
    rb"""<(?:meta\b[^<>]{0,300}?charset|\?xml\b[^<>]{0,99}?encoding)\s*=\s*["']?\s*([-\w:.]{1,40})""",
    re.IGNORECASE,
)
_COMMENT = re.compile(rb"(?s)<!--.*?(-->|$)")
_HEAD_BYTES = 2**14
# Programs write the larger set under the name of the smaller, so browsers read it so too.
_MEANT = {
    "ascii": "cp1252",
    "iso8859-1": "cp1252",
    "iso8859-9": "cp1254",
    "tis-620": "cp874",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "shift_jis": "cp932",
    "euc_kr": "cp949",
}
_SPELLINGS = {"windows-874": "cp874", "windows-31j": "cp932", "iso-8859-8-i": "iso-8859-8"}
_REAL = re.compile("utf-|cp|iso|koi8|mac|euc|gb|big5|shift|hz|johab")


def charset_of_page(head: bytes) -> str | None:
    """The encoding that HTML declares. One that can be read as ASCII is not UTF-16."""
    found = _DECLARATION.search(_COMMENT.sub(b"", head[:_HEAD_BYTES]))
    codec = codec_of(found[1].decode()) if found else None
    return None if codec and codec.startswith(("utf-16", "utf-32")) else codec


def codec_of(charset: str | None) -> str | None:
    """Python's name for a declared character set, if it is one."""
    name = (charset or "").lower().removeprefix("x-")
    try:
        name = codecs.lookup(_SPELLINGS.get(name, name)).name
    except (LookupError, ValueError):
        return None
    name = _MEANT.get(name, name)
    return name if _REAL.match(name) else None


def decode_declared(data: bytes, codec: str | None) -> tuple[str, bool]:
    """The text, and whether every byte fitted.

    Declarations outlive conversions, and other encodings are hardly ever valid UTF-8 by chance.
    """
    likely = ["utf-8"] if not data.isascii() else []
    for each in [*likely, codec or "cp1252"]:
        try:
            return data.decode(each), True
        except UnicodeError:
            continue
    return data.decode(codec or "cp1252", "replace"), False
