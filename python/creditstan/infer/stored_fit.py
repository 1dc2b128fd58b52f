"""The stored form of a fit: a NetCDF file in ArviZ's layout. docs/reference.md describes it."""

import json
import warnings as python_warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import arviz_base
import numpy as np
import pandas as pd
import xarray as xr

from creditstan.arrays import Array
from creditstan.data.covariates import Covariate
from creditstan.data.migrations import with_moves
from creditstan.data.panel import Panel
from creditstan.data.periods import parse_bound
from creditstan.data.seasons_and_breaks import in_season
from creditstan.document import IfAny, Inline, plain
from creditstan.errors import InputError
from creditstan.files import write_bytes
from creditstan.infer.engines.draws import Draws, censored, replicated_defaults
from creditstan.infer.provenance import Provenance, Series
from creditstan.model.binding import Model
from creditstan.model.contract import MOVES
from creditstan.model.priors import Overrides
from creditstan.model.program import Program

FORMAT_VERSION = 3
RAW_GROUP = "raw_parameters"  # since format 3; without it, a forecast samples again
_PLAIN_ATTRIBUTES = ("model", "engine", "seed", "prior_scale")
_JSON_ATTRIBUTES = (
    "method",
    "settings",
    "versions",
    "data",
    "priors",
    "mode",
    "prior_only",
    "predicted_defaults",
    "stated_priors",
    "constants",
    "effects",
)
# Stan does not reserve these names, but xarray cannot hold a variable named like a dimension.
_DIMENSIONS = ("chain", "draw", "period", "covariate")
# Those that name a variable's elements, by its declared length.
_LABELLED = {
    "P": "covariate",
    "S": "segment",
    "calendar_seasons": "calendar_season",
    "calendar_breaks": "calendar_break",
}


@dataclass(kw_only=True, repr=False, eq=False)
class Record:
    """What is stored beside the draws. `priors` are the numbers used, and `stated_priors` say
    which of them were estimated; format 1 lacks those.
    """

    model: str
    method: str = "nuts"
    provenance: Inline[Provenance]
    priors: Overrides
    stated_priors: IfAny[Overrides | None] = None
    prior_scale: float
    effects: IfAny[dict[str, dict[str, float]]] = field(default_factory=dict)
    prior_only: IfAny[bool] = False
    predicted_defaults: IfAny[dict[str, float]] = field(default_factory=dict)
    _mode: Mapping[str, Any] | None = None


def to_tree(
    draws: Draws, prior: dict[str, Array], model: Model, record: Record, warnings: list[str]
) -> xr.DataTree:
    panel, joint = model.panel, model.program.is_joint
    obligors, defaults = model.counts()
    observed = {"rate": panel.rate} if panel.rate_basis else {"defaults": defaults}
    posterior = {
        f"{name}_" if name in (*_DIMENSIONS, *["segment"] * joint) else name: values
        for name, values in draws.variables.items()
        if not name.endswith("_raw")
    }
    by_period = [name for name, values in posterior.items() if values.shape[2:] == (len(panel),)]
    by_period = [n for n in by_period if not n.startswith("stationary_") and n not in draws.labels]
    inputs = {} if panel.rate_basis else {"obligors": obligors}
    inputs["weight"] = (panel.mask if joint else panel.informative) * float(not record.prior_only)
    by_cell = [n for n, values in posterior.items() if values.shape[2:] == obligors.shape]
    by_cell = [n for n in by_cell if joint and not n.startswith("stationary_")]
    dims: dict[str, tuple[str, ...]] = dict.fromkeys(by_period, ("period",))
    dims |= dict.fromkeys((*by_cell, *inputs, *observed), ("period", "segment")[: obligors.ndim])
    if model.program.takes_moves:
        inputs[MOVES], dims[MOVES] = panel.grade_moves, ("period", "segment", "last_grade")
    for size, dimension in _LABELLED.items():
        dims |= dict.fromkeys(model.program.of_length(size), (dimension,))
    groups = {
        "log_likelihood": {"log_lik": posterior.pop("log_lik")},
        "posterior": posterior,
        "sample_stats": draws.statistics,
        "observed_data": observed,
        "constant_data": inputs,
    } | ({"prior": {k: v for k, v in prior.items() if k not in _DIMENSIONS}} if prior else {})
    if raw := [n for n in model.program.parameters if n.endswith("_raw") and n in draws.variables]:
        groups[RAW_GROUP] = {name: draws.variables[name] for name in raw}
    if panel.rate_basis and "rate_rep" in posterior:
        rates = censored(posterior["rate_rep"], panel.rate_limits)
        groups["posterior_predictive"] = {"rate": rates}
    elif not panel.rate_basis and ("pd" in posterior or "defaults_rep" in posterior):
        rng = np.random.default_rng(model.settings.seed)
        groups["posterior_predictive"] = {"defaults": replicated_defaults(draws, obligors, rng)}
    with python_warnings.catch_warnings():
        python_warnings.filterwarnings("ignore", message=".*chain dimension.*")
        tree = arviz_base.from_dict(
            groups,
            coords={
                "period": panel.labels,
                "covariate": panel.chosen,
                "segment": list(panel.segments),
                "last_grade": list(panel.segments),
                "calendar_season": 1 + np.arange(in_season(panel).shape[1]),
                "calendar_break": panel.break_labels,
            },
            dims={name: list(axes) for name, axes in dims.items()},
        )
    stored = plain(record) | ({"mode": record._mode} if record._mode else {})
    tree.attrs = {
        "format_version": FORMAT_VERSION,
        **{name: stored[name] for name in _PLAIN_ATTRIBUTES},
        **{name: json.dumps(stored[name]) for name in _JSON_ATTRIBUTES if name in stored},
        "warnings": json.dumps(warnings),
        "stan_source": model.program.source,
    }
    if panel.terms:
        tree.attrs["covariates"] = json.dumps(plain([term.stored() for term in panel.terms]))
    return for_arviz(tree)


def for_arviz(tree: xr.DataTree) -> xr.DataTree:
    """With the terms that suit ArviZ's `loo` as the one variable of `log_likelihood`.

    `log_lik` keeps its place as a coordinate, which ArviZ passes over. This also brings a tree of
    format 1 up to date.
    """
    tree, posterior = tree.copy(), tree["posterior"].to_dataset()
    terms = tree["log_likelihood"].to_dataset()
    if (observed := next(iter(tree["observed_data"].data_vars))) not in terms:
        integrated = posterior.get("log_lik_loo", terms["log_lik"])
        tree["log_likelihood"] = terms.assign({observed: integrated}).set_coords("log_lik")
    if "posterior_predictive" not in tree.children and "defaults_rep" in posterior:
        tree["posterior_predictive"] = xr.Dataset(
            {"defaults": posterior["defaults_rep"].astype(int)}
        )
    return tree


def stored_panel(tree: xr.DataTree) -> Panel:
    about = json.loads(tree.attrs["data"])
    (observed,) = (own.to_numpy() for own in tree["observed_data"].data_vars.values())
    observed = observed.reshape(len(observed), -1)
    first, *breaks = (
        parse_bound(period, "the fit's period")[0]
        for period in (about["first"], *about.get("breaks", ()))
    )
    panel = Panel.of_rates(about["segment"], first, about["period_months"], observed[:, 0])
    panel = replace(panel, segments=tuple(about.get("segments", panel.segments)))
    panel = replace(panel, seasonal=about.get("seasons", False), breaks=tuple(breaks))
    if basis := about.get("rate_basis"):
        panel = replace(panel, rate_basis=basis).as_rates()
    else:
        obligors = tree["constant_data"]["obligors"].to_numpy().reshape(observed.shape)
        panel = panel.with_counts(np.where(obligors > 0, obligors, np.nan), observed)
    if MOVES in tree["constant_data"]:
        panel = with_moves(panel, panel.segments, tree["constant_data"][MOVES].to_numpy())
    terms = tuple(map(Covariate.restored, json.loads(tree.attrs.get("covariates", "[]"))))
    columns = [term.over(panel.months, panel.period_months) for term in terms]
    joined = np.column_stack([panel.covariates, *columns])
    return replace(panel, normalised_to=about["normalised_to"], covariates=joined, terms=terms)


def stored_record(tree: xr.DataTree) -> tuple[Record, list[str]]:
    """With the fit's warnings."""
    found = {name: plain(tree.attrs[name]) for name in _PLAIN_ATTRIBUTES}
    found |= {name: json.loads(tree.attrs[name]) for name in _JSON_ATTRIBUTES if name in tree.attrs}
    found["data"], found["_mode"] = Series.restored(found["data"]), found.pop("mode", None)
    origin = {own.name: found.pop(own.name) for own in fields(Provenance) if own.name in found}
    return Record(provenance=Provenance(**origin), **found), json.loads(tree.attrs["warnings"])


def stored_draws(tree: xr.DataTree) -> Draws:
    def arrays(group: str) -> dict[str, Array]:
        return {str(name): values.to_numpy() for name, values in tree[group].data_vars.items()}

    log_lik = {"log_lik": tree["log_likelihood"]["log_lik"].to_numpy()}
    labels = {
        str(name): values[values.dims[2]].to_numpy().astype(str).tolist()
        for name, values in tree["posterior"].data_vars.items()
        if values.ndim == 3 and values.dims[2] in _LABELLED.values()
    }
    raw = arrays(RAW_GROUP) if RAW_GROUP in tree.children else {}
    return Draws(arrays("posterior") | log_lik | raw, arrays("sample_stats"), labels=labels)


def break_dates(tree: xr.DataTree) -> pd.Series | None:
    """By period, the chance that it is the first after a break, if a program gives all of it."""
    chances = tree["posterior"].to_dataset().get("break_probability")
    if chances is None or chances.dims[2:] != ("period",):
        return None
    found = chances.mean(["chain", "draw"]).to_series()
    return found if found.min() >= 0 and np.isclose(found.sum(), 1) else None


def write(path: Path, tree: xr.DataTree) -> None:
    # Built in memory first: HDF5 does not recover cleanly from a full disk.
    write_bytes(path, bytes(tree.to_netcdf(engine="h5netcdf")))


def read(path: Path) -> xr.DataTree:
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
    except (OSError, ValueError) as error:
        cause = "it is not a whole NetCDF file" if path.is_file() else "no such file"
        raise InputError(f"cannot open {path}: {cause}") from error
    version = tree.attrs.get("format_version")
    if version is None:
        raise InputError(f"{path} is not a fit stored by creditstan")
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format {version}; a newer creditstan is needed to open it")
    if "mode" in tree.attrs:
        _name_the_mode(tree.attrs, path)
    return tree


def _name_the_mode(attributes: dict[Any, Any], path: Path) -> None:
    """Without `by_name`, the values are in the program's order, whatever names they stand under."""
    mode = json.loads(attributes["mode"])
    if mode.get("by_name"):
        return
    stored = mode["parameters"]
    declared = list(Program(path, attributes["stan_source"]).outputs)
    names = sorted(stored, key=lambda name: declared.index(name.split("[")[0]))
    right = dict(zip(names, stored.values(), strict=True))
    attributes["mode"] = json.dumps(mode | {"parameters": right, "by_name": True})
    if moved := [name for name in stored if stored[name] != right[name]]:
        note = (
            f"This fit was stored with the modes of {', '.join(moved)} under each other's names. "
            "`map` is now corrected, but a copy that you made of it earlier is wrong."
        )
        attributes["warnings"] = json.dumps([*json.loads(attributes["warnings"]), note])
