"""What every engine is given, and what it gives back."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import asdict, dataclass, field
from typing import Any, Protocol

import numpy as np

from creditstan.arrays import Array
from creditstan.errors import InputError
from creditstan.sampling.program import Program

PERIOD_OUTPUTS = (
    "log_lik", "log_lik_loo", "log_lik_ahead", "log_lik_sampled",
    "pd", "pair_covariance", "defaults_rep", "stationary_acf",
)  # fmt: skip
OUTPUTS = (*PERIOD_OUTPUTS, "lprior", "stationary_pd", "observation_driven")
MAX_TREE_DEPTH = 10
# Stan's usual 2 starts a scale parameter as high as 7, and the fall from there wastes warm-up.
INIT_RADIUS = 0.5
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
StanData = dict[str, Any]
OnProgress = Callable[[float], None]


@dataclass(frozen=True)
class Settings:
    """All that decides the draws, besides the program and its data."""

    engine: str = "auto"
    seed: int = 1
    chains: int = 4
    warmup: int = 250
    draws: int = 1000
    adapt_delta: float = 0.8
    thin: int = 1  # set by a model's defaults, not by the user

    def chosen(self) -> dict[str, Any]:
        """Those that a user can set."""
        return {name: value for name, value in asdict(self).items() if name != "thin"}

    def __post_init__(self) -> None:
        for name, least in (("seed", 0), ("chains", 1), ("warmup", 1), ("draws", 50)):
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or not least <= value < 2**31:
                raise InputError(
                    f"--{name} must be a whole number from {least} to {2**31 - 1}, not {value}"
                )
            object.__setattr__(self, name, int(value))
        if not 0 < self.adapt_delta < 1:
            raise InputError(f"--adapt-delta must lie between 0 and 1, not {self.adapt_delta}")


@dataclass
class Draws:
    """Arrays of shape (chain, draw, ...), with the sampler's statistics under ArviZ's names."""

    variables: dict[str, Array]
    statistics: dict[str, Array]
    warnings: list[str] = field(default_factory=list)

    def pooled(self, name: str) -> Array:
        values = self.variables[name]
        return values.reshape(-1, *values.shape[2:])

    def reported(self) -> dict[str, Array]:
        """The hyperparameters: scalars, and elements of short arrays that are not paths."""
        periods = self.variables["log_lik"].shape[-1]
        found = {}
        for name, values in self.variables.items():
            shape = values.shape[2:]
            is_path = any(abs(length - periods) <= 1 for length in shape)
            if name in OUTPUTS or name.endswith("_raw") or is_path:
                continue
            if np.prod(shape) <= _LARGEST_REPORTED:
                for index in np.ndindex(shape):
                    suffix = f"[{','.join(str(i + 1) for i in index)}]" if index else ""
                    found[name + suffix] = values[(..., *index)]
        return found


class Engine(Protocol):
    """A way to run a Stan program."""

    def version(self) -> str: ...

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


def sampler_statistics(columns: dict[str, Array]) -> dict[str, Array]:
    """Stan's sampler columns, each (chain, draw), under ArviZ's names and types."""
    types = {"diverging": bool, "tree_depth": int, "n_steps": int}
    named = {ours: columns[stans] for stans, ours in _ARVIZ_NAMES.items() if stans in columns}
    return {name: values.astype(types.get(name, float)) for name, values in named.items()}


def share_done(console: str) -> float:
    """Both engines report progress only by printing Stan's iteration lines."""
    done, total = [(0, 1), *re.findall(r"Iteration:\s*(\d+) / (\d+)", console)][-1]
    return int(done) / int(total)


class _Console(io.TextIOBase):
    def __init__(self, chains: int, on_progress: OnProgress) -> None:
        self._chains, self._on_progress = chains, on_progress
        self._done: dict[str, float] = {}

    def write(self, text: str) -> int:
        if match := re.search(r"Chain \[(\d+)\] Iteration:", text):
            self._done[match[1]] = share_done(text)
            self._on_progress(sum(self._done.values()) / self._chains)
        return len(text)


@contextmanager
def console_as_progress(chains: int, on_progress: OnProgress | None) -> Iterator[None]:
    if on_progress is None:
        yield
    else:
        with redirect_stdout(_Console(chains, on_progress)):  # type: ignore[type-var]
            yield
