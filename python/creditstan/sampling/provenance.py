"""What it takes to reproduce a result."""

from dataclasses import asdict
from importlib.metadata import version
from typing import Any

from creditstan import __version__
from creditstan.sampling.engines import get_engine
from creditstan.sampling.model import Model


def provenance(model: Model) -> dict[str, Any]:
    series, settings = model.series, asdict(model.settings)
    return {
        "engine": settings.pop("engine"),
        "seed": settings.pop("seed"),
        "settings": settings,
        "versions": {
            "creditstan": __version__,
            "engine": get_engine(model.settings.engine).version(),
            **{name: version(name) for name in ("arviz-stats", "numpy", "scipy")},
        },
        "data": {
            "segment": series.segment,
            "first": series.labels[0],
            "last": series.labels[-1],
            "period_months": series.period_months,
            "normalised_to": series.normalised_to,
            "sha256": series.fingerprint(),
        },
    }
