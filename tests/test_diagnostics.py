import json
import re

import numpy as np
import pytest
from helpers import QUICK, RELEASED, edited

import creditstan
from creditstan.cli.commands import group
from creditstan.diagnostics import FitName, Kind, Serves, sentences
from creditstan.infer.health import Health


def test_a_side_fits_trouble_is_told_only_if_it_affects_its_figure():
    slight = [("LOW_ESS", -300, {}), ("DIVERGED", 0.001, {}), ("DEEP_TREES", 1, {})]
    grave = [("R_HAT", 1.2, {"value": 1.2, "parameter": "mu", "limit": 1.01})]
    result = {"troubles": np.array(json.dumps(slight + grave))}
    assert len(Health.of(result, FitName("m"))) == 4
    (told,) = sentences(Health.of(result, FitName("m", "tempered", Serves.WBIC)))
    assert told.startswith("m (tempered): R-hat is 1.200") and told.endswith("affects wbic.")


def test_a_recurring_trouble_is_told_once_by_its_worst_case():
    cases = [
        Kind.LOW_ESS(FitName("m", year, Serves.LFO), -ess, value=ess, parameter="mu", limit=400)
        for year, ess in (("2001", 80), ("2002", 9), ("2003", 50))
    ]
    (told,) = sentences(cases)
    assert "(2002)" in told and "is 9 for" in told and "2 more" in told


@pytest.mark.slow
def test_a_report_advises_only_its_own_options(annual, tmp_path):
    bare = edited(RELEASED / "ou_binomial.stan", tmp_path / "bare.stan", ("log_lik_loo", "unused"))
    options = {**QUICK, "draws": 100, "end": 2004, "lfo_from": 2004}
    advised = {
        command: " ".join(getattr(creditstan, command)(annual, bare, **options).warnings)
        for command in ("report", "compare")
    }
    for command, text in advised.items():
        offered = {flag for parameter in group.commands[command].params for flag in parameter.opts}
        assert "Pareto k" in text and set(re.findall(r"--[\w-]+", text)) <= offered
    assert "--exact" in advised["compare"]
