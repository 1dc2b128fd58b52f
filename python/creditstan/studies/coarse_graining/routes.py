"""The two routes to residual dependence at a long horizon: direct fits, and renormalised ones."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from creditstan.arrays import Array
from creditstan.data.panel import Panel
from creditstan.infer.engines.draws import Draws
from creditstan.infer.fitter import Fitter
from creditstan.infer.pointwise import Score
from creditstan.infer.posterior import Posterior
from creditstan.infer.reducers import Hyperparameters, Keep, Together
from creditstan.infer.refitting.in_sample import SCORES, Criteria
from creditstan.infer.summary import interval
from creditstan.model.binding import Model
from creditstan.model.contract import LONG_RUN_OUTPUTS
from creditstan.model.task import Task
from creditstan.predict.coarse_graining import block_paths, monthly_rates
from creditstan.studies.coarse_graining.renormalised import (
    MAX_EDGE_MASS,
    Renormalised,
    with_residual,
    without_residual,
)
from creditstan.theory.paths import variance_parts

BASELINE = "ou_binomial"
RESIDUALS = {"ou_vasicek": "rho", "ou_davis_lo": "q"}
MODELS = (BASELINE, *RESIDUALS)
PATHS = 1000
_PAPER_PHI = (30, 2)
Fitted = dict[str, Array]


@dataclass(frozen=True)
class VarianceParts:
    """`variance_parts` of a fit whose periods are `months` long."""

    months: int

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        used = np.array(task.data["weight"]) > 0
        dependent = "pair_covariance" in draws.variables
        covariance = draws.pooled("pair_covariance")[:, used] if dependent else 0.0
        obligors = np.array(task.data["obligors"])[used]
        parts = variance_parts(draws.pooled("pd")[:, used], covariance, obligors, self.months)
        return {"variance_parts": parts}


@dataclass
class Routes:
    """`fine` has the fits at the data's frequency, `direct` those by protocol, months and model."""

    models: Mapping[str, Model]
    blocks: Mapping[int, Panel]
    fine: Mapping[str, Fitted]
    direct: Mapping[tuple[str, int, str], Fitted]

    @property
    def failed(self) -> list[str]:
        return [name for name in self.models if name not in self.fine]


def fit_routes(
    runner: Fitter, models: Sequence[Model], blocks: Mapping[int, Panel], protocols: Sequence[str]
) -> Routes:
    period = models[0].panel.period_months
    models = [model for model in models if runner.within_limits(model)]
    # A renormalised fit sums the same terms as a direct one, so it has the same limits.
    allowed = {
        (k, m.name)
        for k in blocks
        for m in models
        if runner.within_limits(replace(m, panel=blocks[k]))
    }

    def fine(model: Model) -> Fitted:
        paths = Keep(("y", "pd", *LONG_RUN_OUTPUTS), PATHS)
        return Posterior(runner, model, once=True).ask(
            Together((*_summaries(period), paths)), *SCORES
        )

    def direct(protocol: str, months: int, model: Model) -> Fitted:
        coarse = replace(model.with_draws_times(0.5), panel=blocks[months])
        purpose = f"direct at {months} months, {protocol} protocol"
        if protocol == "paper":
            # The paper puts one prior on every scale's own phi, as if each period were a month.
            as_months = replace(blocks[months], period_months=1)
            overrides = {**model.overrides, "phi": _PAPER_PHI}
            coarse = replace(coarse, panel=as_months, overrides=overrides)
        posterior = Posterior(runner, coarse, purpose=purpose, once=True)
        return posterior.ask(Together(_summaries(months)), *SCORES)

    jobs: dict = {model.name: partial(fine, model) for model in models}
    keys = [
        (p, months, m)
        for p in protocols
        for months in blocks
        for m in models
        if (months, m.name) in allowed
    ]
    jobs |= {(p, k, m.name): partial(direct, p, k, m) for p, k, m in keys if k != period}
    found = runner.gather_survivors(jobs)
    cells = {
        (p, k, m.name): found.get(m.name if k == period else (p, k, m.name)) for p, k, m in keys
    }
    return Routes(
        {model.name: model for model in models},
        blocks,
        {model.name: found[model.name] for model in models if model.name in found},
        {key: fit for key, fit in cells.items() if fit is not None},
    )


def _summaries(months: int) -> tuple[Criteria, Hyperparameters, VarianceParts]:
    return Criteria(), Hyperparameters(), VarianceParts(months)


def _shares(parts: Array, blocks: Panel) -> dict[str, float]:
    total, empirical = parts.sum(axis=0), monthly_rates(blocks).var(ddof=1)
    share = interval(parts[1] / total)
    return {
        "covariance_share": float(share.median),
        "covariance_share_low": float(share.low),
        "covariance_share_high": float(share.high),
        "model_over_data_variance": float(np.median(total) / empirical) if empirical else np.nan,
    }


def _gain(name: str, elpd: Array, baseline: Array) -> dict[str, float]:
    """Per block, with its paired standard error."""
    difference = Score((), elpd - baseline)
    return {name: difference.total / len(elpd), f"{name}_se": difference.se / len(elpd)}


def _residual(fit: Fitted, model: str) -> dict[str, Array]:
    draws = Hyperparameters.of(fit).get(RESIDUALS.get(model, ""), np.zeros(1))
    return {f"residual_{key}": value for key, value in asdict(interval(draws.ravel())).items()}


def direct_table(routes: Routes) -> pd.DataFrame:
    """The paper's Table 3. Gains are over the direct OU-Binomial fit under the same protocol."""
    rows = []
    for (protocol, months, model), fit in routes.direct.items():
        baseline, blocks = routes.direct.get((protocol, months, BASELINE)), routes.blocks[months]
        if model != BASELINE and baseline is not None:
            used = blocks.informative
            rows.append(
                {"protocol": protocol, "months": months, "model": model}
                | _residual(fit, model)
                | _shares(fit["variance_parts"], blocks)
                | {"waic_diff": (fit["waic"] - baseline["waic"])[used].sum()}
                | _gain("waic_gain", -fit["waic"][used] / 2, -baseline["waic"][used] / 2)
                | _gain("loo_gain", fit["elpd"][used], baseline["elpd"][used])
                | {
                    "loo_doubtful_blocks": (
                        (fit["k"] > fit["k_limit"]) | (baseline["k"] > baseline["k_limit"])
                    ).sum()
                }
            )
    return pd.DataFrame(rows)


def renormalised_table(routes: Routes, protocol: str) -> tuple[pd.DataFrame, list[str]]:
    """The paper's Table 4, and warnings. Gains are over `protocol`'s direct OU-Binomial fit.

    `paper_gain` drops WAIC's penalty for the paths from the two residual models only, as the
    paper does. `alike_gain` keeps it for all three, and `unpenalised_gain` drops it for all three.
    """
    rows, warnings = [], []
    for months, blocks in routes.blocks.items():
        direct = routes.direct.get((protocol, months, BASELINE))
        if direct is None:
            continue
        used = blocks.informative
        baseline = -direct["waic"][used] / 2
        for model, fit in routes.fine.items():
            if (protocol, months, model) not in routes.direct:
                continue
            bound = routes.models[model]
            if months == bound.panel.period_months:
                parts, residual = fit["variance_parts"], _residual(fit, model)
                as_paper = penalised = -fit["waic"][used] / 2
                averaged = fit["lppd"][used]
            else:
                found = _renormalised(bound, fit, blocks)
                parts = found.variance_parts
                penalised, averaged = found.elpd_penalised, found.elpd_averaged
                as_paper = penalised if model == BASELINE else averaged
                names = ("residual_median", "residual_low", "residual_high")
                residual = dict(zip(names, found.quantiles([0.5, 0.025, 0.975]), strict=True))
                if found.edge_mass > MAX_EDGE_MASS:
                    warnings.append(
                        f"{bound.title} at {months} months: {found.edge_mass:.1%} of the "
                        "renormalised posterior lies on the grid's edge, so its row cannot be "
                        "trusted."
                    )
            rows.append(
                {"months": months, "model": model}
                | residual
                | _shares(parts, blocks)
                | {"baseline_protocol": protocol, "waic_diff": -2 * (as_paper - baseline).sum()}
                | _gain("paper_gain", as_paper, baseline)
                | _gain("alike_gain", penalised, baseline)
                | _gain("unpenalised_gain", averaged, baseline)
            )
    return pd.DataFrame(rows), warnings


def _renormalised(model: Model, fit: Fitted, blocks: Panel) -> Renormalised:
    # The path before any dependence within a period: for Davis-Lo, that is not `pd`.
    paths = block_paths(special.ndtr(fit["y"]), model.panel, blocks)
    if model.name == BASELINE:
        return without_residual(paths, blocks)
    prior = model.task().priors[RESIDUALS[model.name]]
    return with_residual(model.name.removeprefix("ou_"), paths, blocks, prior)
