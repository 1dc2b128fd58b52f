"""Which models a report fits to what, checked before anything is sampled."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from creditstan.api.choice import Choice, can_forecast, choose, unchosen
from creditstan.api.loading import Models, load_checked, load_programs
from creditstan.api.report.forecasts import MONTHS, Cast
from creditstan.data.dated_columns import DatedColumns
from creditstan.data.panel import Panel
from creditstan.data.scenario_files import Paths
from creditstan.data.totals import without_totals
from creditstan.errors import InputError
from creditstan.files import PathLike
from creditstan.infer.refitting.leave_future_out import predicted_periods, separately
from creditstan.model.binding import Model
from creditstan.model.defaults import check_limits, default_models, model_list
from creditstan.predict.projection import paths_for


@dataclass
class SegmentPlan:
    """`paths` has those of each compared model that can forecast. Without one, no `choice`."""

    cast: Cast
    paths: dict[str, Paths]
    choice: Choice | None


@dataclass
class JointPlan:
    """`models` are the separate baseline and the joint ones, or none if there is no joint view.

    They are scored on `periods`, if they can be.
    """

    notes: list[str] = field(default_factory=list)
    models: list[Model] = field(default_factory=list)
    choice: Choice | None = None
    periods: list[int] | None = None


def with_defaults(panel: Panel, models: Models, has_portfolio: bool) -> list[PathLike]:
    """Models for each segment alone, and for several a joint one, where those named lack them."""
    programs = load_programs(models)
    chosen: list[PathLike] = (
        [models] if isinstance(models, str | os.PathLike) else [*(models or [])]
    )
    suited = default_models(panel.select(panel.segments[:1]), "report_annual")
    if models is None or (programs and all(program.is_joint for program in programs)):
        chosen = [*suited[: None if models is None else 1], *chosen]
    wanted = panel.is_joint and (models is None or has_portfolio)
    return chosen + default_models(panel)[-1:] * (wanted and not any(p.is_joint for p in programs))


def load_for_report(
    panel: Panel, models: Models, chosen: list[PathLike], options: Mapping[str, Any]
) -> Cast:
    """The usual mixture is there unless models of one segment are named."""
    usual = all(program.is_joint for program in load_programs(models))
    to_mix = model_list("mixture") * usual
    loaded = load_checked(panel, [*chosen, *(n for n in to_mix if n not in chosen)], options)
    by_name = {model.name: model for model in loaded}
    # It stands for the usual practice, so the user's priors leave it alone.
    plain = {name: value for name, value in options.items() if name not in ("priors", "constants")}
    (baseline,) = load_checked(panel, model_list("baseline"), plain)
    return Cast(loaded[: len(chosen)], [by_name[name] for name in to_mix], baseline)


def plan_segment(
    compared: list[Model],
    loaded: Cast,
    scenarios: dict[str, DatedColumns],
    weights: Sequence[float] | None,
) -> SegmentPlan:
    on_it = partial(replace, panel=compared[0].panel, context=compared[0].context)
    # Beside the usual mixture, a compared model is a candidate only if it brings covariates.
    to_mix = [*map(on_it, loaded.to_mix), *(m for m in compared if m.needs or not loaded.to_mix)]
    paths, choice = {}, None
    for model in compared:
        if (scenarios or weights) and (model.needs or not any(m.needs for m in compared)):
            paths[model.name] = paths_for([model], scenarios, weights, MONTHS)
        else:
            with suppress(InputError):
                paths[model.name] = paths_for([model], {}, None, MONTHS)
    with suppress(InputError):  # the findings say why there is no forecast
        choice = choose(to_mix, scenarios, weights, MONTHS)
    able = {m.name: paths[m.name] for m in compared if m.name in paths and can_forecast(m)}
    return SegmentPlan(Cast(compared, to_mix, on_it(loaded.baseline)), able, choice)


def bind_segments(
    everything: list[Panel], templates: list[Model], lfo_from: str | int | None
) -> tuple[dict[str, list[Model]], list[str]]:
    """The models that each segment can take. What cannot be fitted is noted, unless it is all."""
    bound: dict[str, list[Model]] = {}
    reasons = []
    for panel in everything:
        for template in templates:
            try:
                predicted_periods(panel, lfo_from)
                check_limits(template.program, panel)
            except InputError as error:
                reasons.append(str(error))
                continue
            context = panel.name if len(everything) > 1 else ""
            bound.setdefault(panel.name, []).append(replace(template, panel=panel, context=context))
    if not bound:
        raise InputError(reasons[0])
    return bound, [f"Left out: {reason}." for reason in dict.fromkeys(reasons)]


def plan_joint_view(
    panel: Panel,
    templates: Sequence[Model],
    lfo_from: str | int | None,
    scenarios: dict[str, DatedColumns],
    weights: Sequence[float] | None,
) -> JointPlan:
    joint = [model for model in templates if model.program.is_joint]
    if not joint or not panel.is_joint:
        return JointPlan([f"Left out: {m.name} needs several segments." for m in joint])
    panel, notes = without_totals(panel)
    if not panel.is_joint:
        return JointPlan(notes)
    baseline = next(model for model in templates if not model.program.is_joint)
    plain = unchosen(panel)
    models = [replace(model, panel=plain) for model in (baseline, *joint)]
    plan = JointPlan(notes, models)
    try:
        for model in models[1:]:
            check_limits(model.program, plain)
        first = replace(joint[0], panel=panel)
        plan.choice = choose(
            [first], *((scenarios, weights) if first.needs else ({}, None)), MONTHS
        )
    except InputError as error:
        return JointPlan([f"There is no joint view: {error}."])
    try:
        periods = predicted_periods(plain, lfo_from)
        separately(models[0], periods)
        plan.periods = periods
    except InputError as error:
        notes.append(f"The joint model is not scored: {error}.")
    return plan


def choice_for_loss(joint: JointPlan, segments: Mapping[str, SegmentPlan], panel: Panel) -> Choice:
    """The one that the report's headline comes from."""
    if joint.choice:
        return joint.choice
    if panel.is_joint:
        raise InputError(
            f"--portfolio needs a joint fit, or one --segment. {' '.join(joint.notes)}"
        )
    (plan,) = segments.values()
    if not plan.choice:
        raise InputError(
            "--portfolio needs a model with a sound `pd` and `defaults_rep`, and a --scenario for "
            "any covariates that it takes"
        )
    return plan.choice
