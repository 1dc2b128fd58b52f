"""What every engine does, and how it reports progress."""

import io
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
import stanio

from creditstan.arrays import Array
from creditstan.errors import FitError
from creditstan.infer.engines.draws import Draws
from creditstan.model.program import Program
from creditstan.model.task import Settings, StanData

MAX_TREE_DEPTH = 10
# Stan's usual 2 starts a scale parameter as high as 7, and the fall from there wastes warm-up.
INIT_RADIUS = 0.5
OnProgress = Callable[[float], None]


class Walk(NamedTuple):
    """A short run of NUTS from given points. Only a warm-up adapts the step."""

    seed: int
    warmup: int
    draws: int
    metric: Array | None = None
    step: float = 1.0
    depth: int = MAX_TREE_DEPTH


class Loaded(Protocol):
    """A program with its data. Points are on Stan's unconstrained scale, of this `size`."""

    @property
    def size(self) -> int: ...

    @property
    def names(self) -> list[str]:
        """Of the parameters' elements on their own scale."""

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        """The log density, with its Jacobian. Raises RuntimeError outside the support."""

    def points(self, variables: Mapping[str, Array]) -> Array:
        """Draws as (chain, draw, coordinate). Raises ValueError for a draw on a bound."""

    def outputs(self, points: Array, seed: int | None = None) -> dict[str, Array]:
        """Every variable at each (chain, draw) of these points."""

    def walk(self, starts: Array, how: Walk) -> Draws: ...


class Engine(Protocol):
    """A way to run a Stan program."""

    def version(self) -> str: ...

    def delay(self, program: Program) -> str | None:
        """What to tell the user, if `prepare` will take long."""

    def load(self, source: str, data: StanData, seed: int) -> Loaded: ...

    def prepare(self, program: Program) -> None:
        """Raise InputError with stanc's message if the file is wrong; build it if need be."""

    def sample(
        self,
        source: str,
        data: StanData,
        settings: Settings,
        threads: int,
        on_progress: OnProgress | None = None,
    ) -> Draws:
        """Run NUTS. The draws must not depend on `threads`."""


def outputs_by_row(
    columns: tuple[str, ...], row: Callable[[Array, int], Array], points: Array, seed: int
) -> dict[str, Array]:
    """Each point has a seed of its own, so two sets of data share its random numbers."""
    seeds = np.random.default_rng(seed).integers(2**31, size=points.shape[:2])
    table = np.full((*seeds.shape, len(columns)), np.nan)
    for at in np.ndindex(seeds.shape):
        try:
            table[at] = row(points[at], int(seeds[at]))
        except FitError:
            raise
        except RuntimeError:  # the row stays NaN, as it would in the sampler's output
            continue
    return stanio.stan_variables(_layout(columns), table)


@lru_cache(maxsize=8)
def _layout(columns: tuple[str, ...]) -> dict[str, stanio.Variable]:
    return stanio.parse_header(",".join(columns))


def _share_done(console: str) -> float:
    """Both engines report progress only by printing Stan's iteration lines."""
    done, total = [(0, 1), *re.findall(r"Iteration:\s*(\d+) / (\d+)", console)][-1]
    return int(done) / int(total)


class _Console(io.TextIOBase):
    def __init__(self, chains: int, on_progress: OnProgress) -> None:
        self._chains, self._on_progress = chains, on_progress
        self._done: dict[str, float] = {}

    def write(self, text: str) -> int:
        if match := re.search(r"Chain \[(\d+)\] Iteration:", text):
            self._done[match[1]] = _share_done(text)
            self._on_progress(sum(self._done.values()) / self._chains)
        return len(text)


@contextmanager
def console_as_progress(chains: int, on_progress: OnProgress | None) -> Iterator[None]:
    if on_progress is None:
        yield
    else:
        with redirect_stdout(_Console(chains, on_progress)):  # type: ignore[type-var]
            yield
