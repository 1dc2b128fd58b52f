"""`verify` on wrong and sound edits, and what the other commands make of its result."""

import json
from itertools import groupby

import edits
import numpy as np
import pytest
from helpers import (
    ALL_MODELS,
    CONSTANT_RATE,
    QUICK,
    QUICK_FLAGS,
    ROOT,
    cli,
    close,
    edited,
)

import creditstan
from creditstan import InputError
from creditstan.infer.verifying import verification
from creditstan.model.program import STAN_FOLDER, load_program

pytestmark = pytest.mark.slow
BY_CHECK = [list(names) for _, names in groupby(edits.WRONG, lambda name: edits.WRONG[name][0])]
SAMPLE = dict.fromkeys(name for names in BY_CHECK for name in (names[0], names[-1]))


def failed(model):
    table = creditstan.verify(model).table
    return list(table.index[~table["passed"]])


def wrong(name, folder):
    return edits.written(folder, *edits.WRONG[name][1:])


@pytest.mark.parametrize("model", ALL_MODELS)
def test_bundled_and_plain_models_keep_the_contract(model):
    table = creditstan.verify(model).table
    assert table["passed"].all() and failed(STAN_FOLDER / "plain" / f"{model}.stan") == []
    assert table["detail"]["unsampled"].startswith("It forecasts from finished draws")
    program = load_program(model)
    # An urn's coordinates follow the fitted counts, which that check cannot see through.
    passes = program.suits_one_pass and "urn" not in model
    assert ("The filter gives" in table["detail"]["filter"]) == passes
    assert program.is_bundled, f"put this in stan/verified.txt: {program.checksum} {model}"


@pytest.mark.parametrize("name", edits.SOUND)
def test_a_sound_edit_passes(name, tmp_path):
    assert failed(edits.written(tmp_path, *edits.SOUND[name])) == []


# The first and the last edit for each check; `make mutations` runs them all.
@pytest.mark.parametrize("name", SAMPLE)
def test_a_wrong_edit_fails_its_check(name, tmp_path):
    assert edits.WRONG[name][0] in failed(wrong(name, tmp_path))


def test_the_command_exits_with_2_and_names_the_cure(tmp_path, annual_file):
    run = cli("verify", wrong("a tilde for the likelihood", tmp_path), annual_file, "--json")
    found = json.loads(run.stdout)
    assert (run.returncode, found["ok"], found["checks"]["runs"]["passed"]) == (2, False, True)
    assert "weight[t]" in found["checks"]["held_out"]["detail"]
    run = cli("verify", CONSTANT_RATE)
    assert run.returncode == 0 and "keeps the contract" in run.stdout


@pytest.mark.parametrize(
    ("name", "named", "refused"),
    [
        ("the first weight for all", "Held-out counts", "compare sweep forecast report"),
        ("no binomial coefficient", "not a probability", "compare sweep report"),
        ("log_lik of the period before", "model block", "compare forecast coarse_grain"),
        ("pd by the probit, for a logit", "`pd` is", "forecast coarse_grain"),
        ("a beta-binomial with binomial futures", "`defaults_rep` does not", "forecast"),
    ],
)
def test_what_depends_on_a_fault_is_refused_and_a_fit_warns(annual, tmp_path, name, named, refused):
    model = wrong(name, tmp_path)
    for command in refused.split():
        with pytest.raises(InputError, match=named):
            getattr(creditstan, command)(annual, model, **QUICK)
    assert named in " ".join(creditstan.fit(annual, model, **QUICK).warnings)


def test_wrong_shortcuts_are_ignored_and_refitted(tmp_path):
    outputs = (
        "vector[T] log_lik; real lprior = 900 * rate;"
        "vector[T] log_lik_loo = zeros_vector(T), log_lik_ahead = log_lik_loo;"
    )
    lying = edited(CONSTANT_RATE, tmp_path / "lying.stan", ("vector[T] log_lik;", outputs))
    table = creditstan.simulate(
        periods=8, start=2001, obligors=900, parameters={"mu": -2.2, "sigma": 0}
    )
    result = creditstan.compare(table, [lying, CONSTANT_RATE], lfo_from=2006, **QUICK)
    for score in ("elpd_lfo", "elpd_loo"):
        close(result.table.loc["lying", score], result.table.loc["constant_rate", score], 0.15)
    assert sum("It is ignored" in warning for warning in result.warnings) == 3
    swept = creditstan.sweep(table, lying, scales=[1, 5], lfo_from=2008, **QUICK).to_dict()
    assert swept["models"]["lying"]["fits"] == 2


def test_only_wbic_and_the_evidence_go_when_weight_is_a_switch(annual, tmp_path):
    models = [wrong("weight as a switch", tmp_path), ROOT / "tests/programs/textbook.stan"]
    result = creditstan.compare(annual, models, lfo_from=2013, **QUICK)
    scores = result.table
    assert scores.loc["mine", ["wbic", "log_evidence"]].isna().all()
    close(scores.loc["mine", "elpd_lfo"], scores.loc["textbook", "elpd_lfo"], 0.7)
    assert any("no wbic and no log_evidence" in warning for warning in result.warnings)


def test_a_filter_keeps_its_evidence_and_is_told_what_it_lacks(annual):
    regimes = ROOT / "tests/programs/regimes.stan"
    scores = creditstan.compare(annual, regimes, lfo_from=2014, **QUICK).table
    assert np.isfinite(scores[["log_evidence", "wbic"]]).all(axis=None)
    assert "tail is too thin" in " ".join(creditstan.forecast(annual, regimes, **QUICK).warnings)


def test_an_unsound_long_run_is_left_out(annual, tmp_path):
    found = creditstan.coarse_grain(annual, wrong("sigma for the stationary sd", tmp_path), **QUICK)
    assert "stationary" not in found.to_dict()["scales"]["12"]
    assert any("long run is left out" in warning for warning in found.warnings)


def test_dependence_that_the_correlation_leaves_out_is_said(annual, tmp_path):
    model = edits.written(tmp_path, *edits.SOUND["a beta-binomial"][:-1])
    warnings = creditstan.forecast(annual, model, **QUICK).warnings
    assert any("within a period is left out" in warning for warning in warnings)


def test_a_singular_kernel_is_named(annual_file, tmp_path):
    model = wrong("a squared-exponential kernel", tmp_path)
    run = cli("fit", annual_file, "--model", model, *QUICK_FLAGS)
    assert run.returncode == 2 and "kernel `correlation`" in run.stderr


def test_each_version_of_a_source_is_verified_once(annual, tmp_path, empty_cache, monkeypatch):
    tried, run_checks = [], verification.run_checks
    monkeypatch.setattr(verification, "run_checks", lambda t: tried.append(t) or run_checks(t))
    other = edited(CONSTANT_RATE, tmp_path / "other.stan", ("30, 2000", "3, 200"))
    for model, count in (("ou_binomial", 0), (CONSTANT_RATE, 1), (CONSTANT_RATE, 1), (other, 2)):
        creditstan.export(annual, model)
        assert len(tried) == count
    for path in empty_cache.glob("verified/*"):
        path.write_bytes(path.read_bytes().replace(b"true", b"null"))
    assert not creditstan.export(annual, other).warnings[1:] and len(tried) == 3


@pytest.mark.parametrize(
    "obstacle",
    [
        "vector[T] crisis = zeros_vector(T); crisis[19] = 1;",
        'if (obligors[1] < 1000) reject("few");',
    ],
)
def test_a_leak_is_refused_where_the_trial_cannot_run(annual, tmp_path, obstacle):
    fussy = ("parameters {\n  real mu", f"transformed data {{ {obstacle} }} parameters {{ real mu")
    sound = creditstan.forecast(annual, edits.written(tmp_path, "own/textbook", fussy), **QUICK)
    assert any("not verified" in warning for warning in sound.warnings) == ("reject" in obstacle)
    tilde = (edits.TEXTBOOK, "defaults[t] ~ binomial_logit(obligors[t], x[t]);")
    with pytest.raises(InputError, match="Held-out counts"):
        creditstan.forecast(annual, edits.written(tmp_path, "own/textbook", fussy, tilde), **QUICK)


def test_a_prior_of_another_family_is_verified_with_the_numbers_given(annual, tmp_path):
    changes = [("vector[1] prior_sigma", "vector[2] prior_sigma")]
    changes += [("positive_normal_lpdf(sigma | 0,", "lognormal_lpdf(sigma | prior_sigma[2],")]
    model = edits.written(tmp_path, "old/ou_binomial", *changes)
    fit = creditstan.fit(annual, model, priors={"sigma": (0.5, -2)}, **QUICK)
    assert not any("mine.stan" in warning for warning in creditstan.coarse_grain(fit).warnings)


def test_a_program_without_weight_is_fitted_and_said_to_be_unverified(annual, tmp_path):
    model = edits.written(tmp_path, "own/textbook", ("vector[T] weight;", ""), ("weight[t] * ", ""))
    assert any("not verified" in w for w in creditstan.fit(annual, model, **QUICK).warnings)
