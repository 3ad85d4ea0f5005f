"""The rules by which files are listed and read. A table goes on with those it was made with.

A change to the rows that any input gives needs a named rule here, and a new version that has it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from dcocluster._errors import check_version


@dataclass(frozen=True)
class ReadingRules:
    """What a version does beyond reading plain files in the order of their paths."""

    # `part.2` comes before `part.10`.
    natural_order: bool = False
    # A folder's archives are opened, its 10x files go together, and what is no data is left out.
    folder_contents: bool = False
    # Folders named `key=value` are columns.
    partitions: bool = False
    # Pages, mail, PDF and Word files are not read as plain text.
    document_kinds: bool = False
    # A nested field is a column `a.b`, and is not read as Python prints it.
    nested_fields: bool = False
    # A file of names may have other fields on each line.
    names_in_fields: bool = False
    # Unfinished uploads and checksums are no data.
    unfinished_files: bool = False
    # Citations, crawls, Arrow files, surveys and the folders of other tools are read as records.
    exports: bool = False
    # Of the features of a 10x file, only the genes are read, unless others are asked for.
    only_genes: bool = False


RULES = {
    1: ReadingRules(),
    2: ReadingRules(
        natural_order=True,
        folder_contents=True,
        partitions=True,
        document_kinds=True,
        nested_fields=True,
        names_in_fields=True,
    ),
}
RULES[3] = replace(RULES[2], unfinished_files=True, exports=True, only_genes=True)
VERSION = max(RULES)


def version_of(settings: Mapping[str, Any]) -> int:
    """The version in a table's settings, or the latest if the table was not made from files."""
    version: int = settings.get("files_version", 1 if "input_format" in settings else VERSION)
    check_version(version, VERSION, "The saved way to read files")
    return version
