"""Which column says when each row is."""

import math
import re
from collections import defaultdict
from typing import NamedTuple

from creditstan.data.columns import Columns
from creditstan.data.header import ROWS_TO_LOOK_AT
from creditstan.data.names import USUAL_NAMES, spelled_out
from creditstan.data.numbers import is_number
from creditstan.data.periods import (
    PERIOD_NAMES,
    as_period,
    is_regular,
    month_number,
    numbered_label,
    parse_period,
)

_LENGTHS = {"month|mth|mon|monat|mois|mes": 1, "quarter|qtr": 3, "half|half year": 6}
_LENGTHS |= {"|".join(USUAL_NAMES["year"]): 12, "t|time|period|step": 0}
_NUMBERING = " ?(key|no|nr|number|index|id)?"


class Periods(NamedTuple):
    """With a `part`, `column` holds the year. `months` is the length of a part or a number."""

    column: int
    part: int | None = None
    months: int = 0
    numbered: bool = False


def find_periods(columns: Columns, period_months: int | None) -> Periods:
    dated = _dated(columns)
    found = _periods(columns, dated, period_months)
    if "period" not in columns.named:
        _note_rivals(columns, found.column, dated)
    columns.take("periods", found.column, found.part)
    if found.numbered:
        columns.grid.warnings.append(
            f"The periods are numbered, so they get made-up {PERIOD_NAMES[found.months]} dates, "
            f"the first being {numbered_label(1, found.months)}. Use these in --from and --to."
        )
    return found


def _periods(columns: Columns, dated: list[int], period_months: int | None) -> Periods:
    usual = columns.usual("period")
    period = columns.find("period", [i for i in usual if columns.mostly(i, as_period)])
    year, part = columns.find("year"), columns.find("part")
    # A name such as `Data` or `time` does not make dates of numbers, if real ones stand beside it.
    if dated and period not in dated and "period" not in columns.named:
        period = None
    for column in (period, part):
        if column is not None and columns.mostly(column, as_period):
            return Periods(column)
    if year is not None and part is None:
        timed = [i for i in columns.free() if _named_length(columns, i) in (1, 3, 6)]
        others = [*timed, *usual] if period is None else [period]
        part = next((i for i in others if _divides_years(columns, year, i)), None)
    if year is not None and (columns.mostly(year, as_period) or part is not None):
        months = 0 if part is None else _part_length(columns, year, part, period_months)
        return Periods(year, part, months, part is not None and _counts_up(columns, year))
    if period is None and dated:
        return Periods(dated[0])
    counters = [i for i in columns.free() if _named_length(columns, i) is not None]
    counters = [i for i in (counters if period is None else [period]) if _counts_up(columns, i)]
    if len(counters) > 1:
        raise columns.doubt(
            f"{columns.listed(counters)} could each number the periods", "period", counters
        )
    if counters:
        return Periods(
            counters[0], None, _numbered_length(columns, counters[0], period_months), True
        )
    # Its first bad cell makes the clearest message.
    for column in (period, year, *usual):
        if column is not None:
            return Periods(column)
    if any(re.search(r"\b(exposure|ead)\b", spelled_out(name)) for name in columns.headers):
        raise columns.error(
            "this has exposures and no periods, so it seems to be a portfolio; give it to "
            "`loss --portfolio` or to `creditriskplus loss`"
        )
    cause = "found no column of periods like 1981, 1981-Q1 or 1981-01"
    counters = [
        i for i in _roleless(columns) if _counts_up(columns, i) and max(columns.numbers(i)) > 2
    ]
    raise columns.doubt(cause, "period", counters)


def _roleless(columns: Columns) -> list[int]:
    others = {i for role in ("obligors", "defaults", "rate") for i in columns.usual(role)}
    return [i for i in columns.free() if i not in others]


def _dated(columns: Columns) -> list[int]:
    """By their cells alone. Those that vary come first."""
    dated = [i for i in _roleless(columns) if columns.mostly(i, as_period)]
    dated = [i for i in dated if not columns.mostly(i, is_number) or _keeps_time(columns, i)]
    return sorted(dated, key=lambda i: len(set(columns.cells(i, None))) == 1)


def _keeps_time(columns: Columns, column: int) -> bool:
    """A bare number such as 2019 or 24100 is a date only if its column steps like a calendar."""
    stamps = set(filter(None, map(parse_period, columns.cells(column, None))))
    days = {stamp.day for stamp in stamps}
    return (
        all(1800 <= stamp.month // 12 < 2200 for stamp in stamps)
        and (len(days) == 1 or max(days) <= 4 or min(days) >= 26)
        and is_regular(stamp.month for stamp in stamps)
    )


def _note_rivals(columns: Columns, chosen: int, dated: list[int]) -> None:
    """Another column of dates matters if it varies, and mostly names other years."""

    def years(column: int) -> list[int | None]:
        cells = (columns.grid.cell(row, column) for row in columns.body[:ROWS_TO_LOOK_AT])
        return [stamp.month // 12 if stamp else None for stamp in map(as_period, cells)]

    rivals = []
    for column in (i for i in dated if i != chosen):
        agree = [a == b for a, b in zip(years(chosen), years(column), strict=True) if a and b]
        telling = len(set(columns.cells(column, None))) > 1 or column in columns.usual("year")
        if telling and 2 * sum(agree) < len(agree):
            rivals.append(column)
    if rivals:
        columns.grid.warnings.append(
            f"{columns.listed([chosen])} is read as the period, and not {columns.listed(rivals)}, "
            "which gives other years; --period-column chooses."
        )


def _divides_years(columns: Columns, year: int, column: int) -> bool:
    within = defaultdict(set)
    for row in columns.body:
        within[columns.grid.cell(row, year)].add(columns.grid.cell(row, column))
    varies = any(len(parts) > 1 for parts in within.values())
    return (varies or not columns.mostly(column, is_number)) and columns.mostly(
        column, lambda cell: month_number(str(cell)) or as_period(f"2001 {cell}")
    )


def _named_length(columns: Columns, column: int) -> int | None:
    """In months; 0 for a name that numbers periods of any length."""
    name = spelled_out(columns.names[column])
    found = (n for names, n in _LENGTHS.items() if re.fullmatch(f"({names}){_NUMBERING}", name))
    return next(found, None)


def _part_length(columns: Columns, year: int, part: int, period_months: int | None) -> int:
    if not columns.mostly(part, is_number):
        return _named_length(columns, part) or 1
    if columns.names[part] != "period" or period_months:
        return _named_length(columns, part) or period_months or 1
    possible = [months for months in (6, 3, 1) if max(columns.numbers(part)) * months <= 12]
    # Over several years, the largest number is likely the last of one.
    possible = possible if len(set(columns.numbers(year))) > 1 else possible[::-1]
    raise columns.error(
        f"the numbers in {columns.listed([part])} could be months, quarters or halves of the year; "
        "give their length with --period-months",
        [["--period-months", str(months)] for months in possible],
    )


def _counts_up(columns: Columns, column: int) -> bool:
    """Small whole numbers with few gaps, unlike the years 98, 99, 00."""
    numbers = set(columns.numbers(column))
    if len(numbers) < 2 or not all(0 <= n < 1000 and n % 1 == 0 for n in numbers):
        return False
    step = math.gcd(*(int(n - min(numbers)) for n in numbers))
    dense = max(numbers) - min(numbers) < 2 * step * len(numbers)
    return columns.mostly(column, is_number) and dense and step in PERIOD_NAMES


def _numbered_length(columns: Columns, column: int, period_months: int | None) -> int:
    if months := period_months or _named_length(columns, column):
        return months
    raise columns.error(
        f"{columns.listed([column])} numbers the periods, but does not say how long one is; pass "
        "--period-months with 1, 3, 6 or 12"
    )
