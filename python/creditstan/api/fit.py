"""One model fitted to one series."""

from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from creditstan.api.loading import read_and_bind
from creditstan.data.reader import Table
from creditstan.diagnostics import Serves, sentences
from creditstan.document import Aside, plain
from creditstan.errors import FitError, InputError
from creditstan.files import PathLike
from creditstan.infer import stored_fit
from creditstan.infer.alternative import alternative, alternative_warnings
from creditstan.infer.effects import effects
from creditstan.infer.engines.choice import get_engine
from creditstan.infer.engines.draws import Draws, replicated_defaults
from creditstan.infer.execution.pool import isolated, usable_cores
from creditstan.infer.execution.progress import Progress
from creditstan.infer.execution.sampling import sample
from creditstan.infer.health import troubles
from creditstan.infer.learning import prior_draws, unmoved
from creditstan.infer.mode import Mode
from creditstan.infer.one_pass.marginal import Declined
from creditstan.infer.one_pass.questions import resampled
from creditstan.infer.provenance import provenance
from creditstan.infer.stored_fit import Record
from creditstan.infer.summary import interval, summarise
from creditstan.model.binding import Model
from creditstan.model.priors import stated_priors
from creditstan.model.soundness import Use
from creditstan.model.task import Task
from creditstan.options import FitOptions, UnsetNumber, UnsetText, command
from creditstan.result import Result

DEFAULT_MODEL, DEFAULT_SCALE = UnsetText("ou_binomial"), UnsetNumber(1)
_EFFECTIVE = 1000  # of a fit in one pass


@dataclass(kw_only=True, repr=False, eq=False)
class Fit(Result, Record):
    """`table` summarises the hyperparameters; `draws` holds everything, in ArviZ's layout.

    `log_lik` is that at the mode, where one was asked for and the model has no latent states.
    """

    draws: Aside[xr.DataTree]
    divergences: int
    log_lik: Aside[float | None]

    def _more_keys(self) -> dict[str, object]:
        keys: dict[str, object] = {"parameters": self.table}
        if (chances := self._break_dates()) is not None:
            keys["break_probability"] = chances.to_dict()
        return keys | ({"log_lik": self.log_lik} if self._mode else {})

    def _break_dates(self) -> pd.Series | None:
        return stored_fit.break_dates(self.draws)

    def to_arviz(self) -> Any:
        """The draws in the form that the installed ArviZ takes, whether 0.x or 1.x."""
        tree = stored_fit.for_arviz(self.draws).drop_nodes(stored_fit.RAW_GROUP, errors="ignore")
        # A missing period is no observation, and its constant term would stop ArviZ 1's `loo`.
        observed = np.flatnonzero(stored_fit.stored_panel(tree).informative)
        for group in {"log_likelihood", "observed_data", "posterior_predictive"} & {*tree.children}:
            tree[group] = tree[group].to_dataset().isel(period=observed)
        with suppress(PackageNotFoundError):
            if version("arviz").startswith("0."):
                return import_module("arviz").InferenceData.from_datatree(tree)
        return tree

    def save(self, folder: PathLike) -> list[Path]:
        """Write `<model>.nc` into `folder`; a path that ends in .nc is taken as the file."""
        path = Path(folder)
        if path.suffix != ".nc":
            path /= f"{self.model}.nc"
        stored_fit.write(path, self.draws)
        return [path]


@command
def fit(
    data: Table,
    model: PathLike = DEFAULT_MODEL,
    *,
    prior_scale: float = 1.0,
    map: bool = False,
    prior_only: bool = False,
    **options: Unpack[FitOptions],
) -> Fit:
    """Sample the posterior of a bundled model, or of any Stan file that keeps the contract.

    Args:
        data: A default history: a path, a DataFrame, or the name of a bundled example.
        model: A bundled model's name, or a Stan file.
        prior_scale: Widen the priors by this factor.
        map: Also find the posterior mode of the hyperparameters.
        prior_only: Give the counts no weight, and report those that the prior predicts.
    """
    options["method"] = options.get("method") or "nuts"
    (bound,), notices = read_and_bind(data, model, options)
    require_scale(bound, prior_scale)
    if map and prior_only:
        raise InputError("--map finds the posterior's mode, so it cannot go with --prior-only")
    task = bound.prior_task(prior_scale) if prior_only else bound.task(scale=prior_scale)
    weighed, passed_over = _in_one_pass(bound, task, map)
    draws = weighed or _all_draws(task, options.get("jobs"), options.get("progress", False))
    notices += passed_over * (bound.settings.method == "filter")
    if weighed:
        chains, each = draws.shape
        bound = replace(bound, settings=replace(bound.settings, chains=chains, draws=each))
    table = summarise(draws.reported())
    prior = {} if prior_only else prior_draws(bound, prior_scale)
    program = bound.program
    notices += program.soundness.dependence_warnings(bound.name, program.outputs, Use.FUTURES)
    notices += [*task.warnings, *troubles(task, draws, table)]
    warnings = sentences([*notices, *unmoved(bound, prior, draws.reported())])
    if not prior_only and (other := alternative(bound)):
        side = other[0].asking().with_draws_times(0.5).task(other[1], serves=Serves.CALLER)
        try:
            found = summarise(_all_draws(side, options.get("jobs"), False).reported())
            warnings += alternative_warnings(table, found, other[1])
        except (FitError, InputError) as error:
            warnings.append(f"Whether the prior sets this answer could not be checked. {error}")
    record = Record(
        model=bound.name,
        method="filter" if weighed else "nuts",
        provenance=provenance(bound),
        priors=task.priors,
        stated_priors=stated_priors(bound.program, bound.overrides),
        prior_scale=prior_scale,
        effects=plain(effects(bound.panel, draws.reported())),
        prior_only=prior_only,
    )
    if prior_only and bound.panel.has_counts and {"pd", "defaults_rep"} & draws.variables.keys():
        obligors, defaults = bound.counts()
        totals = replicated_defaults(draws, obligors, np.random.default_rng(task.settings.seed))
        predicted = asdict(interval(totals.reshape(-1, obligors.size).sum(axis=1)))
        record.predicted_defaults = predicted | {"observed": defaults.sum()}
    draws.statistics = draws.statistics or {"diverging": np.zeros(draws.shape, bool)}
    if map:
        record._mode, notes = _mode(task, draws)
        warnings += notes
    found_fit = _fit_of(stored_fit.to_tree(draws, prior, bound, record, warnings), table)
    return replace(found_fit, method_notes=passed_over * (bound.settings.method == "auto"))


def load_fit(path: PathLike) -> Fit:
    """Open a fit that `Fit.save` or `creditstan fit --out` stored."""
    tree = stored_fit.read(Path(path))
    return _fit_of(tree, summarise(stored_fit.stored_draws(tree).reported()))


def _fit_of(tree: xr.DataTree, table: pd.DataFrame) -> Fit:
    record, warnings = stored_fit.stored_record(tree)
    if mode := record._mode:
        table = table.assign(map=pd.Series(mode["parameters"], dtype=float))
    return Fit(
        **vars(record),
        table=table,
        warnings=warnings,
        draws=tree,
        divergences=int(tree["sample_stats"]["diverging"].sum()),
        log_lik=mode["log_lik"] if mode else None,
    )


def _mode(task: Task, draws: Draws) -> tuple[dict[str, object], list[str]]:
    found = isolated(task.name, partial(Mode(), task, draws))
    values = Mode.of(found)
    warnings = []
    if np.isnan(list(values.values())).all():
        warnings = ["No mode was found; the posterior may rise without end towards a bound."]
    elif np.isnan(found["mode_log_lik"]):
        warnings = [
            "A joint mode with the latent states has no meaning, and nor has its log_lik; `map` is "
            "the hyperparameters' mode with the states integrated out by Laplace's method."
        ]
    mode = {"parameters": values, "log_lik": found["mode_log_lik"], "by_name": True}
    return plain(mode), warnings


def _in_one_pass(model: Model, task: Task, needs_mode: bool) -> tuple[Draws | None, list[str]]:
    """Its draws, or why that method does not serve."""
    if model.settings.method == "nuts":
        return None, []
    fault = model.filter_fault or "--map starts from the sampler's draws" * needs_mode
    if not fault and not np.any(task.data.get("weight", 1)):
        fault = "--prior-only leaves no count to filter"
    try:
        if not fault:
            return isolated(task.name, lambda: sample(resampled(task, _EFFECTIVE)[0], 1)), []
    except Declined as error:
        fault = str(error)
    return None, [f"{model.name} is sampled by NUTS, because {fault}."]


def _all_draws(task: Task, jobs: int | None, progress: bool) -> Draws:
    """One fit, whole, with its chains spread over the cores."""
    threads = usable_cores(jobs)
    title = f"Sampling {task.name} on {get_engine(task.settings.engine).version()}"
    with Progress(title, progress) as bar, bar.relayed() as (report, look):
        return isolated(task.name, partial(sample, task, threads, report), look)


def require_scale(model: Model, scale: float) -> None:
    check_scale(scale, "--prior-scale")
    if scale != 1 and not model.program.uses_scale:
        raise InputError(f"{model.program.path.name} does not use `prior_scale`")


def check_scale(scale: float, option: str) -> None:
    if not (np.isfinite(scale) and scale > 0):
        raise InputError(f"{option}: a prior scale must be positive, not {scale}")
