"""A hidden common factor against defaults that cause defaults: the two processes of Fig. 1."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from creditstan.api.loading import load_checked
from creditstan.data.panel import Panel
from creditstan.infer.fitter import Fitter
from creditstan.infer.posterior import Posterior
from creditstan.infer.refitting.leave_future_out import FutureScores, predicted_periods
from creditstan.model.binding import Model
from creditstan.studies.collection import first_and_behind, on_each_series

FACTOR = ("merton_poisson_exp", "merton_two_group")
CONTAGION = ("hawkes", "se_nbd")


def load_rivals(
    named: Mapping[str, Panel], options: Mapping[str, Any]
) -> dict[tuple[str, str], Model]:
    """By series and model, at the default priors: the user's are meant for the two kernels."""
    if not named:
        return {}
    first = next(iter(named.values()))
    templates = load_checked(first, [*FACTOR, *CONTAGION], {**options, "priors": None})
    return on_each_series(named, templates)


def score_rivals(
    runner: Fitter, rivals: Mapping[tuple[str, str], Model], exact: bool
) -> dict[tuple[str, str], FutureScores]:
    def score(model: Model) -> FutureScores:
        periods = predicted_periods(model.panel, None)
        return Posterior(runner, model).ahead_scores(periods, exact=exact)

    return runner.gather_survivors(
        {key: partial(score, model) for key, model in rivals.items() if runner.within_limits(model)}
    )


def finding(table: pd.DataFrame) -> str:
    factor_first, factor_behind = first_and_behind(table, FACTOR)
    first, behind = first_and_behind(table, CONTAGION)
    return (
        f"On the raw counts, a hidden factor predicts best in {factor_first} of "
        f"{table['series'].nunique()} series, and contagion in {first}. Both factor models are "
        f"clearly behind in {factor_behind}, and both contagion models in {behind}."
    )
