"""Models side by side, ranked by leave-future-out."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Unpack

import pandas as pd

from creditstan.api.loading import Models, read_and_bind
from creditstan.api.provenance import provenance
from creditstan.data.reader import Table
from creditstan.diagnostics import Notice, sentences
from creditstan.errors import InputError
from creditstan.infer.fitter import Fitter
from creditstan.infer.pointwise import HIGHER_IS_BETTER
from creditstan.infer.posterior import Posterior
from creditstan.infer.refitting.leave_future_out import predicted_periods
from creditstan.model.defaults import model_list
from creditstan.model.soundness import Use
from creditstan.options import ManyFitOptions, command
from creditstan.result import Result
from creditstan.score.block_prediction import aligned_blocks
from creditstan.score.block_scores import block_scores, with_whole_segments
from creditstan.score.ranking import Ranking, score_model


class Comparison(Result):
    """`table` has a row a model, best first; each difference is from the best, and paired.

    `pointwise` has each score's terms. `verdict` says whether the lead is large enough to call.
    With several segments, `by_segment` has what each gains over its separate fit.
    """

    _stem = "compare"

    def __init__(self, ranking: Ranking, record: dict[str, Any], warnings: Sequence[Notice]):
        self._ranking, self._record = ranking, record
        self.table, self.pointwise, self.verdict = ranking.table, ranking.pointwise, ranking.verdict
        self.warnings = sentences([*warnings, *ranking.warnings], has_exact=True)
        self.by_segment = ranking.gains(record.get("gain_over", ranking.best))

    def _document(self) -> dict[str, Any]:
        return {
            **self._record,
            **self._ranking.document(),
            "models": self.table.to_dict("index"),
            "better": {name: "higher" if up else "lower" for name, up in HIGHER_IS_BETTER.items()},
            "verdict": self.verdict,
        } | ({"segments": gains_document(self.by_segment)} if len(self.by_segment) else {})

    def _tables(self) -> dict[str, pd.DataFrame]:
        segments = {"compare-segments": self.by_segment} if len(self.by_segment) else {}
        return {"compare": self.table, "compare-pointwise": self.pointwise, **segments}


def gains_document(gains: pd.DataFrame) -> dict[Any, Any]:
    by_segment = gains.set_index("model").groupby("segment", sort=False)
    return {name: rows.drop(columns="segment").to_dict("index") for name, rows in by_segment}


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
    record = {**provenance(bound[0]), "failed": [m.name for m in bound if m.name not in scored]}
    ranking, separate = Ranking(scored), [model.name for model in bound if model.is_separate]
    if bound[0].panel.is_joint:
        baseline = next((name for name in ranking.scored if name in separate), ranking.best)
        record |= {"separate": separate, "gain_over": baseline}
    return Comparison(ranking, record, warnings + runner.warnings())


def _compare_blocks(
    data: Table, models: Models, months: int, lfo_from: str | int | None, exact: bool, options: Any
) -> Comparison:
    if models is None and options.get("segments") is None:
        models = model_list("horizon")
    bound, warnings = read_and_bind(data, models, options, separately=True)
    blocks, notes = aligned_blocks(bound[0].panel, months, lfo_from, "mean")
    if blocks.is_joint:
        blocks = with_whole_segments(bound[0].panel, blocks)
    predicted = predicted_periods(blocks, lfo_from)
    with Fitter(f"Comparing on {bound[0].settings.engine}", options) as runner:
        found, failed = block_scores(runner, bound, blocks, predicted, exact)
    record = {**provenance(bound[0]), "months": months, "failed": failed}
    record |= {"predicts": "the segments' total"} if blocks.is_joint else {}
    return Comparison(
        Ranking.by_future(blocks, found), record, [*warnings, *notes, *runner.warnings()]
    )


def rank(**comparisons: Comparison) -> Comparison:
    """Rank the models of separate comparisons together, each as `keyword:model`.

    Use it to weigh two sets of priors. Raises InputError unless all scored the same counts.
    """
    if not comparisons:
        raise InputError("rank needs at least one comparison")
    scored = {
        f"{label}:{name}": model
        for label, comparison in comparisons.items()
        for name, model in comparison._ranking.scored.items()
    }
    record = {"sources": {label: found._record for label, found in comparisons.items()}}
    return Comparison(
        Ranking(scored), record, [w for c in comparisons.values() for w in c.warnings]
    )
