"""`report.html`: one file that needs no network."""

import json
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, PackageLoader
from markupsafe import Markup

from dcocluster._describe.findings import Findings, Summary
from dcocluster._report import style
from dcocluster._report.figures import figure_specs
from dcocluster._report.labels import main_label
from dcocluster._wording import counted

_TEMPLATES = Path(__file__).with_name("templates")


def render(summary: Summary, findings: Findings) -> bytes:
    """The page, in UTF-8."""
    figures = figure_specs(summary, findings)
    terms = {each.number: style.cluster_terms(each, 3) for each in findings.clusters}
    content = {
        "figures": figures,
        "index": findings.index,
        "terms": terms if findings.terms else {},
    }
    page = _environment().get_template("page.html")
    return page.render(
        summary=summary,
        findings=findings,
        figures=figures,
        title=re.split(r"[/\\]", summary["input"].rstrip("/"))[-1],
        content=_inert_json(content),
        plotly=_asset(_plotly_script()),
        script=_asset(_TEMPLATES / "page.js"),
        stylesheet=_asset(_TEMPLATES / "page.css"),
    ).encode(errors="backslashreplace")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "thousands": "{:,}".format,
        "counted": counted,
        "written": style.written,
    }
    environment.globals |= {"cluster_name": style.cluster_name, "main_label": main_label}
    return environment


def _inert_json(content: object) -> Markup:
    """With no "<" in it, no string can end the script element that holds it."""
    text = json.dumps(content, default=vars, ensure_ascii=False, separators=(",", ":"))
    return Markup(text.replace("<", "\\u003c"))


def _asset(path: Path) -> Markup:
    return Markup(path.read_text(encoding="utf-8"))


def _plotly_script() -> Path:
    """Found without importing Plotly, which would slow every fit."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("The report needs Plotly. Run: pip install plotly")
    return Path(package.origin).with_name("package_data") / "plotly.min.js"
