"""What the counts alone say of the urn's long-run default probability, with no prior."""

import numpy as np
from scipy import optimize, special, stats

from creditstan.arrays import Array

_LOGIT_LIMIT = 16.0
_STEP = 0.25


def theta_profile_interval(obligors: Array, defaults: Array) -> tuple[float, float]:
    """The 95% profile-likelihood interval of theta under the power kernel, with gamma up to 20.

    An end that is not reached is 0 or 1.
    """
    counts, ages = np.array([defaults, obligors - defaults], float), np.arange(1, len(defaults))

    def loss(others: Array, logit: float) -> float:
        discount = np.r_[0, (1.0 + ages) ** -others[1]]
        past = np.array([np.convolve(row, discount)[: len(row)] for row in counts])
        urn = past + np.exp(others[0]) * special.expit([[logit], [-logit]])
        return -(special.betaln(*(urn + counts)) - special.betaln(*urn)).sum()

    bounds = [(-20, 20.7), (0, 20)]
    pooled = special.logit((defaults.sum() + 0.5) / (obligors.sum() + 1))
    tops = [
        optimize.minimize(
            lambda x: loss(x[:2], x[2]),
            [log_size, gamma, pooled],
            bounds=[*bounds, (-_LOGIT_LIMIT, _LOGIT_LIMIT)],
        )
        for log_size in (3, 7)
        for gamma in (1, 4, 8)
    ]
    top = min(tops, key=lambda found: found.fun)
    others, best, cut = top.x[:2], top.x[2], top.fun + stats.chi2.ppf(0.95, 1) / 2

    def excess(logit: float) -> float:
        # Moving theta costs either the urn's size or its starting defaults, so both are tried.
        starts = (others, others - [logit - best, 0])
        return min(optimize.minimize(loss, s, (logit,), bounds=bounds).fun for s in starts) - cut

    def end(direction: int) -> float:
        for logit in np.arange(
            best + direction * _STEP, direction * _LOGIT_LIMIT, direction * _STEP
        ):
            if excess(logit) > 0:
                return special.expit(optimize.brentq(excess, logit - direction * _STEP, logit))
        return float(direction > 0)

    return end(-1), end(1)
