"""Models side by side, ranked by leave-future-out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.data.reader import Table
from creditstan.data.series import Series
from creditstan.errors import InputError
from creditstan.horizon.block_prediction import aligned_blocks, block_scores
from creditstan.options import ManyFitOptions, refuse_unknown
from creditstan.result import Result
from creditstan.sampling.defaults import model_list
from creditstan.sampling.model import Model, Models, read_and_bind
from creditstan.sampling.provenance import provenance
from creditstan.sampling.runner import Runner
from creditstan.sampling.task import Together
from creditstan.scoring.evidence import Evidence, LogNormaliser, evidence, prior_fit
from creditstan.scoring.future import FutureScores, leave_future_out, predicted_periods
from creditstan.scoring.in_sample import Criteria, leave_one_out, over_periods, wbic
from creditstan.scoring.score import HIGHER_IS_BETTER, Score, is_clear

_NO_EVIDENCE = Evidence(np.nan, np.nan)
_ABSENT = Score(("",), np.array([np.nan]))


@dataclass
class Scored:
    """One model's scores. Scores may be ranked only if their `target` is the same."""

    scores: dict[str, Score]
    evidence: Evidence
    target: tuple[str, tuple[str, ...]]
    described: str
    lfo_fits: int
    warnings: list[str]


class Comparison(Result):
    """`table` has a row a model, best first; each difference is from the best, and paired.

    `pointwise` has each score's terms. `verdict` says whether the lead is large enough to call.
    """

    _stem = "compare"

    def __init__(self, scored: dict[str, Scored], record: dict[str, Any], warnings: list[str]):
        first, *others = scored.values()
        for other in others:
            if other.target != first.target:
                raise InputError(
                    "scores of different targets cannot be ranked: "
                    f"({first.described}) against ({other.described})"
                    + " with other counts"
                    * (first.described == other.described)
                )
        ranking = sorted(scored, key=lambda name: -scored[name].scores["elpd_lfo"].total)
        self._scored = {name: scored[name] for name in ranking}
        self._record = record
        best = scored[ranking[0]]
        self._too_close = [
            name
            for name in ranking[1:]
            if not is_clear(scored[name].scores["elpd_lfo"] - best.scores["elpd_lfo"])
        ]
        rows = {name: _row(rank, scored[name], best) for rank, name in enumerate(ranking, 1)}
        self.table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
        self.verdict = self._verdict()
        own = [warning for model in self._scored.values() for warning in model.warnings]
        self.warnings = list(dict.fromkeys([*warnings, *own]))

    @property
    def pointwise(self) -> pd.DataFrame:
        return pd.DataFrame(
            [
                (model, name, period, value)
                for model, scored in self._scored.items()
                for name, score in scored.scores.items()
                for period, value in zip(score.periods, score.pointwise, strict=True)
            ],
            columns=["model", "score", "period", "value"],
        )

    def _verdict(self) -> str:
        best, *others = self._scored
        if not others:
            return f"Only {best} was scored, so there is nothing to rank."
        gap = self._scored[best].scores["elpd_lfo"] - self._scored[others[0]].scores["elpd_lfo"]
        lead = f"{gap.total:.1f} ahead of {others[0]}"
        lead += f" (standard error {gap.se:.1f})" if len(gap.periods) > 1 else ""
        if not self._too_close:
            return f"{best} predicts best by leave-future-out, {lead}."
        return (
            f"{best} ranks first by leave-future-out, {lead}, but the difference from "
            f"{' and '.join(self._too_close)} is too small to call."
        )

    def _document(self) -> dict[str, Any]:
        first = next(iter(self._scored.values()))
        return {
            **self._record,
            "lfo_from": first.scores["elpd_lfo"].periods[0],
            "models": self.table.to_dict("index"),
            "ranking": list(self._scored),
            "too_close_to_call": self._too_close,
            "better": {name: "higher" if up else "lower" for name, up in HIGHER_IS_BETTER.items()},
            "verdict": self.verdict,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"compare": self.table, "compare-pointwise": self.pointwise}


def _row(rank: int, model: Scored, best: Scored) -> dict[str, Any]:
    row: dict[str, Any] = {"rank": rank}
    for name in ("elpd_lfo", "elpd_loo", "waic", "wbic"):
        score = model.scores.get(name, _ABSENT)
        difference = (
            score - best.scores[name] if name in model.scores and name in best.scores else _ABSENT
        )
        row |= {name: score.total, f"{name}_se": score.se}
        row |= {f"{name}_diff": difference.total, f"{name}_diff_se": difference.se}
    own, leader = model.evidence, best.evidence
    return row | {
        "log_evidence": own.log,
        "log_evidence_mcse": own.mcse,
        "log_evidence_diff": own.log - leader.log,
        "log_evidence_diff_mcse": 0.0 if model is best else np.hypot(own.mcse, leader.mcse),
        "lfo_fits": model.lfo_fits,
    }


def compare(
    data: Table,
    models: Models = None,
    *,
    lfo_from: str | int | None = None,
    exact: bool = False,
    months: int | None = None,
    **options: Unpack[ManyFitOptions],
) -> Comparison:
    """Rank models by leave-future-out, beside leave-one-out, WAIC, WBIC and the evidence.

    With `months`, rank them by how well they predict blocks of that length instead: each
    coarse-grained, and each fitted to the blocks directly.
    """
    refuse_unknown(options, ManyFitOptions)
    if months is not None:
        return _compare_blocks(data, models, months, lfo_from, exact, options)
    bound, warnings = read_and_bind(data, models, options)
    periods = predicted_periods(bound[0].series, lfo_from)
    for model in bound:
        model.program.require_weight()
    with Runner(f"Comparing on {bound[0].settings.engine}", options) as runner:
        scored = runner.gather_survivors(
            {model.name: partial(score_model, runner, model, periods, exact) for model in bound}
        )
    record = {**provenance(bound[0]), "failed": [m.name for m in bound if m.name not in scored]}
    return Comparison(scored, record, warnings + runner.warnings())


def _compare_blocks(
    data: Table, models: Models, months: int, lfo_from: str | int | None, exact: bool, options: Any
) -> Comparison:
    bound, warnings = read_and_bind(
        data, model_list("horizon") if models is None else models, options
    )
    blocks, notes = aligned_blocks(bound[0].series, months, lfo_from, "mean")
    predicted = predicted_periods(blocks, lfo_from)
    with Runner(f"Comparing on {bound[0].settings.engine}", options) as runner:
        found, failed = block_scores(runner, bound, blocks, predicted, exact)
    record = {**provenance(bound[0]), "months": months, "failed": failed}
    return future_comparison(blocks, found, record, warnings + notes + runner.warnings())


def future_comparison(
    series: Series, found: dict[str, FutureScores], record: dict[str, Any], warnings: list[str]
) -> Comparison:
    """A ranking with no score but leave-future-out."""
    scored = {name: scored_by(series, future, {}) for name, future in found.items()}
    return Comparison(scored, record, warnings)


def scored_by(
    series: Series,
    future: FutureScores,
    others: dict[str, Score],
    found: Evidence = _NO_EVIDENCE,
    warnings: Sequence[str] = (),
) -> Scored:
    lfo = future.by_scale[1.0]
    return Scored(
        {"elpd_lfo": lfo, **others},
        found,
        (series.fingerprint(), lfo.periods),
        f"{series.describe()}, predicted from {lfo.periods[0]}",
        future.fits,
        [*future.warnings, *warnings],
    )


def score_model(runner: Runner, model: Model, periods: list[int], exact: bool) -> Scored:
    def whole_series() -> tuple[dict[str, Array], Score, list[str]]:
        fitted = runner.run(model.task(), Together((Criteria(), LogNormaliser())))
        return fitted, *leave_one_out(runner, model, fitted, exact)

    future, (fitted, loo, warnings), tempered, prior = runner.together(
        partial(leave_future_out, runner, model, periods, exact=exact),
        whole_series,
        partial(wbic, runner, model),
        partial(prior_fit, runner, model, 1.0),
    )
    found, notes = evidence(model.title, fitted, prior)
    others = {"elpd_loo": loo, "waic": over_periods(model, fitted["waic"]), "wbic": tempered}
    return scored_by(model.series, future, others, found, warnings + notes)


def rank(**comparisons: Comparison) -> Comparison:
    """Rank the models of separate comparisons together, each as `keyword:model`.

    Use it to weigh two sets of priors. Raises InputError unless all scored the same counts.
    """
    if not comparisons:
        raise InputError("rank needs at least one comparison")
    scored = {
        f"{label}:{name}": model
        for label, comparison in comparisons.items()
        for name, model in comparison._scored.items()
    }
    record = {"sources": {label: found._record for label, found in comparisons.items()}}
    return Comparison(scored, record, [w for c in comparisons.values() for w in c.warnings])
