"""Weighted points for several posteriors at once, by adaptive importance sampling.

Points come in rounds, each from a Student-t that aims at the target with the fewest effective
points. Every point is weighed against the mixture of all rounds (Cornuet et al., 2012).
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from creditstan.arrays import Array
from creditstan.infer.importance import smoothed_weights
from creditstan.infer.one_pass.lattices import EFFORTS, ROUGH, Effort, Lattice
from creditstan.infer.one_pass.marginal import Declined, Found, Marginal

# A column a target: the log of what multiplies the prior.
Targets = Callable[[Found], Array]
_FREEDOM = 6
_SEARCH, _ROUND, _MOST_POINTS = 64, 256, 12_000
_MOST_SEARCHES = 30
_TO_AIM = 8  # effective points for each parameter, to give a covariance
_TRIED, _SETTLED = 12, 0.03  # points, and the mean change in their log likelihood
_STRAINED, _MOST_STRAINED = 0.6, 0.02
_TOO_FINE = "no lattice of a bearable size resolves both its steps and its counts"


class Weighed(NamedTuple):
    """`log_weights` is (point, target), and the mean weight estimates the target's integral."""

    points: Array
    found: Found
    log_weights: Array

    @property
    def effective_sizes(self) -> Array:
        return np.nan_to_num(1 / (special.softmax(self.log_weights, axis=0) ** 2).sum(axis=0))

    @property
    def log_integrals(self) -> Array:
        return special.logsumexp(self.log_weights, axis=0) - np.log(len(self.points))

    def resampled(self, target: int, count: int, rng: np.random.Generator) -> Array:
        """Indices of equal weight. A point's copies are neighbours, so a chain's ESS sees them."""
        order = rng.permutation(len(self.points))
        so_far = special.softmax(self.log_weights[order, target]).cumsum()
        return order[
            np.searchsorted(so_far / so_far[-1], (np.arange(count) + rng.random()) / count)
        ]


def weigh(marginal: Marginal, targets: Targets, wanted: float, seed: int) -> Weighed:
    """Until each target has the `wanted` effective size. Raises Declined if it cannot vouch."""
    rng = np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        searches = (_search(marginal, targets, effort, rng) for effort in (ROUGH, EFFORTS[0]))
        if not (pilot := next(filter(None, searches), None)):
            raise Declined(_TOO_FINE if marginal.filters else "no posterior was found")
        marginal.check_agreement(pilot.typical(2)[0])
        for effort, finer in pairwise(EFFORTS):
            fixed = marginal.fixed_lattice(pilot.typical(_SEARCH)[0], effort)
            rounds = _Rounds(marginal, targets, effort, fixed, rng)
            rounds.add(pilot.aimed(), _ROUND)
            # Once early, so that little is wasted on a lattice that is too coarse.
            if (pilot := rounds).is_settled(finer):
                while (worst := rounds.neediest(wanted)) is not None:
                    is_near = rounds.weighed.effective_sizes[worst] >= _TO_AIM * marginal.size
                    rounds.add(rounds.aimed(worst), _ROUND if is_near else _SEARCH)
                if rounds.is_settled(finer):
                    return rounds.weighed
    raise Declined("the filter's likelihood did not settle as its lattice was refined")


@dataclass
class _Rounds:
    marginal: Marginal
    targets: Targets
    effort: Effort
    fixed: Lattice | None
    rng: np.random.Generator
    weighed: Weighed = field(init=False)
    _finer: Lattice | None = None
    _rounds: list[tuple[Any, Array, Found, Array]] = field(default_factory=list)

    def add(self, proposal: Any, count: int) -> None:
        if self._rounds and len(self.weighed.points) >= _MOST_POINTS:
            raise Declined(f"{_MOST_POINTS:,} points did not cover its posterior")
        part = self.marginal.at(batch := _drawn(proposal, count, self.rng), self.effort, self.fixed)
        log_targets = part["prior"][:, None] + self.targets(part)
        self._rounds.append(
            (proposal, batch, part, np.where(log_targets < np.inf, log_targets, -np.inf))
        )
        proposals, batches, parts, log_targets = zip(*self._rounds, strict=True)
        points = np.concatenate(batches)
        shares = np.array([[len(own) / len(points)] for own in batches])
        mixture = special.logsumexp([own.logpdf(points) for own in proposals], axis=0, b=shares)
        found = {name: np.concatenate([own[name] for own in parts]) for name in part}
        self.weighed = Weighed(points, found, np.concatenate(log_targets) - mixture[:, None])

    def aimed(self, target: int | None = None) -> Any:
        """By default at the best covered. Where too few points count, the weights are flattened."""
        target = int(self.weighed.effective_sizes.argmax()) if target is None else target
        points, log_weights = self.weighed.points, self.weighed.log_weights[:, target]
        if (usable := np.isfinite(log_weights).sum()) < 2 * points.shape[1] + 2:
            raise Declined(_TOO_FINE)
        least = min(_TO_AIM * points.shape[1], usable) / 2
        while 1 / ((weights := special.softmax(log_weights)) ** 2).sum() < least:
            log_weights = 0.8 * log_weights
        return _student(weights @ points, np.atleast_2d(np.cov(points.T, aweights=weights)))

    def neediest(self, wanted: float) -> int | None:
        """The target that lacks most points, or else one with a heavy tail of weights."""
        log_weights, sizes = self.weighed.log_weights, self.weighed.effective_sizes
        weights = special.softmax(log_weights, axis=0)
        # Points beyond the largest lattice have no weight, so those near it must have little.
        strained = (self.weighed.found["strain"] > _STRAINED) @ weights
        if (strained > _MOST_STRAINED + 2 / sizes)[sizes > 30].any():
            raise Declined(_TOO_FINE)
        if (sizes < wanted).any():
            return int(sizes.argmin())
        # Weights that are nearly equal have no tail for Pareto's k to describe.
        for target in np.flatnonzero(weights.max(axis=0) > 5 / wanted).tolist():
            own = log_weights[:, target]
            if not smoothed_weights(own[np.isfinite(own)]).is_reliable:
                return target
        return None

    def typical(self, count: int) -> tuple[Array, Array]:
        """Draws of the targets that are covered, evenly, and the target of each."""
        sizes = self.weighed.effective_sizes
        covered = np.flatnonzero(sizes >= min(sizes.max(), _TO_AIM * self.marginal.size))
        targets = covered[np.linspace(0, len(covered) - 1, count).round().astype(int)]
        chosen = np.concatenate([self.weighed.resampled(own, 1, self.rng) for own in targets])
        return self.weighed.points[chosen], targets

    def is_settled(self, finer: Effort) -> bool:
        """A wider and finer lattice must change nothing."""
        if not self.marginal.filters:
            return True
        points, targets = self.typical(_TRIED)
        if self.fixed and not self._finer:
            self._finer = self.marginal.fixed_lattice(points, finer)
        one = self.marginal.at(points, self.effort, self.fixed)
        other = self.marginal.at(points, finer, self._finer)
        changes = np.abs(self.targets(one) - self.targets(other))[np.arange(_TRIED), targets]
        changes = changes[other["strain"] <= 1]
        return len(changes) >= _TRIED / 2 and changes.mean() <= _SETTLED


def _search(
    marginal: Marginal, targets: Targets, effort: Effort, rng: np.random.Generator
) -> _Rounds | None:
    """From a wide start, until some target is roughly covered."""
    found = _Rounds(marginal, targets, effort, None, rng)
    found.add(_student(np.zeros(marginal.size), 2 * np.eye(marginal.size)), _SEARCH)
    with suppress(Declined):
        for _ in range(_MOST_SEARCHES):
            if found.weighed.effective_sizes.max() >= _TO_AIM * marginal.size:
                return found
            found.add(found.aimed(), _SEARCH)
    return None


def _student(centre: Array, shape: Array) -> Any:
    return stats.multivariate_t(centre, shape, df=_FREEDOM, allow_singular=True)


def _drawn(proposal: Any, count: int, rng: np.random.Generator) -> Array:
    """From Sobol's numbers, which leave far less noise than random ones."""
    uniform = stats.qmc.Sobol(proposal.dim + 1, seed=rng).random(count).clip(1e-12)
    scale = np.sqrt(stats.chi2.ppf(uniform[:, -1:], _FREEDOM) / _FREEDOM)
    root = np.linalg.cholesky(proposal.shape)
    return proposal.loc + special.ndtri(uniform[:, :-1]) / scale @ root.T
