"""The contract between Python and a Stan program, stated once. docs/contract.md explains it."""

from collections.abc import Callable, Container, Mapping
from typing import Any, NamedTuple

import numpy as np

from creditstan.arrays import Array
from creditstan.data.joining import is_constant
from creditstan.data.panel import Panel
from creditstan.data.scenario import UNKNOWN_RATE
from creditstan.data.seasons_and_breaks import before_break, in_season
from creditstan.errors import InputError

PRIOR_PREFIX = "prior_"
LAW_OUTPUTS = ("stationary_pd", "stationary_acf")
# With these, the long run's state moves by Student-t steps, not Gaussian ones.
TAIL_OUTPUTS = ("stationary_state", "stationary_step_nu")
# Of a program of rates, the same law with its noise left out.
QUIET_OUTPUTS = tuple(f"{name}_without_noise" for name in LAW_OUTPUTS)
LONG_RUN_OUTPUTS = (*LAW_OUTPUTS, *TAIL_OUTPUTS, *QUIET_OUTPUTS)
CALENDAR, MOVES, CHANCES = "calendar_effect", "grade_moves", "move_chances"
MATRICES = ("migration_ahead", "migration_ahead_mean", "migration_long_run")
# The data of blocks/lattice_data.stan. They are no part of the contract, and are 0 for NUTS.
_OF_A_LATTICE = "path_given reach nodes side_nodes knots is_shared low high side_span wanted"
LATTICE = tuple(f"lattice_{name}" for name in _OF_A_LATTICE.split())
PATH_GIVEN = LATTICE[0]
# For a fit to the prior. Not 0, which would make every period one that the program has to predict.
NO_WEIGHT = 1e-100


class Asked(NamedTuple):
    """Which of the costly outputs a fit uses, and how many `futures` over its last `horizon`."""

    outputs: frozenset[str] = frozenset({"log_lik", "log_lik_loo", "log_lik_ahead"})
    futures: int = 0
    horizon: int = 0
    unsampled: int = 0


class Given(NamedTuple):
    """What one fit's data are made from."""

    panel: Panel
    weight: Array
    scale: float
    asked: Asked
    joint: bool
    training: int | None = None  # the periods that standardise the covariates; by default all

    def counts(self) -> tuple[Array, Array]:
        return self.panel.segment_counts() if self.joint else self.panel.counts()

    def weights(self) -> Array:
        return self.weight[:, None] * self.panel.mask if self.joint else self.weight


class Datum(NamedTuple):
    type: str
    value: Callable[[Given], Any]


class Output(NamedTuple):
    type: str
    needed_for: str = ""
    may_be_nan: bool = False
    by_segment: bool = False  # a joint program gives it a last axis of S


def standardising(panel: Panel, training: Array) -> tuple[Array, Array]:
    """Each chosen covariate's mean and sd in those periods. A constant's sd is infinite."""
    seen = panel.chosen_covariates[training]
    return seen.mean(axis=0), np.where(is_constant(seen), np.inf, seen.std(axis=0))


def _standardised(given: Given) -> list[list[float]]:
    seen = (given.weight > 0) & (np.arange(len(given.panel)) < (given.training or np.inf))
    mean, sd = standardising(given.panel, seen)
    return ((given.panel.chosen_covariates - mean) / sd).tolist()


DATA = {
    "T": Datum("int", lambda given: len(given.panel)),
    "S": Datum("int", lambda given: len(given.panel.segments)),
    "obligors": Datum("array[T] int", lambda given: given.counts()[0].tolist()),
    "defaults": Datum("array[T] int", lambda given: given.counts()[1].tolist()),
    "rate": Datum("vector[T]", lambda g: np.nan_to_num(g.panel.rate, nan=UNKNOWN_RATE).tolist()),
    "rate_limits": Datum("vector[2]", lambda given: list(given.panel.rate_limits)),
    MOVES: Datum("array[T, S, S] int", lambda given: given.panel.grade_moves.tolist()),
    "weight": Datum("vector[T]", lambda given: given.weights().tolist()),
    "prior_scale": Datum("real", lambda given: float(given.scale)),
    "period_months": Datum("real", lambda given: given.panel.period_months),
    "P": Datum("int", lambda given: len(given.panel.chosen)),
    "covariates": Datum("matrix[T, P]", _standardised),
    "calendar_seasons": Datum("int", lambda given: in_season(given.panel).shape[1]),
    "calendar_breaks": Datum("int", lambda given: len(given.panel.breaks)),
    "calendar_in_season": Datum(
        "matrix[T, calendar_seasons]", lambda given: in_season(given.panel).tolist()
    ),
    "calendar_before_break": Datum(
        "matrix[T, calendar_breaks]", lambda given: before_break(given.panel).tolist()
    ),
    "want_log_lik": Datum("int", lambda given: int("log_lik" in given.asked.outputs)),
    "want_log_lik_loo": Datum("int", lambda given: int("log_lik_loo" in given.asked.outputs)),
    "want_log_lik_ahead": Datum("int", lambda given: int("log_lik_ahead" in given.asked.outputs)),
    f"want_{CHANCES}": Datum("int", lambda given: int(CHANCES in given.asked.outputs)),
    "futures": Datum("int", lambda given: given.asked.futures),
    "horizon": Datum("int", lambda given: given.asked.horizon),
    "unsampled": Datum("int", lambda given: given.asked.unsampled),
}
OUTPUTS = {
    "log_lik": Output("vector[T]", "every command"),
    "log_lik_loo": Output("vector[T]"),
    "log_lik_ahead": Output("vector[T]", may_be_nan=True),  # before the held-out tail
    "log_lik_sampled": Output("vector[T]"),
    "pd": Output("vector[T]", "a forecast or coarse-graining", by_segment=True),
    "pair_covariance": Output("vector[T]", by_segment=True),
    "defaults_rep": Output("array[T] int", by_segment=True),
    "stationary_acf": Output("vector[T]", by_segment=True),
    "lprior": Output("real"),
    "stationary_pd": Output("vector", by_segment=True),
    "stationary_state": Output("vector"),
    "stationary_step_nu": Output("real"),
    "observation_driven": Output("int"),
    "defaults_futures": Output("matrix[futures, horizon]", by_segment=True),
    "log_lik_ahead_by_segment": Output("vector[T]", may_be_nan=True, by_segment=True),
    "common_factor": Output("vector[T]"),
    "rate_rep": Output("vector[T]", "a forecast of rates"),
    "rate_futures": Output("matrix[futures, horizon]"),
    **dict(zip(QUIET_OUTPUTS, (Output("vector"), Output("vector[T]")), strict=True)),
    CHANCES: Output("matrix[S, S] for each period", "a simulation of moves"),
    "cohort_pd": Output("array[futures] matrix[horizon, S]", "a forecast with migrations"),
    **dict.fromkeys(MATRICES, Output("matrix[S, S + 1]")),
}
_JOINT_ONLY = {"log_lik_ahead_by_segment", "common_factor"}
_AHEAD_ONLY = {"cohort_pd", *MATRICES}
_RATES_ONLY = {"rate_rep", "rate_futures", *QUIET_OUTPUTS}


def is_of_rates(data: Container[str]) -> bool:
    """Beside `defaults`, `rate` is a column like any other."""
    return "rate" in data and "defaults" not in data


def offered(data: Container[str]) -> dict[str, Datum]:
    """To a program that declares these."""
    theirs = () if is_of_rates(data) else ("rate", "rate_limits")
    return {name: datum for name, datum in DATA.items() if name not in theirs}


def simulated_names(data: Container[str]) -> tuple[str, str]:
    """Of the outputs that hold one simulation of the history, and many futures."""
    kind = "rate" if is_of_rates(data) else "defaults"
    return f"{kind}_rep", f"{kind}_futures"


def outputs_of(data: Container[str]) -> dict[str, Output]:
    """For a program with these data. It may use the names of other kinds of program as it likes."""
    theirs = {*(() if "S" in data else _JOINT_ONLY), *(() if is_of_rates(data) else _RATES_ONLY)}
    theirs |= set() if MOVES in data else {CHANCES, *_AHEAD_ONLY}
    return {name: output for name, output in OUTPUTS.items() if name not in theirs}


def period_weight(data: Mapping[str, Any]) -> Array:
    return np.reshape(data["weight"], (len(data["weight"]), -1)).max(axis=1)


def unasked(data: Mapping[str, Any]) -> set[str]:
    """The outputs that a program was told it could skip."""
    names = outputs_of(data)
    skipped = {name for name in names if data.get(f"want_{name.removesuffix('_by_segment')}") == 0}
    skipped |= set() if data.get("horizon") else names.keys() & _AHEAD_ONLY
    return skipped | set(simulated_names(data)[1:] * (not data.get("futures")))


def check_outputs(variables: Mapping[str, Array], periods: int, data: Mapping[str, Any]) -> None:
    """Of draws shaped (chain, draw, ...)."""
    segments = data.get("S")
    for name, output in outputs_of(data).items():
        if name not in variables:
            continue
        values = variables[name]
        if segments and output.by_segment:
            whole = "[T]" in output.type and name not in LAW_OUTPUTS
            if values.shape[3:][-1:] != (segments,) or (whole and values.shape[2:-1] != (periods,)):
                raise InputError(f"`{name}` must have {'T rows and ' * whole}a column a segment")
        elif "[T]" in output.type and values.shape[2:] != (periods,):
            raise InputError(f"`{name}` must be {output.type}, with T = {periods}")
        if output.type == "real" and values.shape[2:]:
            raise InputError(f"`{name}` must be a real")
        if not output.may_be_nan and output.type != "int" and np.isnan(values).any():
            raise InputError(
                f"`{name}` is NaN in some draws; it is left unset, generated quantities raised an "
                "error, or a parameter ran away for lack of a proper prior"
            )
    if "pd" in variables and np.abs(variables["pd"] - 0.5).max() > 0.5:
        raise InputError("`pd` must lie between 0 and 1")
