"""A program's density of its hyperparameters alone. Its own Stan filter integrates any path out."""

from dataclasses import replace
from enum import IntEnum
from pathlib import Path

import numpy as np

from creditstan.arrays import Array
from creditstan.infer.engines.choice import get_engine
from creditstan.infer.engines.density import Density
from creditstan.infer.engines.engine import Loaded, Walk
from creditstan.infer.engines.metric import starting_metric
from creditstan.infer.one_pass import lattices
from creditstan.infer.one_pass.lattices import EFFORTS, Effort, Lattice, Needs
from creditstan.model.contract import NO_WEIGHT, PATH_GIVEN
from creditstan.model.program import Program
from creditstan.model.task import Task

MOST_PARAMETERS = 8  # importance sampling fails beyond
_MOST_LOADED = 3
_SETTLING, _PILOT, _PILOT_DEPTH = 19, 40, 4
Found = dict[str, Array]


class Wanted(IntEnum):
    """What the filter gives beside the likelihood, as in blocks/lattice_data.stan."""

    NOTHING, STATES, PATH, SMOOTHED = range(4)


class Declined(Exception):
    """Its text completes "NUTS was used, because"."""


class Marginal:
    """Points are on Stan's unconstrained scale."""

    def __init__(self, task: Task, wanted: Wanted = Wanted.NOTHING) -> None:
        self.has_path, self._wanted = PATH_GIVEN in task.data, wanted
        # The costly outputs are of no use until the points have their weights.
        asked = dict.fromkeys(("want_log_lik_loo", "want_log_lik_ahead", "futures"), 0)
        asked |= {"want_log_lik": int(not self.has_path)}
        self._task = replace(task, data={n: asked.get(n, v) for n, v in task.data.items()})
        self._weight = np.array(task.data["weight"])
        self.filters = self.has_path and self._weight.max() > NO_WEIGHT
        self._rng = np.random.default_rng(task.settings.seed)
        self._density = Density(with_path_given(self._task))
        self._loaded: dict[tuple[Effort, Lattice], Loaded] = {}
        program = Program(Path(), task.source)
        self._scalars = [name for name in program.parameters if name not in program.path_parameters]
        if (names := self._density.names) is None:
            raise Declined("the filter takes no simplex or constrained matrix")
        self._is_hyper = np.array([name.split("[")[0] in self._scalars for name in names], bool)
        self.size = int(self._is_hyper.sum())
        if not 0 < self.size <= MOST_PARAMETERS:
            raise Declined(f"the filter takes from 1 to {MOST_PARAMETERS} parameters")

    def check_worth(self) -> None:
        """For a question that one run of NUTS would answer."""
        if self.filters and self._task.settings.method == "auto":
            needs = _needs(self._outputs(self.with_path(np.zeros((1, self.size))), EFFORTS[0]))
            if needs.side[0] == lattices.MARKOV:
                raise Declined("a lattice of two dimensions is slower for a single posterior")

    def pilot(self) -> Array:
        """A few draws by NUTS, which only say where to start."""
        task, seed = self._task, self._task.settings.seed
        sampled = get_engine(task.settings.engine).load(task.source, task.data, seed)
        metric = starting_metric(sampled.with_gradient, sampled.size)
        how = Walk(seed, _SETTLING, _PILOT, metric, depth=_PILOT_DEPTH)
        try:
            draws = sampled.walk(np.zeros((1, sampled.size)), how).variables
            later = {name: values[:, _PILOT // 4 :] for name, values in draws.items()}
            return self._program(EFFORTS[0]).points(later)[0][:, self._is_hyper]
        except (RuntimeError, ValueError) as error:
            raise Declined("a short run of the sampler found no place to start") from error

    def with_path(self, points: Array, paths: Array | None = None) -> Array:
        """As points of the whole program. `paths` is (point, period, part)."""
        whole = np.zeros((len(points), len(self._is_hyper)))
        whole[:, self._is_hyper] = points
        if paths is not None:
            parts = paths.swapaxes(1, 2).reshape(len(points), -1)
            whole[:, ~self._is_hyper] = parts[:, : (~self._is_hyper).sum()]
        return whole

    def fixed_lattice(self, points: Array, effort: Effort) -> Lattice | None:
        if not self.filters:
            return None
        needs = _needs(self._outputs(self.with_path(points), EFFORTS[0]))
        wider = (effort.reach / EFFORTS[0].reach - 1) * (needs.high - needs.low) / 4
        needs = needs._replace(
            low=needs.low - wider,
            high=needs.high + wider / 2,
            side_span=needs.side_span * effort.reach / EFFORTS[0].reach,
        )
        return lattices.fixed_lattice(needs, effort, len(self._weight))

    def at(self, points: Array, effort: Effort, fixed: Lattice | None = None) -> Found:
        """By point: `prior`, the log density without the counts; each count's `terms`; `lprior`;
        the parameters' values; what was `wanted`; and a `doubt` of the lattice, from 0 to 1.
        """
        whole = self.with_path(points)
        outputs = self._outputs(whole, effort, fixed)
        found = {f"value.{n}": outputs[n] for n in self._scalars if n in outputs}
        found["lprior"] = outputs.get("lprior", np.zeros(len(points)))
        if self.filters:
            found |= self._filtered(whole, outputs, effort, fixed)
        else:
            terms = 0 * self._weight if self.has_path else outputs["log_lik"]
            terms = np.where(self._weight > NO_WEIGHT, terms, np.zeros((len(points), 1)))
            found |= {"terms": terms * self._weight, "doubt": np.zeros(len(points))}
        found["prior"] = self._prior(whole, outputs)
        for name in ("prior", "terms"):
            found[name] = np.where(np.isfinite(found[name]), found[name], -np.inf)
        return found

    def check_agreement(self, points: Array) -> None:
        """What is left once the filter's laws are taken away must not depend on the path.

        If it does, the model block states another model than the one that the filter sums.
        """
        if not self.has_path:
            return
        wandering = 0.05 * self._rng.standard_normal((len(points), len(self._weight), 2))
        wholes = [self.with_path(points, paths) for paths in (None, wandering)]
        one, other = (self._outputs(whole, EFFORTS[0]) for whole in wholes)
        if not np.allclose(self._prior(wholes[0], one), self._prior(wholes[1], other), 1e-9, 1e-5):
            raise Declined(
                "its model block is not the sum of its priors, `path_lpdf` and `count_log_prob`"
            )
        if not np.allclose(_needs(one), _needs(other), 1e-4, 1e-9):
            raise Declined("its state `y` is not its path `x` plus terms that do not depend on `x`")

    def is_the_start_of(self, longer: "Marginal") -> bool:
        """Whether equal values of the parameters have the same prior and outputs in both."""
        step = 1e-5
        points = 0.3 * self._rng.standard_normal((3, 1, self.size))
        points = (points + step * np.eye(self.size + 1, self.size, -1)).reshape(-1, self.size)
        ours = self._outputs(self.with_path(points), EFFORTS[0])
        values = longer._outputs(longer.with_path(points), EFFORTS[0])
        values = {n: (ours[n] if n in self._scalars else v)[None] for n, v in values.items()}
        whole = longer._program(EFFORTS[0]).points(values)[0]
        theirs = longer._outputs(whole, EFFORTS[0])
        # Their offsets and multipliers may differ, so the densities differ by a Jacobian.
        moved = whole[:, longer._is_hyper].reshape(3, -1, self.size)
        volume = np.linalg.slogdet((moved[:, 1:] - moved[:, :1]) / step)[1]
        gap = self._prior(self.with_path(points), ours) - longer._prior(whole, theirs)
        # With no path, `pd` follows counts that are simulated wherever a period is held out.
        compared = {"pd", "log_lik"} if self.has_path else {"log_lik"}
        return np.ptp(gap[:: self.size + 1] - volume) < 1e-3 and all(
            np.allclose(ours[n], theirs[n][:, : len(self._weight)], equal_nan=True)
            for n in compared & ours.keys()
        )

    def _prior(self, whole: Array, outputs: Found) -> Array:
        if self.has_path:
            return self._density.at(whole) - outputs["lattice_plan_raw"][:, -1]
        return self._density.at(whole) - outputs["log_lik"] @ self._weight

    def _filtered(self, whole: Array, first: Found, effort: Effort, fixed: Lattice | None) -> Found:
        needs, periods = _needs(first), len(self._weight)
        if fixed:
            columns, strain = first["lattice_raw"], fixed.strain(needs, effort)
        else:
            columns, strain = np.empty((len(whole), periods, 4)), np.empty(len(whole))
            loaded = [own for its, own in self._loaded if its == effort]
            for own, chosen in lattices.following(needs, effort, periods, loaded):
                columns[chosen] = self._outputs(whole[chosen], effort, own)["lattice_raw"]
                strain[chosen] = own.strain(needs.of(chosen), effort)
            columns[np.isinf(strain)] = np.nan
        doubt = np.maximum(strain - 1, 0) + np.nansum(columns[..., 1], axis=1)
        found = {"terms": columns[..., 0], "doubt": doubt.clip(0, 1)}
        return found | ({"wanted": columns[..., 2:].copy()} if self._wanted else {})

    def _outputs(self, whole: Array, effort: Effort, lattice: Lattice | None = None) -> Found:
        seed = int(self._rng.integers(2**31))
        outputs = self._program(effort, lattice).outputs(whole[:, None], seed)
        return {name: values[:, 0] for name, values in outputs.items()}

    def _program(self, effort: Effort, lattice: Lattice | None = None) -> Loaded:
        task, key = with_path_given(self._task), (effort, lattice or Lattice(0))
        chosen = {"reach": effort.reach, **key[1]._asdict(), "wanted": int(self._wanted)}
        data = task.data | {f"lattice_{n}": v for n, v in chosen.items() if self.has_path}
        if key in self._loaded:  # to the end, as the one used last
            self._loaded[key] = self._loaded.pop(key)
        else:
            self._loaded = dict(list(self._loaded.items())[1 - _MOST_LOADED :])
            engine = get_engine(task.settings.engine)
            self._loaded[key] = engine.load(task.source, data, task.settings.seed)
        return self._loaded[key]


def _needs(outputs: Found) -> Needs:
    return Needs(*outputs["lattice_plan_raw"].T[:-1].copy())


def with_path_given(task: Task) -> Task:
    return replace(task, data=task.data | {PATH_GIVEN: 1}) if PATH_GIVEN in task.data else task
