"""Whether `log_lik_loo` and `log_lik_ahead` give, on average, what `log_lik` would."""

import numpy as np

from creditstan.arrays import Array
from creditstan.infer.verifying.statistics import (
    departs_given,
    moved_by_reweighting,
    reweighted_departs,
)
from creditstan.infer.verifying.trial import (
    DEFAULTS,
    INSIDE,
    NEXT,
    OBLIGORS,
    ONE,
    SECOND,
    WEIGHT,
    Check,
    Trial,
    changed,
)
from creditstan.model.contract import is_of_rates, simulated_names

_TOLERANCE = 0.03
_CURE = "Give it the model's own state, law and parameters, or delete it."


def same_probability(trial: Trial, smoother: str, rougher: str, period: int) -> bool:
    """Whether one output is the other's mean, given whatever it does not integrate out."""
    mean, each = (np.exp(trial.variables[name][..., period]) for name in (smoother, rougher))
    given = [mean, *trial.hyperparameters(trial.draws).values()]
    return not departs_given((mean - each) / each.mean(), given, _TOLERANCE)


def _first_gap(trial: Trial, name: str, periods: tuple[int, ...]) -> Check | None:
    for period in periods:
        if not same_probability(trial, name, "log_lik", period):
            mean, each = (np.exp(trial.variables[key][..., period]) for key in (name, "log_lik"))
            return Check(
                False,
                f"`{name}` is not the mean of `log_lik` given the rest of a draw: for a held-out "
                f"count their mean probabilities are {mean.mean():.3g} and {each.mean():.3g}. "
                + _CURE,
            )
    return None


def check_loo(trial: Trial) -> Check:
    if "log_lik_loo" not in trial.variables:
        return Check(True, "There is no `log_lik_loo`.")
    # Where counts feed later terms, only the first after the fitted ones has no such feed.
    periods = (NEXT,) if "observation_driven" in trial.variables else (ONE, INSIDE, NEXT, SECOND)
    agreed = Check(
        True, "`log_lik_loo` gives a held-out count the probability that `log_lik` does."
    )
    return _first_gap(trial, "log_lik_loo", periods) or agreed


def check_ahead(trial: Trial) -> Check:
    if "log_lik_ahead" not in trial.variables:
        return Check(True, "There is no `log_lik_ahead`.")
    # It may count a held-out period inside the history among the earlier ones. In use, such a
    # period is always empty. One obligor stands in, as some programs cannot take none.
    kept = (WEIGHT > 0) | (np.arange(len(WEIGHT)) >= NEXT)
    if "observation_driven" in trial.variables or not (check := _ahead(trial)).passed:
        return _ahead(
            Trial(trial.task, obligors=np.where(kept, OBLIGORS, 1), defaults=kept * DEFAULTS)
        )
    return check


def _ahead(trial: Trial) -> Check:
    if gap := _first_gap(trial, "log_lik_ahead", (NEXT,)):
        return gap
    ahead = trial.variables["log_lik_ahead"]
    refit = np.exp(trial.fit(weight=changed(WEIGHT, NEXT, 1)).variables["log_lik"][..., SECOND])
    predicted = np.exp(ahead[..., SECOND])
    if reweighted_departs(ahead[..., NEXT], predicted, refit, _TOLERANCE * refit.mean()):
        return Check(
            False,
            "Reweighting by `log_lik_ahead` does not predict the second held-out count as a refit "
            f"does. Each term must be given all earlier counts. {_CURE}",
        )
    return Check(True, "Reweighting by `log_lik_ahead` predicts as a refit does.")


def check_ahead_by_segment(trial: Trial) -> Check:
    name = "log_lik_ahead_by_segment"
    if not {name, "log_lik_ahead"} <= trial.variables.keys():
        return Check(True, f"There is no `{name}`.")
    alone = trial.density_with(
        obligors=changed(OBLIGORS, SECOND, 3), defaults=changed(DEFAULTS, SECOND, 0)
    )
    found = trial.focused(alone.outputs(trial.points[trial.spread(16)]))
    own, all_together = (found.pooled(key)[:, SECOND] for key in (name, "log_lik_ahead"))
    if abs(own.mean() / all_together.mean() - 1) < 0.1:
        return Check(True, f"Where one segment is at risk, `{name}` is `log_lik_ahead`.")
    return Check(False, f"Where one segment is at risk, `{name}` is not `log_lik_ahead`. {_CURE}")


def check_futures(trial: Trial) -> Check:
    one, many = simulated_names(trial.task.data)
    if not {one, many} <= trial.variables.keys():
        return Check(True, f"There is no `{many}`, or no `{one}` to set it beside.")
    own = trial.variables[one][..., NEXT:]
    more = trial.variables[many][..., 0, : own.shape[-1]]

    def summaries(counts: Array) -> dict[str, Array]:
        rates = counts / (1 if is_of_rates(trial.task.data) else OBLIGORS[NEXT:])
        return {"first": rates[..., 0], "last": rates[..., -1], "change": np.ptp(rates, axis=-1)}

    of_more, of_own = summaries(more), summaries(own)
    if trial.task.segments:  # the first segment less the last shows how they move together
        rates = (
            trial.whole.variables["defaults_futures"][:, :, 0, 0],
            trial.whole.variables["defaults_rep"][:, :, NEXT],
        )
        of_more["gap"], of_own["gap"] = (np.log1p(c[..., 0]) - np.log1p(c[..., -1]) for c in rates)
    if moved_by_reweighting(np.zeros(own.shape[:2]), of_more, of_own):
        return Check(False, f"`{many}` is not distributed as `{one}` is. {_CURE}")
    return Check(True, f"`{many}` is distributed as `{one}` is.")
