"""How much the leave-future-out score depends on the width of the priors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Unpack

import pandas as pd

from creditstan.api.fit import check_scale
from creditstan.api.loading import Models, read_and_bind
from creditstan.data.reader import Table
from creditstan.diagnostics import sentences
from creditstan.document import Inline
from creditstan.errors import InputError
from creditstan.infer.fitter import Fitter
from creditstan.infer.pointwise import is_clear
from creditstan.infer.posterior import Posterior
from creditstan.infer.provenance import Provenance, provenance
from creditstan.infer.refitting.leave_future_out import (
    HINDSIGHT,
    FutureScores,
    predicted_periods,
)
from creditstan.model.soundness import Use
from creditstan.options import ManyFitOptions, command
from creditstan.result import Result

PAPER_SCALES = (1, 2, 3, 4, 5, 10, 20)
SELECTION_CAVEAT = (
    "The best scale is picked by the score reported for it, so that score is a little optimistic."
)


@dataclass
class Swept:
    """One model's. `scales` has a row a scale."""

    best_scale: float
    fits: int
    method: str
    scales: Annotated[pd.DataFrame, lambda table: table.rename(index="{:g}".format)]


@dataclass(kw_only=True, repr=False, eq=False)
class Sweep(Result):
    """`table` has a row for each model and scale; differences are from the model's best scale."""

    _stem = "sweep"
    provenance: Inline[Provenance]
    lfo_from: str
    failed: list[str]
    models: dict[str, Swept]
    verdict: str


@command
def sweep(
    data: Table,
    models: Models = None,
    *,
    scales: Sequence[float] = PAPER_SCALES,
    lfo_from: str | int | None = None,
    exact: bool = False,
    **options: Unpack[ManyFitOptions],
) -> Sweep:
    """Leave-future-out with each model's priors widened.

    Args:
        data: A default history: a path, a DataFrame, or the name of a bundled example.
        models: Names or Stan files; by default those that suit the data.
        scales: The factors by which to widen the priors.
        lfo_from: The first period that leave-future-out predicts; by default the last 30% are.
        exact: Always refit, and never reweight.
    """
    ordered = checked_scales(scales)
    bound, warnings = read_and_bind(data, models, options, separately=True)
    periods = predicted_periods(bound[0].panel, lfo_from)
    for model in bound:
        model.program.require(Use.HOLDING_OUT, Use.SCORES)
    with Fitter(f"Sweeping on {bound[0].settings.engine}", options) as runner:
        swept = runner.gather_survivors(
            {
                m.name: partial(Posterior(runner, m).ahead_scores, periods, ordered, exact)
                for m in bound
            }
        )
    warnings += runner.warnings() + [w for found in swept.values() for w in found.warnings]
    table = sweep_table(swept)
    return Sweep(
        table=table,
        warnings=sentences(warnings),
        method_notes=runner.method_notes(),
        provenance=provenance(bound[0]),
        lfo_from=bound[0].panel.labels[periods[0]],
        failed=[model.name for model in bound if model.name not in swept],
        models={
            name: Swept(
                _whole_if_possible(best_scale(own)),
                own.fits,
                own.method,
                table.loc[[name]].droplevel(0),
            )
            for name, own in swept.items()
        },
        verdict=" ".join([*(_verdict(*item) for item in swept.items()), SELECTION_CAVEAT]),
    )


def checked_scales(scales: Sequence[float]) -> list[float]:
    if not len(scales):
        raise InputError("--scales: name at least one scale")
    for scale in scales:
        check_scale(scale, "--scales")
    return sorted({float(scale) for scale in scales})


def best_scale(swept: FutureScores) -> float:
    return max(swept.by_scale, key=lambda scale: swept.by_scale[scale].total)


def sweep_table(swept: dict[str, FutureScores]) -> pd.DataFrame:
    rows = []
    for name, found in swept.items():
        best = found.by_scale[best_scale(found)]
        for scale, score in found.by_scale.items():
            rows.append((name, scale, score.total, (score - best).total, (score - best).se))
    columns = ["model", "scale", "elpd_lfo", "elpd_lfo_diff", "elpd_lfo_diff_se"]
    table = pd.DataFrame(rows, columns=columns)
    given = [swept[name].has_hindsight for name in table["model"]]
    return (table.assign(**{HINDSIGHT: given}) if any(given) else table).set_index(
        ["model", "scale"]
    )


def _verdict(name: str, swept: FutureScores) -> str:
    best = best_scale(swept)
    worse = [s for s, score in swept.by_scale.items() if is_clear(score - swept.by_scale[best])]
    if not worse:
        return f"{name} scores best at scale {best:g}, by a margin too small to call."
    listed = ", ".join(f"{scale:g}" for scale in worse)
    return f"{name} scores best at scale {best:g}, and clearly worse at {listed}."


def _whole_if_possible(scale: float) -> float:
    """So that str(best_scale) is a key of `scales`."""
    return int(scale) if scale.is_integer() else scale
