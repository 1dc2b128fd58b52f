"""What it takes to reproduce a result."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from creditstan import __version__
from creditstan.data.series import Series
from creditstan.sampling.engines import get_engine
from creditstan.sampling.model import Model


def provenance(model: Model) -> dict[str, Any]:
    settings = model.settings.chosen()
    return {
        "engine": settings.pop("engine"),
        "seed": settings.pop("seed"),
        "settings": settings,
        "versions": {
            "creditstan": __version__,
            "engine": get_engine(model.settings.engine).version(),
            **{name: version(name) for name in ("arviz-stats", "numpy", "scipy")},
        },
        "data": described(model.series),
    }


def study_provenance(model: Model, series: Mapping[str, Series]) -> dict[str, Any]:
    """As `provenance`, with an entry in `data` for each series."""
    return provenance(model) | {"data": {name: described(s) for name, s in series.items()}}


def described(series: Series) -> dict[str, Any]:
    return {
        "segment": series.segment,
        "first": series.span[0],
        "last": series.span[1],
        "period_months": series.period_months,
        "normalised_to": series.normalised_to,
        "sha256": series.fingerprint(),
    }
