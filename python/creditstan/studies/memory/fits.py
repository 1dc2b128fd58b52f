"""The fits of the long-memory study: one series, under one protocol and one kernel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from creditstan.api.sweep import best_scale
from creditstan.arrays import Array
from creditstan.data.panel import Panel
from creditstan.diagnostics import Diagnostic, Notice
from creditstan.infer.fitter import Fitter
from creditstan.infer.mode import Mode
from creditstan.infer.pointwise import Score
from creditstan.infer.posterior import Posterior
from creditstan.infer.reducers import Hyperparameters, Together
from creditstan.infer.refitting.evidence import Evidence, LogNormaliser, evidence, prior_fit
from creditstan.infer.refitting.in_sample import SCORES, Criteria, over_periods, wbic
from creditstan.infer.refitting.leave_future_out import FutureScores, predicted_periods
from creditstan.model.binding import Model
from creditstan.theory.preliminary import preliminary_estimates


@dataclass
class KernelFit:
    """All but `swept` are at the scale that predicts best."""

    swept: FutureScores
    scale: float
    posterior: dict[str, Array]
    prior: dict[str, Array]
    mode: dict[str, float]
    waic: Score
    wbic: Score
    evidence: Evidence
    warnings: list[Notice]

    @property
    def lfo(self) -> Score:
        return self.swept.by_scale[self.scale]


def paper_origins(series: Panel) -> list[int]:
    """The periods predicted, as in the paper's appendix B and cut to the data's length.

    The paper has every fifth from 50 for its 104 years, and each from 30 for its 43 or 44.
    """
    length = len(series)
    if length > 104:
        wanted = np.linspace(length // 2, length - 1, 11).astype(int).tolist()
    elif length >= 75:
        wanted = list(range(50, length, 5))
    else:
        first = 30 if length <= 44 else length - 13
        wanted = list(range(first, min(first + 13, length)))
    usable = [t for t in wanted if series.informative[t] and series.informative[:t].sum() >= 10]
    return usable if len(usable) >= 4 else predicted_periods(series, None)


def fit_kernel(
    runner: Fitter, model: Model, protocol: str, scales: Sequence[float], exact: bool
) -> KernelFit:
    warnings: list[Diagnostic] = []
    if protocol == "paper":
        printed_way = preliminary_estimates(model.panel, paper=True).estimates
        memory = {name: printed_way[name] for name in ("theta", "gamma")}
        model = replace(model, overrides={**memory, **model.overrides})
        model, warnings = model.with_priors_from(model.panel)
    swept = Posterior(runner, model).ahead_scores(paper_origins(model.panel), scales, exact)
    scale, names = best_scale(swept), tuple(model.program.priors)
    everything = Together((Criteria(), LogNormaliser(), Mode(), Hyperparameters()))
    whole, prior, tempered = runner.together(
        partial(Posterior(runner, model.sampled(), scale, once=True).ask, everything, *SCORES),
        partial(prior_fit, runner, model, scale, Hyperparameters()),
        partial(wbic, runner, model, scale),
    )
    found, notes = evidence(model.title, whole, prior)
    return KernelFit(
        swept,
        scale,
        {name: Hyperparameters.of(whole)[name].ravel() for name in names},
        {name: Hyperparameters.of(prior).get(name, np.array([np.nan])) for name in names},
        Mode.of(whole),
        over_periods(model, whole["waic"]),
        tempered,
        found,
        [*warnings, *swept.warnings, *notes],
    )
