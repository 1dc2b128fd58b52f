"""Any supported file, or a DataFrame, as a grid of cells with no meaning attached yet."""

import codecs
import csv
import io
import itertools
import re
import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from creditstan.data.archives import MAX_UNPACKED_BYTES, opened, refuse_large_workbook
from creditstan.data.periods import parse_period
from creditstan.errors import InputError, Unsettled

MAX_FILE_BYTES = 50 * 2**20
MAX_CELLS = 3_000_000
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_FOR_COHORT = "; single loans or ratings go through `creditstan cohort`, which takes more"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
WORKBOOKS = (b"PK\x03\x04", _OLD_EXCEL)


@dataclass
class Grid:
    """The rows that hold anything, by the number a user sees. An empty cell is ''."""

    name: str
    rows: dict[int, list[Any]] = field(default_factory=dict)
    delimiter: str | None = None
    encoding: str = "utf-8"
    guessed_encoding: bool = False
    off_calendar: bool = False  # its dates neither open nor close the calendar's periods
    line: str = "row"
    turned: bool = False  # its periods ran across
    notes: list[str] = field(default_factory=list)  # titles and other text around the data
    decisions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(
        self, cause: str, row: int | None = None, choices: Sequence[Sequence[str]] = ()
    ) -> InputError:
        place = self.name if row is None else f"{self.name}, {self.line} {row}"
        message = f"{place}: {cause}"
        return Unsettled(message, choices) if choices else InputError(message)

    def question_names(self, names: Collection[str]) -> None:
        """Of the segments."""
        if len({name.casefold() for name in names}) < len(names):
            self.warnings.append(
                "Some segments' names differ only in letter case; they are kept apart."
            )
        if self.guessed_encoding and not "".join(names).isascii():
            self.warnings.append(
                "The file is not UTF-8, so it is read as cp1252; if names look wrong, use "
                "--encoding."
            )

    def too_many_cells(self) -> InputError:
        return self.error(f"the table has more than {MAX_CELLS:,} cells, the limit{_FOR_COHORT}")

    def cell(self, row: int, column: int) -> Any:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def fill(self, numbered: Iterable[tuple[int, Sequence[Any]]]) -> "Grid":
        size = 0
        for number, row in numbered:
            size += len(row) + 1
            if size > MAX_CELLS:
                raise self.too_many_cells()
            cells = [_cleaned(cell) for cell in row]
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                self.rows[number] = cells
        return self


def _cleaned(cell: Any) -> Any:
    if isinstance(cell, str):
        return (
            cell.strip()
            if cell.isascii() and "\x1a" not in cell
            else cell.translate(_INVISIBLE).strip()
        )
    if not pd.api.types.is_scalar(cell):
        return str(cell)
    return "" if pd.isna(cell) else cell


def frame_cells(frame: pd.DataFrame, name: str = "DataFrame") -> Grid:
    """Rows are numbered as in the CSV of the frame: the header is row 1."""
    if frame.size > MAX_CELLS:
        raise Grid(name).too_many_cells()
    index = frame.index
    # Unnamed integers are row numbers, unless every one is a year.
    numbered = index.names == [None] and pd.api.types.is_integer_dtype(index)
    if not numbered or (len(index) and 1800 <= index.min() <= index.max() < 2200):
        levels = [str(level or "index") for level in index.names]
        frame = frame.rename_axis(levels).reset_index(allow_duplicates=True)
    header = [" ".join(map(str, c)) if isinstance(c, tuple) else c for c in frame.columns]
    rows = itertools.chain([header], frame.itertuples(index=False, name=None))
    return Grid(name).fill(enumerate(rows, 1))


def file_cells(path: Path, sheet: str | None, encoding: str | None) -> Grid:
    grid = Grid(str(path))
    with opened(path, sheet) as (file, packed, sheet):
        limit = MAX_UNPACKED_BYTES if packed else MAX_FILE_BYTES
        content = file.read(limit + 1)
    if len(content) > limit:
        size = "unpacks to more" if packed else "is larger"
        raise grid.error(f"the file {size} than {limit >> 20} MB, the limit{_FOR_COHORT}")
    grid.decisions += [packed] * bool(packed)
    # The content decides, because extensions are often wrong.
    if content.startswith(b"PK\x03\x04"):
        return _workbook_cells(grid, content, sheet)
    if sheet is not None:
        raise grid.error("--sheet applies to xlsx workbooks, and this is not one")
    if content.startswith(_OLD_EXCEL):
        raise grid.error("this is an old .xls or a password-protected workbook; save it as .xlsx")
    if content.startswith(b"PAR1"):
        return _parquet_cells(grid, content)
    return text_cells(grid, decoded(grid, content, encoding))


def decoded(grid: Grid, content: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError as error:
        raise grid.error(f"--encoding {encoding} is not a known encoding") from error
    except UnicodeError as error:
        if encoding:
            raise grid.error(f"the file is not valid {encoding}; see --encoding") from error
        encoding, grid.guessed_encoding = "cp1252", True
        text = content.decode(encoding, errors="replace")
    text = text.rstrip("\0")
    if "\0" in text:
        raise grid.error("this is not a table in CSV, TSV, xlsx or Parquet")
    grid.encoding = encoding or "utf-8"
    grid.decisions.append(f"Text is decoded as {grid.encoding.removesuffix('-sig')}.")
    return text


def text_cells(grid: Grid, text: str) -> Grid:
    text = re.sub(r"\r+\n|\r", "\n", text)

    def parsed(source: str, delimiter: str) -> Any:
        return csv.reader(io.StringIO(source), delimiter=delimiter, skipinitialspace=True)

    def plausibility(delimiter: str) -> tuple[int, int]:
        sample = itertools.islice(parsed(text[:100_000], delimiter), 200)
        split = [row for row in sample if len(row) > 1]
        dated = sum(any(parse_period(_cleaned(cell)) for cell in row[:30]) for row in split)
        # Spaces also part the words of titles and dates, so they are the last resort.
        if delimiter == " ":
            lines = text[:100_000].split("\n")[:200]
            rivals = max(sum(other in line for line in lines) for other in "\t;|,")
            return int(dated > 0 and len(split) > rivals), 0
        return 2 * dated, len(split) * (not dated)

    def numbered(reader: Any) -> Iterable[tuple[int, list[str]]]:
        first = 1
        for row in reader:
            if sum(cell.count("\n") for cell in row) > 3:
                raise grid.error("a quotation mark opens here and does not close", first)
            yield first, row
            first = reader.line_num + 1

    if text.count("\n") + max(map(text.count, "\t;|,")) > MAX_CELLS:
        raise grid.too_many_cells()
    try:
        grid.delimiter = max(_DELIMITERS, key=plausibility)
        grid.decisions.append(f"Columns are separated by {_DELIMITERS[grid.delimiter]}.")
        return grid.fill(numbered(parsed(text, grid.delimiter)))
    except csv.Error as error:
        raise grid.error(f"this is not a readable table ({error})") from error


def _workbook_cells(grid: Grid, content: bytes, sheet: str | None) -> Grid:
    import openpyxl

    try:
        refuse_large_workbook(grid.name, content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            chosen = _chosen_sheet(grid, book.worksheets, sheet)
            return grid.fill(enumerate(_sheet_rows(chosen), 1))
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its XML and zip layers do
        raise grid.error("this is not a readable xlsx workbook") from error


def _sheet_rows(sheet: Any, limit: int | None = None) -> Iterable[list[Any]]:
    sheet.reset_dimensions()  # many writers record the wrong ones
    for row in itertools.islice(sheet.iter_rows(), limit):
        yield [_as_shown(cell) for cell in row]


class Fraction(float):
    """A workbook's number that is formatted as a percentage, and so is known to be a fraction."""


def _as_shown(cell: Any) -> Any:
    is_number = isinstance(cell.value, int | float)
    percent = is_number and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    return Fraction(cell.value) if percent else cell.value


def _chosen_sheet(grid: Grid, sheets: list[Any], wanted: str | None) -> Any:
    def holds_table(sheet: Any) -> bool:
        rows = [[cell for cell in row if cell is not None] for row in _sheet_rows(sheet, 60)]
        return sum(len(row) > 1 and any(map(parse_period, row)) for row in rows) > 1

    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    if wanted is None:
        found = [sheet for sheet in sheets if holds_table(sheet)] or sheets[:1]
    else:
        found = [s for s in sheets if s.title.strip().casefold() == wanted.strip().casefold()]
    if not found:
        raise grid.error(f"there is no sheet {wanted!r}; the sheets are {titles}")
    if len(found) > 1:
        raise grid.error(
            f"several sheets hold a table; choose one of {titles} with --sheet",
            choices=[["--sheet", sheet.title] for sheet in found],
        )
    grid.decisions.append(f"The sheet {found[0].title!r} is read.")
    return found[0]


def _parquet_cells(grid: Grid, content: bytes) -> Grid:
    import pyarrow
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        meta = file.metadata
        unpacked = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        if meta.num_rows * meta.num_columns > MAX_CELLS or unpacked > MAX_UNPACKED_BYTES:
            raise grid.error(
                f"the table is past the limits of {MAX_CELLS:,} cells and "
                f"{MAX_UNPACKED_BYTES >> 20} MB unpacked{_FOR_COHORT}"
            )
        return frame_cells(file.read().to_pandas(), grid.name)
    except (pyarrow.ArrowException, OSError) as error:
        raise grid.error("this is not a readable Parquet file") from error
