"""One fit, described completely enough to run anywhere and to key a stored result."""

import hashlib
import json
import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

from creditstan.arrays import Array
from creditstan.errors import FitError, InputError
from creditstan.sampling.draws import PERIOD_OUTPUTS, Draws, OnProgress, Settings, StanData
from creditstan.sampling.engines import get_engine
from creditstan.sampling.health import health_warnings, misfit_warnings, summarise
from creditstan.sampling.program import Origin, with_own_lines

# Shrinks a fit to what its caller needs, where it was sampled. Its repr is part of the key, so it
# must be a frozen dataclass.
Reducer = Callable[["Task", Draws], dict[str, Array]]


@dataclass(frozen=True)
class Task:
    title: str
    source: str
    data: StanData
    settings: Settings
    periods: int
    purpose: str = ""
    priors: dict[str, list[float]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    # Its caller judges the result, so neither its outputs nor its troubles concern the user.
    auxiliary: bool = False
    origins: tuple[Origin, ...] = ()

    @property
    def label(self) -> str:
        return f"{self.title} ({self.purpose})" if self.purpose else self.title

    def sample(self, threads: int, on_progress: OnProgress | None = None) -> Draws:
        engine = get_engine(self.settings.engine)
        try:
            draws = engine.sample(self.source, self.data, self.settings, threads, on_progress)
            if not self.auxiliary:
                self._check_outputs(draws)
        except (FitError, InputError) as error:
            message = f"{self.label}: {with_own_lines(str(error), self.origins)}"
            # A sampler that cannot start has been given an impossible prior or program.
            if re.search("initialization|Rejecting initial", str(error), re.I):
                priors = ", ".join(f"prior_{name}={v}" for name, v in self.priors.items())
                raise InputError(f"{message} Check {priors or 'it'}.") from error
            raise type(error)(message) from error
        # In the priors' order: the order of declaration serves the sampler.
        stated = {name: draws.variables[name] for name in self.priors if name in draws.variables}
        draws.variables = stated | draws.variables
        draws.warnings += [*self.warnings, *misfit_warnings(draws, self.data)]
        return draws

    def key(self, reducer: Reducer) -> str:
        engine = get_engine(self.settings.engine).version()
        parts = [self.source, self.data, asdict(self.settings), engine, repr(reducer), _code_hash()]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    def _check_outputs(self, draws: Draws) -> None:
        shapes = {"lprior": (), **dict.fromkeys(PERIOD_OUTPUTS, (self.periods,))}
        for name, shape in shapes.items():
            values = draws.variables.get(name)
            if values is None and name != "log_lik":
                continue
            if values is None or values.shape[2:] != shape:
                form = f"vector[T], with T = {self.periods}" if shape else "a real"
                raise InputError(f"`{name}` must be {form}")
            # The contract defines log_lik_ahead only in the held-out tail.
            if name != "log_lik_ahead" and np.isnan(values).any():
                raise InputError(
                    f"`{name}` is NaN in some draws; it is left unset, or generated quantities "
                    "raised an error"
                )
        if "pd" in draws.variables and np.abs(draws.variables["pd"] - 0.5).max() > 0.5:
            raise InputError("`pd` must lie between 0 and 1")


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
class Divergences:
    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        return {"divergences": np.array(draws.statistics["diverging"].sum())}


@dataclass(frozen=True)
class Together:
    """Several reductions of one fit."""

    reducers: tuple[Reducer, ...]

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        return {k: v for reducer in self.reducers for k, v in reducer(task, draws).items()}


def execute(task: Task, reducer: Reducer, threads: int) -> dict[str, Array]:
    """What a worker runs: the reducer's arrays, and the sampler's `warnings`."""
    draws = task.sample(threads)
    warnings = [] if task.auxiliary else health_warnings(draws, summarise(draws.reported()))
    try:
        return {**reducer(task, draws), "warnings": np.array(warnings, dtype=str)}
    except (ArithmeticError, MemoryError, np.linalg.LinAlgError) as error:
        raise FitError(f"{task.label}: its draws could not be summarised ({error!r})") from error


@cache
def _code_hash() -> str:
    """A stored result is only as current as the code that reduced it."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()
