"""The cohort method: who is at risk when each period opens, and who of them then defaults."""

from typing import NamedTuple

import numpy as np

from creditstan.arrays import Array
from creditstan.data.cohorts.dates import DAYS

# A record's state is one of these, or else its segment's index.
DEFAULT, EXIT = -1, -2


class Timeline(NamedTuple):
    """Records in the order of obligor and day. Within a day, the later in the file is last."""

    obligor: Array
    day: Array
    state: Array

    @classmethod
    def of(cls, obligor: Array, day: Array, state: Array) -> "Timeline":
        order = np.argsort(obligor.astype(np.int64) * (int(day.max()) + 1) + day, kind="stable")
        return cls(obligor[order], day[order], state[order])

    @property
    def continues(self) -> Array:
        """Whether each record but the first is of the same obligor as the one before."""
        return self.obligor[1:] == self.obligor[:-1]


class Counts(NamedTuple):
    """By period and segment, and a tally of what else happened."""

    obligors: Array
    defaults: Array
    tally: dict[str, int]
    moves: Array | None = None


def tabulated(period: Array, segment: Array, periods: int, segments: int) -> Array:
    inside = (period >= 0) & (period < periods)
    cell = period[inside].astype(np.int64) * segments + segment[inside]
    return np.bincount(cell, minlength=periods * segments).reshape(periods, segments)


def count_cohorts(
    timeline: Timeline,
    periods: range,
    months: int,
    segments: int,
    remove_exits: bool,
    with_moves: bool = False,
) -> Counts:
    state, continues, size = timeline.state, timeline.continues, (len(periods), segments)
    period = timeline.day // (DAYS * months) - periods.start
    # A live record puts its obligor at risk from the next period to that of its next record.
    until = np.append(np.where(continues, period[1:], len(periods)), len(periods)).astype(np.int32)
    live = state >= 0
    opened, closed = (tabulated((p[live] + 1).clip(0), state[live], *size) for p in (period, until))
    at_risk = np.cumsum(opened - closed, axis=0)

    starts = np.flatnonzero(np.append(True, ~continues | (period[1:] != period[:-1])))
    opening = np.where(np.append(False, continues)[starts], state[starts - 1], EXIT)
    defaulted, exited = (np.logical_or.reduceat(state == s, starts) for s in (DEFAULT, EXIT))
    defaults, exits = (
        tabulated(period[starts[kept]], opening[kept], *size)
        for kept in (defaulted & (opening >= 0), exited & ~defaulted & (opening >= 0))
    )
    inside = (period[starts] >= 0) & (period[starts] < len(periods))
    fresh = (state == DEFAULT) & np.append(True, ~continues | (state[:-1] != DEFAULT))
    uncounted = np.logical_or.reduceat(fresh, starts) & (opening < 0) & inside
    defaulters = timeline.obligor[fresh]
    tally = {
        "exits": exits.sum(),
        "repeated_defaults": (defaulters[1:] == defaulters[:-1]).sum(),
        "defaults_not_at_risk": uncounted.sum(),
        "defaults_outside": (fresh & ((period < 0) | (period >= len(periods)))).sum(),
    }
    found = Counts(at_risk - exits * remove_exits, defaults, {k: int(n) for k, n in tally.items()})
    if not with_moves:
        return found
    closing, lives = (
        state[np.append(starts[1:], len(state)) - 1],
        ~defaulted & ~exited & (opening >= 0),
    )
    pairs = opening[lives].astype(int) * segments + closing[lives]
    moves = tabulated(period[starts[lives]], pairs, len(periods), segments**2).reshape(*size, -1)
    unrecorded = at_risk - defaults - exits - moves.sum(axis=-1)
    return found._replace(moves=moves + unrecorded[..., None] * np.eye(segments, dtype=int))
