"""Simulated default histories: the examples, and known truths to test the Stan models against."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, signal, special

from creditstan.arrays import Array
from creditstan.data.panel import MAX_COUNT
from creditstan.data.periods import label, parse_bound
from creditstan.errors import InputError
from creditstan.theory.intensity import kernel
from creditstan.theory.simulated_moves import with_simulated_moves

Parameters = Mapping[str, float]
_OU = {"mu": -3.113, "phi": 0.942, "sigma": 0.074}  # Mori (2026), Table 2
_JOINT = {
    "mu": -2.4,
    "mu_spread": 0.7,
    "phi": 0.95,
    "typical_loading": 0.25,
    "loading_spread": 0.15,
    "segments": 4,
}
_MERTON = {"lambda0": 18.0, "alpha": 1.4}
_SELF_EXCITING = {"mu": -2.2, "branching": 0.7, "r": 0.3}
SIMULATED_MODELS: dict[str, Parameters] = {
    "ou_binomial": _OU,
    "ou_macro": {**_OU, "beta_gdp_growth": -0.12, "beta_unemployment": 0.1},
    "ou_vasicek": {**_OU, "rho": 0.02},
    "ou_student": {**_OU, "nu": 5.0},
    "ou_two_scale": {
        "mu": _OU["mu"],
        "slow_phi": 0.985,
        "fast_phi": 0.6,
        "slow_share": 0.7,
        "stationary_sd": 0.25,
    },
    "ou_break": {
        **_OU,
        "mu_change": 0.5,
        "phi_change": 0.0,
        "sigma_change": 0.0,
        "share_before": 0.5,
    },
    "ou_rate": {**_OU, "noise": 0.05},
    "static_rate": {"mu": -2.2, "rho": 0.1},
    "ou_davis_lo": {**_OU, "q": 1e-4},
    "merton_poisson_exp": {**_MERTON, "theta": 0.85},
    "merton_poisson_power": {**_MERTON, "gamma": 0.5},
    "merton_binomial_power": {"mu": -2.5, "alpha": 0.4, "gamma": 0.5},
    "merton_two_group": {**_MERTON, "theta": 0.85, "lambda1": 20.0},
    "hawkes": _SELF_EXCITING,
    "se_nbd": {**_SELF_EXCITING, "rho_d": 0.005},
    "static_vasicek": {"mu": -2.2, "rho": 0.1},
    "joint_ou": {**_JOINT, "own_phi": 0.8, "own_sd": 0.08},
    "joint_migration": {
        **_JOINT,
        **{"mu_spread": 1.1, "segments": 5, "own_phi": 0.8, "own_sd": 0.1},
        **{"move_level": -1.4, "move_loading": 0.15, "move_sd": 0.12},
        **{"own_gap": 3.0, "gap": 0.7, "withdrawn": 0.05},
    },
    "joint_common": _JOINT,
    "urn_exp": {"theta": 0.015, "rho_d": 0.0075, "r": 0.02},
    "urn_power": {"theta": 0.015, "rho_d": 0.0075, "gamma": 5.5},
}
_RANGES: dict[str, tuple[str, Callable[[float], bool]]] = {
    **dict.fromkeys(
        (
            "phi",
            "own_phi",
            "slow_phi",
            "fast_phi",
            "slow_share",
            "share_before",
            "withdrawn",
            "theta",
            "branching",
            "rho",
            "q",
            "r",
        ),
        ("at least 0 and below 1", lambda x: 0 <= x < 1),
    ),
    **dict.fromkeys(
        (
            "sigma",
            "noise",
            "stationary_sd",
            "lambda1",
            "alpha",
            "own_sd",
            "move_sd",
            "mu_spread",
            "typical_loading",
            "loading_spread",
        ),
        ("at least 0", lambda x: 0 <= x < np.inf),
    ),
    **dict.fromkeys(("lambda0", "gamma", "gap", "own_gap"), ("positive", lambda x: 0 < x < np.inf)),
    "segments": ("a whole number from 1 to 1000", lambda x: x in range(1, 1001)),
    "nu": ("above 4", lambda x: 4 < x < np.inf),
    "rho_d": ("between 0 and 1", lambda x: 0 < x < 1),
    **dict.fromkeys(("mu", "beta_gdp_growth", "beta_unemployment"), ("finite", np.isfinite)),
    **dict.fromkeys(
        ("mu_change", "phi_change", "sigma_change", "move_level", "move_loading"),
        ("from -9 to 9", lambda x: abs(x) <= 9),
    ),
}
# Each simulated covariate is an AR(1) with this mean, sd and monthly correlation.
_ECONOMY = {"gdp_growth": (2.0, 2.5, 0.85), "unemployment": (6.0, 1.5, 0.97)}
DEFAULT_OBLIGORS = (1350, 6250)
_MAX_PERIODS = 12_000
_RUN_IN = 1000


def simulate_bundled(
    model: str = "ou_binomial",
    *,
    periods: int | None = None,
    obligors: int | Sequence[int] = DEFAULT_OBLIGORS,
    parameters: Parameters | None = None,
    start: str | int | None = None,
    seed: int = 1,
) -> pd.DataFrame:
    """A clean table drawn from one of the bundled models, in a segment named `simulated`.

    `start` sets the frequency too: 1981, 1981-Q1 or 1981-01. `obligors` is one number, or the
    first and the last of a straight line. `phi` and `sigma` describe one month.
    """
    values = _checked_parameters(model, parameters or {})
    default_start = "1981-01" if values.keys() & {"phi", "slow_phi"} else "1920"
    if "move_sd" in values:
        default_start, periods = "2001", 25 if periods is None else periods
    first, after = parse_bound(default_start if start is None else start, "--from")
    months = after - first
    count = (489 if months == 1 else 1188 // months) if periods is None else periods
    ends = np.atleast_1d(obligors)
    if not 1 <= count <= _MAX_PERIODS:
        raise InputError(f"--periods must be between 1 and {_MAX_PERIODS}, not {count}")
    if len(ends) not in (1, 2) or ends.min() < 0 or ends.max() > MAX_COUNT:
        raise InputError(f"--obligors takes one count, or a first and a last, not {obligors}")
    if seed < 0:
        raise InputError(f"--seed must not be negative, not {seed}")
    at_risk = np.rint(np.linspace(ends[0], ends[-1], count)).astype(int)
    labels = [label(first + months * t, months) for t in range(count)]
    rng = np.random.default_rng(seed)
    if "segments" in values:
        table = _joint_table(values, labels, at_risk, months, rng)
        return with_simulated_moves(table, values, rng) if "move_sd" in values else table
    if model.endswith("_rate"):
        rates = _probabilities(values, count, months, rng)
        table = pd.DataFrame({"period": labels, "segment": "simulated", "rate": rates})
        return table.assign(unit="fraction", rate_basis="period")
    draw = {"merton": _merton_counts, "urn": _urn_counts}.get(model.split("_")[0], _ou_counts)
    draw = _self_exciting_counts if "branching" in values else draw
    economy, effect = {}, np.zeros(count)
    for name, (mean, sd, phi) in _ECONOMY.items() if model == "ou_macro" else ():
        path = _standard_ar1(phi**months, rng.standard_normal(count))
        economy[name] = (mean + sd * path).round(2)
        effect += values[f"beta_{name}"] * (economy[name] - mean) / sd
    moved: Any = {**values, "mu": values["mu"] + effect} if economy else values
    return pd.DataFrame(
        {
            "period": labels,
            "segment": "simulated",
            "obligors": at_risk,
            "defaults": draw(moved, at_risk, months, rng),
            **economy,
        }
    )


def _checked_parameters(model: str, given: Parameters) -> Parameters:
    for name, value in given.items():
        if name not in SIMULATED_MODELS[model]:
            raise InputError(
                f"{model} has no {name!r}; it has {', '.join(SIMULATED_MODELS[model])}"
            )
        rule, holds = _RANGES[name]
        if not holds(value):
            raise InputError(f"{name} must be {rule}, not {value}")
    return {**SIMULATED_MODELS[model], **given}


def _standard_ar1(phi: float, noise: Array) -> Array:
    """Stationary unit-variance AR(1) paths along the last axis, from noise of variance 1."""
    shocks = noise * np.sqrt(1 - np.square(phi))
    shocks[..., 0] = noise[..., 0]
    return signal.lfilter([1], [1, -phi], shocks)


def _ou_path(p: Parameters, periods: int, months: int, rng: np.random.Generator) -> Array:
    if "slow_phi" in p:
        shares = ((p["slow_phi"], p["slow_share"]), (p["fast_phi"], 1 - p["slow_share"]))
        paths = [s**0.5 * _standard_ar1(phi**months, rng.normal(size=periods)) for phi, s in shares]
        return p["stationary_sd"] * np.sum(paths, axis=0)
    if "share_before" in p:
        return _broken_path(p, periods, months, rng)
    phi, sigma = p.get("phi", 0.0), p.get("sigma", 0.0)
    if "nu" in p:  # its stationary law has no closed form, so the path starts long before
        noise = rng.standard_t(p["nu"], _RUN_IN + periods) * np.sqrt(1 - 2 / p["nu"])
    else:
        noise = rng.standard_normal(periods)
    return sigma / np.sqrt(1 - phi**2) * _standard_ar1(phi**months, noise)[-periods:]


def _broken_path(p: Parameters, periods: int, months: int, rng: np.random.Generator) -> Array:
    """The later regime starts once `share_before` of the periods have passed."""
    later = np.arange(periods) >= round(p["share_before"] * periods)
    phi = special.expit(special.logit(p["phi"]) + later * p["phi_change"])
    path = rng.standard_normal(periods)
    for t in range(1, periods):
        path[t] = phi[t] ** months * path[t - 1] + np.sqrt(1 - phi[t] ** (2 * months)) * path[t]
    sd = p["sigma"] * np.exp(later * p["sigma_change"]) / np.sqrt(1 - phi**2)
    return later * p["mu_change"] + sd * path


def _probabilities(p: Parameters, periods: int, months: int, rng: np.random.Generator) -> Array:
    y, rho = p["mu"] + _ou_path(p, periods, months, rng), p.get("rho", 0.0)
    shocks = (np.sqrt(rho) + p.get("noise", 0.0)) * rng.standard_normal(periods)
    return special.ndtr((y - shocks) / np.sqrt(1 - rho))


def _ou_counts(p: Parameters, obligors: Array, months: int, rng: np.random.Generator) -> Array:
    first = rng.binomial(obligors, _probabilities(p, len(obligors), months, rng))
    return first + rng.binomial(obligors - first, -np.expm1(first * np.log1p(-p.get("q", 0.0))))


def _joint_table(
    p: Parameters, labels: list[str], obligors: Array, months: int, rng: np.random.Generator
) -> pd.DataFrame:
    """The levels are evenly spaced within `mu_spread` of `mu`, the safest first."""
    size = int(p["segments"])
    levels = p["mu"] + p["mu_spread"] * np.linspace(-1, 1, size) * (size > 1)
    loadings = p["typical_loading"] * np.exp(p["loading_spread"] * rng.standard_normal(size))
    factor = _standard_ar1(p["phi"] ** months, rng.standard_normal(len(labels)))
    own = _standard_ar1(p.get("own_phi", 0) ** months, rng.standard_normal((size, len(labels))))
    y = levels[:, None] + np.outer(loadings, factor) + p.get("own_sd", 0) * own
    table = pd.DataFrame(
        {
            "period": labels * size,
            "segment": np.repeat([f"simulated {s + 1}" for s in range(size)], len(labels)),
            "obligors": np.tile(obligors, size),
            "defaults": rng.binomial(obligors, special.ndtr(y)).ravel(),
        }
    )
    table.attrs["truth"] = {
        "mu": levels.tolist(),
        "loading": loadings.tolist(),
        "factor": factor.tolist(),
    }
    return table


def _merton_counts(p: Parameters, obligors: Array, months: int, rng: np.random.Generator) -> Array:
    noise = rng.standard_normal(len(obligors))
    if "theta" in p:
        y = _standard_ar1(p["theta"], noise)
    else:
        correlation = linalg.toeplitz(kernel(np.arange(len(noise)), gamma=p["gamma"]))
        y = linalg.cholesky(correlation, lower=True) @ noise
    if "mu" in p:
        return rng.binomial(obligors, special.ndtr(p["mu"] + p["alpha"] * y))
    second_group = p["lambda1"] * rng.random(len(y)) if "lambda1" in p else 0
    rate = np.minimum((p["lambda0"] * np.exp(p["alpha"] * y) + second_group) / 3000, 1)
    # The Poisson limit has no ceiling, but a table with more defaults than obligors is invalid.
    return np.minimum(rng.poisson(rate * obligors), obligors)


def _self_exciting_counts(
    p: Parameters, obligors: Array, months: int, rng: np.random.Generator
) -> Array:
    level, excess, counts = special.ndtr(p["mu"]), 0.0, np.zeros(len(obligors), int)
    for t, n in enumerate(obligors):
        rate = level + p["branching"] * excess
        rate = rng.gamma(rate / p["rho_d"], p["rho_d"]) if "rho_d" in p else rate
        counts[t] = min(rng.poisson(n * rate), n)
        excess = p["r"] * excess + (1 - p["r"]) * (counts[t] / n - level if n else 0)
    return counts


def _urn_counts(p: Parameters, obligors: Array, months: int, rng: np.random.Generator) -> Array:
    discount = kernel(np.arange(1, len(obligors) + 1), theta=p.get("r"), gamma=p.get("gamma"))
    start = (1 / p["rho_d"] - 1) * np.array([p["theta"], 1 - p["theta"]])
    counts = np.zeros((len(obligors), 2), int)
    for t, n in enumerate(obligors):
        contents = start + discount[:t][::-1] @ counts[:t]
        defaults = rng.binomial(n, rng.beta(*np.maximum(contents, 1e-300)))
        counts[t] = defaults, n - defaults
    return counts[:, 0]
