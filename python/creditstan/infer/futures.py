"""What may happen in the coming periods, by scenario, draw, period and segment."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from creditstan.arrays import Array
from creditstan.infer.engines.draws import Draws, replicated_defaults, simulated_rates
from creditstan.model.contract import MATRICES, MOVES, is_of_rates
from creditstan.model.task import Task

_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Strand:
    """One model's futures under one scenario. `share` is that model's weight.

    `pd` is (chain, draw, period, segment). `cumulative` has the defaults so far on the same axes,
    with several consecutive futures to a draw. `reduced` holds whatever else was asked for, and
    each future's `rates`, as (chain, future, period, segment), if the counts were drawn from them.
    """

    scenario: str
    share: float
    pd: Array
    cumulative: Array
    reduced: Mapping[str, Array]


@dataclass(frozen=True)
class Futures:
    """`scenarios` has their weights. A summary states what it takes of a strand, and the mixing
    over scenarios and models is done here.
    """

    scenarios: Mapping[str, float]
    strands: Sequence[Strand]

    @classmethod
    def of_models(cls, parts: Sequence["Futures"], shares: Sequence[float]) -> "Futures":
        pairs = zip(parts, shares, strict=True)
        strands = [replace(own, share=share) for part, share in pairs for own in part.strands]
        return cls(parts[0].scenarios, strands)

    def under(self, scenario: str) -> "Futures":
        """With no name, they stay mixed."""
        if not scenario:
            return self
        return Futures({scenario: 1.0}, [s for s in self.strands if s.scenario == scenario])

    @property
    def weights(self) -> list[float]:
        return [self.scenarios[strand.scenario] * strand.share for strand in self.strands]

    def sample(self, of: Callable[[Strand], Array]) -> Array:
        """The mixture's draws, as (chain, draw, ...). There are as many as the strands allow."""
        parts = [of(strand) for strand in self.strands]
        if len(parts) == 1:
            return parts[0]
        pooled = [np.concatenate(part) for part in parts]
        room = min(len(own) / w for own, w in zip(pooled, self.weights, strict=True) if w)
        return mixed(pooled, self.weights, int(room))[None]

    def mean(self, of: Callable[[Strand], Array]) -> Array:
        """The weighted mean over strands, draw by draw along the first axis."""
        parts = [of(strand) for strand in self.strands]
        count = min(map(len, parts))
        return np.tensordot(self.weights, [_spaced(part, count) for part in parts], 1)


def mixed(draws: Sequence[Array], weights: Sequence[float], count: int | None = None) -> Array:
    """Draws of a mixture. Each part keeps its order, so that its autocorrelation still shows."""
    count = count or min(map(len, draws))
    # An even sequence, so that each part gets its share with no noise.
    places = np.arange(1, count + 1) * _GOLDEN % 1
    source = np.searchsorted(np.cumsum(weights)[:-1], places, side="right")
    found = np.empty((count, *draws[0].shape[1:]), np.result_type(*draws))
    for i, part in enumerate(draws):
        found[source == i] = _spaced(part, int((source == i).sum()))
    return found


def _spaced(draws: Array, count: int) -> Array:
    return draws[np.arange(count) * len(draws) // max(count, 1)]


@dataclass(frozen=True)
class Ahead:
    """Reduces a fit to its last periods, which have these obligors by period and segment."""

    obligors: tuple[tuple[int, ...], ...]
    is_cohort: bool

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        rng, ahead, counts = np.random.default_rng(task.settings.seed), len(self.obligors), []
        pd, found = draws.variables["pd"][:, :, -ahead:], {}
        if (rates := self._rates(task, draws)) is not None:
            pd = rates[:, :: rates.shape[1] // pd.shape[1]]
            found = {"rates": rates.astype(np.float32)}
        for s, obligors in enumerate(np.transpose(self.obligors).clip(0)):
            own = draws.of_segment(s) if task.segments else draws
            if rates is None:
                hits = replicated_defaults(own, obligors, rng)
            else:
                hits = rng.binomial(obligors, rates[..., s])
            counts.append(
                in_a_cohort(hits, obligors[0], rng) if self.is_cohort else hits.cumsum(-1)
            )
        cumulative = np.stack(counts, axis=-1)
        scoring = () if self.is_cohort or task.segments else ("pair_covariance", "log_lik_ahead")
        if MOVES in task.data:
            found |= {name: draws.pooled(name) for name in MATRICES if name in draws.variables}
        found["pd"] = pd.reshape(*pd.shape[:3], -1)
        found["cumulative"] = cumulative.astype(np.min_scalar_type(cumulative.max()))
        return found | {n: draws.pooled(n)[:, -ahead:] for n in scoring if n in draws.variables}

    def _rates(self, task: Task, draws: Draws) -> Array | None:
        """Each future's default probabilities, where the program does not count a cohort itself."""
        if is_of_rates(task.data):  # the noise counts as risk
            return simulated_rates(draws, len(self.obligors))[..., None]
        if MOVES in task.data and self.is_cohort:
            followed = draws.variables["cohort_pd"]
            return followed.reshape(len(followed), -1, *followed.shape[-2:]).clip(0, 1)
        return None


def in_a_cohort(hits: Array, cohort: int, rng: np.random.Generator) -> Array:
    """A closed cohort's defaults so far, from each period's in a book that is refilled.

    Nobody defaults twice, so only the defaults that fall on the cohort's survivors count.
    """
    so_far = hits.copy()
    for t in range(1, hits.shape[-1] if cohort else 0):
        gone = so_far[..., t - 1]
        so_far[..., t] = gone + rng.hypergeometric(cohort - gone, gone, hits[..., t])
    return so_far
