"""Whether a program of migrations scores the moves that it forecasts with."""

import numpy as np

from creditstan.infer.verifying.statistics import departs, moved_by_reweighting
from creditstan.infer.verifying.trial import FEW, NEXT, SECOND, Check, Trial
from creditstan.model.contract import CHANCES, MOVES


def check_moves(trial: Trial, dependent: bool) -> Check:
    drawn = trial.whole.variables
    if not {CHANCES, "cohort_pd"} <= drawn.keys():
        return Check(False, f"It needs both `{CHANCES}` and `cohort_pd`, to be checked.")
    if dependent:
        return Check(False, "Its defaults depend on each other given `pd`, unlike a cohort's.")
    at, chances = trial.spread(8), drawn[CHANCES]
    nobody = trial.whole.pooled("log_lik")[at, FEW]
    for grade in range(chances.shape[-1]):
        moves = np.array(trial.task.data[MOVES])
        moves[FEW, 1, grade] = 1
        outputs = trial.density_with(**{MOVES: moves}).outputs(trial.points[at])
        scored = np.exp(outputs.pooled("log_lik")[:, FEW] - nobody)
        if not np.allclose(scored, trial.whole.pooled(CHANCES)[at, FEW, 1, grade], 1e-3, 1e-9):
            return Check(False, f"`log_lik` gives a move another probability than `{CHANCES}`.")
    if not np.allclose(chances.sum(axis=-1), 1):
        return Check(False, f"A row of `{CHANCES}` does not sum to 1.")
    first, second = drawn["pd"][:, :, NEXT], drawn["pd"][:, :, SECOND]
    second = (chances[:, :, NEXT] @ second[..., None])[..., 0]
    followed = drawn["cohort_pd"][:, :, 0]
    for grade in range(first.shape[-1]):
        ours = {"first": followed[..., 0, grade], "second": followed[..., 1, grade]}
        theirs = {"first": first[..., grade], "second": second[..., grade]}
        if moved := moved_by_reweighting(np.zeros(first.shape[:2]), ours, theirs):
            return Check(
                False,
                f"In its {moved[0]} period, `cohort_pd` is not what `pd` and `{CHANCES}` give.",
            )
    year = 12 // int(trial.task.data.get("period_months", 12))
    lost = 1 - np.prod(1 - followed[:, :, :year], axis=2)
    for name in {"migration_ahead", "migration_ahead_mean"} & drawn.keys():
        if departs((drawn[name][..., -1] - lost).sum(axis=-1), 1e-4):
            return Check(False, f"The last column of `{name}` is not the default within a year.")
    return Check(True, "`log_lik` scores the moves that `cohort_pd` follows.")
