"""`verify`: every check of one program, for people to read."""

from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import pandas as pd

from creditstan.api.loading import load_unverified, read_for
from creditstan.data.reader import Table
from creditstan.files import PathLike
from creditstan.infer.verifying.trial import (
    TRIAL_SEGMENTS,
    trial_history,
    with_trial_covariates,
)
from creditstan.infer.verifying.verification import run_checks, verify_model
from creditstan.model.soundness import Use
from creditstan.options import FitOptions, command
from creditstan.result import Result
from creditstan.theory.simulation import simulate_bundled


@dataclass(kw_only=True, repr=False, eq=False)
class Verdict(Result):
    """`table` has a row a check; `ok` says that all passed."""

    _stem = "verify"
    model: str
    ok: bool

    def _more_keys(self) -> dict[str, object]:
        return {"checks": self.table}


@command
def verify(model: PathLike, data: Table | None = None, **options: Unpack[FitOptions]) -> Verdict:
    """Test what a Stan program does against the contract, on a small invented history.

    Args:
        model: A bundled model's name, or a Stan file.
        data: A history whose frequency the invented one takes; otherwise it is quarterly.
    """
    table = simulate_bundled(periods=12, start="2000-Q1") if data is None else data
    panel, _ = read_for(table, model, options)
    (bound,) = load_unverified(panel, model, options)
    if data is None:
        panel = trial_history(3, TRIAL_SEGMENTS) if bound.program.is_joint else panel
        if bound.program.takes_moves:
            panel = replace(panel, moves=np.ones((*panel.mask.shape, TRIAL_SEGMENTS), int))
        bound = replace(bound, panel=with_trial_covariates(panel, bound))
    bound = replace(bound, settings=replace(bound.settings, method="filter"))  # to test both
    bound.task()  # so that a prior with no numbers is named
    found = verify_model(bound, run_checks, bound.settings.seed)
    checks = {name: check._asdict() for name, check in found.checks.items()}
    ok = all(check.passed for check in found.checks.values())
    soundness = found.soundness(bound.program.path.name)
    warnings = soundness.dependence_warnings(bound.name, bound.program.outputs, *Use)
    rows = pd.DataFrame.from_dict(checks, orient="index").rename_axis("check")
    return Verdict(table=rows, warnings=warnings, model=bound.name, ok=ok)
