"""What `forecast` and `loss` are asked to predict from: a table and its models, or a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from creditstan.api.choice import TO_FORECAST, Choice, choose, lacks_a_path
from creditstan.api.fit import Fit, require_scale
from creditstan.api.loading import AUTO, Models, calendar_warnings, read_and_bind
from creditstan.api.reusing import bind_or_reuse, is_stored_fit
from creditstan.data.reader import Table
from creditstan.data.scenario_files import Scenarios, read_scenarios
from creditstan.diagnostics import Notice
from creditstan.errors import InputError
from creditstan.files import PathLike
from creditstan.infer.fitter import Fitter
from creditstan.infer.posterior import Posterior
from creditstan.infer.stored_fit import stored_draws
from creditstan.model.binding import Model
from creditstan.model.defaults import model_list, usual_mixture
from creditstan.options import ManyFitOptions, Unset
from creditstan.predict.projection import paths_for


@dataclass(frozen=True)
class Request:
    """`note` says how a default differs from the report's choice, if it does."""

    choice: Choice
    scale: float
    warnings: list[Notice]
    earlier: Fit | None
    note: str | None
    has_covariates: bool  # which may have shortened the history, even if they are not chosen

    @property
    def model(self) -> Model:
        """The first, for the panel and the settings that all of them share."""
        return self.choice.members[0]

    def posteriors(self, runner: Fitter) -> list[Posterior]:
        """A fit's draws are used as they are, unless other settings were asked for."""
        found = [Posterior(runner, model, self.scale) for model in self.choice.members]
        fit, wanted = self.earlier, (self.model.settings.chosen(), self.scale)
        is_sampled = fit and self.model.settings.method == fit.method == "nuts"
        if fit and is_sampled and (fit.provenance.chosen, fit.prior_scale) == wanted:
            return [found[0].resumed(stored_draws(fit.draws))]
        return found


def request(
    data: Table | Fit,
    model: PathLike,
    models: Models,
    months: int,
    scale: float,
    scenarios: Scenarios,
    weights: Sequence[float] | None,
    options: ManyFitOptions,
    jointly: bool = False,
) -> Request:
    bound, warnings, earlier = _bound(data, model, models, options, jointly)
    if earlier and isinstance(scale, Unset):
        scale = earlier.prior_scale
    for member in bound:
        member.program.require(*TO_FORECAST)
        require_scale(member, scale)
    ahead = read_scenarios(scenarios, options), weights, months
    choice = (
        choose(bound, *ahead) if model == AUTO else Choice(bound, paths_for(bound, *ahead), bound)
    )
    warnings += [
        f"{member.name} takes the periods as independent, so over {months} months its forecast is "
        "far too narrow, and it narrows the mixture; leave it out."
        for member in choice.members
        if len(choice.members) > 1 and lacks_a_path(member, months)
    ]
    warnings += calendar_warnings(choice.members)
    is_default = isinstance(model, Unset) and models is None and not earlier
    note = _beside_the_report(bound[0], bool(ahead[0])) if is_default else None
    return Request(choice, float(scale), warnings, earlier, note, bool(bound[0].panel.terms))


def _bound(
    data: Table | Fit, model: PathLike, models: Models, options: Mapping[str, Any], jointly: bool
) -> tuple[list[Model], list[Notice], Fit | None]:
    if models is None:
        return bind_or_reuse(data, model, options, predicts=True, jointly=jointly)
    if not isinstance(model, Unset):
        raise InputError("give --model for one model or --models for a mixture, not both")
    if isinstance(data, Fit) or is_stored_fit(data):
        raise InputError("a fit is of one model, so --models cannot be set; give the table instead")
    return *read_and_bind(data, models, options), None


def _beside_the_report(model: Model, has_scenarios: bool) -> str | None:
    alone = usual_mixture(model.panel) == [model.name]
    if has_scenarios or (alone and not (model.panel.is_joint and model.needs)):
        return None
    if model.panel.is_joint:
        how = "leaves the covariates out unless there is a scenario"
    else:
        how = f"mixes {', '.join(dict.fromkeys([*model_list('mixture'), model.name]))}"
    return f"This is {model.name} alone, where the report {how}; --model auto gives its figures."
