"""Taking a fit where a command takes a table."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeGuard

from creditstan.api.fit import Fit, load_fit
from creditstan.api.loading import method_of, read_and_bind, soundness_warnings
from creditstan.data.panel import Panel
from creditstan.data.reader import Table
from creditstan.diagnostics import Notice
from creditstan.errors import InputError
from creditstan.files import PathLike
from creditstan.infer.stored_fit import stored_panel
from creditstan.infer.verifying.verification import verified
from creditstan.model.binding import Model
from creditstan.model.defaults import default_priors, sampler_defaults
from creditstan.model.priors import Overrides, resolve_priors
from creditstan.model.program import STAN_FOLDER, Program
from creditstan.model.task import Settings
from creditstan.options import CovariateOptions, Unset, subset


def is_stored_fit(data: object) -> TypeGuard[PathLike]:
    return isinstance(data, str | os.PathLike) and Path(data).suffix == ".nc"


def bind_or_reuse(
    data: Table | Fit,
    model: PathLike,
    options: Mapping[str, Any],
    predicts: bool,
    jointly: bool = False,
) -> tuple[list[Model], list[Notice], Fit | None]:
    """A command's models, warnings, and the fit that they come from, if they do."""
    if is_stored_fit(data):
        data = load_fit(data)
    if not isinstance(data, Fit):
        return *read_and_bind(data, model, options, jointly=jointly, may_choose=predicts), None
    panel, stored = stored_panel(data.draws), data.provenance.chosen
    if data.prior_only:
        raise InputError("this fit is of the prior alone; fit the model without --prior-only")
    fixed = [*subset(options, CovariateOptions), *filter(options.get, ("priors", "constants"))]
    chosen = {name: value for name, value in subset(options, Settings).items() if value != "auto"}
    if not predicts:
        fixed += [n for n, value in chosen.items() if value != stored.get(n, data.method)]
    if not isinstance(model, Unset) and Path(model).stem != data.model:
        fixed.append("model")
    if fixed:
        raise InputError(
            f"a fit has its own model, priors, counts and draws, so `{fixed[0]}` cannot be set; "
            "give the table instead"
        )
    program = Program(STAN_FOLDER / f"{data.model}.stan", data.draws.attrs["stan_source"])
    if data.method == "filter" and method_of(chosen) == "auto":
        chosen["method"] = "auto"
    if method_of(chosen) != "nuts" and "method" in chosen:  # the filter has its own sizes
        stored = {name: stored[name] for name in ("engine", "seed")}
    settings = Settings(**{**sampler_defaults(program), **stored, **chosen})
    priors = data.stated_priors or _as_stated(program, data.priors, panel)
    bound = Model(program, panel, priors, settings, constants=data.provenance.constants)
    bound = verified(bound, options.get("progress", False))
    return [bound], [*data.warnings, *soundness_warnings([bound])], data


def _as_stated(program: Program, used: Overrides, panel: Panel) -> Overrides:
    """For format 1: a bundled estimate stays one, so that a backtest cannot see ahead."""
    own = {name: value for name, value in used.items() if name not in default_priors(program)}
    with suppress(InputError):
        usual = resolve_priors(program, own, panel)[0]
        return {name: value for name, value in used.items() if name in own or value != usual[name]}
    return used
