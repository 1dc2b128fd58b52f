"""A program's density of its hyperparameters alone. Its own Stan filter integrates any path out."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from creditstan.arrays import Array
from creditstan.infer.engines.choice import get_engine
from creditstan.infer.engines.density import Density
from creditstan.infer.engines.engine import Loaded
from creditstan.infer.one_pass import lattices
from creditstan.infer.one_pass.lattices import EFFORTS, Effort, Lattice, Needs
from creditstan.model.contract import NO_WEIGHT, PATH_GIVEN
from creditstan.model.program import Program
from creditstan.model.task import Task

MOST_PARAMETERS = 8  # importance sampling fails beyond
# The columns of `lattice_raw`. The first is each count's log probability given those before it.
_COLUMNS = ("terms", "ends", "states", "path", "left_out")
# The other costly outputs are of no use until the points have their weights.
_ASKED = {"want_log_lik": 1, "want_log_lik_loo": 0, "want_log_lik_ahead": 0, "futures": 0}
_MOST_LOADED = 5
Found = dict[str, Array]


class Declined(Exception):
    """Its text completes "NUTS was used, because"."""


class Marginal:
    """Points are on Stan's unconstrained scale. `wanted` names further columns of the filter."""

    def __init__(self, task: Task, wanted: tuple[str, ...] = ()) -> None:
        self.has_path, self._wanted = PATH_GIVEN in task.data, wanted
        asked = {name: value for name, value in _ASKED.items() if name in task.data}
        task = with_path_given(replace(task, data=task.data | asked))
        self._weight = np.array(task.data["weight"])
        self.filters = self.has_path and self._weight.max() > NO_WEIGHT
        self._rng = np.random.default_rng(task.settings.seed)
        self._density = Density(task)
        self._loaded = lru_cache(_MOST_LOADED)(_Loader(task, wanted))
        program = Program(Path(), task.source)
        self._scalars = [name for name in program.parameters if name not in program.path_parameters]
        if (names := self._density.names) is None:
            raise Declined("the filter takes no simplex or constrained matrix")
        self._is_hyper = np.array([name.split("[")[0] in self._scalars for name in names], bool)
        self.size = int(self._is_hyper.sum())
        if not 0 < self.size <= MOST_PARAMETERS:
            raise Declined(f"the filter takes from 1 to {MOST_PARAMETERS} parameters")

    def with_path(self, points: Array, path: Array | float = 0.0) -> Array:
        """As points of the whole program, whose path is given."""
        whole = np.empty((len(points), len(self._is_hyper)))
        whole[:, self._is_hyper], whole[:, ~self._is_hyper] = points, path
        return whole

    def fixed_lattice(self, points: Array, effort: Effort) -> Lattice | None:
        if not self.filters:
            return None
        needs = _needs(self._outputs(self.with_path(points), effort))
        return lattices.fixed_lattice(needs, effort, len(self._weight))

    def at(self, points: Array, effort: Effort, fixed: Lattice | None = None) -> Found:
        """By point: `prior`, the log density without the counts; the filter's columns; `lprior`;
        the parameters' values; and `strain`, its lattice's size as a share of the largest.

        Where no lattice is fine enough, the `terms` are minus infinity.
        """
        whole = self.with_path(points)
        outputs = self._outputs(whole, effort, fixed)
        found = {f"value.{n}": outputs[n] for n in (*self._scalars, "lprior") if n in outputs}
        found |= {
            "lprior": outputs.get("lprior", np.zeros(len(points))),
            "strain": 0 * points[:, 0],
        }
        if self.filters:
            found |= self._filtered(whole, outputs, effort, fixed)
        else:
            found["terms"] = (
                np.where(self._weight > NO_WEIGHT, outputs["log_lik"], 0) * self._weight
            )
        found["prior"] = self._prior(whole, outputs)
        for name in ("prior", "terms"):
            found[name] = np.where(np.isfinite(found[name]), found[name], -np.inf)
        return found

    def check_agreement(self, points: Array) -> None:
        """What is left once the filter's two laws are taken away must not depend on the path.

        If it does, the model block states another model than the one that the filter sums.
        """
        if not self.has_path:
            return
        wandering = 0.05 * self._rng.standard_normal((len(points), (~self._is_hyper).sum()))
        wholes = [self.with_path(points, path) for path in (0.0, wandering)]
        one, other = (self._outputs(whole, EFFORTS[0]) for whole in wholes)
        if not np.allclose(self._prior(wholes[0], one), self._prior(wholes[1], other), 0, 1e-5):
            raise Declined(
                "its model block is not the sum of its priors, `path_lpdf` and `count_log_prob`"
            )
        if not np.allclose(_needs(one), _needs(other), 1e-4, 1e-9):
            raise Declined("its state `y` is not its path `x` plus terms that do not depend on `x`")

    def _prior(self, whole: Array, outputs: Found) -> Array:
        if self.has_path:
            return self._density.at(whole) - outputs["lattice_plan_raw"][:, -1]
        return self._density.at(whole) - outputs["log_lik"] @ self._weight

    def _filtered(self, whole: Array, first: Found, effort: Effort, fixed: Lattice | None) -> Found:
        needs, periods = _needs(first), len(self._weight)
        columns = np.full((len(whole), periods, len(_COLUMNS)), np.nan)
        served = np.zeros(len(whole), bool)
        if fixed:
            served = fixed.serves(needs, effort, first["lattice_raw"][..., 1].max(axis=1))
            columns[served] = first["lattice_raw"][served]
        rest = np.flatnonzero(~served)
        for own, chosen in lattices.own_lattices(Needs(*np.array(needs)[:, rest]), effort, periods):
            columns[rest[chosen]] = self._outputs(whole[rest[chosen]], effort, own)["lattice_raw"]
        found = {name: columns[..., _COLUMNS.index(name)] for name in ("terms", *self._wanted)}
        strain = np.where(served, 0, lattices.strains(needs, effort, periods).min(axis=0))
        return found | {"strain": strain}

    def _outputs(self, whole: Array, effort: Effort, lattice: Lattice | None = None) -> Found:
        loaded = self._loaded(effort.reach, lattice or Lattice(0))
        outputs = loaded.outputs(whole[:, None], int(self._rng.integers(2**31)))
        return {name: values[:, 0] for name, values in outputs.items()}


class _Loader:
    """Apart from `Marginal`, so that its cache makes no cycle and frees its memory at once."""

    def __init__(self, task: Task, wanted: tuple[str, ...]) -> None:
        self._task, self._wanted = task, dict.fromkeys(wanted, 1)

    def __call__(self, reach: float, lattice: Lattice) -> Loaded:
        task, chosen = self._task, {"reach": reach, **lattice._asdict(), **self._wanted}
        own = {f"lattice_{name}": value for name, value in chosen.items()}
        data = task.data | own if PATH_GIVEN in task.data else task.data
        return get_engine(task.settings.engine).load(task.source, data, task.settings.seed)


def _needs(outputs: Found) -> Needs:
    return Needs(*outputs["lattice_plan_raw"].T[:-1])


def with_path_given(task: Task) -> Task:
    return replace(task, data=task.data | {PATH_GIVEN: 1}) if PATH_GIVEN in task.data else task
