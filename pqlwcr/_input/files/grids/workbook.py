"""Workbooks: the sheet with the data, and its cells."""

import posixpath
import re
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from ...._common import listing, warn
from ...cells.text import MISSING, NUMBER_LIKE
from ..options import Options
from .grid import grid_to_frame

_NOTES = re.compile(
    r"(?i)\W*(read.?me.*|notes?|about|info(rmation)?|cover|legend|contents|instructions|variables"
    r"|code.?book|(data.?)?dictionary|meta.?data)\W*"
)
_FIRST_ROWS = 100
_NO_VALUE = re.compile(rb't="e"|<(?:\w+:)?v ?/>|<v></v>|</f></c>')


def read_workbook(file: Path, options: Options) -> pd.DataFrame:
    """Read the sheet that is named, or else the only one with data."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with file.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
        names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
    sheets = {name: sheet for name, sheet in sheets.items() if sheet.height}
    if options.sheet is None and len(sheets) > 1:
        sheets = _without_notes(sheets)
    sheet = options.choose(sheets, "Fill a sheet.")
    _warn_of_errors(file, sheet.name)
    merged = sheet.merged_cell_ranges if options.merged_cells else None
    return grid_to_frame(_cells(sheet, merged or ()), ",", options)


def _without_notes(sheets: dict[str, Any]) -> dict[str, Any]:
    """Leave out the sheets that hold prose, or whose name says that they describe the data."""
    tables = {name: sheet for name, sheet in sheets.items() if _has_numbers(sheet)} or sheets
    longest = max((sheet.height for sheet in tables.values()), default=0)
    notes = [name for name in tables if _NOTES.fullmatch(name) and tables[name].height < longest]
    return {name: sheet for name, sheet in tables.items() if name not in notes}


def _has_numbers(sheet: Any) -> bool:
    rows = ([str(cell) for cell in row if cell != ""] for row in sheet.to_python(nrows=_FIRST_ROWS))
    return any(len(cells) > 1 and any(map(NUMBER_LIKE.fullmatch, cells)) for cells in rows)


def _cells(sheet: Any, merged: Any) -> dict[int, list[str]]:
    """Return the cells by line number. A cell that is merged downwards fills its rows."""
    rows = [
        [str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell) for cell in row]
        for row in sheet.to_python(skip_empty_area=False)
    ]
    for (top, left), (bottom, right) in merged:
        if left == right and top < len(rows) and left < len(rows[top]):
            rows += [[""] * len(rows[top]) for _ in range(len(rows), bottom + 1)]
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return dict(enumerate(rows, 1))


def _warn_of_errors(file: Path, sheet: str) -> None:
    """Name the cells whose formula failed, or was never computed. They are read as empty."""
    content = _sheet_xml(file, sheet) if zipfile.is_zipfile(file) else b""
    if not (b't="e"' in content or (b"f>" in content and _NO_VALUE.search(content))):
        return
    faults = []
    for cell in ElementTree.fromstring(content).iterfind(".//{*}c"):
        value = cell.findtext("{*}v")
        if cell.get("t") == "e" and value not in MISSING:
            faults.append(f"{cell.get('r')}: {value}")
        elif not value and cell.get("t") != "str" and cell.find("{*}f") is not None:
            faults.append(f"{cell.get('r')}: a formula without its result")
    if faults:
        warn(
            "error_cells",
            f"{file.name}: Some cells are read as missing: {listing(faults, 4)}.",
            "Correct or empty them in a spreadsheet program, and save the workbook there.",
        )


def _sheet_xml(file: Path, sheet: str) -> bytes:
    with zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return b""
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        entry = next(entry for entry in sheets if entry.get("name") == sheet)
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(other.get("Target", "") for other in links if other.get("Id") == link)
        return archive.read(posixpath.join("/xl", target).lstrip("/"))
