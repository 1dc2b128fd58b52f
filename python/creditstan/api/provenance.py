"""What it takes to reproduce a result."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from creditstan import __version__
from creditstan.data.overview import described_covariates
from creditstan.data.panel import Panel
from creditstan.infer.engines.choice import get_engine
from creditstan.model.binding import Model
from creditstan.model.own_data import stated_constants


def provenance(model: Model) -> dict[str, Any]:
    settings, constants = model.settings.chosen(), stated_constants(model.program, model.constants)
    return {
        "engine": settings.pop("engine"),
        "seed": settings.pop("seed"),
        "settings": settings,
        "versions": {
            "creditstan": __version__,
            "engine": get_engine(model.settings.engine).version(),
            **{name: version(name) for name in ("arviz-stats", "numpy", "scipy")},
        },
        "data": described(model.panel),
    } | ({"constants": constants} if constants else {})


def study_provenance(model: Model, named: Mapping[str, Panel]) -> dict[str, Any]:
    """As `provenance`, with an entry in `data` for each series."""
    return provenance(model) | {"data": {name: described(s) for name, s in named.items()}}


def described(panel: Panel) -> dict[str, Any]:
    more = {
        "segments": panel.is_joint and list(panel.segments),
        "covariates": described_covariates(panel),
    }
    return {
        "segment": panel.name,
        "first": panel.span[0],
        "last": panel.span[1],
        "period_months": panel.period_months,
        "normalised_to": panel.normalised_to,
        "sha256": panel.fingerprint(),
    } | {name: value for name, value in more.items() if value}
