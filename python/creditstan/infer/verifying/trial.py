"""The small invented history on which a program is tried."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from creditstan.arrays import Array
from creditstan.data.covariates import Covariate, Series
from creditstan.data.panel import Panel
from creditstan.data.scenario import Scenario
from creditstan.diagnostics import Serves
from creditstan.errors import InputError
from creditstan.infer.engines.density import Density
from creditstan.infer.engines.draws import Draws
from creditstan.infer.execution.sampling import sample
from creditstan.model.binding import Model
from creditstan.model.contract import CHANCES, MOVES, Asked, check_outputs, is_of_rates, outputs_of
from creditstan.model.defaults import sampler_defaults
from creditstan.model.program import Program
from creditstan.model.task import Settings, Task

FRACTION = 0.35
TRIAL_SEGMENTS = 3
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


def trial_history(months: int, segments: int) -> Panel:
    panel = Panel.of_rates("trial", 2000 * 12, months, np.zeros(len(WEIGHT)))
    panel = replace(panel, segments=tuple(f"trial {s + 1}" for s in range(segments)))
    return panel.with_counts(*(1.0 * table for table in _widened(OBLIGORS, DEFAULTS, segments)))


def _rates(obligors: Array, defaults: Array) -> Array:
    """Where there are few obligors, a usual rate stands in for their 0 or 1."""
    return np.where(obligors > OBLIGORS[FEW], defaults / obligors.clip(1), 0.02)


def _moves(obligors: Array, defaults: Array) -> Array:
    """Most are withdrawn, so that a held-out period's probability is not too noisy to test."""
    movers, size = (obligors - defaults) // 25 * (obligors > 100), obligors.shape[1]
    down, up = (np.eye(size, k=k) for k in (1, -1))
    worse = (0.15 + 3 * defaults / obligors.clip(1)).clip(max=0.5)[..., None]
    shares = 0.4 * np.eye(size) + worse * (down + 0.5 * down @ down) + 0.15 * up
    return (movers[..., None] * shares).astype(int)


def _like(panel: Panel, model: Model) -> Panel:
    """With covariates, and as rates, with moves and with a calendar if the model has them."""
    if model.program.is_of_rates:
        rates = _rates(*panel.counts())
        panel = replace(panel.with_rates(rates[:, None]), rate_limits=(0.008, 1.0))
    if model.program.takes_moves:
        panel = replace(panel, moves=_moves(*panel.segment_counts()))
    breaks = tuple(panel.months[INSIDE - 2 :][: len(model.panel.breaks)].tolist())
    panel = replace(panel, seasonal=model.panel.seasonal, breaks=breaks)
    return with_trial_covariates(panel, model)


def _widened(obligors: Array, defaults: Array, segments: int) -> tuple[Array, Array]:
    """These counts in the last segment, and related ones in the others.

    Those are empty where it has few obligors, so that `log_lik` is there its count's alone.
    """
    own, many = np.arange(segments) == segments - 1, obligors[:, None] > OBLIGORS[FEW]
    factor = 0.6 + (np.arange(segments) + np.arange(len(obligors))[:, None] // 3) % 3 / 2
    at_risk = np.where(own, obligors[:, None], 2 * many * obligors[:, None])
    counts = np.where(own, defaults[:, None], np.minimum(factor * defaults[:, None], at_risk))
    return at_risk, counts.astype(int)


def trial_tasks(model: Model, seed: int = 1) -> Iterator[Task]:
    """The forms of the trial to attempt, at the frequency of the model's data.

    First at the program's default priors, so that one result serves any `--prior`; then at those
    given; then with the data's length and segments, for a program that names one of them.
    """
    program, months = model.program, model.panel.period_months
    settings = Settings(
        model.settings.engine,
        seed,
        4,
        150,
        500,
        0.9,
        "nuts" if model.settings.method == "nuts" else "filter",
        min(sampler_defaults(program).get("thin", 1), 2),
    )
    sizes = (TRIAL_SEGMENTS, len(model.panel.segments)) if program.is_joint else (1, 1)
    panel, longer = (trial_history(months, segments) for segments in sizes)
    empty = np.zeros(len(longer.segments), int)
    longer = Scenario.steady(max(len(model.panel) - len(panel), 0), empty).after(longer)
    panel, longer = (_like(history, model) for history in (panel, longer))
    tried = []
    for priors, history in (({}, panel), (model.overrides, panel), (model.overrides, longer)):
        weight = np.pad(WEIGHT, (0, len(history) - len(WEIGHT)))
        try:
            asked = Asked(Asked().outputs | {CHANCES}, 2, len(history) - NEXT)
            bound = Model(
                program, history, priors, settings, asked=asked, constants=model.constants
            )
            task = bound.task("", weight, serves=Serves.CALLER)
        except InputError:
            if history is longer:
                raise
            continue
        if task.data not in tried:
            tried.append(task.data)
            yield task


def with_trial_covariates(panel: Panel, model: Model) -> Panel:
    """Invented covariates, as many as the model's or else two. A named column has its own values,
    taken evenly from the model's data, since the program may expect their range.
    """
    own = dict(zip(model.panel.terms, model.panel.covariates.T, strict=True))
    named = {term.name: values for term, values in own.items() if not term.chosen}
    count = (len(model.panel.chosen) or 2) * ("covariates" in model.program.data)
    names = [*(f"covariate {i + 1}" for i in range(count)), *model.program.columns]
    values = np.random.default_rng(0).normal(size=(len(panel), len(names)))
    for i, name in enumerate(names[count:], count):
        known = named.get(name, np.arange(len(panel)) // 2 % 2)
        values[:, i] = known[np.arange(len(panel)) * len(known) // len(panel)]
    terms = [
        Covariate(name, Series(name, "trial", 0, 1, np.empty(0)), chosen=i < count)
        for i, name in enumerate(names)
    ]
    return replace(panel, covariates=values, terms=tuple(terms))


class Trial:
    """A program's fits and densities on that history, each made once.

    A joint program is seen through its last segment, so that the same checks serve it.
    """

    def __init__(self, task: Task, **changes: Any) -> None:
        self.task, self._fits = task, dict[str, Draws]()
        self._counts = {"obligors": OBLIGORS, "defaults": DEFAULTS, "weight": WEIGHT} | changes
        self.task = self.task_with(**changes)
        self.draws = self.fit()
        self.variables = self.draws.variables
        self.density = Density(self.task)

    def steadied(self) -> dict[str, Array]:
        """The changes of data that hold every covariate and named column at one of its values."""
        program, data = Program(Path(), self.task.source), self.task.data
        moving = [name for name in ("covariates", *program.columns) if np.size(data.get(name, []))]
        return {name: np.repeat([data[name][0]], self.task.periods, axis=0) for name in moving}

    def without_calendar(self) -> dict[str, Array]:
        names = ("calendar_in_season", "calendar_before_break")
        return {n: 0 * np.array(v) for n in names if np.size(v := self.task.data.get(n, []))}

    def task_with(self, **changes: Any) -> Task:
        data = dict(self.task.data)
        if self.task.segments:
            n, k, weight = (changes.get(name, own) for name, own in self._counts.items())
            n, k = _widened(n, k, self.task.segments)
            changes |= {"obligors": n, "defaults": k, "weight": weight[:, None] * (n > 0)}
            changes = {MOVES: _moves(n, k)} | changes
        if is_of_rates(data) and changes.keys() & {"obligors", "defaults"}:
            counts = (changes.get(name, self._counts[name]) for name in ("obligors", "defaults"))
            changes["rate"] = _rates(*counts)
        for name in changes.keys() & data.keys():
            value = np.asarray(changes[name]).tolist()
            data[name] = value + data[name][len(value) :] if isinstance(value, list) else value
        return replace(self.task, data=data)

    def fit(self, **changes: Any) -> Draws:
        if repr(changes) not in self._fits:
            task = self.task_with(**changes)
            # Another stream for each, since the tests take two fits' errors as independent.
            settings = replace(task.settings, seed=task.settings.seed + 1000 * len(self._fits))
            draws = sample(replace(task, settings=settings), threads=2)
            if not changes:
                check_outputs(draws.variables, task.periods, task.data)
                self.whole = replace(draws, variables=dict(draws.variables))
            draws, contract = self.focused(draws), outputs_of(task.data)
            for name in draws.variables.keys() & contract.keys():
                if "[T]" in contract[name].type:  # without any empty periods at the end
                    draws.variables[name] = draws.variables[name][..., : len(WEIGHT)]
            self._fits[repr(changes)] = draws
        return self._fits[repr(changes)]

    def focused(self, draws: Draws) -> Draws:
        return draws.of_segment(-1) if self.task.segments else draws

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
        scalars = {name: values for name, values in draws.variables.items() if name in known}
        stated = {name for name in draws.reported() if name.split("[")[0] in self.task.priors}
        known |= stated if self.task.segments else set()
        reported = {name: values for name, values in draws.reported().items() if name in known}
        padded = self.task.periods > len(WEIGHT)
        return {k: v for k, v in scalars.items() if v.ndim == 2} if padded else reported


def changed(values: Array, period: int, value: float) -> Array:
    return np.where(np.arange(len(values)) == period, value, values)
