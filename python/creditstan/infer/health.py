"""Whether a fit can be trusted."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.diagnostics import Diagnostic, FitName, Kind, Serves
from creditstan.document import to_json
from creditstan.infer.engines.draws import Draws, censored
from creditstan.infer.engines.engine import MAX_TREE_DEPTH
from creditstan.infer.summary import summarise
from creditstan.model.contract import is_of_rates, simulated_names
from creditstan.model.task import StanData, Task

MAX_R_HAT = 1.01
MIN_ESS = 400
_UNCONVERGED_R_HAT = 1.1
# A fit that serves only a mean probability can bear much more before that figure suffers.
_FOR_A_MEAN = (
    Serves.LFO,
    Serves.WIDER_LFO,
    Serves.LOO,
    Serves.WBIC,
    Serves.BACKTEST,
    Serves.TERM_STRUCTURE,
    Serves.BORROWING,
    Serves.MINOR_SENSITIVITY,  # half the weight passes on a quarter of its variance
)
_BEARABLE = {Kind.DIVERGED: 0.01, Kind.R_HAT: 1.05, Kind.LOW_ESS: -100, Kind.DEEP_TREES: np.inf}
_BEARABLE[Kind.TOO_NARROW] = np.inf  # a score or a backtest shows that itself


def troubles(task: Task, draws: Draws, summary: pd.DataFrame | None = None) -> list[Diagnostic]:
    found = [Kind.ENGINE_NOTE(text=note) for note in draws.notes] + _misfit(draws, task.data)
    found += _too_narrow(draws, task.data)
    if not draws.statistics:  # weighted points, which their method has vouched for
        return found
    if summary is None:
        summary = summarise({} if task.settings.fixed else draws.reported())
    for kind, happened, bearable in (
        (Kind.DIVERGED, draws.statistics["diverging"], 0),
        (Kind.DEEP_TREES, draws.statistics["tree_depth"] >= MAX_TREE_DEPTH, 0.01),
    ):
        if happened.mean() > bearable:
            found.append(kind(size=happened.mean(), count=happened.sum(), draws=happened.size))
    if np.ptp(draws.statistics["lp"], axis=1).min() == 0 and not task.settings.fixed:
        found.append(Kind.STUCK())
    r_hat, ess = summary["r_hat"], summary[["ess_bulk", "ess_tail"]].min(axis=1)
    if (worst := r_hat.max()) > MAX_R_HAT:
        found.append(Kind.R_HAT(size=worst, value=worst, parameter=r_hat.idxmax(), limit=MAX_R_HAT))
    if (worst := ess.min()) < MIN_ESS:
        found.append(Kind.LOW_ESS(size=-worst, value=worst, parameter=ess.idxmin(), limit=MIN_ESS))
    return found


@dataclass(frozen=True)
class Health:
    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        found = [(each.kind.name, each.size, each.figures) for each in troubles(task, draws)]
        return {"troubles": np.array(to_json(found))}

    @staticmethod
    def misfits(result: dict[str, Array]) -> bool:
        kinds = {Kind[kind] for kind, *_ in json.loads(result["troubles"].item())}
        return bool(kinds & {Kind.MISFIT, Kind.TOO_NARROW})

    @staticmethod
    def of(result: dict[str, Array], fit: FitName) -> list[Diagnostic]:
        """Those troubles that affect the figure that the fit serves."""
        bearable = _BEARABLE if fit.serves in _FOR_A_MEAN else {}
        return [
            Kind[kind](fit, size, **figures)
            for kind, size, figures in json.loads(result["troubles"].item())
            if size > bearable.get(Kind[kind], -np.inf)
        ]


def _misfit(draws: Draws, data: StanData) -> list[Diagnostic]:
    """Catches a likelihood that was edited while `pd` was not, which no score would show."""
    if "pd" not in draws.variables or not {"obligors", "defaults"} <= data.keys():
        return []
    weight = np.array(data.get("weight", 1))
    obligors, defaults = (
        (weight == 1) * np.array(data[k], float) for k in ("obligors", "defaults")
    )
    if draws.variables["pd"].shape[2:] != obligors.shape:
        return []
    totals = np.tensordot(draws.pooled("pd"), obligors, obligors.ndim)
    expected, seen = totals.mean(), defaults.sum()
    variance = totals.var() + max(expected, seen) + 1
    if "pair_covariance" in draws.variables:
        variance += (draws.pooled("pair_covariance").mean(axis=0) * obligors**2).sum()
    if not abs(expected - seen) > max(4 * np.sqrt(abs(variance)), 0.1 * seen):
        return []
    return [Kind.MISFIT(size=abs(expected - seen), expected=expected, seen=seen)]


def _too_narrow(draws: Draws, data: StanData) -> list[Diagnostic]:
    """A model with no state for each count can fit their level, and miss most of their spread."""
    name = simulated_names(data)[0]
    if name not in draws.variables or (observed := name.removesuffix("_rep")) not in data:
        return []
    seen, simulated = np.array(data[observed]), draws.pooled(name)
    if is_of_rates(data):
        simulated = censored(simulated, data.get("rate_limits", (0, 1)))
    if simulated.shape[1:] != seen.shape:
        return []
    fitted = np.broadcast_to(np.array(data.get("weight", 1)) == 1, seen.shape)
    tail = np.minimum((simulated <= seen).mean(axis=0), (simulated >= seen).mean(axis=0))
    count, total = int((tail[fitted] < 0.005).sum()), int(fitted.sum())
    if count < max(4, 0.05 * total):
        return []
    return [Kind.TOO_NARROW(size=count / total, count=count, total=total)]


def settled(parameters: dict[str, Array]) -> bool:
    """Under an improper prior the chains part, or mix well between the limits of floating point."""
    for values in parameters.values():
        sizes = np.abs(values[values != 0])
        if ((sizes < 1e-200) | (sizes > 1e30)).any():
            return False
    return not summarise(parameters)["r_hat"].max() > _UNCONVERGED_R_HAT
