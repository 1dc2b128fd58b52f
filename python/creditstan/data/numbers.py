"""Counts and rates as people write them."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

from creditstan.data.cells import Grid
from creditstan.data.panel import MAX_COUNT
from creditstan.data.workbooks import Fraction, Unsaved

Cells = Mapping[tuple[int, int], Any]  # by row and column
Numbers = dict[tuple[int, int], float]
_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#na", "nan", "null", "none", ".", "..", "-", "\u2013"}
# Statistical offices' marks. Not [low] or [w], which stand for a small value and for none.
_MISSING |= {"[x]", "[z]", "[c]", "[u]", "nd", "n.d.", ":", "...", "\u2026", "\u2014"}
_SPACERS = " '\u00a0\u202f\u2009\u2019"
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_MARK_NAMES = {".": "point", ",": "comma"}


def _pattern(decimal: str, grouped: bool) -> re.Pattern[str]:
    group = f"[{_SPACERS}{',' if decimal == '.' else '.'}]"
    whole = rf"[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}}|\d+" if grouped else r"\d+"
    # No thousands are grouped before an exponent, so 1.400E+03 has one reading.
    part, exponent = rf"([{decimal}]\d*)?", r"[eE][-+]?\d+"
    return re.compile(rf"[-+]?(({whole}){part}|(\d+{part}|[{decimal}]\d+)({exponent})?)", re.ASCII)


_PATTERNS = {(mark, grouped): _pattern(mark, grouped) for mark in ".," for grouped in (True, False)}


def decimal_mark(options: Mapping[str, Any]) -> str | None:
    return {None: None, "point": ".", "comma": ","}[options.get("decimal")]


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def parse_number(cell: Any, decimal: str, grouped: bool = True) -> float | None:
    """NaN for a missing value, None for a cell that is no number. A percent sign is dropped."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, Real | Decimal) and cell is not True else None
    if cell.isascii() and cell.replace(decimal, "", 1).isdigit():
        return float(cell.replace(",", "."))  # as below, but sooner
    if is_missing(cell):
        return math.nan
    cell = cell if cell.isascii() else cell.translate(_FULL_WIDTH)
    text = cell.removesuffix("%").strip().lstrip("'").replace("\u2212", "-")
    if not _PATTERNS[decimal, grouped].fullmatch(text):
        return None
    return float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))


def is_number(cell: Any) -> bool:
    unread = parse_number(cell, ".") is None and parse_number(cell, ",") is None
    return not (unread or is_missing(cell))


def _readings(grid: Grid, cells: Cells, decimal: str | None, grouped: bool) -> dict[str, Numbers]:
    """The cells' values under each decimal mark that can read them all."""
    for (row, _), cell in cells.items():
        if isinstance(cell, Unsaved):
            raise grid.error(cell.cause, row)
    tried: dict[str, Any] = {
        mark: {at: parse_number(cell, mark, grouped) for at, cell in cells.items()}
        for mark in decimal or ".,"
    }
    failures = {mark: [at for at, v in read.items() if v is None] for mark, read in tried.items()}
    if all(failures.values()):
        mark = min(failures, key=lambda mark: len(failures[mark]))
        at = failures[mark][0]
        hint = f" with a decimal {_MARK_NAMES[mark]} (--decimal)" if is_number(cells[at]) else ""
        raise grid.error(f"{str(cells[at])[:40]!r} is not a number{hint}", at[0])
    return {mark: read for mark, read in tried.items() if not failures[mark]}


def _first_reading(grid: Grid, cells: Cells, readings: dict[str, Numbers]) -> Numbers:
    mark, values = next(iter(readings.items()))
    texts = "".join(cell for cell in cells.values() if isinstance(cell, str))
    other = "," if mark == "." else "."
    if other in texts or (mark == "," and "," in texts):
        grid.decisions.append(
            f"The decimal mark is a {_MARK_NAMES[mark]}; a {_MARK_NAMES[other]} groups thousands "
            "(--decimal)."
        )
    return values


def read_count_cells(grid: Grid, cells: Cells, decimal: str | None) -> Numbers:
    readings = _readings(grid, cells, decimal, grouped=True)
    if len(readings) == 2:
        readings = _settle_thousands(grid, cells, readings)
    counts = _first_reading(grid, cells, readings)
    for at, value in counts.items():
        shown = str(cells[at])
        if shown.endswith("%") or isinstance(cells[at], Fraction):
            raise grid.error(f"{shown} is a percentage where a count is needed", at[0])
        if value < 0:
            raise grid.error(f"the count {shown} is negative", at[0])
        if value > MAX_COUNT:
            raise grid.error(f"the count {shown} is above {MAX_COUNT:,}, the limit", at[0])
        if value % 1 > 0:
            grouping = re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", shown) and not decimal
            hint = "; if the mark groups thousands, give the decimal one with --decimal"
            raise grid.error(
                f"the count {shown} is not a whole number{hint * bool(grouping)}", at[0]
            )
    return counts


def _settle_thousands(grid: Grid, cells: Cells, readings: dict[str, Numbers]) -> dict[str, Numbers]:
    """1.234 and 1,234 read both ways, but a count is whole."""
    point, comma = readings["."], readings[","]
    differing = [at for at in cells if abs(point[at] - comma[at]) > 0]
    whole = {m: read for m, read in readings.items() if all(read[at] % 1 == 0 for at in differing)}
    # Those who part columns with commas rarely group thousands with points: one such cell among
    # larger plain counts is a fraction.
    ungrouped = any(value >= 1000 and point[at] == value for at, value in comma.items())
    if (
        not differing
        or not whole
        or (ungrouped and "." not in whole)
        or (
            grid.delimiter == ","
            and (len(whole) == 2 or len(differing) == 1)
            and "," in str(cells[differing[0]])
        )
    ):
        return {".": point}
    if len(whole) == 2:
        raise _ambiguous(grid, cells, readings, differing[0])
    return whole


def read_amount_cells(grid: Grid, cells: Cells, decimal: str | None) -> Numbers:
    """Any numbers, with or without thousands separators."""
    readings = _readings(grid, cells, decimal, grouped=True)
    if len(readings) == 2 and grid.delimiter != ",":
        for at in (at for at in cells if abs(readings["."][at] - readings[","][at]) > 0):
            raise _ambiguous(grid, cells, readings, at)
    return _first_reading(grid, cells, readings)


def _ambiguous(
    grid: Grid, cells: Cells, readings: dict[str, Numbers], at: tuple[int, int]
) -> Exception:
    return grid.error(
        f"{cells[at]!r} could be {readings['.'][at]:g} or {readings[','][at]:g}; name the decimal "
        "mark with --decimal point or --decimal comma",
        at[0],
        [["--decimal", "point"], ["--decimal", "comma"]],
    )


def read_plain_cells(grid: Grid, cells: Cells, decimal: str | None) -> Numbers:
    """Small numbers such as rates, in which any mark is a decimal one."""
    return _first_reading(grid, cells, _readings(grid, cells, decimal, grouped=False))
