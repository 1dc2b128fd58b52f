"""The small invented history on which a program is tried."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from creditstan.arrays import Array
from creditstan.data.panel import Panel
from creditstan.diagnostics import Serves
from creditstan.engines.density import Density
from creditstan.engines.draws import Draws
from creditstan.execution.sampling import sample
from creditstan.model.binding import Model
from creditstan.model.contract import check_outputs
from creditstan.model.defaults import default_priors, thinning
from creditstan.model.task import Settings, Task

FRACTION = 0.35
# Obligors, defaults and weight. The counts wander, so that no latent path is flat.
_PERIODS = [
    (700, 9, 1), (760, 21, 1), (800, 30, FRACTION), (820, 18, 1),
    (4, 0, 0), (1, 1, 0), (2, 2, 0),
    (850, 7, 1), (900, 12, FRACTION),
    (600, 17, 0),
    (940, 15, 1), (980, 31, 1), (1000, 24, 1),
    (1500, 28, 0), (600, 19, 0), (4000, 60, 0),
]  # fmt: skip
OBLIGORS, DEFAULTS, WEIGHT = map(np.array, zip(*_PERIODS, strict=True))
# Held out: with four obligors, one and two; inside the history; and the three after it.
FEW, ONE, TWO, INSIDE, NEXT, SECOND, MANY = 4, 5, 6, 9, 13, 14, 15


class Check(NamedTuple):
    """`passed` is True too where the claim does not apply; `detail` then says so."""

    passed: bool
    detail: str


def trial_task(model: Model, seed: int = 1) -> Task:
    """It has the model's own default priors where there are any, and the frequency of its data."""
    months, program = model.panel.period_months, model.program
    panel = Panel.of_rates("trial", 2000 * 12, months, np.zeros(len(WEIGHT)))
    panel = panel.with_counts(1.0 * OBLIGORS[:, None], 1.0 * DEFAULTS[:, None])
    known = default_priors(program)
    overrides = {k: v for k, v in model.overrides.items() if k.split(".")[-1] not in known}
    settings = Settings("stanli", seed, 4, 150, 500, 0.9, min(thinning(program), 2))
    return Model(program, panel, overrides, settings).task(
        "verifying", WEIGHT, serves=Serves.CALLER
    )


class Trial:
    """A program's fits and densities on that history, each made once."""

    def __init__(self, task: Task) -> None:
        self.task, self._fits = task, dict[str, Draws]()
        self.draws = self.fit()
        check_outputs(self.draws.variables, task.periods)
        self.variables = self.draws.variables
        self.density = Density(task)

    def task_with(self, **changes: Any) -> Task:
        data = {name: np.asarray(value).tolist() for name, value in changes.items()}
        declared = {name: data[name] for name in data if name in self.task.data}
        return replace(self.task, data=self.task.data | declared)

    def fit(self, **changes: Any) -> Draws:
        if repr(changes) not in self._fits:
            task = self.task_with(**changes)
            # Another stream for each, since the tests take two fits' errors as independent.
            settings = replace(task.settings, seed=task.settings.seed + 1000 * len(self._fits))
            self._fits[repr(changes)] = sample(replace(task, settings=settings), threads=2)
        return self._fits[repr(changes)]

    def density_with(self, **changes: Any) -> Density:
        return Density(self.task_with(**changes))

    @cached_property
    def points(self) -> Array:
        return self.density.points(self.draws).reshape(-1, self.density.size)

    @cached_property
    def log_density(self) -> Array:
        return self.density.at(self.points)

    def spread(self, count: int) -> Array:
        """The places of `count` draws, evenly spaced."""
        return np.linspace(0, len(self.points) - 1, count).astype(int)

    def hyperparameters(self, draws: Draws) -> dict[str, Array]:
        """Those that are sampled or have a prior: any other scalar may depend on a latent state."""
        known = {*(self.density.names or []), *self.task.priors}
        return {name: values for name, values in draws.reported().items() if name in known}


def changed(values: Array, period: int, value: float) -> Array:
    return np.where(np.arange(len(values)) == period, value, values)
