"""A segment's findings in plain sentences, each with the warnings that undermine it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from creditstan.horizon.forecasting import NO_BACKTEST
from creditstan.reporting.analysis import Analysis, Outcome
from creditstan.reporting.sections import headlines
from creditstan.sampling.runner import Runner
from creditstan.scoring.score import is_clear

# An interval whose ends differ by more than this factor is flagged as saying little.
_WIDE = 10
_MOVED = 1.5


class Finding(NamedTuple):
    text: str
    warnings: list[str]


def percent(found: Mapping[str, float]) -> str:
    median, low, high = (f"{float(f'{100 * found[k]:.2g}'):g}%" for k in ("median", "low", "high"))
    return f"{median} ({low} to {high})"


def findings(analysis: Analysis, runner: Runner) -> list[Finding]:
    if analysis.unidentified:
        text = (
            f"The prior is doing the work, because {analysis.unidentified}. These data cannot tell "
            "the models apart, and do not identify the long-run default probability, the "
            "correlation or next year's tail, so no figure is given for them."
        )
        return [Finding(text, [])]
    titles = [fit.model.title for fit in analysis.fits.values()]
    doubts = [w for title in titles for w in runner.troubles_of(title, "before")]
    doubts += [w for fit in analysis.fits.values() for w in fit.swept.warnings]
    ranking = Finding(_ranking(analysis), doubts)
    if analysis.outcome is None:
        return [ranking, Finding("No model supplies `pd`, so there is no forecast.", [])]
    return [ranking, *_figures(analysis, analysis.outcome, runner)]


def _ranking(analysis: Analysis) -> str:
    document = analysis.comparison.to_dict()
    best, close = document["ranking"][0], document["too_close_to_call"]
    text = analysis.comparison.verdict
    if close:
        listed = ", ".join([best, *close[:-1]])
        text = f"The data cannot tell which of {listed} and {close[-1]} predicts best."
    if analysis.outcome and len(analysis.fits) > 1:
        why = ", the simplest of them" if close else ""
        text += f" The figures below come from {analysis.outcome.model.name}{why}."
    return text


def _figures(analysis: Analysis, outcome: Outcome, runner: Runner) -> list[Finding]:
    forecast, swept = outcome.forecast, analysis.fits[outcome.model.name].swept.by_scale
    shared = analysis.data_warnings + runner.troubles_of(outcome.model.title, "forecast")
    if any(is_clear(score - swept[1.0]) for score in swept.values()):
        shared.append("The width of the priors clearly changes this model's score; see section 4.")
    probability, defaults = forecast["default_probability"], forecast["defaults"]
    tested = outcome.backtest.warnings if outcome.backtest else [NO_BACKTEST]
    return [
        Finding(
            f"The long-run default probability is {percent(probability['long_run'])} a year. At "
            f"the last period's level of risk it is {percent(probability['today'])}.",
            shared
            + outcome.forecast_warnings
            + _if_wide(probability["long_run"])
            + _if_moved(outcome, "long_run_pd"),
        ),
        Finding(
            f"The one-year asset correlation is {percent(forecast['asset_correlation'])}. The "
            f"Basel corporate formula gives {forecast['basel_correlation']['median']:.0%} at this "
            "default probability.",
            shared
            + outcome.forecast_warnings
            + _if_wide(forecast["asset_correlation"])
            + _if_moved(outcome, "asset_correlation"),
        ),
        Finding(
            f"Among {forecast['obligors']:,} obligors, expect {defaults['mean']:,.0f} defaults in "
            f"the next 12 months. There is a 1% chance of more than "
            f"{defaults['quantiles']['0.99']:,.0f}, and the worst 1% of outcomes average "
            f"{defaults['expected_shortfall']['0.99']:,.0f}.",
            shared
            + tested
            + _if_moved(outcome, "defaults_q99")
            + _serious(runner.troubles_of(outcome.model.title, "from the start")),
        ),
    ]


def _serious(troubles: list[str]) -> list[str]:
    """The backtest's short fits often have a modest ESS, which does not undermine it."""
    return [trouble for trouble in troubles if "(ESS)" not in trouble]


def _if_moved(outcome: Outcome, headline: str) -> list[str]:
    by_scale = {s: headlines(found)[headline] for s, found in outcome.forecast_by_scale.items()}
    own, *others = (v["median"] if isinstance(v, dict) else v for v in by_scale.values())
    if not any(max(own, other) > _MOVED * min(own, other) for other in others):
        return []
    return [f"Wider priors move this figure by more than a factor of {_MOVED}; see section 4."]


def _if_wide(found: Mapping[str, float]) -> list[str]:
    if np.isfinite(found["high"]) and found["high"] <= _WIDE * found["low"]:
        return []
    return [
        f"This interval spans more than a factor of {_WIDE}: the prior is doing much of the work, "
        "so quote the interval and not its median."
    ]
