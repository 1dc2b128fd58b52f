"""Stan models of default counts over time. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from creditstan.errors import FitError, InputError

if TYPE_CHECKING:
    from creditstan import theory
    from creditstan.creditriskplus.calibration import creditriskplus_calibrate
    from creditstan.creditriskplus.loss import creditriskplus_loss
    from creditstan.data.overview import check
    from creditstan.data.simulation import simulate
    from creditstan.horizon.coarse_graining import coarse_grain
    from creditstan.horizon.forecasting import forecast
    from creditstan.reporting.build import report
    from creditstan.sampling.catalogue import models
    from creditstan.sampling.diagnosis import doctor
    from creditstan.sampling.fitting import fit, load_fit
    from creditstan.scoring.comparison import compare, rank
    from creditstan.scoring.prior_sweep import sweep
    from creditstan.studies.coarse_graining import study_coarse_graining
    from creditstan.studies.creditriskplus import study_creditriskplus
    from creditstan.studies.memory import study_memory
    from creditstan.studies.urn import study_urn

__version__ = "0.1.0"
__all__ = [
    "FitError",
    "InputError",
    "check",
    "coarse_grain",
    "compare",
    "creditriskplus_calibrate",
    "creditriskplus_loss",
    "doctor",
    "fit",
    "forecast",
    "load_fit",
    "models",
    "rank",
    "report",
    "simulate",
    "study_coarse_graining",
    "study_creditriskplus",
    "study_memory",
    "study_urn",
    "sweep",
    "theory",
]

# Imported on first use, so that `creditstan --help` does not wait for SciPy.
_HOMES = {
    "check": "data.overview",
    "coarse_grain": "horizon.coarse_graining",
    "compare": "scoring.comparison",
    "creditriskplus_calibrate": "creditriskplus.calibration",
    "creditriskplus_loss": "creditriskplus.loss",
    "doctor": "sampling.diagnosis",
    "fit": "sampling.fitting",
    "forecast": "horizon.forecasting",
    "load_fit": "sampling.fitting",
    "models": "sampling.catalogue",
    "rank": "scoring.comparison",
    "report": "reporting.build",
    "simulate": "data.simulation",
    "study_coarse_graining": "studies.coarse_graining",
    "study_creditriskplus": "studies.creditriskplus",
    "study_memory": "studies.memory",
    "study_urn": "studies.urn",
    "sweep": "scoring.prior_sweep",
}


def __getattr__(name: str) -> Any:
    if name == "theory":
        return import_module("creditstan.theory")
    if name not in _HOMES:
        raise AttributeError(f"module 'creditstan' has no attribute {name!r}")
    return getattr(import_module(f"creditstan.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
