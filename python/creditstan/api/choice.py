"""Which models a forecast or a loss comes from. The report and `--model auto` both ask here."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from creditstan.data.dated_columns import DatedColumns
from creditstan.data.panel import Panel
from creditstan.data.scenario_files import Paths
from creditstan.errors import InputError
from creditstan.infer.verifying.verification import verified
from creditstan.model.binding import Model
from creditstan.model.defaults import model_list, usual_mixture
from creditstan.model.program import load_program
from creditstan.model.soundness import Use
from creditstan.predict.projection import paths_for

TO_FORECAST = (Use.HOLDING_OUT, Use.PD, Use.FUTURES)
_BARE = "the history without covariates"


@dataclass(frozen=True)
class Choice:
    """`plain` are the models that would have been chosen had no covariate been given."""

    members: list[Model]
    paths: Paths
    plain: list[Model]

    def regulatory(self, history: Panel) -> list[Model]:
        """The models behind Basel's formula, which knows no covariate."""
        found = (_without_covariates(model, history) for model in self.plain)
        return list({model.name: model for model in found}.values())


def choose(
    candidates: Sequence[Model],
    scenarios: Mapping[str, DatedColumns],
    weights: Sequence[float] | None,
    months: int,
) -> Choice:
    """Under scenarios, those that take covariates. Otherwise those that need nothing unknown."""
    if not (able := [model for model in candidates if can_forecast(model)]):
        candidates[0].program.require(*TO_FORECAST)
    if able[0].panel.has_calendar:
        able = [model for model in able if model.program.takes_calendar] or able
    if scenarios or weights:
        suited = [model for model in able if model.needs]
    else:
        able = [replace(m, panel=unchosen(m.panel)) if m.program.is_joint else m for m in able]
        suited = [model for model in able if _knows_ahead(model, months)]
        if not suited and (able[0].panel.has_calendar or able[0].panel.rate_basis):
            # No model without covariates can stand in.
            able = [replace(m, panel=unchosen(m.panel), context=m.context or _BARE) for m in able]
            suited = [model for model in able if not model.needs]
    # If none suits, the first one's refusal says what is missing.
    members = _with_a_path(suited or able[:1], months)
    plain = _with_a_path([model for model in able if not model.needs], months)
    return Choice(members, paths_for(members, scenarios, weights, months), plain or members)


def can_forecast(model: Model) -> bool:
    with suppress(InputError):
        model.program.require(*TO_FORECAST)
        return True
    return False


def lacks_a_path(model: Model, months: int) -> bool:
    """Whether it takes the horizon's periods as independent, so that its risk averages out."""
    return model.name in model_list("direct_only") and months > model.panel.period_months


def unchosen(panel: Panel) -> Panel:
    """With only the columns that a program names."""
    named = [i for i, term in enumerate(panel.terms) if not term.chosen]
    terms = tuple(panel.terms[i] for i in named)
    return replace(panel, covariates=panel.covariates[:, named], terms=terms)


def _with_a_path(models: list[Model], months: int) -> list[Model]:
    return [model for model in models if not lacks_a_path(model, months)] or models[:1]


def _knows_ahead(model: Model, months: int) -> bool:
    with suppress(InputError):
        paths_for([model], {}, None, months)
        return True
    return False


def _without_covariates(model: Model, history: Panel) -> Model:
    bare = history.select(model.panel.segments).trimmed()
    bare = replace(bare, covariates=bare.covariates[:, :0], terms=())
    bare = bare.as_rates() if model.program.is_of_rates else bare
    if not model.needs and len(bare) == len(model.panel):
        return model
    plain, with_covariates = model_list("with_covariates")
    if (model.name == with_covariates and not bare.has_calendar) or model.program.columns:
        is_plain = bare.has_counts and not (bare.has_calendar or model.program.is_joint)
        usual = model_list("joint") if model.program.is_joint else usual_mixture(bare)
        program = load_program(plain if is_plain else usual[-1])
        return verified(Model(program, bare, model.overrides, model.settings, _BARE))
    return replace(model, panel=bare, context=_BARE)
