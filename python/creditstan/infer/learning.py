"""How far the counts moved each parameter from its prior."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace

import numpy as np

from creditstan.arrays import Array
from creditstan.diagnostics import Diagnostic, FitName, Kind, Serves
from creditstan.errors import FitError, InputError
from creditstan.infer.execution.pool import LocalPool
from creditstan.infer.execution.runner import Runner
from creditstan.infer.health import settled
from creditstan.infer.reducers import Hyperparameters
from creditstan.model.binding import Model
from creditstan.model.priors import estimated_priors
from creditstan.model.task import Task

_PERIODS = 3  # a hyperparameter's prior does not depend on the length of the history
_SIMILAR_WIDTH, _SMALL_SHIFT = 0.9, 0.4


def prior_draws(model: Model, scale: float = 1.0, runner: Runner | None = None) -> dict[str, Array]:
    """Of the hyperparameters, by chain. Empty if the prior cannot be sampled, as when improper."""
    try:
        task = model.asking().prior_task(scale, _PERIODS)
        # With few draws, noise in the prior's width decides a warning. Joint draws are costly.
        draws = 700 if model.program.is_joint else 3000
        brief = replace(task.settings, chains=2, warmup=150, draws=draws, thin=1)
        task = replace(task, name=replace(task.name, serves=Serves.CALLER), settings=brief)
        found = Hyperparameters.of(_run(task, runner))
    except (FitError, InputError):
        return {}
    named = {name: values for name, values in found.items() if "[" not in name}
    # A user may write a parameter's prior into the file, with no numbers passed for it.
    wanted = {*task.priors, *(() if model.program.is_bundled else model.program.parameters)}
    stated = {name: values for name, values in named.items() if name in wanted}
    return (stated or named) if settled(named) else {}


def _run(task: Task, runner: Runner | None) -> dict[str, Array]:
    with closing(LocalPool(1)) as alone:
        return (runner or alone).run(task, Hyperparameters())


def unmoved(
    model: Model, prior: Mapping[str, Array], posterior: Mapping[str, Array]
) -> list[Diagnostic]:
    """Leaves out a prior that is wholly estimated from the same counts, which is bound to agree."""
    names = []
    for name in (n for n in prior if n in posterior):
        before, after = (np.quantile(draws[name], [0.1, 0.5, 0.9]) for draws in (prior, posterior))
        width = before[2] - before[0]
        similar = after[2] - after[0] > _SIMILAR_WIDTH * width
        if similar and abs(after[1] - before[1]) < _SMALL_SHIFT * width / 2.56:  # in sd
            names.append(name)
    names = [n for n in names if n not in estimated_priors(model.program, model.overrides, all)]
    return [Kind.UNMOVED(FitName(model.title), names=", ".join(names))] if names else []
