"""Whether `log_lik` is a rate's distribution, and `pd` and `rate_rep` describe it."""

import numpy as np
from scipy import special, stats

from creditstan.arrays import Array
from creditstan.infer.verifying.statistics import departs
from creditstan.infer.verifying.trial import INSIDE, Check, Trial, changed

_CELLS, _SPAN, _STEP = 40, 2.0, 4  # the span is in probits


class RateLaw:
    """At many draws, a held-out rate's probability below the limit, and in cells above it.

    A draw's law may be narrower than a cell, so only means over the draws are tested.
    """

    is_given_pd = False

    def __init__(self, trial: Trial) -> None:
        self._draws = trial.draws.thinned(_STEP)
        points = trial.points.reshape(*trial.draws.shape, -1)[:, ::_STEP]

        def density(rate: float) -> Array:
            rates = changed(np.array(trial.task.data["rate"]), INSIDE, rate)
            terms = trial.density_with(rate=rates).outputs(points).variables["log_lik"]
            return np.nan_to_num(np.exp(terms[..., INSIDE]))

        limit = trial.task.data.get("rate_limits", [0])[0]
        width = (_SPAN + (not limit)) / _CELLS
        edges = special.ndtri(limit or 2e-4) + width * np.arange(_CELLS + 1)
        middles = edges[1:] - width / 2
        cells = [density(special.ndtr(z)) * stats.norm.pdf(z) * width for z in middles]
        self.masses = np.stack([density(0) if limit else 0 * cells[0], *cells], axis=-1)
        self.upper_edges, self.rates = special.ndtr(edges), special.ndtr([edges[0] - 0.1, *middles])

    def stated(self, name: str) -> Array:
        return self._draws.variables[name][..., INSIDE]

    def check_probability(self) -> Check:
        if not departs((total := self.masses.sum(axis=-1)) - 1, 0.01):
            return Check(
                True, "Over all rates of a held-out period, exp(`log_lik`) integrates to 1."
            )
        return Check(
            False,
            "`log_lik` is not a density of the rate: over all rates of a held-out period, its "
            f"exponential integrates to {total.mean():.4g}. Keep its constants and the Jacobian of "
            "any link, and give a rate of 0 the probability of lying below `rate_limits[1]`.",
        )

    def check_pd(self) -> Check:
        implied, stated = self.masses @ self.rates, self.stated("pd")
        if not departs((implied - stated * self.masses.sum(axis=-1)) / stated.mean(), 0.02):
            return Check(True, "`pd` is the mean of `log_lik`'s distribution.")
        return Check(
            False,
            f"`pd` is {stated.mean():.3g} where `log_lik` has a mean rate of {implied.mean():.3g}. "
            "Give `pd` the likelihood's link and state.",
        )

    def check_simulated(self) -> Check:
        """By the share of the law that lies below each simulated rate, which must be uniform."""
        if "rate_rep" not in self._draws.variables:
            return Check(True, "There is no `rate_rep`.")
        cell = np.searchsorted(self.upper_edges, self.stated("rate_rep")).clip(max=_CELLS)[
            ..., None
        ]
        masses = self.masses / (self.masses.sum(axis=-1, keepdims=True) + 1e-300)
        own, up_to = (np.take_along_axis(v, cell, -1)[..., 0] for v in (masses, masses.cumsum(-1)))
        share = up_to - own * np.random.default_rng(0).random(own.shape)
        if departs(share - 0.5, 0.04) or departs(abs(share - 0.5) - 0.25, 0.04):
            return Check(
                False,
                "`rate_rep` does not follow `log_lik`. Simulate it from the likelihood's own "
                "distribution, before any censoring.",
            )
        return Check(True, "`rate_rep` follows `log_lik`'s distribution.")
