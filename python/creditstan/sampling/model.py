"""A program bound to a series: the one place where contract data are made."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from creditstan.arrays import Array
from creditstan.data.reader import Table, read_counts
from creditstan.data.series import Series
from creditstan.data.strength import strength_warnings
from creditstan.errors import InputError
from creditstan.files import PathLike
from creditstan.options import SeriesOptions, subset
from creditstan.sampling.defaults import check_limits, default_models, range_warnings, thinning
from creditstan.sampling.draws import Settings
from creditstan.sampling.engines import get_engine, needs_cmdstan, resolve_engine
from creditstan.sampling.priors import Overrides, check_overrides, resolve_priors
from creditstan.sampling.program import Program, load_program
from creditstan.sampling.task import Task

MIN_PERIODS = 3
Models = PathLike | Sequence[PathLike] | None


@dataclass(frozen=True)
class Model:
    program: Program
    series: Series
    overrides: Overrides
    settings: Settings
    context: str = ""

    @property
    def name(self) -> str:
        return self.program.name

    @property
    def title(self) -> str:
        """The name in messages, where a study fits the same model to many series."""
        return f"{self.name} on {self.context}" if self.context else self.name

    def with_priors_from(self, training: Series) -> tuple["Model", list[str]]:
        """This model with its priors fixed at those that `training` gives, and warnings."""
        priors, warnings = resolve_priors(self.program, self.overrides, training)
        return replace(self, overrides=priors), warnings

    def with_draws_times(self, factor: float) -> "Model":
        """Half suffice for the side fits behind a score, which estimate only means."""
        draws = max(int(factor * self.settings.draws), 50)
        return replace(self, settings=replace(self.settings, draws=draws))

    def forecast_task(
        self, periods: int, obligors: int | Array, purpose: str = "", scale: float = 1.0
    ) -> Task:
        """A fit to the whole series that runs on through `periods` future ones."""
        weight = np.arange(len(self.series) + periods) < len(self.series)
        return replace(self, series=self.series.extended(periods, obligors)).task(
            purpose, weight, scale
        )

    def task(self, purpose: str = "", weight: Array | None = None, scale: float = 1.0) -> Task:
        """A fit to the first len(weight) periods. Priors see only the periods with a weight."""
        series = self.series if weight is None else self.series.part(0, len(weight))
        check_limits(self.program, series)
        weight = series.informative * np.asarray(1 if weight is None else weight, float)
        if (weight != 1)[series.informative].any():
            self.program.require_weight()
        training = _only(series, weight > 0)
        priors, warnings = resolve_priors(self.program, self.overrides, training)
        warnings += range_warnings(self.program, training)
        obligors, defaults = series.counts()
        offered: dict[str, Any] = {
            "T": len(series),
            "obligors": obligors.tolist(),
            "defaults": defaults.tolist(),
            "weight": weight.tolist(),
            "prior_scale": float(scale),
            "period_months": series.period_months,
        }
        for name, size in self.program.priors.items():
            offered[f"prior_{name}"] = priors[name] if size else priors[name][0]
        data = {name: offered[name] for name in self.program.data}
        details = ", ".join(filter(None, [purpose, f"scale {scale:g}" * (scale != 1)]))
        source, periods = self.program.source, len(series)
        task = Task(self.title, source, data, self.settings, periods, details, priors, (*warnings,))
        return replace(task, origins=self.program.origins)


def _only(series: Series, kept: Array) -> Series:
    """The series up to its last kept period, with the others missing."""
    obligors = np.where(kept, series.obligors, np.nan)
    masked = Series.from_counts(
        series.segment, series.first_month, series.period_months, obligors, series.defaults
    )
    return masked.part(0, int(np.flatnonzero(kept)[-1]) + 1)


def bind(series: Series, models: Models, options: Mapping[str, Any]) -> list[Model]:
    """Check the series, the settings, each program and the priors before anything is sampled."""
    if series.informative.sum() < MIN_PERIODS:
        raise InputError(
            f"a fit needs at least {MIN_PERIODS} periods with obligors; {series.describe()} has "
            f"{series.informative.sum()}"
        )
    bound = load_checked(series, models, options)
    for model in bound:
        model.task()
    return bound


def load_checked(series: Series, models: Models, options: Mapping[str, Any]) -> list[Model]:
    """As `bind`, without asking whether the series suits them."""
    settings = Settings(**subset(options, Settings))
    engine = get_engine(settings.engine)
    if models is None:
        models = default_models(series.period_months)
    chosen = [models] if isinstance(models, str | os.PathLike) else list(models)
    programs = [load_program(model) for model in chosen]
    names = [program.name for program in programs]
    if not names:
        raise InputError("no model was named")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two models are called {name}; rename one of the files")
    for program in programs:
        engine.prepare(program)
        program.check_contract()
    overrides = options.get("priors") or {}
    check_overrides(overrides, programs)
    return [
        _on_its_engine(Model(program, series, overrides, replace(settings, thin=thinning(program))))
        for program in programs
    ]


def _on_its_engine(model: Model) -> Model:
    name = resolve_engine(model.settings.engine)
    if model.settings.engine == "auto" and not model.program.is_bundled:
        # Any other fault is reported by the fit that meets it.
        with suppress(InputError):
            if model.series.informative.any() and needs_cmdstan(
                model.program.source, model.task().data
            ):
                name = "cmdstan"
    if name != resolve_engine(model.settings.engine):
        get_engine(name).prepare(model.program)
    return replace(model, settings=replace(model.settings, engine=name))


def read_and_bind(
    data: Table, models: Models, options: Mapping[str, Any]
) -> tuple[list[Model], list[str]]:
    """The models bound to the chosen series of `data`, and the reader's warnings."""
    series, warnings = read_counts(data, **subset(options, SeriesOptions))
    bound = bind(series, models, options)
    return bound, warnings + strength_warnings(series)
