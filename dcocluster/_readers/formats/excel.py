"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import IO, Any

from dcocluster._errors import InputError, missing_extra
from dcocluster._readers import limits, notes
from dcocluster._readers.formats.grid import FieldRows, records_of
from dcocluster._readers.parsing import parsing
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import Records, cell_text, name_key
from dcocluster._readers.source import Source
from dcocluster._readers.streams import seekable
from dcocluster._wording import listed

_BATCH_CELLS = 2**18
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^>/]*><(?!/)')


def read(source: Source, reading: ReadPlan) -> Iterator[Records]:
    try:
        from python_calamine import CalamineWorkbook
    except ImportError as error:
        raise missing_extra(source.name, "excel") from error
    with seekable(source) as file, parsing(source.name, "a workbook"):
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                size = sum(member.file_size for member in archive.infolist())
                limits.check_loadable(source.name, source.size, size)
                for member in archive.namelist():
                    if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                        _check_extent(archive.open(member), source.name)
        file.seek(0)
        sheet = _choose_sheet(CalamineWorkbook.from_filelike(file), source.name, reading)
    return records_of(_rows(sheet), source.name, None, reading)


def _check_extent(sheet: IO[bytes], name: str) -> None:
    """A sheet is loaded as a full rectangle, which one stray cell far away makes enormous."""
    text = sheet.read(2**12)
    declared = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', text)
    if declared and _column_number(declared[1]) * int(declared[2]) <= limits.MAX_SHEET_CELLS:
        return
    height = width = 0
    while text:
        for letters, row in _FILLED_CELL.findall(text):
            height, width = max(height, int(row)), max(width, _column_number(letters))
        text = (more := sheet.read(2**20)) and text[-200:] + more
    if height * width > limits.MAX_SHEET_CELLS:
        raise InputError(
            f"{name} has a sheet with cells as far as row {height:,} and column {width:,}, past "
            f"the limit of {limits.MAX_SHEET_CELLS:,} cells. Delete stray cells, or save it as CSV."
        )


@cache
def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _choose_sheet(book: Any, name: str, reading: ReadPlan) -> Any:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    if wanted := reading.options.sheet:
        for title in book.sheet_names:
            if name_key(title) == name_key(wanted):
                return book.get_sheet_by_name(title)
        raise InputError(
            f"{name} has no sheet {wanted!r}. Set --sheet to one of {listed(book.sheet_names)}."
        )
    sheets = [
        book.get_sheet_by_name(each.name)
        for each in book.sheets_metadata
        if each.visible == SheetVisibleEnum.Visible and each.typ == SheetTypeEnum.WorkSheet
    ]
    filled = [sheet for sheet in sheets if sheet.height]
    # A cover or a sheet of notes has one column, or one row.
    tables = [sheet for sheet in filled if min(sheet.height, sheet.width) > 1] or filled
    if not tables:
        raise InputError(f"{name} has no visible sheet with cells. Check the file, or set --sheet.")
    if len(tables) > 1:
        titles = listed([sheet.name for sheet in tables])
        raise InputError(f"{name} has several sheets with a table: {titles}. Choose with --sheet.")
    if len(filled) > 1:
        notes.note(name, f"read the sheet {tables[0].name!r}. --sheet changes that.")
    return tables[0]


def _rows(sheet: Any) -> Iterator[FieldRows]:
    if not sheet.height:
        return
    # The rows start at the top of the sheet, and the cells at the first column in use.
    rows, line = iter(sheet.iter_rows()), 1
    while batch := list(islice(rows, max(1, _BATCH_CELLS // sheet.width))):
        cells = [[cell_text(value) for value in row] for row in batch]
        yield FieldRows.of(
            [row if any(row) else [] for row in cells], range(line, line + len(batch))
        )
        line += len(batch)
