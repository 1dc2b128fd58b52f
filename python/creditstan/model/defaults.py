"""The `defaults.toml` files that stand beside Stan files."""

import re
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Any

from creditstan.data.panel import Panel
from creditstan.diagnostics import Diagnostic, Kind
from creditstan.errors import InputError
from creditstan.model.program import STAN_FOLDER, Program, bundled_files

_FEWEST_RATES = 3
_parsed = lru_cache(maxsize=16)(tomllib.loads)  # by its text, so that an edit is seen at once


def read_defaults(folder: Path) -> Mapping[str, Any]:
    path = folder / "defaults.toml"
    try:
        return _parsed(path.read_text(encoding="utf-8-sig")) if path.is_file() else {}
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from error


def model_list(name: str, panel: Panel | None = None) -> list[str]:
    """With a panel, the list for its kind of data."""
    lists = read_defaults(STAN_FOLDER)["models"]
    return list((lists if panel is None or panel.has_counts else lists["rates"])[name])


def superseded_warnings(program: Program) -> list[str]:
    return [
        f"{program.name} has the Stan code of an earlier release, in which {fault['says']}; fit "
        "today's model, or make a new copy of it."
        for fault in read_defaults(STAN_FOLDER)["superseded"]
        if all(word in program.source for word in fault["has"])
        and fault["lacks"] not in program.source
    ]


def default_models(panel: Panel, annual: str = "annual") -> list[str]:
    if not panel.has_counts:
        return model_list("compared" if annual == "annual" else "mixture", panel)
    if panel.has_moves:
        return model_list("migration")
    is_explained = panel.chosen or panel.has_calendar
    if panel.is_joint:
        return model_list("joint_with_covariates" if is_explained else "joint")
    by_frequency = annual if panel.period_months >= 12 else "shorter"
    return model_list("with_covariates" if is_explained else by_frequency)


def usual_mixture(panel: Panel) -> list[str]:
    """Those that a report's forecast is chosen from, unless models are named."""
    if panel.is_joint or panel.has_calendar or not panel.has_counts:
        return default_models(panel)[-1:]
    return model_list("mixture") + model_list("with_covariates")[-1:] * bool(panel.chosen)


def default_constants(program: Program) -> dict[str, Any]:
    return _entries(program, "data")


def default_priors(program: Program, section: str = "priors") -> dict[str, Any]:
    entries = _entries(program, section)
    return {name: entries[name] for name in program.priors if name in entries}


def guessed_priors(program: Program) -> tuple[str | None, list[str]]:
    """The model that a file seems copied from, and the priors that rest on that guess."""
    if _stated_original(program):
        return None, []
    own, opened, likely = _entries(program, "priors"), _opens_as(program), _likely_original(program)
    rivals = [likely or opened] if opened else read_defaults(STAN_FOLDER)["unmarked"]
    others = [_entries(program, "priors", name) for name in rivals]
    return opened or likely, [
        name for name in program.priors if any(o.get(name) != own.get(name) for o in others)
    ]


def sampler_defaults(program: Program) -> dict[str, Any]:
    found = _entries(program, "sampler")
    return {name: found[name] for name in ("thin", "adapt_delta") if name in found}


def check_limits(program: Program, panel: Panel) -> None:
    defaults = panel.counts()[1]
    sizes = {
        "periods": (len(panel), "periods"),
        "cells": (panel.mask.size, "periods times segments"),
        "count": (defaults.max(), "defaults in one period"),
        "defaults": (defaults.sum(), "defaults in all"),
    }
    limits = _entries(program, "limits")
    other = "fewer --segments" if panel.is_joint else "another model"
    for name, (size, what) in sizes.items():
        if size > limits.get(name, size):
            raise InputError(
                f"{program.name} is limited to {limits[name]:,} {what}, and {panel.describe()} "
                f"has {size:,}; choose {other}, or a shorter span with --from and --to"
            )


def check_rates(program: Program, panel: Panel) -> None:
    """Of a whole history. The fit to an early part of it may have to lean on the priors."""
    if not program.is_of_rates:
        return
    rates = panel.rate[panel.informative]
    if (distinct := len(set(rates) - {0, 1})) < _FEWEST_RATES:
        raise InputError(
            f"{program.name} needs at least {_FEWEST_RATES} different rates between 0 and 1, and "
            f"{panel.describe()} has {distinct}; give obligors and defaults instead"
        )
    if {0, 1} & set(rates) and "rate_limits" not in program.data:
        raise InputError(
            f"{panel.describe()} has a rate of 0 or 1, and {program.path.name} does not declare "
            "`vector[2] rate_limits`, at which such a rate is censored"
        )


def range_warnings(program: Program, panel: Panel) -> list[Diagnostic]:
    """A model that assumes rare defaults is still fitted to common ones, with a warning."""
    limit, rates = _entries(program, "limits").get("mean_rate", 1), panel.rate[panel.informative]
    if rates.mean() <= limit:
        return []
    return [Kind.COMMON_DEFAULTS(size=rates.mean(), rate=rates.mean(), limit=limit)]


def _entries(program: Program, section: str, original: str | None = None) -> dict[str, Any]:
    """The nearest of each entry: own folder before bundled, own model before shared."""
    entries: dict[str, Any] = {}
    original = original or _stated_original(program) or _opens_as(program)
    original = original or _likely_original(program) or ""
    for folder in reversed(program.include_folders):
        table = read_defaults(folder).get(section, {})
        name = original if folder == STAN_FOLDER else program.name
        if not isinstance(table, dict) or not isinstance(table.get(name, {}), dict):
            raise InputError(f"{folder / 'defaults.toml'}: {section} must be a table")
        entries |= table | table.get(name, {})
    return deepcopy(entries)


def _stated_original(program: Program) -> str | None:
    """The bundled model whose defaults a file takes. `theta` and `rho` differ between them."""
    if stated := re.search(r"^\s*//\s*Defaults of:\s*(\S+)", program.source, re.M):
        if stated[1] not in (known := [path.stem for path in bundled_files()]):
            raise InputError(
                f"{program.path.name}: `Defaults of: {stated[1]}` must name one of "
                f"{', '.join(known)}"
            )
        return stated[1]
    return None


def _opens_as(program: Program) -> str | None:
    unmarked, lines = read_defaults(STAN_FOLDER)["unmarked"], program.header.splitlines()
    return next((name for name, file in unmarked.items() if file["opens"] in lines), None)


def _likely_original(program: Program) -> str | None:
    """By parameters as well as priors, so that writing a prior into the file changes nothing."""
    own = program.priors.keys() | program.outputs
    priors = {
        name: set(file["priors"]) for name, file in read_defaults(STAN_FOLDER)["unmarked"].items()
    }
    contained = [name for name in priors if priors[name] <= own]
    return max(contained, key=lambda name: len(priors[name]), default=None)
