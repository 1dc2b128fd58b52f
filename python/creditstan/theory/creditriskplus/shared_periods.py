"""The periods that several segments share, checked for what a calibration needs."""

from collections.abc import Sequence

import numpy as np

from creditstan.data.blocks import periods_per_block
from creditstan.data.panel import Panel
from creditstan.data.reader import History

FEWEST_HORIZONS = 3
FEW_HORIZONS = 10
MAX_SEGMENTS = 100


def shared_periods(
    history: History, wanted: Sequence[str] | None, months: int, estimator: str
) -> tuple[Panel, list[str]]:
    """The panel with a period that any segment lacks missing in all, and warnings."""
    known = history.panel.segments
    names = list(known if wanted is None else dict.fromkeys(wanted))
    for name in names:
        if name not in known:
            raise history.error(f"there is no segment {name!r}; choose from {', '.join(known)}")
    if not 0 < len(names) <= MAX_SEGMENTS:
        raise history.error(
            f"it takes from 1 to {MAX_SEGMENTS} segments; choose them with --segments"
        )
    whole, warnings = history.panel.select(names), list(history.warnings)
    m, present = periods_per_block(whole, months), whole.mask.sum(axis=1) == len(names)
    if not present.any():
        raise history.error("the segments share no period; choose some with --segments")
    panel = whole.masked(present).trimmed()
    if whole.informative.sum() > present.sum():
        warnings.append(
            f"The segments cover unequal periods, so only the {present.sum()} that all share, "
            f"within {' to '.join(panel.span)}, are used."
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
    rates = panel.segment_rates
    for t, column in np.argwhere(rates == 1):
        if estimator == "exponential" or (rates[panel.informative, column] == 1).all():
            raise history.error(
                f"segment {names[column]!r} has a rate of 1 in {panel.labels[t]}, an infinite "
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
    return panel.select(np.array(names)[kept].tolist()), warnings
