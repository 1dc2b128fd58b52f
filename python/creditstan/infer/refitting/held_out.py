"""What every prediction of a held-out count shares: enough draws, or a warning."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from creditstan.arrays import Array
from creditstan.diagnostics import FitName, Kind, Notice
from creditstan.infer.engines.draws import Draws
from creditstan.infer.execution.sampling import Reducer
from creditstan.infer.fitter import Fitter
from creditstan.infer.sizing import sizes_to_try
from creditstan.model.binding import Model
from creditstan.model.task import Task

MAX_ERROR = 0.1
NOISY_PREDICTION = 0.3
_MORE_DRAWS = 10
# To bound the memory: draws times periods, and those times the segments.
_MOST_DRAWN, _MOST_DRAWN_JOINTLY = 2_000_000, 10_000_000


def first_of(draws: Draws, *names: str) -> Array:
    """The pooled draws of the first of these outputs that the program has."""
    return draws.pooled(next(name for name in names if name in draws.variables))


def predict(
    runner: Fitter, model: Model, task: Task, reducer: Reducer, exact: bool
) -> tuple[dict[str, Array], int]:
    """The reduced fit, whose first `error` is of its own prediction, and the fits that it took."""
    found, settings = runner.run(task, reducer), task.settings
    room = min(_MOST_DRAWN, _MOST_DRAWN_JOINTLY // (task.segments or 1))
    more = min(_MORE_DRAWS, room // (task.periods * settings.chains * settings.draws))
    # With the state integrated out, a large error means a surprising count, which rests on a few
    # draws. That is rare, so it is worth many more.
    worth_it = exact or "log_lik_loo" in model.program.outputs
    if not (np.ravel(found["error"])[0] > MAX_ERROR and worth_it and more > 1):
        return found, 1
    if len(sizes_to_try(task)) > 1:
        full = replace(task, settings=replace(settings, sized=False))
        found, fits = predict(runner, model, full, reducer, exact)
        return found, fits + 1
    # Twice what the error asks for, since it is itself noisy.
    more = int(min(more, np.ceil(2 * (np.ravel(found["error"])[0] / MAX_ERROR) ** 2)))
    longer = replace(task, settings=replace(settings, draws=more * settings.draws, sized=False))
    return runner.run(longer, reducer), 2


def noise_warnings(model: Model, score: str, errors: Sequence[tuple[str, float]]) -> list[Notice]:
    """From each predicted period's label and Monte Carlo error."""
    noisy = sorted({period for period, error in errors if not error <= NOISY_PREDICTION})
    if not noisy:
        return []
    return [
        Kind.NOISY_PREDICTION(FitName(model.title), count=len(noisy), first=noisy[0], score=score)
    ]
