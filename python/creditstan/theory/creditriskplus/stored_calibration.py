"""Reading a calibration back, from a result, a document or a file."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from creditstan.data.names import segment_name
from creditstan.errors import InputError
from creditstan.files import PathLike
from creditstan.theory.creditriskplus.calibration import FORMAT_VERSION, Calibration
from creditstan.theory.creditriskplus.factors import Factors, variance_warnings

CalibrationLike: TypeAlias = PathLike | Calibration | Mapping[str, Any]


def read_calibration(source: CalibrationLike) -> tuple[list[str], Factors, Any, list[str]]:
    """Segments, factors, the horizon in months if it is stated, and warnings."""
    name = "the calibration"
    document = source.to_dict() if isinstance(source, Calibration) else source
    if not isinstance(document, Mapping):
        path = Path(document) / "calibration.json" if Path(document).is_dir() else Path(document)
        name = str(path)
        try:
            document = json.loads(path.read_bytes())
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not JSON"
            raise InputError(f"cannot read the calibration {name}: {cause}") from error
    try:
        if document.get("format_version", 1) > FORMAT_VERSION:
            raise InputError(f"{name} needs a newer creditstan")
        segments = [segment_name(segment) for segment in document["segments"]]
        loadings, variances = (
            np.array(document[k], float) for k in ("loadings", "factor_variances")
        )
        estimated = np.array(document.get("A_unrepaired", document.get("A", [])), float)
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name} must hold segments, loadings and factor_variances") from error
    if variances.ndim != 1 or loadings.shape != (len(set(segments)), len(variances) + 1):
        raise InputError(
            f"{name}: loadings need a row for each segment, with the weight on no factor first and "
            "then one for each factor"
        )
    sound = (loadings >= 0).all() and np.allclose(loadings.sum(axis=1), 1, atol=1e-6, rtol=0)
    if not (sound and (np.isfinite(variances) & (variances > 0)).all()):
        raise InputError(
            f"{name}: loadings must be non-negative and sum to 1, and variances positive"
        )
    model, warnings = Factors(loadings, variances), []
    if estimated.shape == model.a.shape:
        remedy = "calibrate again, with more --factors or fewer --segments"
        warnings = variance_warnings(segments, model.a, estimated, remedy)
    return segments, model, document.get("months"), warnings
