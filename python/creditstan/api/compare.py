"""Models side by side, ranked by leave-future-out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Unpack

import pandas as pd

from creditstan.api.loading import Models, read_and_bind, read_for
from creditstan.data.reader import Table
from creditstan.diagnostics import Notice, sentences
from creditstan.document import Aside, IfAny, Inline, fields_of
from creditstan.errors import InputError
from creditstan.infer.fitter import Fitter
from creditstan.infer.pointwise import HIGHER_IS_BETTER
from creditstan.infer.posterior import Posterior
from creditstan.infer.provenance import Provenance, provenance
from creditstan.infer.refitting.leave_future_out import predicted_periods
from creditstan.model.defaults import model_list, usual_mixture
from creditstan.model.soundness import Use
from creditstan.options import ManyFitOptions, command
from creditstan.result import Result
from creditstan.score.block_prediction import aligned_blocks
from creditstan.score.block_scores import block_scores, with_whole_segments
from creditstan.score.ranking import Ranking, Scored, Standing, gains_by_segment, score_model


@dataclass(kw_only=True, repr=False, eq=False)
class Contest:
    """What was compared. `separate` models are fitted to each segment alone. With `months`, it is
    blocks that are predicted. A ranking of several comparisons has only their `sources`.
    """

    provenance: Inline[Provenance | None] = None
    failed: IfAny[list[str] | None] = None
    separate: IfAny[list[str] | None] = None
    gain_over: IfAny[str | None] = None
    months: IfAny[int | None] = None
    predicts: IfAny[str | None] = None
    sources: IfAny[dict[str, "Contest"]] = field(default_factory=dict)


@dataclass(kw_only=True, repr=False, eq=False)
class Comparison(Result, Standing, Contest):
    """`table` has a row a model, best first; each difference is from the best, and paired.

    `pointwise` has each score's terms. `verdict` says whether the lead is large enough to call,
    and `method` how each model's leave-future-out was computed.
    With several segments, `by_segment` has what each gains over its separate fit.
    """

    _stem = "compare"
    better: dict[str, str]
    verdict: str
    segments: IfAny[dict[str, pd.DataFrame]]
    method: Aside[dict[str, str]]
    pointwise: Aside[pd.DataFrame]
    by_segment: Aside[pd.DataFrame]
    _scored: dict[str, Scored]

    def _more_keys(self) -> dict[str, object]:
        return {"models": self.table.assign(method=pd.Series(self.method))}

    def _tables(self) -> dict[str, pd.DataFrame]:
        segments = {"compare-segments": self.by_segment} if len(self.by_segment) else {}
        return {"compare": self.table, "compare-pointwise": self.pointwise, **segments}


def _comparison(
    ranking: Ranking, contest: Contest, warnings: Sequence[Notice], runner: Fitter | None = None
) -> Comparison:
    gains = ranking.gains(contest.gain_over or ranking.best)
    return Comparison(
        **vars(contest),
        **vars(ranking.standing),
        table=ranking.table,
        warnings=sentences([*warnings, *ranking.warnings], has_exact=True),
        method_notes=runner.method_notes() if runner else [],
        better={name: "higher" if up else "lower" for name, up in HIGHER_IS_BETTER.items()},
        verdict=ranking.verdict,
        segments=gains_by_segment(gains),
        method={name: own.future.method for name, own in ranking.scored.items()},
        pointwise=ranking.pointwise,
        by_segment=gains,
        _scored=ranking.scored,
    )


@command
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

    Args:
        data: A default history: a path, a DataFrame, or the name of a bundled example.
        models: Names or Stan files; by default those that suit the data.
        lfo_from: The first period that leave-future-out predicts; by default the last 30% are.
        exact: Always refit, and never reweight.
        months: Rank them by how well they predict blocks of this length instead, both
            coarse-grained and fitted to the blocks. Of several segments, the total is predicted.
    """
    if months is not None:
        return _compare_blocks(data, models, months, lfo_from, exact, options)
    bound, warnings = read_and_bind(data, models, options, separately=True)
    periods = predicted_periods(bound[0].panel, lfo_from)
    for model in bound:
        model.program.require(Use.HOLDING_OUT, Use.SCORES)
    with Fitter(f"Comparing on {bound[0].settings.engine}", options) as runner:
        scored = runner.gather_survivors(
            {
                model.name: partial(score_model, Posterior(runner, model), periods, exact)
                for model in bound
            }
        )
    ranking, failed = Ranking(scored), [model.name for model in bound if model.name not in scored]
    contest = Contest(provenance=provenance(bound[0]), failed=failed)
    if bound[0].panel.is_joint:
        contest.separate = separate = [model.name for model in bound if model.is_separate]
        contest.gain_over = next((n for n in ranking.scored if n in separate), ranking.best)
    return _comparison(ranking, contest, warnings + runner.warnings(), runner)


def _compare_blocks(
    data: Table, models: Models, months: int, lfo_from: str | int | None, exact: bool, options: Any
) -> Comparison:
    if models is None and options.get("segments") is None:
        panel = read_for(data, None, options)[0]
        first, *others = model_list("horizon", panel)
        models = [*(usual_mixture(panel) if panel.has_calendar else [first]), *others]
    bound, warnings = read_and_bind(data, models, options, separately=True)
    if bound[0].panel.has_moves:
        raise InputError("--months ranks models of defaults alone; name one, such as joint_ou")
    blocks, notes = aligned_blocks(bound[0].panel, months, lfo_from, "mean")
    if blocks.is_joint:
        blocks = with_whole_segments(bound[0].panel, blocks)
    predicted = predicted_periods(blocks, lfo_from)
    with Fitter(f"Comparing on {bound[0].settings.engine}", options) as runner:
        found, failed = block_scores(runner, bound, blocks, predicted, exact)
    total = "the segments' total" if blocks.is_joint else None
    contest = Contest(provenance=provenance(bound[0]), failed=failed, months=months, predicts=total)
    ranking = Ranking.by_future(blocks, found)
    return _comparison(ranking, contest, [*warnings, *notes, *runner.warnings()], runner)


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
    sources = {label: Contest(**fields_of(Contest, own)) for label, own in comparisons.items()}
    warnings = [warning for own in comparisons.values() for warning in own.warnings]
    return _comparison(Ranking(scored), Contest(sources=sources), warnings)
