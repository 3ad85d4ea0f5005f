"""`report.json.gz`, from which `report.html` can be written without the table."""

import gzip
import json
import zlib

from jinja2 import UndefinedError

from dcocluster._describe.findings import Findings, Summary
from dcocluster._errors import InputError, check_version
from dcocluster._io.files import accessing, filesystem, redact
from dcocluster._report.page import render
from dcocluster._results import folder

FORMAT_VERSION = 1


def write_report(stage: str, summary: Summary, findings: Findings) -> None:
    """Write the findings and the page into a staged folder."""
    fs, path = filesystem(stage)
    content = {"format_version": FORMAT_VERSION, "findings": findings}
    text = json.dumps(content, default=vars, allow_nan=False, separators=(",", ":"))
    fs.pipe_file(f"{path}/{folder.FINDINGS}", gzip.compress(text.encode(), 1, mtime=0))
    fs.pipe_file(f"{path}/{folder.REPORT}", render(summary, findings))


def rewrite_report(url: str) -> str:
    """Write the page of the result at `url` again, and say where it is."""
    summary, findings = folder.read_summary(url), read_findings(url)
    try:
        page = render(summary, findings)
    except (LookupError, TypeError, ValueError, UndefinedError) as error:
        raise InputError(
            f"{redact(url)}/{folder.SUMMARY} is damaged ({error!r}). Restore it, or fit again."
        ) from error
    folder.replace_file(url, folder.REPORT, page)
    return f"{redact(url).rstrip('/')}/{folder.REPORT}"


def read_findings(url: str) -> Findings:
    # Imported here because it is slow, and a fit only writes.
    from pydantic import TypeAdapter

    name, (fs, path) = f"{redact(url)}/{folder.FINDINGS}", filesystem(url)
    fix = "Restore it, or write the result again."
    with accessing(url):
        if not fs.isfile(f"{path}/{folder.FINDINGS}"):
            raise InputError(f"{name} is missing, and the report is drawn from it. {fix}")
        packed = fs.cat_file(f"{path}/{folder.FINDINGS}")
    try:
        content = json.loads(gzip.decompress(packed))
        check_version(content["format_version"], FORMAT_VERSION, name)
        return TypeAdapter(Findings).validate_python(content["findings"])
    except InputError:
        raise
    except (OSError, EOFError, zlib.error, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name} is damaged. {fix}") from error
