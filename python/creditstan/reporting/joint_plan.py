"""Which of a report's models take the segments together, checked before anything is fitted."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from creditstan.data.panel import Panel
from creditstan.data.scenario_files import Paths
from creditstan.data.totals import without_totals
from creditstan.errors import InputError
from creditstan.model.binding import Model
from creditstan.model.defaults import check_limits
from creditstan.model.soundness import Use
from creditstan.scoring.future import predicted_periods, separately


@dataclass
class JointPlan:
    """`models` are the separate baseline and the joint ones, or none if there is no joint view.

    `periods` are those to score, if they can be. `for_loss` keeps the covariates.
    """

    notes: list[str] = field(default_factory=list)
    models: list[Model] = field(default_factory=list)
    paths: Paths | None = None
    periods: list[int] | None = None
    for_loss: Model | None = None


def plan_joint_view(
    panel: Panel,
    templates: Sequence[Model],
    lfo_from: str | int | None,
    ahead: Callable[[list[Model]], Mapping[str, Any]],
) -> JointPlan:
    """`ahead` gives the covariates' paths for those of some models that can be forecast."""
    joint = [model for model in templates if model.program.is_joint]
    if not joint or not panel.is_joint:
        return JointPlan([f"Left out: {m.name} needs several segments." for m in joint])
    panel, notes = without_totals(panel)
    if not panel.is_joint:
        return JointPlan(notes)
    # Its findings are probabilities, so they should rest on no scenario.
    named = [i for i, term in enumerate(panel.terms) if not term.chosen]
    plain = replace(
        panel, covariates=panel.covariates[:, named], terms=tuple(panel.terms[i] for i in named)
    )
    baseline = next(model for model in templates if not model.program.is_joint)
    models = [replace(model, panel=plain) for model in (baseline, *joint)]
    plan = JointPlan(notes, models, for_loss=replace(joint[0], panel=panel))
    try:
        for model in models[1:]:
            check_limits(model.program, plain)
        models[1].program.require(Use.PD, Use.FUTURES)
        plan.paths = ahead(models[1:2]).get(models[1].name)
        if plan.paths is None:
            raise InputError(f"{models[1].name} needs a --scenario")
    except InputError as error:
        return JointPlan([f"There is no joint view: {error}."])
    try:
        periods = predicted_periods(plain, lfo_from)
        separately(models[0], periods)
        plan.periods = periods
    except InputError as error:
        notes.append(f"The joint model is not scored: {error}.")
    return plan
