"""HTML and XML tags, and entities.

An HTML parser would take `a<b and c>d` or `List<String>` for tags. Here a tag must prove itself:
it is closed, or it has an attribute with a value, or it is one of those that HTML leaves open.
"""

import html
import re
from collections.abc import Iterator
from html.entities import html5

# Matches in RE2 wherever `without_tags` or `without_entities` may change anything.
SIGN = r"<[A-Za-z/!?]|&#?\w+;"

_VALUE = r"""(?:"[^"]*+"|'[^']*+'|[^\s<>"']++)"""
_ATTRIBUTES = rf"""(?:[\s/]*+(?<=[\s/"'])[\w:@.-]++(?:\s*+=\s*+{_VALUE})?+)*+"""
_SLOPPY_ATTRIBUTES = r"""\s[^<>=]*+=["'][^<>]*+"""
_TAG = re.compile(rf"<(/?)([A-Za-z][\w:-]*+)({_ATTRIBUTES}|{_SLOPPY_ATTRIBUTES})\s*+(/?)>")
_DECLARATION = re.compile(r"<!doctype[^<>]*+>|<\?xml[^<>]*+>|<!\[[\w !]*+\]>", re.IGNORECASE)
_DATA_START, _DATA_END = "<![CDATA[", "]]>"
_ENTITY = re.compile(r"&(?:amp;)*(#\d{1,7}|#[xX][\da-fA-F]{1,6}|\w{2,32});")
_ESCAPED_TAG = re.compile(r"&lt;(?:/\w+|br ?/?)&gt;|&lt;\w+ \w+=", re.IGNORECASE)
_MARKED_AS_FURNITURE = re.compile(
    r"""\b(?:class|id|role)\s*=\s*["']?(?:[\w-]++ ){0,9}(?:(?:site|page|main|top|doc)[-_]?)?"""
    r"""(?:nav|navbar|navigation|breadcrumbs?|footer|contentinfo|cookie-[\w-]++)(?![\w-])""",
    re.IGNORECASE,
)


def _names(names: str) -> frozenset[str]:
    return frozenset(names.split())


_LEFT_OPEN = _names(
    "body br center dd div dt font head hr html img input li option p span table tbody td th thead "
    "tr ul wbr"
)
_INLINE = _names("a abbr b code em font i kbd mark s small span strong tt u wbr")
_CODE = _names("script style")
_UNSEEN = _CODE | _names("iframe noscript rp rt svg template")
_FURNITURE = _names("button footer nav select")
_CONTENT, _BESIDE_CONTENT = _names("article main"), _names("aside header")


def without_tags(text: str) -> str:
    """The text that a browser shows, but for navigation and footers."""
    if _ESCAPED_TAG.search(text) and not _TAG.search(text):
        # A feed holds its HTML as text.
        text = html.unescape(text)
    bare = _DECLARATION.sub(" ", _without_comments(text))
    if _DATA_START in bare:
        bare = bare.replace(_DATA_START, " ").replace(_DATA_END, " ")
    tags = list(_TAG.finditer(bare))
    closed = {tag[2].lower() for tag in tags if tag[1]}
    if bare == text and not closed and not any(_has_value(it) or _is_break(it) for it in tags):
        return text
    tags = [
        tag
        for tag in tags
        if tag[4] or _has_value(tag) or tag[2].lower() in closed or tag[2].lower() in _LEFT_OPEN
    ]
    shown = "".join(_shown(bare, tags, closed, _UNSEEN | _FURNITURE))
    # A page that is nothing but navigation is about that.
    return shown if shown.strip() else "".join(_shown(bare, tags, closed, _UNSEEN))


def without_entities(text: str) -> str:
    """Decode the entities that have their semicolon, so that `a&copy=1` stays."""
    return _ENTITY.sub(_character, text)


def _character(entity: re.Match[str]) -> str:
    name = f"{entity[1]};"
    return html.unescape(f"&{name}") if name[0] == "#" else html5.get(name, entity[0])


def _without_comments(text: str) -> str:
    parts, at = [], 0
    while (start := text.find("<!--", at)) >= 0 and (end := text.find("-->", start + 2)) >= 0:
        parts.append(text[at:start])
        at = end + len("-->")
    return " ".join([*parts, text[at:]])


def _has_value(tag: re.Match[str]) -> bool:
    """Whether a tag begins with an attribute that has a value, unlike `a<b and c=d>e`."""
    return '="' in tag[3] or "='" in tag[3] or "=" in "".join(tag[3].split()[:1])


def _is_break(tag: re.Match[str]) -> bool:
    return tag[2].lower() == "br" or tag[0].lower() == "<p>" or bool(tag[4])


def _shown(
    text: str, tags: list[re.Match[str]], closed: set[str], hidden: frozenset[str]
) -> Iterator[str]:
    """What lies between `tags`, but not within the `hidden` elements."""
    furnished, has_content = hidden > _UNSEEN, not _CONTENT.isdisjoint(closed)
    at = in_content = 0
    after_closing, ends = False, _ends(tags)
    for tag in tags:
        if tag.start() < at:
            continue
        name, closing = tag[2].lower(), bool(tag[1])
        yield text[at : tag.start()]
        # Two links in a row are two words, and a bold letter is part of one.
        apart = after_closing and at == tag.start() and not closing
        yield "" if name in _INLINE and not apart else " "
        at, after_closing = tag.end(), closing
        if name in _CONTENT:
            in_content += -1 if closing else 1
        beside = has_content and not in_content and name in _BESIDE_CONTENT
        if name in hidden or (furnished and (beside or _MARKED_AS_FURNITURE.search(tag[3]))):
            at = ends.get(tag.start(), at)
    yield text[at:]


def _ends(tags: list[re.Match[str]]) -> dict[int, int]:
    """Where each element that is closed ends, by where it starts."""
    ends: dict[int, int] = {}
    waiting: dict[str, list[int]] = {}
    for tag in tags:
        starts = waiting.setdefault(name := tag[2].lower(), [])
        if tag[1] and starts:
            ends[starts.pop()] = tag.end()
        elif not (tag[1] or tag[4] or (starts and name in _CODE)):
            starts.append(tag.start())
    return ends
