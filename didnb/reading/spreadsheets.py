"""Excel and ODS files."""

import io
import re
import zipfile
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from didnb.data import limits
from didnb.errors import DidError
from didnb.reading.headers import find_header
from didnb.reading.layout import tidy_table
from didnb.reading.options import Options
from didnb.reading.values import convert

ODS = "application/vnd.oasis.opendocument.spreadsheet"


def read_spreadsheet(content: bytes, options: Options) -> pd.DataFrame:
    from python_calamine import CalamineWorkbook

    content, vast = _prepared(content) if content.startswith(b"PK") else (content, set())
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    # A sheet is held as a full rectangle once opened, so only those that may be needed are.
    candidates = [name for name in book.sheet_names if name not in vast] if options.sheet is None else []
    sheets = {name: book.get_sheet_by_name(name) for name in candidates}
    tables = [name for name, sheet in sheets.items() if sheet.height > 1 and sheet.width > 2]
    name = options.choose(book.sheet_names, [*tables, *vast], "sheet")
    if name in vast:
        raise DidError(
            f"The sheet `{name}` spans more than {limits.SHEET:,} cells, which is the limit. If a stray cell lies far "
            "below or beside the table, delete it; otherwise save the sheet as CSV."
        )
    sheet = sheets[name] if name in sheets else book.get_sheet_by_name(name)
    rows = sheet.to_python(skip_empty_area=False)
    merged = sheet.merged_cell_ranges or []
    at, names = find_header(rows[:500], options, [(top, left, right) for (top, left), (_, right) in merged])
    body = _merges_filled(rows, merged, at)[at + 1 :]
    cells = pd.DataFrame(
        [[None if isinstance(cell, str) and not cell.strip() else cell for cell in row] for row in body], dtype=object
    )
    return cells if cells.empty else convert(*tidy_table(cells, names, options), options)


def _merges_filled(rows: list[list[Any]], merged: list[Any], header: int) -> list[list[Any]]:
    """A cell merged down several rows of data, such as a unit's name, belongs to each of them."""
    for (top, left), (bottom, _) in merged:
        if header < top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows


def _prepared(content: bytes) -> tuple[bytes, set[str]]:
    """The archive, with the `mimetype` entry that some ODS writers omit; and the sheets that are too large to open."""
    buffer = io.BytesIO(content)
    with zipfile.ZipFile(buffer) as archive:
        entries = set(archive.namelist())
        vast = _vast_sheets(archive) if {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= entries else set()
    if "content.xml" in entries and "mimetype" not in entries:
        with zipfile.ZipFile(buffer, "a") as archive:
            archive.writestr("mimetype", ODS)
    return buffer.getvalue(), vast


def _vast_sheets(archive: zipfile.ZipFile) -> set[str]:
    """By the range that each sheet of an .xlsx file declares."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/xl/") for link in links}
    vast = set()
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        path = next((paths.get(value) for key, value in sheet.items() if key.endswith("}id")), None)
        if path in archive.namelist():
            with archive.open(str(path)) as stream:
                corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', stream.read(10_000))
            letters = corner[1][::-1] if corner else b""
            columns = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters))
            if corner and columns * int(corner[2]) > limits.SHEET:
                vast.add(sheet.get("name", ""))
    return vast
