"""Residual dependence given coarse-grained posterior paths (Mori 2026, III.3 and appendix E).

The one parameter's posterior is found on a grid. The likelihood comes from a Stan program in
`stan/residuals`, at a few probits per block, and is interpolated to the paths.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special, stats

from creditstan.arrays import Array
from creditstan.data.panel import Panel
from creditstan.diagnostics import FitName
from creditstan.infer.engines.density import Density
from creditstan.infer.importance import log_mean_exp, pointwise_waic
from creditstan.model.program import STAN_FOLDER, load_program
from creditstan.model.task import Settings, Task
from creditstan.theory.paths import probit, variance_parts

MAX_EDGE_MASS = 1e-3
_NODES = chebyshev.chebpts1(12)
_FIRST_GRID = np.linspace(-22, 3, 26)  # logits
_FINE_POINTS = 48
_NEGLIGIBLE = 12


@dataclass
class Renormalised:
    """Scores are each block's elpd by WAIC.

    `elpd_averaged` averages the likelihood over the paths first, which removes WAIC's penalty for
    them; `elpd_penalised` keeps it.
    """

    variance_parts: Array
    elpd_averaged: Array
    elpd_penalised: Array
    grid: Array
    mass: Array

    @property
    def edge_mass(self) -> float:
        return float(self.mass[[0, -1]].sum()) if len(self.mass) > 1 else 0.0

    def quantiles(self, levels: Array | Sequence[float]) -> Array:
        return np.interp(levels, np.cumsum(self.mass) - self.mass / 2, self.grid)


def without_residual(paths: Array, blocks: Panel) -> Renormalised:
    """Binomial counts given `paths`, which has a row a draw and a column a usable block."""
    obligors, defaults = (counts[blocks.informative] for counts in blocks.counts())
    log_lik = stats.binom.logpmf(defaults, obligors, np.clip(paths, 1e-300, 1 - 2**-53))
    parts = variance_parts(paths, 0.0, obligors, blocks.period_months)
    return Renormalised(
        parts, log_mean_exp(log_lik), -pointwise_waic(log_lik) / 2, np.zeros(1), np.ones(1)
    )


class _Tabulated:
    """A residual program's outputs, for any value of its parameter and every path."""

    def __init__(self, mechanism: str, paths: Array, blocks: Panel, prior: Sequence[float]) -> None:
        program = load_program(STAN_FOLDER / "residuals" / f"{mechanism}.stan")
        self.obligors, defaults = (counts[blocks.informative] for counts in blocks.counts())
        y = probit(paths)
        centre, reach = (y.max(axis=0) + y.min(axis=0)) / 2, np.ptp(y, axis=0) / 2 + 1e-6
        data = {"T": len(centre), "K": len(_NODES), "obligors": self.obligors, "defaults": defaults}
        data["y"] = centre[:, None] + reach[:, None] * _NODES
        data |= {f"prior_{name}": list(prior) for name in program.priors}
        self._density = Density(
            Task(FitName(mechanism), program.source, data, Settings(), len(centre))
        )
        degree = len(_NODES) - 1
        to_coefficients = np.linalg.inv(chebyshev.chebvander(_NODES, degree))
        self.weights = chebyshev.chebvander((y - centre) / reach, degree) @ to_coefficients

    def at(self, logits: Array) -> tuple[Array, dict[str, Array]]:
        """The log prior on the logit scale, and each output as (value, block, node)."""
        outputs = self._density.outputs(logits[:, None]).variables
        return self._density.at(logits[:, None]), {name: v[:, 0] for name, v in outputs.items()}

    def along_paths(self, tables: Array) -> Iterator[Array]:
        return (np.einsum("sbk,bk->sb", self.weights, table) for table in tables)


def with_residual(
    mechanism: str, paths: Array, blocks: Panel, prior: Sequence[float]
) -> Renormalised:
    """As `without_residual`, with `vasicek` or `davis_lo` dependence within each block."""
    tabulated = _Tabulated(mechanism, paths, blocks, prior)
    logits = _FIRST_GRID
    for _ in range(4):
        log_prior, outputs = tabulated.at(logits)
        by_value = np.array(
            [
                (log_mean_exp(terms), terms.mean(axis=0), terms.var(axis=0, ddof=1))
                for terms in tabulated.along_paths(outputs["log_lik"])
            ]
        )
        averaged, mean, variance = by_value.transpose(1, 0, 2)
        log_mass = special.log_softmax(log_prior + averaged.sum(axis=1))
        grid, held = special.expit(logits), np.flatnonzero(log_mass > log_mass.max() - _NEGLIGIBLE)
        if len(held) >= _FINE_POINTS // 2:
            break
        ends = logits[max(held[0] - 1, 0)], logits[min(held[-1] + 1, len(logits) - 1)]
        logits = np.linspace(*ends, _FINE_POINTS)

    mass = np.exp(log_mass)
    lppd = special.logsumexp(averaged + log_mass[:, None], axis=0)
    # Each path is paired with one quantile of the parameter.
    levels = (np.arange(len(paths)) + 0.5) / len(paths)
    paired = np.random.default_rng(0).permutation(np.searchsorted(np.cumsum(mass), levels))
    pd, covariance = (
        np.exp(np.einsum("sbk,sbk->sb", tabulated.weights, np.log(outputs[name][paired] + 1e-300)))
        for name in ("pd", "pair_covariance")
    )
    return Renormalised(
        variance_parts(pd, covariance, tabulated.obligors, blocks.period_months),
        lppd - mass @ (averaged - mass @ averaged) ** 2,
        lppd - mass @ (variance + (mean - mass @ mean) ** 2),
        grid,
        mass,
    )
