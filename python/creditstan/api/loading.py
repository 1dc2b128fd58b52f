"""From the names of models to models that are checked and ready to fit."""

import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from creditstan.data.panel import Panel
from creditstan.data.rate_basis import require_basis
from creditstan.data.reader import Table, counted, read
from creditstan.data.strength import strength_warnings
from creditstan.data.totals import without_totals
from creditstan.diagnostics import Notice
from creditstan.errors import FitError, InputError
from creditstan.files import PathLike
from creditstan.infer.engines.choice import get_engine, needs_cmdstan, resolve_engine
from creditstan.infer.execution.pool import isolated
from creditstan.infer.verifying.verification import verified
from creditstan.model.binding import MIN_PERIODS, Model
from creditstan.model.defaults import (
    check_rates,
    default_models,
    sampler_defaults,
    superseded_warnings,
    usual_mixture,
)
from creditstan.model.own_data import check_constants
from creditstan.model.priors import check_overrides
from creditstan.model.program import Program, load_program
from creditstan.model.task import Settings
from creditstan.options import CovariateOptions, Unset, subset

Models = PathLike | Sequence[PathLike] | None
AUTO = "auto"
_OF_NUTS = ("chains", "warmup", "draws", "adapt_delta")


def bind(panel: Panel, models: Models, options: Mapping[str, Any]) -> list[Model]:
    """Check the series, the settings, each program and the priors before anything is sampled."""
    if panel.informative.sum() < MIN_PERIODS:
        raise InputError(
            f"a fit needs at least {MIN_PERIODS} periods{' with obligors' * panel.has_counts}; "
            f"{panel.describe()} has {panel.informative.sum()}"
        )
    bound = load_checked(panel, models, options)
    for model in bound:
        check_rates(model.program, panel)
        for fitted in model.each().values() if model.is_separate else [model]:
            fitted.task()
    return bound


def load_checked(panel: Panel, models: Models, options: Mapping[str, Any]) -> list[Model]:
    """As `bind`, without asking whether the panel suits them."""
    bound = load_unverified(panel, models, options)
    return [verified(model, options.get("progress", False)) for model in bound]


def load_unverified(panel: Panel, models: Models, options: Mapping[str, Any]) -> list[Model]:
    given = subset(options, Settings)
    given["method"] = method_of(given)
    settings = Settings(**given, sized=not given.keys() & {"chains", "warmup", "draws"})
    get_engine(settings.engine)  # to refuse one that cannot be used
    programs = load_programs(default_models(panel) if models is None else models)
    names = [program.name for program in programs]
    if not names:
        raise InputError("no model was named")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two models are called {name}; rename one of the files")
    for program in programs:
        _prepare(program, settings.engine)
        program.check_contract()
    overrides = options.get("priors") or {}
    check_overrides(overrides, programs)
    constants = options.get("constants") or {}
    check_constants(constants, programs)
    bound = (
        Model(
            p,
            panel,
            overrides,
            replace(settings, **sampler_defaults(p) | given),
            constants=constants,
        )
        for p in programs
    )
    return list(map(_on_its_engine, bound))


def method_of(given: Mapping[str, Any]) -> str:
    """A setting of the sampler asks for it."""
    method, flags = given.get("method", AUTO), [n.replace("_", "-") for n in _OF_NUTS if n in given]
    if flags and method == "filter":
        raise InputError(f"--{flags[0]} is a setting of NUTS, so it cannot go with --method filter")
    return "nuts" if flags and method == AUTO else method


def _prepare(program: Program, name: str) -> None:
    engine = get_engine(name)
    if delay := engine.delay(program):
        print(f"{delay} ...", file=sys.stderr, flush=True)
    if delay or not program.is_bundled:
        isolated(program.name, partial(engine.prepare, program))


def listed_models(models: Models) -> list[PathLike]:
    return [models] if isinstance(models, str | os.PathLike) else list(models or [])


def load_programs(models: Models) -> list[Program]:
    return list(map(load_program, listed_models(models)))


def columns_named_by(models: Models) -> list[str]:
    return list(dict.fromkeys(name for p in load_programs(models) for name in p.columns))


def _on_its_engine(model: Model) -> Model:
    name = resolve_engine(model.settings.engine)
    if (model.settings.engine, name) == ("auto", "stanli") and not model.program.is_bundled:
        # Any other fault is reported by the fit that meets it.
        with suppress(FitError, InputError):
            if bool(model.panel.informative.any()) and isolated(
                model.name, partial(needs_cmdstan, model.program.source, model.task().data)
            ):
                name = "cmdstan"
    if name != resolve_engine(model.settings.engine):
        _prepare(model.program, name)
    return replace(model, settings=replace(model.settings, engine=name))


def read_for(
    data: Table, models: Models, options: Mapping[str, Any], jointly: bool = False
) -> tuple[Panel, list[str]]:
    """The counts or rates that these models need, and the reader's warnings.

    A joint model, a table of moves, `segments` or `jointly` takes several segments, less any total.
    Otherwise there is one.
    """
    history = read(data, columns_named_by(models), **subset(options, CovariateOptions))
    jointly |= options.get("segments") is not None or any(p.is_joint for p in load_programs(models))
    history.panel = with_wanted_moves(history.panel, models)
    if not (jointly or history.panel.has_moves) or takes_rates(history.panel, models):
        return fittable(history.name, history.only(), models), history.warnings
    panel, notices = without_totals(fittable(history.name, history.panel, models))
    return panel, history.warnings + notices


def _of_one_kind(models: Models, test: str, kind: str, other: str) -> tuple[bool, str] | None:
    """Whether the named programs have this property, and the first one's name."""
    programs = [] if isinstance(models, Unset) else load_programs(models)
    having, rest = ([p.name for p in programs if getattr(p, test) == has] for has in (True, False))
    if having and rest:
        raise InputError(
            f"{having[0]} is a model of {kind} and {rest[0]} one of {other}, so their scores "
            "cannot be ranked together, nor their forecasts mixed; name models of one kind"
        )
    return (bool(having), programs[0].name) if programs else None


def takes_rates(panel: Panel, models: Models) -> bool:
    """Whether it is rates that these models are fitted to. If none is named, the table decides."""
    wanted, name = _of_one_kind(models, "is_of_rates", "rates", "counts") or (None, "")
    if wanted and panel.normalised_to:
        raise InputError(f"{name} takes the rates as they are; leave out --normalise")
    return not panel.has_counts if wanted is None else wanted


def with_wanted_moves(panel: Panel, models: Models) -> Panel:
    """Without its moves, if the models that are named see only its defaults."""
    wanted, _ = _of_one_kind(models, "takes_moves", "migrations", "defaults alone") or (True, "")
    return panel if wanted else replace(panel, moves=None)


def fittable(name: str, panel: Panel, models: Models) -> Panel:
    if not takes_rates(panel, models):
        return counted(name, panel, "name a model of rates, such as ou_rate, or ")
    require_basis(name, panel)
    return panel.as_rates()


def read_and_bind(
    data: Table,
    models: Models,
    options: Mapping[str, Any],
    *,
    separately: bool = False,
    jointly: bool = False,
    may_choose: bool = False,
) -> tuple[list[Model], list[Notice]]:
    """The models bound to the chosen series of `data`, and the reader's warnings.

    `separately` lets a model of one segment stand for its fits to each of several. `jointly` takes
    all the segments even if no joint model is named, as does `AUTO` where it `may_choose`.
    """
    is_auto = may_choose and models == AUTO
    panel, warnings = read_for(data, None if is_auto else models, options, jointly or is_auto)
    if is_auto:
        models = usual_mixture(panel)
    if isinstance(models, Unset) and (
        panel.chosen or panel.is_joint or panel.has_calendar or panel.rate_basis
    ):
        models = default_models(panel)[-1]
    bound = bind(panel, models, options)
    for model in (model for model in bound if model.is_separate and not separately):
        raise InputError(
            f"{model.name} is a model of one segment; choose one with --segment, or give a joint "
            "model, such as joint_ou"
        )
    return bound, [*warnings, *strength_warnings(panel), *soundness_warnings(bound)]


def soundness_warnings(models: Sequence[Model]) -> list[str]:
    warnings = [warning for model in models for warning in model.program.soundness.warnings]
    warnings += [warning for model in models for warning in superseded_warnings(model.program)]
    if models[0].panel.chosen and not any("covariates" in m.program.data for m in models):
        names = ", ".join(model.name for model in models)
        warnings.append(f"The covariates are not used, since {names} takes none; ou_macro does.")
    if not any(model.program.takes_calendar for model in models):
        warnings += calendar_warnings(models)
    return warnings


def calendar_warnings(models: Sequence[Model]) -> list[str]:
    panel, names = models[0].panel, [m.name for m in models if not m.program.takes_calendar]
    asked = " and ".join(["--seasons"] * panel.seasonal + ["--break"] * bool(panel.breaks))
    text = (
        f"{asked} cannot reach {', '.join(names)}, whose figures take the calendar for risk; use "
        f"{default_models(panel)[-1]}, or a fresh copy of it."
    )
    return [text] * bool(asked and names)
