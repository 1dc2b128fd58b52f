"""`coarse_grain`: one fit's correlations at longer horizons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Unpack

import pandas as pd

from creditstan.api.fit import DEFAULT_MODEL, Fit, all_draws
from creditstan.api.provenance import provenance
from creditstan.api.reusing import bind_or_reuse
from creditstan.arrays import Array
from creditstan.data.panel import Panel
from creditstan.data.reader import Table
from creditstan.diagnostics import sentences
from creditstan.files import PathLike
from creditstan.infer.health import troubles
from creditstan.infer.stored_fit import from_tree
from creditstan.model.contract import LONG_RUN_OUTPUTS
from creditstan.model.soundness import Use
from creditstan.options import FitOptions, command
from creditstan.predict.between_segments import Between, correlations_by_horizon, tables
from creditstan.predict.coarse_graining import (
    MIN_BLOCKS,
    blocks_by_horizon,
    flat_table,
    horizon_summaries,
    refill_warnings,
)
from creditstan.result import Result


@dataclass(repr=False, eq=False)
class CoarseGraining(Result):
    """`table` has a row for each horizon in months; of a joint model, for each segment too."""

    _stem = "coarse-grain"
    table: pd.DataFrame
    warnings: list[str]
    _record: dict[str, Any]
    _between: dict[int, Between] = field(default_factory=dict)

    def _tables(self) -> dict[str, pd.DataFrame]:
        more = tables(self._between) if self._between else {}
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
    blocks, block_warnings = blocks_by_horizon(bound.panel, scales)
    if earlier:
        draws = from_tree(earlier.draws)[0]
    else:
        task = bound.asking().task()
        draws = all_draws(task, options.get("jobs"), options.get("progress", False))
        warnings += [*task.warnings, *troubles(task, draws)]
    program = bound.program
    warnings += block_warnings + (
        [] if bound.panel.is_joint else refill_warnings(bound.panel, blocks)
    )
    warnings += program.soundness.dependence_warnings(bound.name, program.outputs, Use.PD)
    pooled = {
        name: draws.pooled(name) for name in ("pd", *LONG_RUN_OUTPUTS) if name in program.outputs
    }
    record = {"model": bound.name, **provenance(bound)}
    if not program.is_joint:
        documents = _documents(pooled, bound.panel, blocks)
        return CoarseGraining(
            flat_table(documents), sentences(warnings), record | {"scales": documents}
        )
    own = {}
    for s, name in enumerate(bound.panel.segments):
        its = {k: found.select([name]) for k, found in blocks.items()}
        its = {k: found for k, found in its.items() if found.informative.sum() >= MIN_BLOCKS}
        own[name] = _documents({k: v[..., s] for k, v in pooled.items()}, bound.panel, its)
    table = pd.concat(
        {n: flat_table(found) for n, found in own.items() if found}, names=["segment"]
    )
    between, notes = correlations_by_horizon(pooled["pd"], bound.panel, blocks, bound.settings.seed)
    record |= {"scales": between, "segments": {n: {"scales": found} for n, found in own.items()}}
    return CoarseGraining(table, sentences(warnings + notes), record, between)


def _documents(
    pooled: Mapping[str, Array], panel: Panel, blocks: Mapping[int, Panel]
) -> dict[int, dict[str, Any]]:
    return {k: found.document() for k, found in horizon_summaries(pooled, panel, blocks).items()}
