"""The data that a program declares beyond the contract: named columns, and constants."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from creditstan.data.panel import Panel
from creditstan.errors import InputError
from creditstan.model.defaults import default_constants
from creditstan.model.program import Program

Constants = Mapping[str, Sequence[float] | float]


def check_constants(given: Constants, programs: Sequence[Program]) -> None:
    """A constant that reaches no model is a typing slip, not something to ignore."""
    declared = dict.fromkeys(name for program in programs for name in program.constants)
    own = {f"{program.name}.{name}" for program in programs for name in program.constants}
    for name in given.keys() - declared.keys() - own:
        raise InputError(
            f"--data {name}: no such constant in {', '.join(p.name for p in programs)}; "
            + (f"there are {', '.join(declared)}" if declared else "none is declared")
        )


def stated_constants(program: Program, given: Constants) -> dict[str, Any]:
    defaults, found = default_constants(program), dict[str, Any]()
    for name, size in program.constants.items():
        value = given.get(f"{program.name}.{name}", given.get(name, defaults.get(name)))
        if value is None:
            cause = f"it has no value; pass --data {name}=..., or add it to [data] in defaults.toml"
            raise program.not_offered(name, cause)
        numbers = _typed(program, name, value)
        wanted = int(size) if size.isdigit() else found.get(size, len(numbers) if size else 1)
        if len(numbers) != wanted:
            raise InputError(f"{program.path.name}: `{name}` takes {wanted} number(s), not {value}")
        found[name] = numbers if size else numbers[0]
    return found


def named_columns(program: Program, panel: Panel) -> dict[str, Any]:
    columns = zip(panel.terms, panel.covariates.T, strict=True)
    joined = {term.name: values for term, values in columns if not term.chosen}
    for name in (name for name in program.columns if name not in joined):
        cause = "no column of the table or of --covariates has that name"
        raise program.not_offered(name, cause)
    return {name: _typed(program, name, joined[name]) for name in program.columns}


def _typed(program: Program, name: str, value: Any) -> list[Any]:
    numbers, whole = np.ravel(value), re.search(r"\bint\b", program.data[name])
    if numbers.dtype.kind not in "iuf" or not np.isfinite(numbers).all():
        raise InputError(f"{program.path.name}: `{name}` takes finite numbers, not {value}")
    if whole and (numbers % 1).any():
        fraction = numbers[numbers % 1 > 0][0]
        raise InputError(f"{program.path.name}: `{name}` takes whole numbers, not {fraction:g}")
    return numbers.astype(int if whole else float).tolist()
