"""Several segments' rates on one calendar, checked for what a calibration needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from creditstan.arrays import Array
from creditstan.data.blocks import periods_per_block
from creditstan.data.periods import label
from creditstan.data.reader import History

FEWEST_HORIZONS = 3
FEW_HORIZONS = 10
MAX_SEGMENTS = 100


@dataclass
class Panel:
    """Arrays are (period, segment); a period that any segment lacks is NaN in all."""

    segments: list[str]
    rates: Array
    obligors: Array | None
    period_months: int
    span: tuple[str, str]
    warnings: list[str]

    @property
    def periods(self) -> int:
        return int(np.isfinite(self.rates[:, 0]).sum())


def make_panel(
    history: History, wanted: Sequence[str] | None, months: int, estimator: str
) -> Panel:
    names = list(history.segments if wanted is None else dict.fromkeys(wanted))
    for name in names:
        if name not in history.segments:
            raise history.error(
                f"there is no segment {name!r}; choose from {', '.join(history.segments)}"
            )
    if not 0 < len(names) <= MAX_SEGMENTS:
        raise history.error(f"choose from 1 to {MAX_SEGMENTS} segments with --segments")
    series = [history.segments[name] for name in names]
    period, warnings = series[0].period_months, list(history.warnings)
    m = periods_per_block(series[0], months)
    first, last = max(s.months[0] for s in series), min(s.months[-1] for s in series)
    if first > last:
        raise history.error("the segments share no period; choose some with --segments")
    shared = [s.part(*np.searchsorted(s.months, [first, last + 1]).tolist()) for s in series]
    rates = np.column_stack([s.rate for s in shared])
    present = np.isfinite(rates).all(axis=1)
    span = label(first, period), label(last, period)
    if any(s.informative.sum() > present.sum() for s in series):
        warnings.append(
            f"The segments cover unequal periods, so only the {present.sum()} that all share, "
            f"within {span[0]} to {span[1]}, are used."
        )
    if present.sum() < FEWEST_HORIZONS * m:
        raise history.error(
            f"the history is too short: a horizon of {months} months needs {FEWEST_HORIZONS * m} "
            f"periods that all segments share, and there are {present.sum()}"
        )
    if present.sum() < FEW_HORIZONS * m:
        warnings.append(
            f"The history spans only {present.sum() / m:.1f} horizons, so A is very uncertain; "
            "read its standard errors."
        )
    rates[~present] = np.nan
    for t, column in np.argwhere(rates == 1):
        if estimator == "exponential" or (rates[present, column] == 1).all():
            raise history.error(
                f"segment {names[column]!r} has a rate of 1 in {shared[0].labels[t]}, an infinite "
                "intensity; use --estimator linear, or leave the segment out with --segments"
            )
    kept = np.nansum(rates, axis=0) > 0
    if not kept.any():
        raise history.error("there are no defaults, so there is nothing to calibrate")
    if not kept.all():
        warnings.append(
            "Left out for having no defaults, and so no estimate: "
            f"{', '.join(np.array(names)[~kept])}."
        )
    counted = all(s.has_counts for s in shared)
    obligors = np.column_stack([s.obligors for s in shared])[:, kept] if counted else None
    return Panel(np.array(names)[kept].tolist(), rates[:, kept], obligors, period, span, warnings)
