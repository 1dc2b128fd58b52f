"""Rows that each count a window of several periods, so that neighbours share their defaults."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from creditstan.arrays import Array
from creditstan.data.cells import Grid
from creditstan.data.names import spelled_out
from creditstan.data.panel import Panel
from creditstan.data.periods import MONTHS_IN, PERIOD_NAMES, label
from creditstan.errors import InputError

_NUMBERS = {"one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "six": 6, "twelve": 12}
_BACK = "last|past|trailing|previous|prior|preceding|rolling"
_LENGTH = re.compile(
    rf"(?:\b(?P<way>next|following|within|forward|over|{_BACK}) (?:the )?)?"
    rf"(?P<count>(?<!\d)\d\d?|\b(?:{'|'.join(_NUMBERS)}))? ?"
    r"(?<![a-z])(?P<unit>m|mos?|mths?|months?|q|quarters?|y|yrs?|years?)\b"
    r"(?! (past due|in arrears|arrears|overdue|delinquent|or more|plus|term))"
)
_FEWEST_ROWS = 16
# In standard deviations of the statistic under true flows.
_CLEAR_ECHO, _SOME_ECHO = -3.7, -2.3


def without_overlap(
    grid: Grid, panel: Panel, headers: Sequence[str], window: int | None, only_looking: bool
) -> Panel:
    """The rows whose windows do not overlap. A negative `window` ends with its row."""
    stated = _stated_window(headers, panel.period_months)
    if window is not None:
        if stated and window != stated[0] and abs(window) != panel.period_months:
            grid.warnings.append(f"{stated[1]}, but --window {window} is used.")
        return _thinned(grid, panel, window)
    step, kind = panel.period_months, PERIOD_NAMES[panel.period_months]
    if (
        step < 12
        and panel.has_counts
        and any(re.search("annuali[sz]ed", header, re.I) for header in headers)
    ):
        grid.warnings.append(
            f"A column is called annualised, but each {kind} row is read as the count within its "
            f"own period. If it is a yearly pace, divide it by {12 // step} first."
        )
    found = (*stated, True) if stated else _window_in_values(panel)
    if found is None:
        return panel
    months, evidence, sure = found
    remedy = f"Pass --window {months} to use rows that do not overlap"
    if abs(months) not in PERIOD_NAMES:
        remedy = "Only windows of 3, 6 or 12 months can be used"
    text = (
        f"{evidence}, so the {kind} rows seem to overlap, and read as flows they overstate the "
        f"risk about {abs(months) // step} times. {remedy}; if each row counts only its own "
        f"period, pass --window {step}"
    )
    if sure and not only_looking:
        usable = [["--window", str(months)]] * (abs(months) in PERIOD_NAMES)
        raise grid.error(text[0].lower() + text[1:], choices=usable)
    grid.warnings.append(f"{text}.")
    return panel


def _stated_window(headers: Sequence[str], period_months: int) -> tuple[int, str] | None:
    for header in headers:
        text = re.sub(r"\b(ttm|ltm)\b", "last 12 months", spelled_out(header))
        text = re.sub(r"\b(annual|yearly)\b", "1 year", text)
        for found in _LENGTH.finditer(text):
            way, count = found["way"], found["count"]
            months = int(_NUMBERS.get(count, count or 1)) * MONTHS_IN[found["unit"][0]]
            # Without such a word, '3m' may define a default, and '36 months' a kind of loan.
            plain = count and (months == 12 or (len(headers) == 1 and months in (24, 36, 60)))
            if (way or plain) and months > period_months:
                back = bool(re.search(rf"\b({_BACK})\b", text)) and "forward" not in text
                said = f"The column {header!r} counts {'the last ' * back}{months} months"
                return -months if back else months, said
    return None


def _window_in_values(panel: Panel) -> tuple[int, str, bool] | None:
    """The window that at least half of the long segments show, why, and whether beyond doubt."""
    long = [own for own in panel.each().values() if own.informative.sum() >= _FEWEST_ROWS]
    signs = list(filter(None, map(_signs, long))) if panel.period_months < 12 else []
    if not signs or 2 * len(signs) < len(long):
        return None
    months = Counter(sign[0] for sign in signs).most_common(1)[0][0]
    return max((sign for sign in signs if sign[0] == months), key=lambda sign: sign[2])


def _signs(panel: Panel) -> tuple[int, str, bool] | None:
    """Persistence alone gives neither sign, however strong it is."""
    angle, step = np.arcsin(np.sqrt(panel.rate)), panel.period_months
    echoes = {months: _echo(angle, months // step) for months in (12, 6, 3) if months >= 3 * step}
    if panel.has_counts and _smoother_than_counting(panel, angle):
        months = min(echoes, key=echoes.__getitem__, default=12)
        sure = echoes.get(months, 0) < _SOME_ECHO
        evidence = "The counts change less from row to row than chance alone would make them"
        return months if sure else 12, evidence, sure
    # A season makes an echo at six months, so without the first sign only a year's counts.
    if echoes.get(12, 0) < _CLEAR_ECHO:
        return 12, "Each change in the rate tends to be undone exactly 12 months later", False
    return None


def _smoother_than_counting(panel: Panel, angle: Array) -> bool:
    """Fresh counts scatter by at least their binomial noise, 1 / (4 n) on the arcsine scale."""
    n = np.where(panel.informative, panel.obligors, np.nan)
    noise = (1 / n[:-2] + 4 / n[1:-1] + 1 / n[2:]) / 4
    # Below a few defaults the scale no longer holds the noise steady.
    enough = np.fmin(panel.defaults, n - panel.defaults)[1:-1] >= 5
    squares = (np.diff(angle, 2) ** 2 / noise)[enough]
    squares = squares[np.isfinite(squares)]
    if len(squares) < _FEWEST_ROWS - 2 or np.nanvar(angle) <= np.nanmean(np.diff(angle) ** 2):
        return False
    freedom = len(squares) * 18 / 35  # neighbouring second differences are correlated
    unlikely = special.chdtr(freedom, freedom * squares.mean()) < 1e-4
    return bool(unlikely and squares.mean() < 0.5)


def _echo(angle: Array, lag: int) -> float:
    """What enters a window leaves it `lag` rows later: the changes' correlation there, in sd."""
    changes = np.diff(angle)
    rows = np.column_stack([changes[2:], changes[1:-1], changes[:-2], np.ones(len(changes) - 2)])
    known = np.isfinite(rows).all(axis=1)
    if known.sum() < 2 * lag:
        return 0.0
    fitted = np.linalg.lstsq(rows[known, 1:], rows[known, 0])[0]
    surprise = np.where(known, rows[:, 0] - rows[:, 1:] @ fitted, 0)
    products = surprise[lag:] * surprise[:-lag]
    # A crisis makes a few products large; the second term then holds the spread.
    spread = max(np.sum(surprise**2) ** 2 / known.sum(), np.sum(products**2) / 2)
    return float(products.sum() / np.sqrt(spread)) if surprise.std() > 1e-12 else 0.0


def _thinned(grid: Grid, panel: Panel, window: int) -> Panel:
    months, step = abs(window), panel.period_months
    if months not in PERIOD_NAMES or months % step:
        raise InputError(
            f"--window must be 1, 3, 6 or 12 months and a multiple of the data's period of {step}, "
            f"not {window}"
        )
    if months == step:
        return panel
    size, filled = int(months) // step, panel.mask.sum(axis=1)
    # The latest rows, on which a forecast leans most, unless gaps favour others.
    last = range(len(panel) - 1, max(len(panel) - 1 - size, -1), -1)
    first = max(last, key=lambda row: filled[row % size :: size].sum()) % size
    kept = panel.part(first, len(panel), size)
    if window < 0:
        kept = replace(kept, first_month=kept.first_month - months + step)
    kept = kept.trimmed()
    grid.decisions.append(
        f"Each row counts the {'last' if window < 0 else 'next'} {months} months, so one row in "
        f"{size} is used, and the windows do not overlap."
    )
    if kept.first_month % months:
        grid.warnings.append(
            f"Each period is named by its first month, so {kept.labels[-1]} stands for the "
            f"{months} months from then."
        )
    if window > 0:
        grid.warnings.append(
            f"The last window used runs to {label(kept.months[-1] + months - 1, 1)}. If your "
            "records end before that, its count is too low; leave it out with --to."
        )
    return kept
