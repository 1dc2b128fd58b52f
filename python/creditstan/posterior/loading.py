"""From the names of models to models that are checked and ready to fit."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from creditstan.data.panel import Panel
from creditstan.data.reader import Table, read_counts
from creditstan.data.strength import strength_warnings
from creditstan.diagnostics import Notice
from creditstan.engines.choice import get_engine, needs_cmdstan, resolve_engine
from creditstan.errors import InputError
from creditstan.files import PathLike
from creditstan.model.binding import MIN_PERIODS, Model
from creditstan.model.defaults import default_models, thinning
from creditstan.model.priors import check_overrides
from creditstan.model.program import load_program
from creditstan.model.task import Settings
from creditstan.options import SeriesOptions, subset
from creditstan.posterior.verifying.verification import verified

Models = PathLike | Sequence[PathLike] | None


def bind(panel: Panel, models: Models, options: Mapping[str, Any]) -> list[Model]:
    """Check the series, the settings, each program and the priors before anything is sampled."""
    if panel.informative.sum() < MIN_PERIODS:
        raise InputError(
            f"a fit needs at least {MIN_PERIODS} periods with obligors; {panel.describe()} has "
            f"{panel.informative.sum()}"
        )
    bound = load_checked(panel, models, options)
    for model in bound:
        model.task()
    return bound


def load_checked(panel: Panel, models: Models, options: Mapping[str, Any]) -> list[Model]:
    """As `bind`, without asking whether the panel suits them."""
    bound = load_unverified(panel, models, options)
    return [verified(model, options.get("progress", False)) for model in bound]


def load_unverified(panel: Panel, models: Models, options: Mapping[str, Any]) -> list[Model]:
    given = subset(options, Settings)
    settings = Settings(**given, sized=not given.keys() & {"chains", "warmup", "draws"})
    engine = get_engine(settings.engine)
    if models is None:
        models = default_models(panel.period_months)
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
        _on_its_engine(Model(program, panel, overrides, replace(settings, thin=thinning(program))))
        for program in programs
    ]


def _on_its_engine(model: Model) -> Model:
    name = resolve_engine(model.settings.engine)
    if model.settings.engine == "auto" and not model.program.is_bundled:
        # Any other fault is reported by the fit that meets it.
        with suppress(InputError):
            if model.panel.informative.any() and needs_cmdstan(
                model.program.source, model.task().data
            ):
                name = "cmdstan"
    if name != resolve_engine(model.settings.engine):
        get_engine(name).prepare(model.program)
    return replace(model, settings=replace(model.settings, engine=name))


def read_and_bind(
    data: Table, models: Models, options: Mapping[str, Any]
) -> tuple[list[Model], list[Notice]]:
    """The models bound to the chosen series of `data`, and the reader's warnings."""
    panel, warnings = read_counts(data, **subset(options, SeriesOptions))
    bound = bind(panel, models, options)
    return bound, [*warnings, *strength_warnings(panel), *soundness_warnings(bound)]


def soundness_warnings(models: Sequence[Model]) -> list[str]:
    return [warning for model in models for warning in model.program.soundness.warnings]
