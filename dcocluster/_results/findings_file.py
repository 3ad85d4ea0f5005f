"""`report.json.gz`, from which `report.html` can be written without the table."""

import gzip
import json
import zlib

from dcocluster._describe.findings import Findings
from dcocluster._errors import InputError, check_version
from dcocluster._io.files import read_bytes, write_bytes
from dcocluster._io.urls import redact
from dcocluster._results.folder import FINDINGS
from dcocluster._results.migrations import findings_from_1

FORMAT_VERSION = 3


def write_findings(stage: str, findings: Findings) -> None:
    content = {"format_version": FORMAT_VERSION, "findings": findings}
    text = json.dumps(content, default=vars, allow_nan=False, separators=(",", ":"))
    write_bytes(f"{stage}/{FINDINGS}", gzip.compress(text.encode(), 1, mtime=0))


def read_findings(url: str) -> Findings:
    # Imported here because it is slow, and a fit only writes.
    from pydantic import TypeAdapter

    name, fix = f"{redact(url)}/{FINDINGS}", "Restore it, or write the result again."
    if (packed := read_bytes(f"{url}/{FINDINGS}")) is None:
        raise InputError(f"{name} is missing, and the report is drawn from it. {fix}")
    try:
        content = json.loads(gzip.decompress(packed))
        check_version(version := content["format_version"], FORMAT_VERSION, name)
        findings = findings_from_1(content["findings"]) if version == 1 else content["findings"]
        return TypeAdapter(Findings).validate_python(findings)
    except InputError:
        raise
    except (OSError, EOFError, zlib.error, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{name} is damaged. {fix}") from error
