"""Further models, set against each other on the raw counts."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from creditstan.api.loading import load_checked
from creditstan.data.panel import Panel
from creditstan.infer.fitter import Fitter
from creditstan.infer.refitting.leave_future_out import FutureScores
from creditstan.model.binding import Model
from creditstan.studies.collection import checked_scores, on_each_series


def load_rivals(
    named: Mapping[str, Panel], models: Sequence[str], options: Mapping[str, Any]
) -> dict[tuple[str, str], Model]:
    """By series and model, at the default priors: the user's are meant for the two kernels."""
    if not named:
        return {}
    first = next(iter(named.values()))
    templates = load_checked(first, list(models), {**options, "priors": None})
    return on_each_series(named, templates)


def score_rivals(
    runner: Fitter, rivals: Mapping[tuple[str, str], Model], exact: bool
) -> dict[tuple[str, str], FutureScores]:
    able = {key: model for key, model in rivals.items() if runner.within_limits(model)}
    return runner.gather_survivors(
        {key: partial(checked_scores, runner, model, exact) for key, model in able.items()}
    )
