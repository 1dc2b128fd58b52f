"""Whether `log_lik` is a count's distribution, and `pd` and its companions describe it."""

from contextlib import suppress

import numpy as np
from scipy import stats

from creditstan.arrays import Array
from creditstan.errors import InputError
from creditstan.infer.verifying.statistics import departs, departs_given
from creditstan.infer.verifying.trial import (
    DEFAULTS,
    FEW,
    MANY,
    NEXT,
    OBLIGORS,
    ONE,
    TWO,
    WEIGHT,
    Check,
    Trial,
    changed,
)
from creditstan.model.contract import MOVES

_N = int(OBLIGORS[FEW])
_DRAWS = 16


class CountLaw:
    """The probabilities of every count of the period with few obligors, at some of the draws."""

    def __init__(self, trial: Trial) -> None:
        self._trial, self._at = trial, trial.spread(_DRAWS)
        pmf = [self._probability(k) for k in range(_N + 2)]
        # A Poisson or negative binomial count can exceed the obligors.
        self.bounded = not pmf[-1].any()
        while len(pmf) < 40 and np.median(pmf[-1] / (pmf[2] + 1e-300)) > 1e-5:
            pmf.append(self._probability(len(pmf)))
        k = np.arange(len(pmf))
        self.total, self.pd = np.sum(pmf, axis=0), k @ pmf / _N
        self.both_default = (k * (k - 1)) @ pmf / self.pairs(_N)

    def _probability(self, count: int) -> Array:
        with suppress(*[InputError, RuntimeError] * (count > _N)):
            density = self._trial.density_with(defaults=changed(DEFAULTS, FEW, count))
            terms = density.outputs(self._trial.points[self._at]).pooled("log_lik")[:, FEW]
            return np.nan_to_num(np.exp(terms))
        return np.zeros(len(self._at))

    def pairs(self, obligors: int) -> int:
        return obligors * (obligors - self.bounded)

    def stated(self, name: str) -> Array:
        """An output at the same draws; 0 if the program has none."""
        known = name in self._trial.variables
        return self._trial.draws.pooled(name)[self._at, FEW] if known else 0 * self.pd

    @property
    def covariance(self) -> Array:
        return self.both_default - self.pd**2

    @property
    def is_given_pd(self) -> bool:
        """Whether `pd` is its mean at every draw. 1 - exp(-rate) may stand for a small rate."""
        allowed = 0.005 + self.pd * (not self.bounded)
        return bool(np.mean(abs(self.stated("pd") / self.pd - 1) < allowed) > 0.8)

    def at_every_draw(self, period: int) -> tuple[Array, Array]:
        """For the period ONE or TWO: the chance that all default, and `pd`.

        This serves where one of `log_lik` and `pd` has a latent state integrated out.
        """
        variables, n = self._trial.variables, OBLIGORS[period]
        chance = np.exp(variables["log_lik"][..., period])
        if not self.bounded:  # as for a Poisson count, near enough
            chance = chance / n * np.exp(n * (chance / n) ** (1 / n))
        return chance, variables["pd"][..., period]

    def excess(self) -> float:
        """The covariance given `pd`, as a multiple of its square."""
        if self.is_given_pd:
            return float(np.mean(self.covariance / self.pd**2))
        both, pd = self.at_every_draw(TWO)
        return float(both.mean() / (pd**2).mean() - 1)

    def has_covariance(self, stated: bool) -> bool:
        """Whether it has the covariance that is stated, or else none."""
        if self.is_given_pd:
            covariance = self.stated("pair_covariance") * stated
            allowed = 0.05 * abs(covariance) + 0.003 * self.pd**2
            return bool(np.mean(abs(self.covariance - covariance) < allowed) > 0.7)
        both, pd = self.at_every_draw(TWO)
        covariance = self._trial.variables["pair_covariance"][..., TWO] if stated else 0 * pd
        return not departs((pd**2 + covariance - both) / both.mean(), 0.2)

    def check_probability(self) -> Check:
        return _check_probability(self)

    def check_pd(self) -> Check:
        return _check_other_segments(self, self._trial) or _check_pd(self)


def _check_probability(law: CountLaw) -> Check:
    if (gap := np.median(abs(law.total - 1))) < 3e-4:
        return Check(True, "Over all counts of a held-out period, exp(`log_lik`) sums to 1.")
    fault = (
        f"sums to {np.median(law.total):.4g}. Use the whole `_lpmf`, with its constants and "
        "without `weight`."
    )
    if abs(np.median(law.total) - 1) < gap / 2:  # on both sides of 1, as rounding errors are
        fault = f"misses a sum of 1 by {gap:.2g}. See if a parameter runs away for lack of a prior."
    return Check(
        False,
        f"`log_lik` is not a probability: over all counts of a held-out period with {_N} obligors, "
        f"its exponential {fault}",
    )


def _check_pd(law: CountLaw) -> Check:
    if law.is_given_pd:
        return Check(True, "`pd` is the mean of `log_lik`'s distribution.")
    implied, stated = law.at_every_draw(ONE)
    finer, coarser = sorted((implied, stated), key=lambda p: -np.std(np.log(p + 1e-300)))
    gap = (finer - coarser) / coarser.mean()
    if abs(gap.mean()) < 0.3 and not departs_given(gap, [coarser], 0.02):
        return Check(True, "`pd` and the mean of `log_lik`'s distribution agree on average.")
    typical = np.argsort(abs(stated - implied), axis=None)[stated.size // 2]
    return Check(
        False,
        f"`pd` is {stated.flat[typical]:.3g} at a draw where `log_lik` has a mean of "
        f"{implied.flat[typical]:.3g} per obligor. Give `pd` the likelihood's link and state.",
    )


def _check_other_segments(law: CountLaw, trial: Trial) -> Check | None:
    """A failure, if the segment in view is binomial given its `pd` and all together are not."""
    if not trial.task.segments or not law.bounded or not law.is_given_pd:
        return None
    data, drawn = trial.task.data, trial.whole.variables
    if MOVES in data:  # with nobody moving, `log_lik` is that of the defaults
        still = trial.density_with(**{MOVES: 0 * np.array(data[MOVES])})
        drawn = still.outputs(trial.points[None, :_DRAWS]).variables
    binomial = stats.binom.logpmf(data["defaults"], data["obligors"], drawn["pd"][0, :_DRAWS])
    gap = abs(binomial.sum(axis=-1) - drawn["log_lik"][0, :_DRAWS]).mean(axis=0)
    if gap[FEW] > 1e-8 or gap[: len(OBLIGORS)][WEIGHT > 0].max() < 1e-3:
        return None
    return Check(False, "`pd` matches `log_lik` in the last segment, but not in all the others.")


def check_covariance(law: CountLaw, trial: Trial) -> Check:
    if "pair_covariance" not in trial.variables:
        return Check(True, "There is no `pair_covariance`.")
    if law.has_covariance(stated=True):
        return Check(True, "`pair_covariance` gives the variance of `log_lik`'s distribution.")
    return Check(
        False,
        f"`pair_covariance` is about {np.median(law.stated('pair_covariance')):.3g}, where "
        f"`log_lik` implies {np.median(law.covariance):.3g}. It is the chance that two obligors "
        "both default, less square(pd).",
    )


def check_replicates(law: CountLaw, trial: Trial, covariance_is_right: bool) -> Check:
    if "defaults_rep" not in trial.variables:
        return Check(True, "There is no `defaults_rep`.")
    for period in (NEXT, MANY):
        n, pd = int(OBLIGORS[period]), trial.variables["pd"][..., period]
        covariance, slack = 0 * pd, 1.25
        if covariance_is_right and "pair_covariance" in trial.variables:
            covariance = trial.variables["pair_covariance"][..., period]
        elif not law.has_covariance(stated=False):
            # It is known at a few draws of another period only, so this is rough.
            covariance, slack = law.excess() * pd**2, 2.5
        variance = n * pd * (1 - pd * law.bounded) + law.pairs(n) * covariance + 1e-12
        gap = trial.variables["defaults_rep"][..., period] - n * pd
        ratio = np.mean(gap**2 / variance)
        off_centre = departs(gap / np.sqrt(variance), 0.03 * np.mean(n * pd / np.sqrt(variance)))
        if off_centre or (departs(gap**2 / variance - 1, 0) and not 1 / slack < ratio < slack):
            return Check(
                False,
                f"`defaults_rep` does not follow `log_lik`: among {n:,} obligors it has "
                f"{1 + gap.mean() / (n * pd.mean()):.2g} times the mean and {ratio:.2g} times the "
                "variance. Simulate it from the likelihood's own distribution.",
            )
    return Check(True, "`defaults_rep` has the mean and variance of `log_lik`'s distribution.")
