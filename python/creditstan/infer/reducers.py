"""The reducers that several commands share."""

from dataclasses import dataclass, replace

import numpy as np

from creditstan.arrays import Array
from creditstan.infer.engines.draws import Draws
from creditstan.infer.execution.sampling import Reducer
from creditstan.model.task import Task


@dataclass(frozen=True)
class Keep:
    """The pooled draws of those of these outputs that exist, thinned to at most `most`."""

    names: tuple[str, ...]
    most: int | None = None

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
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
            # Its own seed, or what a reducer simulates would tie the segments together.
            settings = replace(task.settings, seed=(task.settings.seed + index) % 2**31)
            own = reducer(replace(task, settings=settings), draws.of_segment(index))
            found |= {f"{index}.{name}": values for name, values in own.items()}
        return found


@dataclass(frozen=True)
class Divergences:
    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        return {"divergences": np.array(draws.statistics["diverging"].sum())}


@dataclass(frozen=True)
class Together:
    """Several reductions of one fit."""

    reducers: tuple[Reducer, ...]

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        return {k: v for reducer in self.reducers for k, v in reducer(task, draws).items()}
