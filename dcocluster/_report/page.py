"""`report.html`: one file that needs no network. Its scripts draw all of it."""

import html
import json
from pathlib import Path
from string import Template

from dcocluster._describe.findings import Findings, Summary
from dcocluster._report.content import content_of

_ASSETS = Path(__file__).with_name("assets")
# They share one scope, and each may use at once what those before it declare.
_SCRIPTS = (
    "dom",
    "wording",
    "topics",
    "words",
    "rows",
    "address",
    "charts",
    "tree",
    "terms",
    "features",
    "edits",
    "editing",
    "documents",
    "packing",
    "captions",
    "map",
    "table",
    "seriation",
    "breakdown",
    "checks",
    "finding",
    "search",
    "panes",
    "main",
)
_LISTED_WITHOUT_SCRIPTS = 200


def render(summary: Summary, findings: Findings) -> bytes:
    """The page, in UTF-8."""
    content = content_of(summary, findings)
    listed = content["clusters"][:_LISTED_WITHOUT_SCRIPTS]
    page = Template(_asset("page.html")).substitute(
        title=html.escape(content["title"]),
        clusters="".join(f"<li>Cluster {it['number']}: {html.escape(it['name'])}" for it in listed),
        content=_inert_json(content),
        style=_asset("page.css"),
        script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    )
    return page.encode(errors="backslashreplace")


def _inert_json(content: object) -> str:
    """Write JSON with no "<" in it, so that no string can end the script element around it."""
    text = json.dumps(content, default=vars, ensure_ascii=False, separators=(",", ":"))
    return text.replace("<", "\\u003c")


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")
