"""Seasons and known breaks: asking for them, their place in each period, and a test for seasons."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from creditstan.arrays import Array
from creditstan.data.names import first_few, listed_names
from creditstan.data.panel import Panel
from creditstan.data.periods import label, parse_bound
from creditstan.errors import InputError

_FEWEST_YEARS, _FEWEST_FOR_A_TEST = 2, 4
_SHORT_REGIME = 60  # months
_FALSE_ALARMS = 0.03  # of histories, however many segments each has


def with_calendar(
    panel: Panel, seasons: bool, breaks: Sequence[str | int] | str | int | None
) -> tuple[Panel, list[str]]:
    """With warnings. A break is named by the first period after it."""
    step, seen = panel.period_months, panel.months[panel.informative]
    if seasons and step == 12:
        raise InputError("--seasons needs periods shorter than a year, and these are years")
    if seasons and len(seen) * step < 12 * _FEWEST_YEARS:
        raise InputError(f"--seasons needs at least {_FEWEST_YEARS} years of periods")
    named = listed_names(",".join(map(str, np.ravel(breaks)))) if breaks is not None else None
    starts = sorted({_start(panel, period) for period in named or () if period})
    warnings = []
    if starts and (left := seen[-1] + step - starts[-1]) < _SHORT_REGIME:
        warnings.append(
            f"The long run is that of the {left} months since the break in "
            f"{label(starts[-1], step)}. So short a time cannot tell a shift of level from the "
            "credit cycle, so the long-run figures lean on the prior of `shift`."
        )
    return replace(panel, seasonal=seasons, breaks=tuple(starts)), warnings


def _start(panel: Panel, period: str | int) -> int:
    start, step = parse_bound(period, "--break")[0], panel.period_months
    seen = panel.months[panel.informative]
    if not len(seen) or not seen[0] < start <= seen[-1]:
        raise InputError(
            f"--break {period} must have periods on both sides, and the history runs from "
            f"{' to '.join(panel.span)}; name the first period after the break"
        )
    if (start - panel.first_month) % step:
        opening = label(start - (start - panel.first_month) % step, step)
        raise InputError(f"--break {period} lies within {opening}; name the first period after it")
    return start


def in_season(panel: Panel) -> Array:
    """A row a period, with a 1 in its season's column. The first season opens the year."""
    step = panel.period_months
    count = 12 // step if panel.seasonal and step < 12 and not 12 % step else 0
    return 1.0 * ((panel.months % 12 // step)[:, None] == np.arange(count))


def before_break(panel: Panel) -> Array:
    """The share of each period that lies before each break."""
    return ((np.array(panel.breaks) - panel.months[:, None]) / panel.period_months).clip(0, 1)


def season_p_value(panel: Panel) -> float:
    """The chance of so clear a calendar pattern in a history with none; NaN if it is too short.

    It is the F test of the seasons in a regression on the recent past, which takes up the credit
    cycle. Monthly counts are also tested by the month of the quarter, a pattern of reporting.
    """
    yearly = 12 // panel.period_months
    if yearly == 1 or panel.informative.sum() < _FEWEST_FOR_A_TEST * yearly:
        return np.nan
    windows = np.lib.stride_tricks.sliding_window_view(np.arcsin(np.sqrt(panel.rate)), yearly + 1)
    known = np.isfinite(windows).all(axis=1)
    now, past = windows[known, -1], windows[known, :-1]
    recent = np.column_stack([past[:, -2:], past.mean(axis=1), np.ones(len(now))])

    def unexplained(columns: Array) -> tuple[float, int]:
        fitted, _, rank, _ = np.linalg.lstsq(columns, now)
        return float(np.sum((now - columns @ fitted) ** 2)), len(now) - int(rank)

    def chance(cycle: int) -> float:
        seasons = np.flatnonzero(known)[:, None] % cycle == np.arange(cycle)
        (before, free), (after, left) = map(unexplained, (recent, np.hstack([recent, seasons])))
        if left < 5 or free == left or before < 1e-20:
            return 1.0
        ratio = (before - after) / (free - left) / (after / left + 1e-300)
        return float(special.fdtrc(free - left, left, max(ratio, 0)))

    if len(now) < 2 * yearly:
        return np.nan
    chances = [chance(cycle) for cycle in (yearly, *[3] * (yearly == 12))]
    return min(len(chances) * min(chances), 1)


def season_warnings(panel: Panel) -> list[str]:
    each = {} if panel.seasonal else panel.each()
    found = [name for name, own in each.items() if season_p_value(own) < _FALSE_ALARMS / len(each)]
    if not found:
        return []
    which = f" of {first_few([repr(name) for name in found])}" * (len(each) > 1)
    return [
        f"The rates{which} show a calendar pattern, which a model reads as risk unless it is told; "
        "pass --seasons."
    ]
