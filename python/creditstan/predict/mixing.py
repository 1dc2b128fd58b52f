"""Mixtures of draws, of predictions and of years, whether over scenarios or over models."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from creditstan.arrays import Array
from creditstan.predict.forecasting import Prediction
from creditstan.predict.tail import tail_table

_GOLDEN = (np.sqrt(5) - 1) / 2


def mixed_prediction(predictions: Sequence[Prediction], weights: Sequence[float]) -> Prediction:
    """Its futures, mean and tail are the mixture's; the rest is the first prediction's."""
    periods = min(each.cumulative.shape[-1] for each in predictions)
    futures = [each.cumulative[..., :periods].reshape(-1, periods) for each in predictions]
    cumulative = mixed(futures, weights)[None]
    mean = float(np.dot(weights, [each.mean for each in predictions]))
    tail = tail_table(cumulative[..., predictions[0].size - 1])
    return replace(predictions[0], cumulative=cumulative, mean=mean, tail=tail)


def mixed_years(terms: Sequence[dict[str, Array]], weights: Sequence[float]) -> dict[str, Array]:
    """For as many years as all of them have."""
    if not all(terms):
        return {}
    years = min(term["annual"].shape[1] for term in terms)
    annual, expected = ([term[key][:, :years] for term in terms] for key in ("annual", "expected"))
    return {
        "annual": mixed(annual, weights),
        "expected": np.tensordot(weights, _equally_long(expected), 1),
    }


def mixed(draws: Sequence[Array], weights: Sequence[float]) -> Array:
    """Draws of the mixture. Each keeps its place, so that their autocorrelation still shows."""
    parts = _equally_long(draws)
    places = np.arange(parts.shape[1])
    # An even sequence, so that each part gets its share with no noise.
    source = np.searchsorted(np.cumsum(weights)[:-1], (places + 1) * _GOLDEN % 1, side="right")
    return parts[source, places]


def _equally_long(draws: Sequence[Array]) -> Array:
    count = min(map(len, draws))
    return np.array([own[np.arange(count) * len(own) // count] for own in draws])
