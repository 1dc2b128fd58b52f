"""Which lattice the filter uses for a point. Each lattice is a set of data, and costs a load."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from creditstan.arrays import Array

# stanli keeps each period's steps in memory, unless the periods share a lattice.
_MOST_STEPS, _DEARER_IF_UNSHARED = 450_000, 6
_WORTH_A_LOAD = 24  # points
_WORTH_A_STRIDE = 100  # periods
_SMOOTH_OVER = 0.2  # on a probit or a log scale, a polynomial follows a count law over this
_MOST_AT_THE_ENDS = 2e-4


class Effort(NamedTuple):
    """`reach` is in sds of a state, and `spacing` in widths of the narrowest integrand."""

    reach: float
    spacing: float
    stride: int
    own_sizes: tuple[int, ...] = (14, 24, 40, 66)
    shared_sizes: tuple[int, ...] = (32, 70, 150, 320)

    def sizes(self, periods: int) -> tuple[Array, Array]:
        """Of a lattice a period, and of a shared one."""
        own = [size for size in self.own_sizes if periods * size**2 <= _MOST_STEPS]
        return np.array(own or [1]), np.array(self.shared_sizes)


# A search is thrown away, so it can be rough, and skip the points whose lattices cost most.
ROUGH = Effort(4, 2.2, 1, (20,), (64,))
EFFORTS = (Effort(5, 1.7, 3), Effort(6.5, 1.3, 2), Effort(9, 1, 1), Effort(13, 0.8, 1))


class Needs(NamedTuple):
    """By point, as the Stan function `lattice_needs` gives them."""

    own_widths: Array
    low: Array
    high: Array
    width: Array
    level_range: Array


class Lattice(NamedTuple):
    """As in blocks/lattice_data.stan."""

    nodes: int
    stride: int = 1
    is_shared: int = 1
    low: float = 0.0
    high: float = 0.0

    def serves(self, needs: Needs, effort: Effort, at_the_ends: Array) -> Array:
        """Of a lattice with fixed ends."""
        resolves = (self.high - self.low) / self.nodes <= effort.spacing * needs.width
        return resolves & (needs.level_range < 1e-9) & (at_the_ends < _MOST_AT_THE_ENDS)


def fixed_lattice(needs: Needs, effort: Effort, periods: int) -> Lattice | None:
    """One for most points like these. It is the quickest, where the level does not move."""
    low, high = np.quantile(needs.low, 0.25), needs.high.max()
    nodes = np.ceil((high - low) / (0.95 * effort.spacing * np.quantile(needs.width, 0.03)))
    if not (nodes <= effort.shared_sizes[-1] and needs.level_range.max() < 1e-9):
        return None
    return Lattice(int(nodes), int(_strides(high - low, nodes, effort, periods)), 1, low, high)


def strains(needs: Needs, effort: Effort, periods: int) -> Array:
    """The nodes needed as a share of the most: for a lattice a period, and for a shared one."""
    most = [sizes[-1:] for sizes in effort.sizes(periods)]
    return np.nan_to_num(_nodes(needs, effort) / most, nan=np.inf)


def own_lattices(needs: Needs, effort: Effort, periods: int) -> Iterator[tuple[Lattice, Array]]:
    """Lattices that follow the parameters, each with its points. A point may fit none."""
    (own, shared), fits = _nodes(needs, effort), strains(needs, effort, periods) <= 1
    is_shared = fits[1] & (~fits[0] | (shared <= _DEARER_IF_UNSHARED * own))
    pairs = zip(effort.sizes(periods), (own, shared), strict=True)
    sizes = np.choose(
        is_shared, [sizes[np.searchsorted(sizes[:-1], need)] for sizes, need in pairs]
    )
    strides = np.where(is_shared, _strides(needs.high - needs.low, sizes, effort, periods), 1)
    for sharing, stride in sorted({*zip(is_shared.tolist(), strides.tolist(), strict=True)}):
        waiting = fits.any(axis=0) & (is_shared == sharing) & (strides == stride)
        for size in np.unique(sizes[waiting]).tolist():
            # A few points can wait for a larger lattice, which saves loading this one.
            if (chosen := waiting & (sizes <= size)).sum() >= min(_WORTH_A_LOAD, waiting.sum()):
                yield Lattice(size, stride, int(sharing)), chosen
                waiting = waiting & ~chosen


def _nodes(needs: Needs, effort: Effort) -> Array:
    return np.array([needs.own_widths, (needs.high - needs.low) / needs.width]) / effort.spacing


def _strides(span: Array, nodes: Array, effort: Effort, periods: int) -> Array:
    allowed = (periods > _WORTH_A_STRIDE) & (effort.stride * span / nodes <= _SMOOTH_OVER)
    return np.where(allowed, effort.stride, 1)
