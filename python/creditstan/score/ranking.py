"""One model's scores, and several models in their order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from creditstan.data.panel import Panel
from creditstan.diagnostics import Notice, Serves
from creditstan.errors import InputError
from creditstan.infer.pointwise import HIGHER_IS_BETTER, SMALL_DIFFERENCE, Score, is_clear
from creditstan.infer.posterior import Posterior
from creditstan.infer.refitting.evidence import Evidence
from creditstan.infer.refitting.leave_future_out import (
    HINDSIGHT,
    FutureScores,
    separately,
)
from creditstan.score.backtest import Backtest

_ABSENT = Score(("",), np.array([np.nan]))


@dataclass
class Scored:
    """`future` ranks."""

    panel: Panel
    future: FutureScores
    others: dict[str, Score] = field(default_factory=dict)
    evidence: Evidence = Evidence()  # noqa: RUF009
    warnings: list[Notice] = field(default_factory=list)

    @classmethod
    def summed(cls, panel: Panel, parts: Mapping[str, "Scored"]) -> "Scored":
        """Of separate fits to its segments."""
        each = list(parts.values())
        logs, errors = np.transpose([part.evidence for part in each])
        return cls(
            panel,
            FutureScores.summed({name: part.future for name, part in parts.items()}),
            {name: Score.summed([part.others[name] for part in each]) for name in each[0].others},
            Evidence(logs.sum(), float(np.linalg.norm(errors))),
            [warning for part in each for warning in part.warnings],
        )

    @property
    def scores(self) -> dict[str, Score]:
        return {"elpd_lfo": self.future.by_scale[1.0], **self.others}

    @property
    def target(self) -> tuple[str, tuple[str, ...]]:
        """Scores may be ranked only if this is the same."""
        return self.panel.fingerprint(), self.scores["elpd_lfo"].periods

    @property
    def described(self) -> str:
        return f"{self.panel.describe()}, predicted from {self.target[1][0]}"


def score_model(
    posterior: Posterior,
    periods: list[int],
    exact: bool = False,
    scales: Sequence[float] = (1.0,),
    with_evidence: bool = True,
    only_ahead: bool = False,
) -> Scored:
    runner, model = posterior.runner, posterior.model
    if only_ahead:
        return Scored(model.panel, posterior.ahead_scores(periods, rough=True))
    if model.is_separate:
        jobs = {
            name: partial(score_model, Posterior(runner, own), its, exact, scales, with_evidence)
            for name, (own, its) in separately(model, periods).items()
        }
        return Scored.summed(model.panel, runner.gather(jobs))
    future, (others, warnings), (evidence, notes) = runner.together(
        partial(posterior.ahead_scores, periods, scales, exact),
        partial(posterior.in_sample_scores, exact),
        lambda: posterior.evidence() if with_evidence else (Evidence(), []),
    )
    future.failed_checks |= runner.failed_checks(model.title, Serves.POSTERIOR)
    return Scored(model.panel, future, others, evidence, warnings + notes)


@dataclass(kw_only=True, repr=False, eq=False)
class Standing:
    """`ranking` is best first, by the predictions from the period `lfo_from` on."""

    lfo_from: str
    ranking: list[str]
    too_close_to_call: list[str]
    failed_checks: dict[str, list[str]]


class Ranking:
    """`scored` is in order, best first. `too_close` names those not clearly behind the best."""

    def __init__(self, scored: Mapping[str, Scored]) -> None:
        first, *others = scored.values()
        for other in others:
            if other.target != first.target:
                raise InputError(
                    "scores of different targets cannot be ranked: "
                    f"({first.described}) against ({other.described})"
                    + " with other counts"
                    * (first.described == other.described)
                )
        lfo = {name: model.scores["elpd_lfo"] for name, model in scored.items()}
        self.best, *rest = sorted(scored, key=lambda name: -lfo[name].total)
        self.scored = {name: scored[name] for name in (self.best, *rest)}
        self.too_close = [name for name in rest if not is_clear(lfo[name] - lfo[self.best])]
        self.lfo_from = lfo[self.best].periods[0]
        self.warnings = [w for m in self.scored.values() for w in (*m.future.warnings, *m.warnings)]
        self.failed_checks = {name: set(m.future.failed_checks) for name, m in self.scored.items()}

    def note_backtest(self, name: str, tested: Backtest | None) -> None:
        if tested and tested.fails:
            self.failed_checks.setdefault(name, set()).add("backtest")

    def caveat(self, *names: str) -> str:
        """The end of any sentence that commends these models."""
        failing = [
            f"{name} fails its {' and its '.join(sorted(checks))}"
            for name in names
            if (checks := self.failed_checks.get(name))
        ]
        return f"; but {', and '.join(failing)}." if failing else "."

    @classmethod
    def by_future(cls, panel: Panel, found: Mapping[str, FutureScores]) -> "Ranking":
        """With no score but leave-future-out."""
        return cls({name: Scored(panel, future) for name, future in found.items()})

    @property
    def table(self) -> pd.DataFrame:
        ranked = list(self.scored.values())
        rows = {name: _row(rank, ranked) for rank, name in enumerate(self.scored, 1)}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
        given = [model.future.has_hindsight for model in self.scored.values()]
        return table.assign(**{HINDSIGHT: given}) if any(given) else table

    @property
    def pointwise(self) -> pd.DataFrame:
        return pd.DataFrame(
            [
                (model, name, period, value)
                for model, scored in self.scored.items()
                for name, score in scored.scores.items()
                for period, value in zip(score.periods, score.pointwise, strict=True)
            ],
            columns=["model", "score", "period", "value"],
        )

    def gains(self, baseline: str) -> pd.DataFrame:
        """Each segment's own leave-future-out score under each model, less `baseline`'s."""
        base = self.scored[baseline].future.by_segment
        rows = [
            (segment, name, score.total, (gain := score - base[segment]).total, gain.se)
            for name, model in self.scored.items()
            for segment, score in model.future.by_segment.items()
            if segment in base and score.periods
        ]
        columns = ["segment", "model", "elpd_lfo", "gain", "gain_se"]
        return pd.DataFrame(rows, columns=columns)

    @property
    def verdict(self) -> str:
        given = " and ".join(name for name, m in self.scored.items() if m.future.has_hindsight)
        return self._lead() + f" {given} had the advantage of the realised covariates." * bool(
            given
        )

    def _lead(self) -> str:
        best, *others = self.scored
        if not others:
            return f"Only {best} was scored, so there is nothing to rank{self.caveat(best)}"
        gap = self.scored[best].scores["elpd_lfo"] - self.scored[others[0]].scores["elpd_lfo"]
        lead = f"{gap.total:.1f} ahead of {others[0]}"
        lead += f" (standard error {gap.se:.1f})" if len(gap.periods) > 1 else ""
        if not self.too_close:
            return f"{best} predicts best by leave-future-out, {lead}{self.caveat(best)}"
        first, last = (self.scored[name].scores["elpd_lfo"] for name in (best, self.too_close[-1]))
        doubt = "small" if first.total - last.total < SMALL_DIFFERENCE else "uncertain"
        return (
            f"{best} ranks first by leave-future-out, {lead}, but the difference from "
            f"{' and '.join(self.too_close)} is too {doubt} to call"
            + self.caveat(best, *self.too_close).replace("; but", "; also,")
        )

    @property
    def standing(self) -> Standing:
        return Standing(
            lfo_from=self.lfo_from,
            ranking=list(self.scored),
            too_close_to_call=self.too_close,
            failed_checks={name: sorted(own) for name, own in self.failed_checks.items() if own},
        )


def gains_by_segment(gains: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Of `Ranking.gains`: a row a model."""
    by_segment = gains.set_index("model").groupby("segment", sort=False)
    return {str(name): rows.drop(columns="segment") for name, rows in by_segment}


def _row(rank: int, ranked: Sequence[Scored]) -> dict[str, float]:
    """Each difference is from the first model that has that score."""
    model = ranked[rank - 1]
    row: dict[str, float] = {"rank": rank}
    for name in (name for name in HIGHER_IS_BETTER if name != "log_evidence"):
        score = difference = model.scores.get(name, _ABSENT)
        if name in model.scores:
            difference = score - next(m.scores[name] for m in ranked if name in m.scores)
        row |= {name: score.total, f"{name}_se": score.se}
        row |= {f"{name}_diff": difference.total, f"{name}_diff_se": difference.se}
    best = next((m for m in ranked if not np.isnan(m.evidence.log)), ranked[0])
    own, leader = model.evidence, best.evidence
    return row | {
        "log_evidence": own.log,
        "log_evidence_mcse": own.mcse,
        "log_evidence_diff": own.log - leader.log,
        "log_evidence_diff_mcse": 0.0 if model is best else np.hypot(own.mcse, leader.mcse),
        "lfo_fits": model.future.fits,
    }
