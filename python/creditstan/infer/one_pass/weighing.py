"""Weighted points for several posteriors at once, by adaptive importance sampling.

Points come in rounds, each from a Student-t that aims at the target with the fewest effective
points. Every point is weighed against the mixture of all rounds (Cornuet et al., 2012).
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special, stats

from creditstan.arrays import Array
from creditstan.infer.importance import smoothed_weights
from creditstan.infer.one_pass.lattices import EFFORTS, Effort, Lattice
from creditstan.infer.one_pass.marginal import Declined, Found, Marginal

# A column a target: the log of what multiplies the prior.
Targets = Callable[[Found], Array]
_FREEDOM = 7
_ROUNDS, _MOST_POINTS = np.array([64, 128, 256, 512]), 12_000
_TO_AIM = 8  # effective points for each parameter, to give a covariance
_TRIED = 24
_SETTLED, _UNEVEN = 0.05, 0.1  # the mean change in their log likelihood, and its mean size
_MOST_DOUBT, _HOPELESS = 0.02, 0.7  # as a mean under any target
_MOST_HIDDEN = 0.04  # of any target's weight
_TOO_FINE = "no lattice of a bearable size resolves both its steps and its counts"
_UNSETTLED = "the filter's likelihood did not settle as its lattice was refined"


@dataclass
class Weighed:
    """`log_weights` is (point, target), and the mean weight estimates the target's integral."""

    points: Array
    found: Found
    log_weights: Array

    @cached_property
    def weights(self) -> Array:
        return np.nan_to_num(special.softmax(self.log_weights, axis=0))

    @cached_property
    def effective_sizes(self) -> Array:
        return np.nan_to_num(1 / (self.weights**2).sum(axis=0), posinf=0)

    @property
    def log_integrals(self) -> Array:
        return special.logsumexp(self.log_weights, axis=0) - np.log(len(self.points))

    def resampled(self, target: int, count: int, rng: np.random.Generator) -> Array:
        """Indices of equal weight. A point's copies are neighbours, so a chain's ESS sees them."""
        order = rng.permutation(len(self.points))
        return order[_evenly(self.weights[order, target], count, rng)]


def weigh(
    marginal: Marginal, targets: Targets, wanted: float, seed: int, slack: float = 1, skip: int = 0
) -> Weighed:
    """Until each target has the `wanted` effective size. Raises Declined if it cannot vouch.

    `slack` multiplies the error that the lattice may leave. It skips so many of the efforts.
    """
    rng, typical = np.random.default_rng(seed), marginal.pilot()
    with np.errstate(all="ignore"):
        marginal.check_agreement(typical[-2:])
        for effort, finer in pairwise(EFFORTS[skip:]):
            rounds = _Rounds(
                marginal, targets, effort, marginal.fixed_lattice(typical, effort), rng
            )
            rounds.add(_student(typical, np.ones(len(typical))), _ROUNDS[0])
            rounds.find_a_target()
            while (worst := rounds.neediest(wanted)) is not None:
                size = rounds.weighed.effective_sizes[worst]
                # A round is at most a few times the points that have shaped its proposal.
                count = min(1.2 * (wanted - size), 4 * size)
                rounds.add(rounds.aimed(worst), _ROUNDS[np.searchsorted(_ROUNDS[:-1], count)])
            if rounds.is_settled(finer, slack) and rounds.hidden(finer) <= slack * _MOST_HIDDEN:
                return rounds.weighed
            typical = rounds.typical()
    raise Declined(_UNSETTLED)


@dataclass
class _Rounds:
    marginal: Marginal
    targets: Targets
    effort: Effort
    fixed: Lattice | None
    rng: np.random.Generator
    weighed: Weighed = field(init=False)
    _proposals: list[tuple[Any, int]] = field(default_factory=list)

    def add(self, proposal: Any, count: int) -> None:
        if sum(own for _, own in self._proposals) >= _MOST_POINTS:
            raise Declined(f"{_MOST_POINTS:,} points did not cover its posterior")
        found = self._at(points := _drawn(proposal, count, self.rng), self.fixed)
        found["mixture"] = np.full(count, -np.inf)
        for own, size in self._proposals:
            found["mixture"] = np.logaddexp(found["mixture"], own.logpdf(points) + np.log(size))
        if self._proposals:
            points = np.concatenate([self.weighed.points, points])
            found = {n: np.concatenate([self.weighed.found[n], v]) for n, v in found.items()}
        found["mixture"] = np.logaddexp(found["mixture"], proposal.logpdf(points) + np.log(count))
        self._proposals.append((proposal, count))
        self._reweigh(points, found)

    def find_a_target(self) -> None:
        """If the start was poor, move on from it, and then choose the lattice anew."""
        while (sizes := self.weighed.effective_sizes).max() < _TO_AIM * self.marginal.size:
            self.add(self.aimed(int(sizes.argmax())), _ROUNDS[0])
        if self.weighed.found["doubt"] @ self.weighed.weights[:, sizes.argmax()] > _HOPELESS:
            raise Declined(_TOO_FINE)
        if len(self._proposals) > 1:
            self.fixed = self.marginal.fixed_lattice(self.typical(), self.effort)

    def typical(self) -> Array:
        """Draws of the targets, with more of those that are better covered."""
        weighed = self.weighed
        return weighed.points[_evenly(weighed.weights @ weighed.effective_sizes, 64, self.rng)]

    def _at(self, points: Array, fixed: Lattice | None) -> Found:
        found = self.marginal.at(points, self.effort, fixed)
        logs = found["prior"][:, None] + self.targets(found)
        provisional = found["doubt"] * bool(fixed)
        return found | {"logs": np.where(logs < np.inf, logs, -np.inf), "provisional": provisional}

    def _reweigh(self, points: Array, found: Found) -> None:
        """Points that the fixed lattice serves badly get a better one, once they may matter."""
        while True:
            mixture = found["mixture"] - np.log(len(points))
            self.weighed = Weighed(points, found, found["logs"] - mixture[:, None])
            provisional = found["provisional"][:, None]
            hidden = _may_hide(provisional) / len(points)
            doubt = np.maximum(provisional * self.weighed.weights, hidden)
            # A target with few points is still being looked for, and can bear more.
            bearable = np.maximum(_MOST_DOUBT, 3 / self.weighed.effective_sizes)
            if not (troubled := doubt.sum(axis=0) > np.minimum(bearable, 0.5)).any():
                return
            order = np.argsort(doubt[:, troubled].max(axis=1))
            again = order[(doubt[order][:, troubled].cumsum(axis=0) > _MOST_DOUBT / 2).any(axis=1)]
            for name, values in self._at(points[again], None).items():
                found[name][again] = values

    def aimed(self, target: int) -> Any:
        """Where too few points count, the weights are flattened."""
        points, log_weights = self.weighed.points, self.weighed.log_weights[:, target]
        if (usable := np.isfinite(log_weights).sum()) < 2 * points.shape[1] + 2:
            raise Declined(_TOO_FINE)
        least = min(_TO_AIM * points.shape[1], usable) / 2
        while 1 / ((weights := special.softmax(log_weights)) ** 2).sum() < least:
            log_weights = 0.8 * log_weights
        return _student(points, weights)

    def neediest(self, wanted: float) -> int | None:
        """The target that lacks most points, or else one with a heavy tail of weights."""
        if ((sizes := self.weighed.effective_sizes) < wanted).any():
            return int(sizes.argmin())
        # Weights that are nearly equal have no tail for Pareto's k to describe.
        for target in np.flatnonzero(self.weighed.weights.max(axis=0) > 5 / wanted).tolist():
            own = self.weighed.log_weights[:, target]
            if not smoothed_weights(own[np.isfinite(own)]).is_reliable:
                return target
        return None

    def is_settled(self, finer: Effort, slack: float) -> bool:
        """A wider and finer lattice must change nothing. Doubtful points are tried more often."""
        if not self.marginal.filters:
            return True
        weighed, keenness = self.weighed, 0.05 + self.weighed.found["doubt"]
        order = np.argsort(keenness)
        chances = weighed.weights.mean(axis=1) * keenness
        tried = order[_evenly(chances[order], _TRIED, self.rng)]
        points, weights = weighed.points[tried], weighed.weights[tried]
        fixed = self.fixed and self.marginal.fixed_lattice(points, finer)
        found = self.marginal.at(points, finer, fixed)
        if fixed and (again := found["doubt"] > 0.1).any():
            for name, values in self.marginal.at(points[again], finer).items():
                found[name][again] = values
        logs = found["prior"][:, None] + self.targets(found)
        changes = np.nan_to_num(logs - weighed.found["logs"][tried], nan=1).clip(-10, 10)
        changes = (changes * weights).sum(axis=1) / weights.sum(axis=1)
        mean, size = np.average([changes, abs(changes)], 1, 1 / keenness[tried])
        return abs(mean) <= slack * _SETTLED and size <= slack * _UNEVEN

    def hidden(self, finer: Effort) -> float:
        """The most weight that a target's doubtful points gain or lose on a better lattice."""
        weighed, risk = self.weighed, _may_hide(self.weighed.found["doubt"])
        if risk.mean() <= _MOST_DOUBT:
            return 0.0
        tried = _evenly(risk, _TRIED, self.rng)
        found = self.marginal.at(weighed.points[tried], finer)
        logs = (found["prior"] - weighed.found["mixture"][tried])[:, None] + self.targets(found)
        gains = np.nan_to_num(np.exp(logs - weighed.log_integrals)) - weighed.weights[tried]
        return float(risk.sum() * (abs(gains) / risk[tried, None]).mean(axis=0).max())


def _may_hide(doubt: Array) -> Array:
    """The weight that a point may have lost, as a share of an average point's.

    A lattice that fails a point mostly understates its likelihood, so its own weight is no guide.
    """
    return np.minimum(3 * doubt, 1) ** 2


def _evenly(weights: Array, count: int, rng: np.random.Generator) -> Array:
    so_far = weights.cumsum()
    return np.searchsorted(so_far / so_far[-1], (np.arange(count) + rng.random()) / count)


def _student(points: Array, weights: Array) -> Any:
    centre, shape = np.average(points, 0, weights), np.cov(points.T, aweights=weights)
    return stats.multivariate_t(centre, np.atleast_2d(shape), df=_FREEDOM, allow_singular=True)


def _drawn(proposal: Any, count: int, rng: np.random.Generator) -> Array:
    """From Sobol's numbers, which leave far less noise than random ones."""
    uniform = stats.qmc.Sobol(proposal.dim + 1, seed=rng).random(count).clip(1e-12)
    scale = np.sqrt(stats.chi2.ppf(uniform[:, -1:], _FREEDOM) / _FREEDOM)
    try:
        root = np.linalg.cholesky(proposal.shape)
    except np.linalg.LinAlgError as error:
        raise Declined("its posterior has no spread") from error
    return proposal.loc + special.ndtri(uniform[:, :-1]) / scale @ root.T
