"""The `defaults.toml` files that stand beside Stan files."""

import tomllib
from pathlib import Path
from typing import Any

from creditstan.data.series import Series
from creditstan.errors import InputError
from creditstan.sampling.program import STAN_FOLDER, Program, bundled_files, load_program


def _read(folder: Path) -> dict[str, Any]:
    path = folder / "defaults.toml"
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig")) if path.is_file() else {}
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from error


def model_list(name: str) -> list[str]:
    return _read(STAN_FOLDER)["models"][name]


def default_models(period_months: int) -> list[str]:
    return model_list("annual" if period_months >= 12 else "shorter")


def default_priors(program: Program) -> dict[str, Any]:
    entries = _entries(program, "priors")
    return {name: entries[name] for name in program.priors if name in entries}


def thinning(program: Program) -> int:
    return int(_entries(program, "sampler").get("thin", 1))


def check_limits(program: Program, series: Series) -> None:
    defaults = series.counts()[1]
    sizes = {
        "periods": (len(series), "periods"),
        "count": (defaults.max(), "defaults in one period"),
        "defaults": (defaults.sum(), "defaults in all"),
    }
    limits = _entries(program, "limits")
    for name, (size, what) in sizes.items():
        if size > limits.get(name, size):
            raise InputError(
                f"{program.name} is limited to {limits[name]:,} {what}, and {series.describe()} "
                f"has {size:,}; choose another model, or a shorter span with --from and --to"
            )


def range_warnings(program: Program, series: Series) -> list[str]:
    """A model that assumes rare defaults is still fitted to common ones, with a warning."""
    limit, rates = _entries(program, "limits").get("mean_rate", 1), series.rate[series.informative]
    if rates.mean() <= limit:
        return []
    return [
        f"The mean default rate is {rates.mean():.0%}, and this model assumes one below "
        f"{limit:.0%}, so it misstates the noise; use a binomial model."
    ]


def _entries(program: Program, section: str) -> dict[str, Any]:
    """The nearest of each entry: own folder before bundled, own model before shared."""
    entries: dict[str, Any] = {}
    for folder in reversed(program.include_folders):
        table = _read(folder).get(section, {})
        name = _original_name(program) if folder == STAN_FOLDER else program.name
        if not isinstance(table, dict) or not isinstance(table.get(name, {}), dict):
            raise InputError(f"{folder / 'defaults.toml'}: {section} must be a table")
        entries |= table | table.get(name, {})
    return entries


def _original_name(program: Program) -> str:
    """The bundled model that a file was copied from: the one whose priors are most like its own.

    Names alone would not do: `theta` is a correlation in one model and a probability in another.
    """
    if program.path.parent == STAN_FOLDER:
        return program.name
    own = program.priors.keys()
    priors = {path.stem: load_program(path).priors.keys() for path in bundled_files()}
    contained = [name for name, names in priors.items() if names <= own]
    return max(contained, key=lambda name: len(priors[name]), default=program.name)
