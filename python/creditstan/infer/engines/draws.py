"""What every engine gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from creditstan.arrays import Array
from creditstan.model.contract import OUTPUTS, outputs_of

_LARGEST_REPORTED = 24
_ARVIZ_NAMES = {
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}


@dataclass
class Draws:
    """Arrays of shape (chain, draw, ...), with the sampler's statistics under ArviZ's names."""

    variables: dict[str, Array]
    statistics: dict[str, Array]
    notes: list[str] = field(default_factory=list)
    periods: int = 0  # needed only where `log_lik` was skipped
    labels: dict[str, list[str]] = field(default_factory=dict)  # of some variables' elements

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.variables.values())).shape[:2]

    @property
    def chains(self) -> int:
        return self.shape[0]

    def pooled(self, name: str) -> Array:
        values = self.variables[name]
        return values.reshape(-1, *values.shape[2:])

    def thinned(self, step: int) -> "Draws":
        variables, statistics = (
            {name: values[:, ::step] for name, values in group.items()}
            for group in (self.variables, self.statistics)
        )
        return replace(self, variables=variables, statistics=statistics)

    def of_segment(self, index: int) -> "Draws":
        """A joint program's draws, with the contract's outputs as if it had only this segment."""
        cut = {n for n, output in OUTPUTS.items() if output.by_segment} & self.variables.keys()
        own = {name: self.variables[name][..., index] for name in cut}
        return replace(self, variables=self.variables | own)

    def reported(self) -> dict[str, Array]:
        """The hyperparameters: scalars, and elements of short arrays that are not paths."""
        periods = self.periods or self.variables["log_lik"].shape[-1]
        found: dict[str, Array] = {}
        contract = outputs_of(())
        for name, values in self.variables.items():
            shape = values.shape[2:]
            is_path = any(abs(length - periods) <= 1 for length in shape)
            if name in contract or name.endswith("_raw"):
                continue
            if name in self.labels:
                found |= {f"{name}[{n}]": values[..., i] for i, n in enumerate(self.labels[name])}
            elif not is_path and np.prod(shape) <= _LARGEST_REPORTED:
                for index in np.ndindex(shape):
                    suffix = f"[{','.join(str(i + 1) for i in index)}]" if index else ""
                    found[name + suffix] = values[(..., *index)]
        return found


def sampler_statistics(columns: dict[str, Array]) -> dict[str, Array]:
    """Stan's sampler columns, each (chain, draw), under ArviZ's names and types."""
    types = {"diverging": bool, "tree_depth": int, "n_steps": int}
    named = {ours: columns[stans] for stans, ours in _ARVIZ_NAMES.items() if stans in columns}
    return {name: values.astype(types.get(name, float)) for name, values in named.items()}


def simulated_rates(draws: Draws, periods: int) -> Array:
    """Of the last periods, before any censoring, as (chain, future, period)."""
    many = draws.variables.get("rate_futures", draws.variables["rate_rep"])[..., -periods:]
    return many.reshape(len(many), -1, periods).clip(0, 1)


def censored(rates: Array, limits: Sequence[float]) -> Array:
    """As they would be reported."""
    return np.where(rates < limits[0], 0, np.where(rates > limits[1], 1, rates))


def replicated_defaults(draws: Draws, obligors: Array, rng: np.random.Generator) -> Array:
    """Simulated counts in the last periods, among these obligors, as (chain, future, period).

    If `obligors` has a column a segment, so has the result.
    """
    if obligors.ndim > 1:
        each = [replicated_defaults(draws.of_segment(s), n, rng) for s, n in enumerate(obligors.T)]
        return np.stack(each, axis=-1)
    ahead = slice(-len(obligors), None)
    if "defaults_futures" in draws.variables:
        many = draws.variables["defaults_futures"][..., ahead]
        return np.clip(many.reshape(len(many), -1, len(obligors)), 0, obligors).astype(int)
    if "defaults_rep" not in draws.variables:
        return rng.binomial(obligors, draws.variables["pd"][..., ahead])
    return np.clip(draws.variables["defaults_rep"][..., ahead], 0, obligors).astype(int)
