"""The dates of records, and the span that a file of them covers."""

import calendar
import re
from collections.abc import Mapping

import numpy as np

from creditstan.arrays import Array
from creditstan.data.cells import Grid
from creditstan.data.cohorts.loading import Coded
from creditstan.data.numbers import is_missing
from creditstan.data.periods import DATE_ORDERS, SHORT_YEAR, Stamp, label, parse_bound, parse_day

# A day is DAYS * month + its number in the month, which keeps the order and gives the month.
DAYS, EMPTY, UNREADABLE = 32, -1, -2
# What systems write for a date that has not come.
_NEVER = re.compile(
    r".*(?<!\d)([29]999|2099|1899).*|1900-01-01|01.01.1900|0|nat|0000-00-00|0001-01-01", re.I
)
_QUIET_MONTHS = 24


def read_days(
    grid: Grid, columns: Mapping[str, Coded], date_order: str | None, months: int
) -> tuple[dict[str, Array], bool]:
    """Each column's days, and whether any names a day and not just a month or a quarter."""
    texts = {text for coded in columns.values() for text in coded.values.to_pylist()}
    texts = {text for text in texts if not is_missing(text) and not _NEVER.fullmatch(text)}
    stamps = _settled(grid, sorted(texts), date_order)
    for text, stamp in stamps.items():
        if (stamp.span or 1) > months:
            raise grid.error(f"{text!r} is too coarse a date for --months {months}")
    if short := next((text for text in stamps if SHORT_YEAR.fullmatch(text)), None):
        grid.warnings.append(f"Years of two digits, as in {short!r}, are taken as 1969 to 2068.")
    days = dict.fromkeys(texts, UNREADABLE) | {t: DAYS * s.month + s.day for t, s in stamps.items()}
    found = {
        role: coded.mapped(lambda text: np.int32(days.get(text, EMPTY)))
        for role, coded in columns.items()
    }
    return found, any(stamp.span is None for stamp in stamps.values())


def _settled(grid: Grid, texts: list[str], date_order: str | None) -> dict[str, Stamp]:
    readings = {
        name: {text: stamp for text in texts if (stamp := parse_day(text, day_first))}
        for name, day_first in DATE_ORDERS.items()
        if date_order in (None, name)
    }
    if date_order or readings["day-first"] == readings["month-first"]:
        return next(iter(readings.values()))
    readable = set().union(*readings.values())
    whole = [name for name, stamps in readings.items() if len(stamps) == len(readable)]
    if len(whole) == 2:
        whole = [n for n in whole if {stamp.day for stamp in readings[n].values()} == {1}]
    if len(whole) != 1:
        one, other = readings.values()
        text = min(text for text in readable if one.get(text) != other.get(text))
        raise grid.error(
            f"the dates, such as {text!r}, do not settle whether the day or the month comes first; "
            "say which with --date-order",
            choices=[
                ["--date-order", n] for n in sorted(readings, key=lambda n: -len(readings[n]))
            ],
        )
    grid.decisions.append(f"Dates are read {whole[0]}: only that order fits them (--date-order).")
    return readings[whole[0]]


def covered(
    grid: Grid,
    days: Array,
    to_the_day: bool,
    months: int,
    start: str | int | None,
    end: str | int | None,
) -> range:
    """The periods, numbered from year 0, that lie wholly within the records' or the given span."""
    (first, opening), (last, closing) = (divmod(int(day), DAYS) for day in (days.min(), days.max()))
    whole = not to_the_day or closing == calendar.monthrange(last // 12, last % 12 + 1)[1]
    begin = first + (opening > 1) if start is None else parse_bound(start, "--from")[0]
    stop = last + whole if end is None else parse_bound(end, "--to")[1]
    periods = range(-(-begin // months), stop // months)
    if not periods:
        raise grid.error(
            f"the records run from {label(first, 1)} to {label(last, 1)}, and no whole period of "
            f"{months} months is covered; see --months, --from and --to"
        )
    if end is None and last // months >= periods.stop:
        name = label(last // months * months, months)
        grid.decisions.append(
            f"The last record is of {label(last, 1)}-{closing:02d}, so {name} is left out. If the "
            f"file covers all of it, pass --to {name}."
        )
    edges = periods.start * months, periods.stop * months - 1
    dated = np.flatnonzero(np.bincount(days // DAYS))
    if len(dated) > 2 and (step := np.gcd.reduce(np.diff(dated))) > months:
        grid.warnings.append(
            f"The records lie {step} months apart, so shorter periods get a false season; see "
            "--months."
        )
    seen = np.unique(np.r_[edges, dated].clip(*edges))
    if len(seen) > 1 and np.diff(seen).max() > max(_QUIET_MONTHS, 3 * np.diff(seen).mean()):
        at = int(np.diff(seen).argmax())
        grid.warnings.append(
            f"There is no record between {label(seen[at], 1)} and {label(seen[at + 1], 1)}, which "
            "counts as a time without defaults. If the file does not cover it, use --from and --to."
        )
    return periods
