"""The `defaults.toml` files that stand beside Stan files."""

import tomllib
from pathlib import Path
from typing import Any

from creditstan.errors import InputError
from creditstan.sampling.program import STAN_FOLDER, Program


def _read(folder: Path) -> dict[str, Any]:
    path = folder / "defaults.toml"
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig")) if path.is_file() else {}
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from error


def default_models(period_months: int) -> list[str]:
    return _read(STAN_FOLDER)["models"]["annual" if period_months >= 12 else "shorter"]


def default_priors(program: Program) -> dict[str, Any]:
    """The nearest entry for each prior: own folder before bundled, own model before shared."""
    entries: dict[str, Any] = {}
    for folder in reversed(program.include_folders):
        table = _read(folder).get("priors", {})
        if not isinstance(table, dict) or not isinstance(table.get(program.name, {}), dict):
            raise InputError(f"{folder / 'defaults.toml'}: priors must be a table")
        entries |= table | table.get(program.name, {})
    return {name: entries[name] for name in program.priors if name in entries}
