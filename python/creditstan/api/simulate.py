"""A simulated history, from a bundled model or from any program."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from creditstan.api.loading import bind, fittable
from creditstan.data.overview import clean_table
from creditstan.data.reader import read
from creditstan.errors import InputError
from creditstan.files import PathLike
from creditstan.infer.engines.density import Density
from creditstan.infer.engines.draws import Draws, replicated_defaults
from creditstan.infer.execution.pool import isolated
from creditstan.infer.execution.sampling import sample
from creditstan.model.contract import CHANCES, Asked
from creditstan.model.program import load_program
from creditstan.model.soundness import Use
from creditstan.model.task import Task
from creditstan.options import command
from creditstan.theory.simulated_moves import with_drawn_moves
from creditstan.theory.simulation import (
    DEFAULT_OBLIGORS,
    SIMULATED_MODELS,
    Parameters,
    simulate_bundled,
)


@command
def simulate(
    model: PathLike = "ou_binomial",
    *,
    periods: int | None = None,
    obligors: int | Sequence[int] = DEFAULT_OBLIGORS,
    parameters: Parameters | None = None,
    start: str | int | None = None,
    seed: int = 1,
) -> pd.DataFrame:
    """A simulated history, as a clean table in a segment named `simulated`.

    Args:
        model: A bundled model's name, or a Stan file.
        periods: How many periods.
        obligors: One number, or the first and the last of a straight line.
        parameters: Values by name; `phi` and `sigma` describe one month. A Stan file draws the
            others from its prior, and `attrs["parameters"]` has those used.
        start: The first period, which sets the frequency too: 1981, 1981-Q1 or 1981-01.
        seed: The random seed; 1 by default.
    """
    shape: dict[str, Any] = {"periods": periods, "obligors": obligors, "start": start, "seed": seed}
    if model in SIMULATED_MODELS:
        return simulate_bundled(str(model), parameters=parameters, **shape)
    # These counts have no weight. They only centre any prior that is estimated from the data.
    program = load_program(model)
    like = "ou_rate" if program.is_of_rates else "joint_ou" if program.is_joint else "ou_binomial"
    table = simulate_bundled("joint_migration" if program.takes_moves else like, **shape)
    table.attrs.clear()
    options = {"seed": seed, "chains": 1, "draws": 50, "warmup": 300}
    history = read(table, only_looking=True)
    (bound,) = bind(fittable(history.name, history.panel, model), model, options)
    bound.program.require(Use.HOLDING_OUT, Use.PD, Use.FUTURES)
    soundness, outputs = bound.program.soundness, bound.program.outputs
    for reason in soundness.dependence_warnings(bound.name, outputs, Use.FUTURES):
        raise InputError(reason)
    task = replace(bound, asked=Asked(bound.asked.outputs | {CHANCES})).prior_task()
    draws = isolated(task.name, partial(sample, task, threads=1))
    if parameters:
        draws = isolated(task.name, partial(_given, task, draws, parameters))
    if program.is_of_rates:
        table["rate"] = draws.variables["rate_rep"][0, -1]
    else:
        rng = np.random.default_rng(seed)
        table = clean_table(bound.panel) if program.takes_moves else table
        table["defaults"] = replicated_defaults(draws, bound.counts()[0], rng)[0, -1].T.ravel()
        if program.takes_moves:
            table = with_drawn_moves(table, draws.variables[CHANCES][0, -1], 0, rng)
    table.attrs["parameters"] = {name: float(v[0, -1]) for name, v in draws.reported().items()}
    table.attrs["warnings"] = list(soundness.warnings)
    return table


def _given(task: Task, draws: Draws, parameters: Parameters) -> Draws:
    """Draws of the latent states, with every hyperparameter held at its given or last value."""
    density = Density(task)
    held = density.hyperparameters(draws)
    settable = [n for n in draws.reported() if n in (density.names or []) and "[" not in n]
    for name in parameters.keys() - settable:
        raise InputError(
            f"{task.name.title} has no scalar {name!r} in its parameters block; it has "
            f"{', '.join(settable) or 'none, but a copy from `new --plain` has'}"
        )
    last = {name: values[:1, -1:] for name, values in draws.variables.items()}
    last |= {name: np.full((1, 1), value) for name, value in parameters.items()}
    try:
        point = density.points(Draws(last, {}))[0, 0]
        return density.sample_holding(point, held, task.settings.seed)
    except (RuntimeError, ValueError) as error:
        raise InputError(f"--set: {error}") from error
