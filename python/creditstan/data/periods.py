"""Periods as people write them, and as creditstan labels them.

A month is an integer: 12 * year + month - 1.
"""

import calendar
import datetime
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

from creditstan.data.names import unaccented
from creditstan.errors import InputError

PERIOD_NAMES = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "annual"}
MONTHS_IN = {"m": 1, "q": 3, "y": 12}  # by a unit's first letter
DATE_ORDERS = {"day-first": True, "month-first": False}  # as `day_first`
FIRST_NUMBERED_YEAR = 1001  # plainly made up, and year 1007 is still period 7
SHORT_YEAR = re.compile(r"((?:\d\d?[-/. ]\d\d?|(?:\d\d?[-/ ]?)?[A-Za-z]{3})[-/. ])(\d\d)")
_MONTH_NAMES = [
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
]  # fmt: skip
# Not Croatian, whose names for months are those of Polish and Czech for other months.
_LANGUAGES = "bg ca cs da de el es et fi fr hu it lt lv nb nl pl pt ro ru sk sl sv tr uk"
_NAME = r"(?P<name>[^\W\d_]{3,12})"
FISCAL_YEAR = re.compile(r"(?i)(?:fy\s*)?([12]\d{3})\s*[-/\u2013]\s*((?:[12]\d)?\d\d)")
# A month or a quarter, and then two digits for the year.
TWO_DIGIT_YEAR = re.compile(
    r"(?i)((?:\d\d?[-/. ]+)?[^\W\d_]{3,12}\.?[-/ ]?|[qh]\d[-/ ]|\d[qh][-/ ]?)['\u2019]?(\d\d)"
)
_YEAR = r"(?P<year>[12]\d{3})"
_GAP = r"[-/._:\s]*"
_PART = r"(?P<kind>[qhsm])(?P<part>\d{1,2})"
_SPANS = {"q": 3, "h": 6, "s": 6, "m": 1}
_TIME = re.compile(r"[t\s]+\d{1,2}:\d{2}(:\d{2}(\.\d+)?)?\s*([ap]m)?\s*(z|[+-]\d{2}:?\d{2})?$")
_SHAPES = [
    re.compile(shape)
    for shape in (
        rf"(fy\s*)?{_YEAR}(\.0+)?",
        rf"{_YEAR}{_GAP}{_PART}",
        rf"{_PART}{_GAP}{_YEAR}",
        rf"(?P<part>\d)(?P<kind>[qh]){_GAP}{_YEAR}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)?(\.0+)?",
        rf"{_YEAR}[-/.](?P<month>\d\d?)([-/.](?P<day>\d\d?))?",
        rf"(?P<month>\d\d?)[-/.]{_YEAR}",
        rf"((?P<day>\d\d?){_GAP}(de )?)?{_NAME}{_GAP}(del? )?{_YEAR}",
        rf"{_NAME}{_GAP}(?P<day>\d\d?),?\s+{_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}\.?",
    )
]
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.]{_YEAR}")
_EXCEL_SERIAL = re.compile(r"\d{5}(\.0+)?")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)


class Stamp(NamedTuple):
    """A month, and the length of the period that the text names (None for a bare date)."""

    month: int
    span: int | None
    day: int = 1


def label(month: int, period_months: int) -> str:
    year, within = divmod(int(month), 12)
    if period_months in (3, 6, 12) and within % period_months == 0:
        part = within // period_months + 1
        return {12: f"{year}", 6: f"{year}-H{part}", 3: f"{year}-Q{part}"}[period_months]
    return f"{year}-{within + 1:02d}"


def month_number(text: str) -> int | None:
    """1 to 12, from a number or a name in a European language."""
    word = text.strip().lower().rstrip(".").removesuffix(".0")
    if word.isascii() and word.isdigit():
        return int(word) if 1 <= int(word) <= 12 else None
    named = (i for i, name in enumerate(_MONTH_NAMES, 1) if len(word) > 2 and name.startswith(word))
    is_name = len(word) > 2 and word.isalpha()
    return next(named, None) or (_foreign_months().get(unaccented(word)) if is_name else None)


@cache
def _foreign_months() -> dict[str, int]:
    """Without any word that two languages use for different months."""
    from babel.dates import get_month_names

    meanings = defaultdict(set)
    forms = itertools.product(
        ("wide", "abbreviated"), ("format", "stand-alone"), _LANGUAGES.split()
    )
    for form in forms:
        for month, name in get_month_names(*form).items():  # type: ignore[arg-type]
            meanings[unaccented(name.lower().rstrip("."))].add(month)
    return {word: months.pop() for word, months in meanings.items() if len(months) == 1}


def parse_period(cell: Any, day_first: bool = True) -> Stamp | None:
    """The period that `cell` names, or None. `day_first` settles dates like 01/02/1981."""
    if isinstance(cell, datetime.date):
        return _dated(cell.year, cell.month, cell.day)
    text = _TIME.sub("", str(cell).strip().lower())
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = map(int, match.groups())
        return _dated(year, second, first) if day_first else _dated(year, first, second)
    if _EXCEL_SERIAL.fullmatch(text):
        return parse_period(_EXCEL_EPOCH + datetime.timedelta(days=float(text)))
    match = next(filter(None, (shape.fullmatch(text) for shape in _SHAPES)), None)
    return _from_fields(match.groupdict()) if match else None


def parse_day(cell: Any, day_first: bool = True) -> Stamp | None:
    """As `parse_period`, and also with a year of two digits, taken as 1969 to 2068."""
    short = SHORT_YEAR.fullmatch(str(cell).strip())
    if short:
        cell = f"{short[1]}{19 if int(short[2]) > 68 else 20}{short[2]}"
    return parse_period(cell, day_first)


def as_period(cell: Any) -> Stamp | None:
    """In whichever order of day and month reads it; for telling what a column holds."""
    return parse_period(cell) or parse_period(cell, day_first=False)


def unambiguous_period(cell: Any) -> Stamp | None:
    """Only if the order of day and month makes no difference."""
    stamp = parse_period(cell)
    return stamp if stamp == parse_period(cell, day_first=False) else None


def with_century(text: str, century: int = 20) -> str | None:
    """A period such as Jan-21 with its year in full, or None if `text` is no such period."""
    match = TWO_DIGIT_YEAR.fullmatch(text)
    full = match and f"{match[1]}{century}{match[2]}"
    return full if full and parse_period(full) else None


def could_be_period(cell: Any) -> bool:
    """Also if only its whole column can settle it."""
    text = str(cell)
    return bool(parse_period(cell) or FISCAL_YEAR.fullmatch(text) or with_century(text))


def as_day(cell: Any) -> Stamp | None:
    """Likewise, by `parse_day`."""
    return parse_day(cell) or parse_day(cell, day_first=False)


def numbered_label(number: int, period_months: int) -> str:
    return label(12 * FIRST_NUMBERED_YEAR + (number - 1) * period_months, period_months)


def _from_fields(fields: dict[str, str]) -> Stamp | None:
    year = int(fields["year"])
    if "kind" in fields:
        span, part = _SPANS[fields["kind"]], int(fields["part"])
        return Stamp(12 * year + (part - 1) * span, span) if 1 <= part <= 12 // span else None
    month_text = fields.get("month") or fields.get("name")
    if month_text is None:
        return Stamp(12 * year, 12)
    month = month_number(month_text)
    if month is None:
        return None
    if fields.get("day"):
        return _dated(year, month, int(fields["day"]))
    return Stamp(12 * year + month - 1, 1)


def _dated(year: int, month: int, day: int) -> Stamp | None:
    valid = 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
    return Stamp(12 * year + month - 1, None, day) if valid else None


def parse_bound(period: str | int, option: str) -> tuple[int, int]:
    """The first month of an option's period, and the month after its last."""
    if (stamp := unambiguous_period(period)) is None:
        raise InputError(f"{option}: {period!r} is not a period like 1981, 1981-Q1 or 1981-01")
    return stamp.month, stamp.month + (stamp.span or 1)


def is_regular(months: Iterable[int]) -> bool:
    """Whether at least half of the steps are one and the same period."""
    steps = [later - earlier for earlier, later in itertools.pairwise(sorted(set(months)))]
    step, times = Counter(steps).most_common(1)[0] if steps else (1, 0)
    return step in PERIOD_NAMES and 2 * times >= len(steps)
