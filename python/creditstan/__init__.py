"""Stan models of default counts over time. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from creditstan.errors import FitError, InputError

if TYPE_CHECKING:
    from creditstan import theory
    from creditstan.data.cohorts.command import cohort
    from creditstan.engines.doctor import doctor
    from creditstan.horizon.coarse_graining import coarse_grain
    from creditstan.model.catalogue import models
    from creditstan.model.copying import new
    from creditstan.portfolio.checking import check
    from creditstan.portfolio.creditriskplus.calibration import creditriskplus_calibrate
    from creditstan.portfolio.creditriskplus.loss import creditriskplus_loss
    from creditstan.portfolio.loss import loss
    from creditstan.posterior.exporting import export
    from creditstan.posterior.fitting import fit, load_fit
    from creditstan.posterior.simulating import simulate
    from creditstan.posterior.verifying.command import verify
    from creditstan.reporting.build import report
    from creditstan.scoring.comparison import compare, rank
    from creditstan.scoring.prior_sweep import sweep
    from creditstan.scoring.tested_forecast import forecast
    from creditstan.studies.coarse_graining.study import study_coarse_graining
    from creditstan.studies.creditriskplus.study import study_creditriskplus
    from creditstan.studies.memory.study import study_memory
    from creditstan.studies.urn.study import study_urn

__version__ = "0.1.0"
__all__ = [
    "FitError",
    "InputError",
    "check",
    "coarse_grain",
    "cohort",
    "compare",
    "creditriskplus_calibrate",
    "creditriskplus_loss",
    "doctor",
    "export",
    "fit",
    "forecast",
    "load_fit",
    "loss",
    "models",
    "new",
    "rank",
    "report",
    "simulate",
    "study_coarse_graining",
    "study_creditriskplus",
    "study_memory",
    "study_urn",
    "sweep",
    "theory",
    "verify",
]

# Imported on first use, so that `creditstan --help` does not wait for SciPy.
_HOMES = {
    "check": "portfolio.checking",
    "coarse_grain": "horizon.coarse_graining",
    "cohort": "data.cohorts.command",
    "compare": "scoring.comparison",
    "creditriskplus_calibrate": "portfolio.creditriskplus.calibration",
    "creditriskplus_loss": "portfolio.creditriskplus.loss",
    "doctor": "engines.doctor",
    "export": "posterior.exporting",
    "fit": "posterior.fitting",
    "forecast": "scoring.tested_forecast",
    "load_fit": "posterior.fitting",
    "loss": "portfolio.loss",
    "models": "model.catalogue",
    "new": "model.copying",
    "rank": "scoring.comparison",
    "report": "reporting.build",
    "simulate": "posterior.simulating",
    "study_coarse_graining": "studies.coarse_graining.study",
    "study_creditriskplus": "studies.creditriskplus.study",
    "study_memory": "studies.memory.study",
    "study_urn": "studies.urn.study",
    "sweep": "scoring.prior_sweep",
    "verify": "posterior.verifying.command",
}


def __getattr__(name: str) -> Any:
    if name == "theory":
        return import_module("creditstan.theory")
    if name not in _HOMES:
        raise AttributeError(f"module 'creditstan' has no attribute {name!r}")
    return getattr(import_module(f"creditstan.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
