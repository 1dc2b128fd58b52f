"""Whether a program can forecast from finished draws. One that cannot is slower, not wrong."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from creditstan.arrays import Array
from creditstan.errors import InputError
from creditstan.infer.engines.density import Density
from creditstan.infer.engines.draws import Draws
from creditstan.infer.execution.sampling import sample
from creditstan.infer.verifying.statistics import moved_by_reweighting
from creditstan.infer.verifying.trial import NEXT, Check, Trial
from creditstan.model.contract import simulated_names

_SAMPLED_AGAIN = "so a forecast samples the history again, with the coming periods added."


def check_continuation(trial: Trial) -> tuple[bool, Check]:
    fault = "It does not leave the `unsampled` periods out of its parameters"
    if "unsampled" in trial.task.data:
        with suppress(InputError, KeyError, RuntimeError, ValueError):
            if continued := _continued(trial):
                fault = _fault(*continued, trial)
    if fault:
        return False, Check(True, f"{fault}, {_SAMPLED_AGAIN}")
    return True, Check(True, "It forecasts from finished draws as it does by sampling again.")


def _continued(trial: Trial) -> tuple[Draws, Draws] | None:
    """A fit that stops before the held-out tail, and its draws carried through that tail."""
    task = trial.task
    history = task.part(0, NEXT)
    shorter = history.data | dict.fromkeys({"futures", "horizon"} & task.data.keys(), 0)
    settings = replace(task.settings, seed=task.settings.seed + 1)
    history = replace(history, data=shorter, settings=settings)
    ahead = replace(task, data=task.data | {"unsampled": task.periods - NEXT})
    if (density := Density(history)).size != Density(ahead).size:
        return None
    fitted = sample(history, threads=2)
    return fitted, sample(replace(ahead, points=density.points(fitted)), threads=1)


def _fault(fitted: Draws, continued: Draws, trial: Trial) -> str:
    if not np.allclose(continued.variables["log_lik"][..., :NEXT], fitted.variables["log_lik"]):
        return "Adding `unsampled` periods changes what its draws say of the history"
    ours, theirs = (
        _summaries(d, *simulated_names(trial.task.data)) for d in (continued, trial.whole)
    )
    if moved := moved_by_reweighting(np.zeros(fitted.variables["log_lik"].shape[:2]), ours, theirs):
        return f"In the `unsampled` periods, its {moved[0]} is not that of a fit through them"
    return ""


def _summaries(draws: Draws, one: str, many: str) -> dict[str, Array]:
    def by_segment(values: Array) -> Array:
        return values.reshape(*values.shape[:3], -1)

    risk = np.log(by_segment(draws.variables["pd"])[:, :, NEXT - 1 : NEXT + 3] + 1e-300)
    steps = np.diff(risk[..., -1])
    found = {
        "first `pd`": risk[..., 1, -1],
        "last `pd`": risk[..., -1, -1],
        "first step of `pd`": steps[..., 0],
        "persistence of `pd`": steps[..., 1] + steps[..., 2],
        "gap between segments": risk[..., -1, 0] - risk[..., -1, -1],
    }
    if one in draws.variables:
        found[f"`{one}`"] = by_segment(draws.variables[one])[:, :, NEXT + 2, -1]
    if many in draws.variables:
        first = draws.variables[many][:, :, 0]
        found[f"`{many}`"] = by_segment(first)[:, :, 2, -1]
    return found
