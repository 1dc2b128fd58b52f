"""The cells of a workbook's sheets, whether xlsx, xls or ods.

A cell that is formatted as a percentage must be told from one that is not, and a formula with no
saved value from an empty cell. So each kind has a reader that keeps those.
"""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any
from xml.etree import ElementTree

from creditstan.data.archives import refuse_large_workbook

XLS, ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
Sheets = dict[str, Callable[[], Iterable[list[Any]]]]  # each one's rows, by its title
_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)
_TOTAL = re.compile(r"=(SUM|SUBTOTAL|AVERAGE)\(", re.I)  # a row of these alone holds no data
_MOST_REPEATS = 2**20


class Fraction(float):
    """A workbook's number that is formatted as a percentage, and so is known to be a fraction."""


class Unsaved(float):
    """A formula with no saved value. It passes for a number until its value is needed."""

    cause: str

    @classmethod
    def at(cls, row: int, column: int) -> "Unsaved":
        from openpyxl.utils import get_column_letter

        cell = cls("nan")
        cell.cause = (
            f"the cell {get_column_letter(column)}{row} holds a formula with no saved value; open "
            "the workbook in a spreadsheet program and save it, which computes the formulas"
        )
        return cell


def sheets_of(name: str, content: bytes) -> Sheets:
    if content.startswith(XLS):
        return _xls(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        refuse_large_workbook(name, archive)
        if "content.xml" in archive.namelist():
            tables = ElementTree.fromstring(archive.read("content.xml")).iter(f"{_TABLE}table")
            return {table.attrib[f"{_TABLE}name"]: partial(_ods_rows, table) for table in tables}
        return _xlsx(content, archive)


def _as_shown(value: Any, number_format: str | None) -> Any:
    is_number = isinstance(value, int | float)
    percent = is_number and "%" in re.sub(r'"[^"]*"|\\.', "", number_format or "")
    return Fraction(value) if percent else value


def _xlsx(content: bytes, archive: zipfile.ZipFile) -> Sheets:
    import openpyxl

    def loaded(values: bool) -> list[Any]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # many writers record the wrong ones
        return book.worksheets

    xml = b"".join(archive.read(n) for n in archive.namelist() if n.startswith("xl/worksheets/"))
    saved = re.findall(rb"<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*<[^>]*>)\s*(?:<[\w:]*v>([^<]*))?", xml)
    # XlsxWriter saves 0 for every formula, and asks the spreadsheet program to compute them.
    stand_ins = {*saved} <= {b"0", b""} and b"fullCalcOnLoad" in archive.read("xl/workbook.xml")

    def rows(sheet: Any, written: Any) -> Iterator[list[Any]]:
        for row, formulas in zip(sheet.iter_rows(), written or itertools.repeat(()), strict=False):
            cells = [_as_shown(cell.value, cell.number_format) for cell in row]
            for i, own in enumerate(formulas):
                blank = cells[i] is None and row[i].data_type != "str"  # that is a saved ""
                if own.data_type == "f" and (blank or stand_ins):
                    cells[i] = Unsaved.at(own.row, own.column)
            sums = [_TOTAL.match(str(own.value)) for own in formulas if own.value is not None]
            yield [] if sums and all(sums) and any(isinstance(c, Unsaved) for c in cells) else cells

    sheets = loaded(True)
    written = loaded(False) if saved and (stand_ins or b"" in saved) else [None] * len(sheets)
    return {s.title: partial(rows, s, own) for s, own in zip(sheets, written, strict=True)}


def _xls(content: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _as_shown(cell.value, style and style.format_str)

    def rows(sheet: Any) -> Iterator[list[Any]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


def _ods_rows(table: ElementTree.Element) -> Iterator[list[Any]]:
    """A sheet is padded with repeats of an empty cell or row, which count only before a value."""

    def repeats(element: ElementTree.Element, what: str) -> int:
        return min(int(element.get(f"{_TABLE}number-{what}-repeated", 1)), _MOST_REPEATS)

    given = number = 0
    for row in table.iter(f"{_TABLE}table-row"):
        cells, column = list[Any](), 0
        for cell in row:
            times, value = repeats(cell, "columns"), _ods_value(cell, number + 1, column + 1)
            if value != "" and column < _MOST_REPEATS:
                cells += [""] * (column - len(cells)) + [value] * times
            column += times
        if cells:
            yield from itertools.repeat([], number - given)
            yield from itertools.repeat(cells, repeats(row, "rows"))
            given = number + repeats(row, "rows")
        number += repeats(row, "rows")


def _ods_value(cell: ElementTree.Element, row: int, column: int) -> Any:
    kind, paragraphs = cell.get(f"{_OFFICE}value-type"), cell.findall(f"{_TEXT}p")
    if kind in ("float", "currency", "percentage") and (text := cell.get(f"{_OFFICE}value")):
        return Fraction(text) if kind == "percentage" else float(text)
    if kind == "date":
        return datetime.date.fromisoformat(cell.attrib[f"{_OFFICE}date-value"][:10])
    if cell.get(f"{_TABLE}formula") and not paragraphs:
        return Unsaved.at(row, column)
    return " ".join("".join(paragraph.itertext()) for paragraph in paragraphs)
