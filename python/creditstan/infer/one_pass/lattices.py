"""Which lattice the filter uses for a point. Each lattice is a set of data, and costs a load."""

from collections.abc import Container, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from creditstan.arrays import Array

_NONE, _INDEPENDENT, MARKOV = range(3)  # the second part of the state
_OWN = (14, 24, 40, 66)
_SHARED = {_NONE: (24, 48, 96, 180, 320), _INDEPENDENT: (20, 44, 96, 180), MARKOV: (14, 28, 56)}
_SIDES = {_NONE: (0,), _INDEPENDENT: (13, 25, 49, 97), MARKOV: (11, 21, 41)}
# stanli keeps every period's values in memory, and its steps too unless it shares a lattice.
_MOST_STEPS, _MOST_STATES, _MOST_DIRECTLY = 450_000, 1_800_000, 30_000
_KNOTS, _FEWEST_KNOTS, _KNOTS_A_UNIT = (16, 30, 70), 6, 3  # a unit is of a probit or a log
# Costs, in multiplications.
_EXPONENTIAL, _COUNT_LAW, _OVERHEAD, _A_LOAD = 50, 150, 3000, 1e9


class Effort(NamedTuple):
    """`reach` is in sds of a state, and `spacing` in widths of the narrowest integrand."""

    reach: float
    spacing: float
    growth: float  # of the lattices' sizes


EFFORTS = (Effort(4.6, 2.1, 1), Effort(5.6, 1.7, 1.3), Effort(7.5, 1.3, 1.7), Effort(11, 1, 2.2))


class Needs(NamedTuple):
    """By point, as the Stan function `lattice_needs` gives them."""

    own_widths: Array
    low: Array
    high: Array
    width: Array
    level_range: Array
    side_span: Array
    side_width: Array
    side: Array

    def of(self, chosen: Array) -> "Needs":
        return Needs(*(own[chosen] for own in self))


class Lattice(NamedTuple):
    """As in blocks/lattice_data.stan."""

    nodes: int
    side_nodes: int = 0
    knots: int = 0
    is_shared: int = 1
    low: float = 0.0
    high: float = 0.0
    side_span: float = 0.0

    def strain(self, needs: Needs, effort: Effort) -> Array:
        """What each point needs, as a share of what this lattice has."""
        span, side_span = needs.high - needs.low, needs.side_span
        if not self.is_shared:
            return np.nan_to_num(needs.own_widths / (effort.spacing * self.nodes), nan=np.inf)
        shares = []
        if self.low < self.high:
            span, side_span = np.array(self.high - self.low), np.array(self.side_span)
            shares += [0.9 * needs.side_span / side_span] if self.side_nodes else []
        shares += [span / (effort.spacing * needs.width * self.nodes)]
        if self.side_nodes:
            shares += [2 * side_span / (effort.spacing * needs.side_width * self.side_nodes)]
        if self.knots:
            # A polynomial with too few knots is not merely rough, but wild.
            shares += [np.where(_knots(span + 2 * side_span, effort) > self.knots, np.inf, 0)]
        return np.nan_to_num(
            np.max(np.broadcast_arrays(*shares), axis=0), nan=np.inf, posinf=np.inf
        )

    def cost(self, side: int) -> float:
        """Of one period."""
        states = self.nodes * max(self.side_nodes, 1)
        steps = states * (self.nodes + self.side_nodes) if side == MARKOV else self.nodes**2
        table = states * (_EXPONENTIAL + self.knots) + (self.knots or states) * _COUNT_LAW
        table *= self.low == self.high
        return _OVERHEAD + steps * (1 if self.is_shared else _EXPONENTIAL) + table


def fixed_lattice(needs: Needs, effort: Effort, periods: int) -> Lattice | None:
    """One for most points like these, if that is quicker. It needs a level that does not move."""
    if not needs.level_range.max() < 1e-9:
        return None
    side, costs = int(needs.side[0]), np.empty(len(needs.side))
    for own, chosen in following(needs, effort, periods):
        costs[chosen] = own.cost(side)
    totals: dict[Lattice | None, float] = {None: costs.mean()}
    low, high = np.quantile(needs.low, 0.25), np.quantile(needs.high, 0.9)
    for missed in (0.05, 0.15, 0.3):
        nodes = np.ceil((high - low) / (effort.spacing * np.quantile(needs.width, missed)))
        side_span = np.quantile(needs.side_span, 1 - missed) + bool(side) * (high - low) / nodes / 2
        beside = side and 2 * side_span / (effort.spacing * np.quantile(needs.side_width, missed))
        if periods * nodes * max(beside, 1) <= effort.growth**2 * _MOST_STATES:
            knots = int(_knots(high - low + 2 * side_span, effort))
            own = Lattice(int(nodes), side and int(beside + 1) | 1, knots, 1, low, high, side_span)
            # Later points roam further than these.
            totals[own] = own.cost(side) + 2 * np.mean(costs * (own.strain(needs, effort) > 1))
    return min(totals, key=totals.__getitem__)


def following(
    needs: Needs, effort: Effort, periods: int, loaded: Container[Lattice] | None = None
) -> Iterator[tuple[Lattice, Array]]:
    """Lattices that follow the parameters, each with its points. If none resolves a point, it gets
    the nearest.
    """
    side = int(needs.side[0])
    options = list(_options(side, effort, periods))
    strains = np.array([own.strain(needs, effort) for own in options])
    able = strains <= np.maximum(1.2 * strains.min(axis=0), 1)
    costs = np.array([periods * own.cost(side) for own in options])
    loads = np.array([_A_LOAD * (loaded is not None and own not in loaded) for own in options])
    while able.any():
        served = able.sum(axis=1)
        best = int(np.argmin(np.where(served, costs + loads / np.maximum(served, 1), np.inf)))
        yield options[best], able[best]
        able = able & ~able[best]


def _options(side: int, effort: Effort, periods: int) -> Iterator[Lattice]:
    def grown(size: int) -> int:
        return round(effort.growth * size)

    for nodes, beside, knots in product(_SHARED[side], _SIDES[side], (*_KNOTS, 0)):
        # An odd number puts a node at 0, where a second part with hardly any spread stays.
        if periods * nodes * max(beside, 1) <= (_MOST_STATES if knots else _MOST_DIRECTLY):
            yield Lattice(grown(nodes), beside and grown(beside) | 1, grown(knots))
    for nodes in (nodes for nodes in _OWN if not side and periods * nodes**2 <= _MOST_STEPS):
        yield Lattice(grown(nodes), is_shared=0)


def _knots(span: Array, effort: Effort) -> Array:
    return np.ceil(effort.growth * (_FEWEST_KNOTS + _KNOTS_A_UNIT * span))
