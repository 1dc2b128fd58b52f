"""The reducers that several commands share."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from creditstan.arrays import Array
from creditstan.errors import InputError
from creditstan.infer.engines.density import Density
from creditstan.infer.engines.draws import Draws
from creditstan.infer.execution.sampling import Reducer
from creditstan.model.task import Task


@dataclass(frozen=True)
class Keep:
    """The pooled draws of those of these outputs that exist, thinned to at most `most`."""

    names: tuple[str, ...]
    most: int | None = None

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        return self.of(draws)

    def of(self, draws: Draws) -> dict[str, Array]:
        pooled = {name: draws.pooled(name) for name in self.names if name in draws.variables}
        return {name: v[:: -(-len(v) // (self.most or len(v)))] for name, v in pooled.items()}


@dataclass(frozen=True)
class Hyperparameters:
    """Their draws, by chain."""

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        return {f"parameter.{name}": values for name, values in draws.reported().items()}

    @staticmethod
    def of(result: dict[str, Array]) -> dict[str, Array]:
        return named(result, "parameter.")


def named(result: dict[str, Array], prefix: str) -> dict[str, Array]:
    """The part of a reduced fit whose keys start with `prefix`, without it."""
    return {k.removeprefix(prefix): v for k, v in result.items() if k.startswith(prefix)}


@dataclass(frozen=True)
class BySegment:
    """A reducer for each of some segments, by its index, applied as if it were the only one."""

    reducers: tuple[tuple[int, Reducer], ...]

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        found: dict[str, Array] = {}
        for index, reducer in self.reducers:
            own = reducer(task, draws.of_segment(index) if task.segments else draws)
            found |= {f"{index}.{name}": values for name, values in own.items()}
        return found


@dataclass(frozen=True)
class Divergences:
    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        return {"divergences": np.array(draws.statistics["diverging"].sum())}


@dataclass(frozen=True)
class Points:
    """The draws on the sampler's scale, unless one lies on a bound or a parameter is missing."""

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        with suppress(InputError, KeyError, ValueError):
            return {"points": Density(task).points(draws)}
        return {}


@dataclass(frozen=True)
class Together:
    """Several reductions of one fit."""

    reducers: tuple[Reducer, ...]

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        return {k: v for reducer in self.reducers for k, v in reducer(task, draws).items()}
