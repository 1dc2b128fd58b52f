"""Weights for a mixture of models, from their past forecasts at the horizon that is wanted."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp, softmax

from creditstan.arrays import Array
from creditstan.infer.futures import mixed
from creditstan.score.backtest import Past

# Each model starts as if it alone had been right in so many origins.
PRIOR_ORIGINS = 2.0
MOST_ORIGINS = 15  # the latest, on which the weights rest


def stacking_weights(log_scores: Array, prior_origins: float = PRIOR_ORIGINS) -> Array:
    """They maximise the mixture's log score plus `prior_origins` times the sum of their logs.

    `log_scores` has a row an origin and a column a model. With no row the weights are equal.
    """
    origins, models = log_scores.shape
    weights, chances = np.full(models, 1 / models), softmax(log_scores, axis=1)
    # The problem is concave, and each of these EM steps shrinks the error by a fixed factor.
    for _ in range(200 if origins else 0):
        credit = weights * ((1 / (chances @ weights)) @ chances)
        before, weights = weights, (credit + prior_origins) / (origins + prior_origins * models)
        if abs(weights - before).max() < 1e-10:
            break
    return weights


def stacked_past(pasts: Sequence[Past], prior_origins: float = PRIOR_ORIGINS) -> tuple[Past, Array]:
    """The mixture's past forecasts, and its weights: a row an origin, and a last one for today.

    Each row rests on the origins before it alone.
    """
    scores = np.transpose([[f.log_score for f in past.forecasts.values()] for past in pasts])
    weights = np.array(
        [
            stacking_weights(scores[:known][-MOST_ORIGINS:], prior_origins)
            for known in range(len(scores) + 1)
        ]
    )
    forecasts = {
        period: first._replace(
            log_score=float(logsumexp(score, b=own)),
            futures=mixed([past.forecasts[period].futures for past in pasts], own.tolist()),
        )
        for (period, first), score, own in zip(
            pasts[0].forecasts.items(), scores, weights, strict=False
        )
    }
    warnings = [warning for past in pasts for warning in past.warnings]
    hindsight = [warning for past in pasts for warning in past.hindsight]
    return Past(forecasts, warnings, hindsight), weights
