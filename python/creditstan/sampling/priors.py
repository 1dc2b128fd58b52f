"""The numbers that a program receives as `prior_<parameter>`."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from creditstan.data.series import Series
from creditstan.errors import InputError
from creditstan.memory.preliminary import Preliminary, preliminary_estimates
from creditstan.sampling.defaults import default_priors, guessed_priors
from creditstan.sampling.program import Program

Overrides = Mapping[str, Sequence[float] | float]


class _Estimates:
    """The estimates that a defaults file may name, computed only when one is asked for."""

    def __init__(self, training: Series) -> None:
        self._training = training
        self.weak: list[str] = []

    @cached_property
    def _preliminary(self) -> Preliminary:
        return preliminary_estimates(self._training)

    def value(self, entry: Any) -> Any:
        if entry == "probit_rate":
            obligors, defaults = (int(counts.sum()) for counts in self._training.counts())
            return special.ndtri(np.clip(defaults, 0.5, obligors - 0.5) / obligors)
        if not isinstance(entry, str):
            return entry
        name = entry.removesuffix("_se")
        if name not in self._preliminary.estimates:
            raise InputError(f"defaults.toml: {entry!r} is not an estimate that a prior can name")
        if name in self._preliminary.unidentified and name not in self.weak:
            self.weak.append(name)
        return self._preliminary.estimates[name][entry != name]


def check_overrides(overrides: Overrides, programs: Sequence[Program]) -> None:
    """An override that reaches no model is a typing slip, not something to ignore."""
    shared = dict.fromkeys(name for program in programs for name in program.priors)
    own = {f"{program.name}.{name}" for program in programs for name in program.priors}
    for key in overrides:
        if key not in shared and key not in own:
            raise InputError(
                f"--prior {key}: no such prior in {', '.join(p.name for p in programs)}; "
                + (f"there are {', '.join(shared)}" if shared else "none is declared as data")
            )


def resolve_priors(
    program: Program, overrides: Overrides, training: Series
) -> tuple[dict[str, list[float]], list[str]]:
    """Each prior's numbers, and warnings. Estimates see `training` and nothing else."""
    stated, estimates = _stated(program, overrides), _Estimates(training)
    priors = {}
    for name, size in program.priors.items():
        given = stated[name]
        if given is None:
            raise InputError(
                f"{program.path.name}: `prior_{name}` has no default; pass --prior {name}=... or "
                "add it to a defaults.toml beside the file"
            )
        numbers = [estimates.value(entry) for entry in _listed(given)]
        if len(numbers) != (size or 1) or not all(_is_finite(number) for number in numbers):
            raise InputError(
                f"{program.path.name}: `prior_{name}` takes {size or 1} finite number(s), "
                f"not {given}; set this model's with --prior {program.name}.{name}=... or in a "
                "defaults.toml beside it"
            )
        # Rounded, so that the last bits of an optimiser cannot change a seed's draws.
        priors[name] = [float(f"{number:.10g}") for number in numbers]
    warnings = []
    if estimates.weak:
        warnings.append(
            f"The data give no preliminary estimate of {', '.join(estimates.weak)}, so weak priors "
            "stand in and shape the result; set your own with --prior."
        )
    original, guessed = guessed_priors(program)
    if guessed := [n for n in guessed if not {n, f"{program.name}.{n}"} & overrides.keys()]:
        taken = ", ".join(f"prior_{name}={priors[name]}" for name in guessed)
        warnings.append(
            f"The bundled models differ in their defaults, and {program.path.name} does not say "
            f"whose it takes, so it got {taken}; add the line `// Defaults of: "
            f"{original or 'MODEL'}`, or set them with --prior."
        )
    return priors, warnings


def estimated_priors(program: Program, overrides: Overrides) -> list[str]:
    """The priors that take a number from the data."""
    stated = _stated(program, overrides).items()
    return [name for name, given in stated if any(isinstance(e, str) for e in _listed(given))]


def _stated(program: Program, overrides: Overrides) -> dict[str, Any]:
    defaults = default_priors(program)
    return {
        name: overrides.get(f"{program.name}.{name}", overrides.get(name, defaults.get(name)))
        for name in program.priors
    }


def _listed(given: Any) -> Any:
    return given if isinstance(given, list | tuple | np.ndarray) else [given]


def _is_finite(number: Any) -> bool:
    return isinstance(number, int | float | np.number) and bool(np.isfinite(number))
