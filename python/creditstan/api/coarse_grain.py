"""`coarse_grain`: one fit's correlations at longer horizons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Unpack

import pandas as pd

from creditstan.api.fit import DEFAULT_MODEL, Fit
from creditstan.api.reusing import bind_or_reuse
from creditstan.data.reader import Table
from creditstan.diagnostics import sentences
from creditstan.document import IfAny, Inline
from creditstan.files import PathLike
from creditstan.infer.fitter import Fitter
from creditstan.infer.posterior import Posterior
from creditstan.infer.provenance import Provenance, provenance
from creditstan.infer.reducers import Keep
from creditstan.infer.stored_fit import stored_draws
from creditstan.model.contract import CALENDAR, LONG_RUN_OUTPUTS
from creditstan.model.soundness import Use
from creditstan.options import FitOptions, command
from creditstan.predict.between_segments import Between, correlations_by_horizon, tables
from creditstan.predict.coarse_graining import (
    MIN_BLOCKS,
    Horizon,
    blocks_by_horizon,
    flat_table,
    horizon_summaries,
    refill_warnings,
)
from creditstan.predict.rates import refuse_a_stock
from creditstan.result import Result


@dataclass
class SegmentScales:
    scales: dict[int, Horizon]


@dataclass(kw_only=True, repr=False, eq=False)
class CoarseGraining(Result):
    """`table` and `scales` have an entry for each horizon in months.

    Of a joint model, `scales` says how the segments move together, and `table` has rows for each.
    """

    _stem = "coarse-grain"
    model: str
    method: str
    provenance: Inline[Provenance]
    scales: Mapping[int, Horizon | Between]
    segments: IfAny[dict[str, SegmentScales] | None] = None

    def _tables(self) -> dict[str, pd.DataFrame]:
        between = {k: own for k, own in self.scales.items() if isinstance(own, Between)}
        more = tables(between) if between else {}
        return {self._stem: self.table} | {f"{self._stem}-{n}": table for n, table in more.items()}


@command
def coarse_grain(
    data: Table | Fit,
    model: PathLike = DEFAULT_MODEL,
    *,
    scales: Sequence[int] | None = None,
    **options: Unpack[FitOptions],
) -> CoarseGraining:
    """Fit a model at the data's frequency, and carry its `pd` to longer horizons.

    Args:
        data: A default history, or a `Fit` or its file, whose draws are then used.
        model: A bundled model's name, or a Stan file.
        scales: The horizons in months.
    """
    (bound,), warnings, earlier = bind_or_reuse(data, model, options, predicts=False)
    bound.program.require(Use.PD)
    refuse_a_stock(bound.panel, "coarse-graining")
    blocks, block_warnings = blocks_by_horizon(bound.panel, scales)
    program, panel, kept = bound.program, bound.panel, Keep(("pd", CALENDAR, *LONG_RUN_OUTPUTS))
    if earlier:
        pooled, method, why = kept.of(stored_draws(earlier.draws)), earlier.method, []
    else:
        with Fitter(f"Coarse-graining on {bound.settings.engine}", options) as runner:
            pooled = Posterior(runner, bound.at_full_size(), once=True).ask(kept)
        warnings += runner.warnings()
        method, why = runner.method(bound), runner.method_notes()
    warnings += block_warnings
    warnings += program.soundness.dependence_warnings(bound.name, program.outputs, Use.PD)
    made = partial(
        CoarseGraining,
        model=bound.name,
        method=method,
        method_notes=why,
        provenance=provenance(bound),
    )
    if not program.is_joint:
        found, notes = horizon_summaries(pooled, panel, blocks), refill_warnings(panel, blocks)
        return made(table=flat_table(found), warnings=sentences(warnings + notes), scales=found)
    own = {}
    for s, name in enumerate(panel.segments):
        its = {k: found.select([name]) for k, found in blocks.items()}
        its = {k: found for k, found in its.items() if found.informative.sum() >= MIN_BLOCKS}
        draws = {
            n: pooled[n] if n == CALENDAR else pooled[n][..., s] for n in kept.names if n in pooled
        }
        own[name] = SegmentScales(horizon_summaries(draws, panel, its))
    each = {name: flat_table(found.scales) for name, found in own.items() if found.scales}
    between, notes = correlations_by_horizon(pooled, panel, blocks, bound.settings.seed)
    table = pd.concat(each, names=["segment"])
    return made(table=table, warnings=sentences(warnings + notes), scales=between, segments=own)
