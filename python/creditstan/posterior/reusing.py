"""Taking a fit where a command takes a table."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from creditstan.data.reader import Table
from creditstan.data.strength import strength_warnings
from creditstan.diagnostics import Notice
from creditstan.errors import InputError
from creditstan.files import PathLike
from creditstan.model.binding import Model
from creditstan.model.defaults import default_priors, thinning
from creditstan.model.priors import resolve_priors
from creditstan.model.program import STAN_FOLDER, Program
from creditstan.model.task import Settings
from creditstan.options import SeriesOptions, subset
from creditstan.posterior.fitting import DEFAULT_MODEL, Fit, load_fit
from creditstan.posterior.loading import read_and_bind, soundness_warnings
from creditstan.posterior.stored_fit import stored_panel
from creditstan.posterior.verifying.verification import verified


def bind_or_reuse(
    data: Table | Fit, model: PathLike, options: Mapping[str, Any]
) -> tuple[Model, list[Notice], Fit | None]:
    """The one model of a command, warnings, and the fit that it comes from, if it does."""
    if isinstance(data, str | os.PathLike) and Path(data).suffix == ".nc":
        data = load_fit(data)
    if not isinstance(data, Fit):
        (bound,), warnings = read_and_bind(data, model, options)
        return bound, warnings, None
    record, panel = data.to_dict(), stored_panel(data.draws)
    if record.get("prior_only"):
        raise InputError("this fit is of the prior alone; fit the model without --prior-only")
    fixed = [*subset(options, SeriesOptions), *["priors"] * bool(options.get("priors"))]
    if Path(model).stem not in (DEFAULT_MODEL, record["model"]):
        fixed.append("model")
    if fixed:
        raise InputError(
            f"a fit has its own model, priors and counts, so `{fixed[0]}` cannot be set; give the "
            "table instead"
        )
    stored = {"engine": record["engine"], "seed": record["seed"], **record["settings"]}
    program = Program(STAN_FOLDER / f"{record['model']}.stan", data.draws.attrs["stan_source"])
    settings = Settings(**stored | subset(options, Settings), thin=thinning(program))
    bound = Model(program, panel, record["priors"], settings)
    # A prior that came from the data stays an estimate, so that a backtest cannot see ahead.
    usual = {
        name: value
        for name, value in record["priors"].items()
        if name not in default_priors(program)
    }
    with suppress(InputError):
        estimated = resolve_priors(program, usual, panel)[0]
        own = {
            name: v for name, v in record["priors"].items() if name in usual or v != estimated[name]
        }
        bound = replace(bound, overrides=own)
    bound = verified(bound, options.get("progress", False))
    return bound, [*strength_warnings(panel), *soundness_warnings([bound])], data
