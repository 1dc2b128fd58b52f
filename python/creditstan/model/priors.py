"""The numbers that a program receives as `prior_<parameter>`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from creditstan.data.panel import Panel
from creditstan.diagnostics import Diagnostic, Kind
from creditstan.errors import InputError
from creditstan.model.defaults import default_priors, guessed_priors
from creditstan.model.program import Program
from creditstan.theory.estimates import NamedEstimates

Overrides = Mapping[str, Sequence[float] | float]


def check_overrides(overrides: Overrides, programs: Sequence[Program]) -> None:
    """An override that reaches no model is a typing slip, not something to ignore."""
    shared = dict.fromkeys(name for program in programs for name in program.priors)
    own = {f"{program.name}.{name}" for program in programs for name in program.priors}
    for key in overrides:
        if key not in shared and key not in own:
            raise InputError(
                f"--prior {key}: no such prior in {', '.join(p.name for p in programs)}; "
                + (f"there are {', '.join(shared)}" if shared else "none is declared as data")
                + ". To set one, declare it in the data block as `vector[2] prior_NAME`"
            )


def resolve_priors(
    program: Program, overrides: Overrides, training: Panel
) -> tuple[dict[str, list[Any]], list[Diagnostic]]:
    """Each prior's numbers, and warnings. Estimates see `training` and nothing else."""
    stated, estimates = stated_priors(program, overrides), NamedEstimates(training)
    priors: dict[str, list[Any]] = {}
    for name, size in program.priors.items():
        given = stated[name]
        if given is None:
            raise InputError(
                f"{program.path.name}: `prior_{name}` has no default; pass --prior {name}=... or "
                "add it to a defaults.toml beside the file"
            )
        segments: Sequence[int | None] = [None]
        rows = [_listed(given)]
        if name in program.priors_by_segment:
            segments = range(len(training.segments))
            rows = given if np.ndim(np.array(given, object)) == 2 else rows * len(segments)
        table = [
            [estimates.value(e, s) for e in row] for s, row in zip(segments, rows, strict=False)
        ]
        sound = all(len(row) == (size or 1) and all(map(_is_finite, row)) for row in table)
        if not sound or len(rows) != len(segments):
            raise InputError(
                f"{program.path.name}: `prior_{name}` takes {size or 1} finite number(s), "
                f"not {given}; set this model's with --prior {program.name}.{name}=... or in a "
                "defaults.toml beside it"
            )
        # Rounded, so that the last bits of an optimiser cannot change a seed's draws.
        table = [[float(f"{number:.10g}") for number in row] for row in table]
        priors[name] = table if name in program.priors_by_segment else table[0]
    warnings = [Kind.WEAK_PRIORS(names=", ".join(estimates.weak))] if estimates.weak else []
    original, guessed = guessed_priors(program)
    if guessed := [n for n in guessed if not {n, f"{program.name}.{n}"} & overrides.keys()]:
        taken = ", ".join(f"prior_{name}={priors[name]}" for name in guessed)
        file = program.path.name
        warnings.append(Kind.GUESSED_PRIORS(file=file, priors=taken, original=original or "MODEL"))
    return priors, warnings


def estimated_priors(
    program: Program, overrides: Overrides, which: Callable[..., bool] = any
) -> list[str]:
    """The priors that take `any` or `all` of their numbers from the data."""
    stated = stated_priors(program, overrides).items()
    return [name for name, given in stated if which(isinstance(e, str) for e in _listed(given))]


def stated_priors(program: Program, overrides: Overrides) -> dict[str, Any]:
    """As they are written, with an estimate by its name."""
    defaults = default_priors(program)
    return {
        name: overrides.get(f"{program.name}.{name}", overrides.get(name, defaults.get(name)))
        for name in program.priors
    }


def _listed(given: Any) -> Any:
    return given if isinstance(given, list | tuple | np.ndarray) else [given]


def _is_finite(number: Any) -> bool:
    return isinstance(number, int | float | np.number) and bool(np.isfinite(number))
