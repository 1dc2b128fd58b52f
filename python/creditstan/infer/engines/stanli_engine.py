"""The stanli engine: Stan's compiler and sampler in one wheel, with no C++ step."""

import ctypes
import math
import os
import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
import stanli

from creditstan.arrays import Array
from creditstan.errors import FitError, InputError
from creditstan.infer.engines.draws import Draws, sampler_statistics
from creditstan.infer.engines.engine import (
    INIT_RADIUS,
    MAX_TREE_DEPTH,
    OnProgress,
    Walk,
    console_as_progress,
    outputs_by_row,
)
from creditstan.infer.engines.metric import matched_variance, starting_metric
from creditstan.infer.engines.stanli_compiler import mir_for
from creditstan.model.program import Program, read_stan
from creditstan.model.task import Settings, StanData

# Iterations: to reach the posterior, to measure its scales, and to tune the step to those.
_SETTLING, _MEASURING, _TUNING = 19, 24, 30
_PILOT_DEPTH = 5
_FIRST = re.compile(r"\[(1,)*1\]")


class BeyondStanli(InputError):
    """The program is valid Stan, but uses something that stanli lacks."""


class StanliEngine:
    def version(self) -> str:
        return f"stanli {stanli.__version__}"

    def delay(self, program: Program) -> None:
        return None

    def load(self, source: str, data: StanData, seed: int) -> "StanliProgram":
        return StanliProgram(source, data, seed)

    def prepare(self, program: Program) -> None:
        with suppress(RuntimeError):
            mir_for(program.source, {})
            return
        # Again on the file as written, not as expanded, so that line numbers are the user's own.
        try:
            stanli.stan_to_mir(read_stan(program.path), include_paths=program.include_folders)
        except RuntimeError as error:
            message = str(error).strip().replace("in 'string'", f"in '{program.path.name}'")
            raise InputError(f"{program.path} does not compile:\n{message}") from error

    def sample(
        self,
        source: str,
        data: StanData,
        settings: Settings,
        threads: int,
        on_progress: OnProgress | None = None,
    ) -> Draws:
        model, notes = build_model(source, data, settings.seed)
        run = partial(
            model.sample,
            chains=settings.chains,
            seed=settings.seed,
            delta=settings.adapt_delta,
            init_radius=INIT_RADIUS,
            inv_metric=starting_metric(model.log_prob_grad, model.n_unconstrained),
            parallel_chains=threads,
        )
        try:
            start = _from_pilot(model, run, settings.seed) if settings.piloted else {}
            with console_as_progress(settings.chains, on_progress):
                fit = run(
                    **{"warmup": settings.warmup} | start,
                    samples=settings.draws * settings.thin,
                    thin=settings.thin,
                    max_depth=MAX_TREE_DEPTH,
                    refresh=25 if on_progress else 0,
                )
        except RuntimeError as error:
            raise FitError(_one_line(error)) from error
        return Draws(variables_of(fit), statistics_of(fit), notes)


class StanliProgram:
    def __init__(self, source: str, data: StanData, seed: int) -> None:
        self._source, self._data, self._seed = source, data, seed

    @cached_property
    def _model(self) -> Any:
        return build_model(self._source, self._data, self._seed)[0]

    @property
    def size(self) -> int:
        return self._model.n_unconstrained

    @property
    def names(self) -> list[str]:
        return self._model.constrained_names

    @cached_property
    def _bridge(self) -> Any:
        """stanli gives outputs without sampling only through BridgeStan's interface."""
        stderr = os.dup(2)
        try:
            # Loading would print the notes that `build_model` has already collected.
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), 2)
            mir = mir_for(self._source, self._data)
            return stanli.bridgestan_model(mir=mir, data=self._data, seed=self._seed)
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)

    @cached_property
    def _columns(self) -> tuple[str, ...]:
        return tuple(self._bridge.param_names(include_tp=True, include_gq=True))

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        return self._model.log_prob_grad(point)

    def points(self, variables: Mapping[str, Array]) -> Array:
        """Through the interface that `outputs` needs, so that a replay loads the program once."""
        shape = next(iter(variables.values())).shape[:2]
        names = dict.fromkeys(name.split(".")[0] for name in self._bridge.param_names())
        rows = np.concatenate([variables[n].reshape(*shape, -1, order="F") for n in names], -1)
        try:
            found = np.apply_along_axis(
                lambda v: self._bridge.param_unconstrain(v.copy()), -1, rows
            )
        except RuntimeError as error:
            raise ValueError(_one_line(error)) from error
        if not np.isfinite(found).all():
            raise ValueError("a draw lies on a bound")
        return found

    def outputs(self, points: Array, seed: int | None = None) -> dict[str, Array]:
        bridge = self._bridge
        given, found = np.empty(bridge.param_unc_num()), np.empty(len(self._columns))
        new_rng, constrain, free_rng = _row_functions(bridge.stanlib)
        addresses = given.ctypes.data, found.ctypes.data

        def row(point: Array, seed: int) -> Array:
            given[:], rng = point, new_rng(seed, None)
            failed = constrain(bridge.model, True, True, *addresses, rng, None)
            free_rng(rng)
            if failed:
                raise RuntimeError("the program rejected this point")
            return found

        return outputs_by_row(self._columns, row, points, self._seed if seed is None else seed)

    def walk(self, starts: Array, how: Walk) -> Draws:
        fit = self._model.sample(
            chains=len(starts), inits=starts, seed=how.seed, warmup=how.warmup, samples=how.draws,
            adapt_engaged=how.warmup > 0, inv_metric=how.metric, step_size=how.step,
            max_depth=how.depth, parallel_chains=1, refresh=0,
        )  # fmt: skip
        return Draws(variables_of(fit), statistics_of(fit))


def _row_functions(library: Any) -> tuple[Any, Any, Any]:
    """Of BridgeStan's C interface. On a short series its Python wrapper takes most of the time."""
    pointer, flag, function = ctypes.c_void_p, ctypes.c_bool, ctypes.CFUNCTYPE
    return (
        function(pointer, ctypes.c_uint, pointer)(("bs_rng_construct", library)),
        function(ctypes.c_int, pointer, flag, flag, *[pointer] * 4)(
            ("bs_param_constrain", library)
        ),
        function(None, pointer)(("bs_rng_destruct", library)),
    )


def statistics_of(fit: Any) -> dict[str, Array]:
    columns = np.moveaxis(fit.sampler_stats, -1, 0)
    return sampler_statistics(dict(zip(stanli.SAMPLER_COLUMNS, columns, strict=True)))


def _from_pilot(model: Any, run: Callable[..., Any], seed: int) -> dict[str, Any]:
    """Where a short run left each chain, and the metric it found; nothing if it went wrong."""
    pilot = run(warmup=_SETTLING, samples=_MEASURING, max_depth=_PILOT_DEPTH, refresh=0)
    try:
        points = unconstrained(model, variables_of(pilot))
        gradients = np.apply_along_axis(lambda point: model.log_prob_grad(point)[1], -1, points)
    except (RuntimeError, ValueError):  # a draw on a bound
        return {}
    # Within each chain, so that chains in different modes are still seen to disagree.
    moves = (np.concatenate(v - v.mean(axis=1, keepdims=True)) for v in (points, gradients))
    with np.errstate(all="ignore"):
        metric = matched_variance(*moves)
    if not (np.isfinite(metric) & (metric > 0)).all():
        return {}
    # Another seed, or the chains would repeat the pilot's random numbers.
    return {"inits": points[:, -1], "inv_metric": metric, "warmup": _TUNING, "seed": seed ^ 2**30}


def unconstrained(model: Any, variables: Mapping[str, Array]) -> Array:
    """Draws on the sampler's scale, as (chain, draw, coordinate)."""
    names = dict.fromkeys(name.split("[")[0] for name in model.constrained_names)
    shape = next(iter(variables.values())).shape[:2]
    empty: dict[str, Any] = {}

    def point(at: tuple[int, ...]) -> Array:
        try:
            return model.unconstrain({name: variables[name][at] for name in names} | empty)
        except ValueError as error:
            # stanli does not list a parameter of size 0, and yet asks for its value.
            unlisted = re.search(r"no starting value for parameter (\w+)", str(error))
            if not unlisted or unlisted[1] in empty:
                raise
            empty[unlisted[1]] = []
            return point(at)

    found = [point(at) for at in np.ndindex(shape)]
    return np.reshape(found, (*shape, -1))


def variables_of(fit: Any) -> dict[str, Array]:
    """Arrays are views of stanli's one array: copies would double the memory of a fit."""
    names, everything = fit.names, fit.draws()
    first = {name.split("[")[0]: i for i, name in enumerate(names) if _FIRST.search(name)}

    def variable(name: str, shape: tuple[int, ...]) -> Array:
        start, size = first.get(name, 0), math.prod(shape)
        if name not in first:
            return fit.draws(name)
        block = everything[..., start : start + size]
        if size == 1 or names[start + 1].startswith(f"{name}[2"):  # the first index runs fastest
            return block.T.reshape(*shape[::-1], *block.shape[1::-1]).T
        return fit.draws(name)

    return {name: variable(name, shape) for name, shape in fit.variables.items()}


def build_model(source: str, data: StanData, seed: int) -> tuple[Any, list[str]]:
    """The program bound to its data, and what stanli had to say about it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model = stanli.Model(mir=mir_for(source, data), data=data, seed=seed)
        except RuntimeError as error:
            message = f"stanli cannot load the program: {_one_line(error).split(' | in:')[0]}"
            if "stanli compile:" in message and not re.search("out of bounds|mismatch", message):
                raise BeyondStanli(f"{message}; it can be sampled on CmdStan") from error
            raise InputError(message) from error
    notes = [str(note.message).split(" Please report")[0] for note in caught]
    for note in notes:  # stanli would go on, and give draws that lack every output
        if lacking := re.search(
            r"\(stanli write_array: (unsupported .*)\), so .* unavailable", note
        ):
            message = f"stanli cannot compute the program's outputs: {lacking[1]}"
            raise BeyondStanli(f"{message}; it can be sampled on CmdStan")
    return model, notes


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:400]
