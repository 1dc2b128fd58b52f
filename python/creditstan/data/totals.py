"""Finding the segments that only add up others, so that a joint model counts nothing twice."""

import numpy as np
from scipy import optimize

from creditstan.arrays import Array
from creditstan.data.names import Total, as_total
from creditstan.data.panel import Panel

_FEWEST_SHARED = 3
# Shares of the total. A publisher's total of all may be rounded, or hold a few unclassified cases.
_OF_SOME, _OF_ALL = 0.001, 0.01


def without_totals(panel: Panel) -> tuple[Panel, list[str]]:
    """The other segments, and notices."""
    if panel.has_moves:
        return panel, []
    size = np.nansum(panel.segment_obligors, axis=0)
    # Largest first; of two equal ones, the later goes. Each removal can uncover another total.
    for i in np.argsort(size, kind="stable")[::-1] if panel.is_joint else ():
        name = panel.segments[i]
        own, others = panel.select([name]), panel.select([s for s in panel.segments if s != name])
        shared = np.asarray(panel.mask.all(axis=1))
        reason = _sum_of(own, others, own.informative)
        if not reason and _FEWEST_SHARED <= shared.sum() < own.informative.sum():
            reason = _sum_of(own, others, shared)
        if reason := reason or "its name says that it is a total" * (
            bool(as_total(name) & Total.OF_SEGMENTS)
        ):
            kept, notices = without_totals(others)
            return kept, [
                f"Segment {name!r} is left out of the joint view, since {reason}.",
                *notices,
            ]
    return panel.trimmed(), [
        f"Segment {name!r} is fitted beside the others, as it is not their sum. If it holds any of "
        "them, they count twice; leave it out with --segments."
        for name in panel.segments
        if panel.is_joint and as_total(name) & ~(Total.AVERAGE | Total.STATISTIC)
    ]


def _sum_of(candidate: Panel, others: Panel, seen: Array) -> str | None:
    """How its counts in the periods `seen` are made of the others', if they are."""
    whole, parts = (
        np.nan_to_num([panel.segment_obligors[seen], panel.segment_defaults[seen]])
        for panel in (candidate, others)
    )
    scale = whole.sum(axis=1, keepdims=True)
    if scale.all():
        whole, parts = whole[..., 0] / scale[..., 0], parts / scale
        if len(others.segments) > 1 and _misses(whole, parts.sum(axis=-1)) <= _OF_ALL:
            return "it is the total of the others"
        inside = (parts <= (1 + _OF_ALL) * whole[..., None]).all(axis=(0, 1))
        if inside.any():
            design = parts[..., inside].reshape(whole.size, -1)
            inside[inside] = optimize.lsq_linear(design, whole.ravel(), (0, 1), "bvls").x > 0.5
        if _misses(whole, parts[..., inside].sum(axis=-1)) <= _OF_SOME:
            names = " and ".join(repr(others.segments[i]) for i in np.flatnonzero(inside))
            return f"it {'is the total of' if inside.sum() > 1 else 'repeats'} {names}"
    return None


def _misses(whole: Array, summed: Array) -> float:
    """The larger of the relative gaps in obligors and in defaults."""
    return float(np.abs(whole - summed).sum(axis=1).max())
