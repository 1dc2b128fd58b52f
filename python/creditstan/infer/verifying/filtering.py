"""Whether the one-pass method gives what sampling gives. Where it does not, NUTS serves."""

from pathlib import Path

import numpy as np

from creditstan.arrays import Array
from creditstan.errors import FitError, InputError
from creditstan.infer.importance import mean_probability
from creditstan.infer.one_pass.lattices import EFFORTS
from creditstan.infer.one_pass.marginal import Declined, Marginal
from creditstan.infer.one_pass.questions import DECLINED, PeriodsAhead, Resampled
from creditstan.infer.reducers import Hyperparameters, Keep, Together
from creditstan.infer.refitting.evidence import LogNormaliser
from creditstan.infer.verifying.statistics import SURELY, moved_by_reweighting
from creditstan.infer.verifying.trial import INSIDE, NEXT, WEIGHT, Check, Trial, changed
from creditstan.model.program import Program

_STEP = 4  # the filter also tests the two densities against each other, which has no noise
_NEXT_TO_NONE = 1e-12


def check_filter(trial: Trial) -> tuple[str, Check]:
    """With the fault, which is empty if there is none."""
    has_one = Program(Path(), trial.task.source).suits_one_pass
    try:
        fault = _fault(trial) if has_one else "it has no filter"
    except (Declined, FitError, InputError, RuntimeError, ValueError) as error:
        fault = f"its filter fails on the trial history ({error})"
    if fault:
        return fault, Check(True, f"It is always sampled by NUTS, because {fault}.")
    return "", Check(True, "The filter gives the posterior and the prediction that NUTS does.")


def _fault(trial: Trial) -> str:
    thinned = trial.draws.thinned(_STEP)
    chains, draws = thinned.variables["log_lik"].shape[:2]
    kept = Together((Hyperparameters(), Keep(("pd",))))
    posterior = Resampled(kept, chains * draws // 2).answer(trial.task)
    if DECLINED in posterior:
        return str(posterior[DECLINED])
    # One pass takes a part of the history to be a model of the same parameters as the whole.
    whole = Marginal(trial.task_with(weight=np.where(np.arange(len(WEIGHT)) < NEXT, WEIGHT, 1)))
    if not Marginal(trial.task.part(0, NEXT)).is_the_start_of(whole):
        return "its priors or its parameters' meaning depend on which periods are fitted"
    # The evidence takes the path's law to sum to 1.
    marginal = Marginal(trial.task_with(weight=_NEXT_TO_NONE + 0 * WEIGHT))
    if abs(marginal.at(np.zeros((1, marginal.size)), EFFORTS[2])["terms"].sum()) > 0.1:
        return "`first_log_prob` or `step_log_prob` is not a log density with its constants"

    def risks(pd: Array) -> dict[str, Array]:
        return {f"`pd` of period {t + 1}": pd[..., t] for t in (0, INSIDE, NEXT + 1)}

    theirs, ours = trial.hyperparameters(thinned), Hyperparameters.of(posterior)
    if "pd" in posterior:
        theirs, ours = theirs | risks(thinned.variables["pd"]), ours | risks(posterior["pd"])
    ours = {name: ours[name].reshape(chains, draws) for name in theirs}
    if moved := moved_by_reweighting(np.zeros((chains, draws)), ours, theirs):
        return f"its filter gives another posterior of {moved[0]} than NUTS"
    bridged, error = LogNormaliser()(trial.task, trial.whole)["log_normaliser"]
    if not abs(posterior["log_normaliser"][0] - bridged) < SURELY * error + 0.2:
        return "its filter gives another evidence than NUTS, as when the likelihood drops constants"
    # A later count has a weight too, which must not leak into this prediction.
    task = trial.task_with(weight=changed(changed(WEIGHT, NEXT, 1), NEXT + 2, 1))
    ahead = PeriodsAhead((NEXT,), (1.0,)).answer(task)
    if DECLINED in ahead:
        return str(ahead[DECLINED])
    sampled = mean_probability(trial.draws.pooled("log_lik")[:, NEXT], chains)
    if abs(ahead["elpd"].item() - sampled["elpd"]) > SURELY * sampled["error"] + 0.05:
        return "its filter gives the next count another probability than NUTS"
    return ""
