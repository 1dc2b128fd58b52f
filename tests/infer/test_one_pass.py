"""`--method filter` against closed forms, against NUTS, and against the reference values."""

import numpy as np
import pandas as pd
import pytest
from edits import (
    BETA_LAW,
    BETA_RNG,
    EXTRA,
    KAPPA,
    NO_SHORTCUTS,
    PRIOR,
    STUDENT,
    STUDENT_LAW,
    written,
)
from hard_data import HARD
from helpers import CONSTANT_RATE, QUICK, cli, close, edited, slow
from scipy import special, stats

import creditstan
from creditstan import InputError
from creditstan.api.loading import read_and_bind
from creditstan.infer.one_pass import weighing
from creditstan.infer.one_pass.lattices import EFFORTS, Lattice
from creditstan.infer.one_pass.marginal import Marginal
from creditstan.infer.one_pass.questions import resampled

FILTER = {"engine": "stanli", "method": "filter"}
SAMPLED = {"engine": "stanli", "chains": 2, "warmup": 200, "draws": 1000}
NO_PATH = "vector[T] log_lik;", "int observation_driven = 1; vector[T] log_lik;"


def test_a_conjugate_models_scores_are_its_closed_forms(annual, tmp_path):
    skips = (
        ("int T;", "int T; int want_log_lik;"),
        ("log_lik[t] = ", "log_lik[t] = want_log_lik * "),
    )
    model = edited(CONSTANT_RATE, tmp_path / "own.stan", NO_PATH, *skips)
    found = creditstan.compare(annual, model, lfo_from=2005, **FILTER).to_dict()["models"]["own"]
    n, k = annual["obligors"].to_numpy(), annual["defaults"].to_numpy()
    shape, rate = 30 + k.cumsum() - k, 2000 + n.cumsum() - n
    terms = stats.nbinom.logpmf(k, shape, rate / (rate + n))
    assert (found["method"], found["lfo_fits"]) == ("filter", 1)
    close([found["elpd_lfo"], found["log_evidence"]], [terms[14:].sum(), terms.sum()], 0.02)


def test_a_likelihood_without_its_constants_keeps_its_evidence(annual, tmp_path):
    bare = "weight[t] * poisson_lpmf(", "weight[t] * 3 + weight[t] * poisson_lpmf("
    model = edited(CONSTANT_RATE, tmp_path / "own.stan", NO_PATH, bare)
    found = creditstan.compare(annual[:5], model, **FILTER)
    n, k = annual["obligors"][:5], annual["defaults"][:5]
    shape, rate = 30 + k.cumsum() - k, 2000 + n.cumsum() - n
    close(found.table["log_evidence"], stats.nbinom.logpmf(k, shape, rate / (rate + n)).sum(), 0.1)
    assert found.method == {"own": "nuts"}


def test_a_small_stored_fit_does_not_shrink_the_filter(annual):
    fit = creditstan.fit(annual[:5], engine="stanli", chains=1, draws=50)
    ours, theirs = (creditstan.forecast(data, years=0, **FILTER) for data in (fit, annual[:5]))
    close(ours.asset_correlation.high, theirs.asset_correlation.high, 1e-9)
    with pytest.raises(InputError, match="--draws is a setting of NUTS"):
        creditstan.forecast(fit, draws=50, **FILTER)


def assert_same_forecast(ours, theirs):
    close(np.log1p(ours.defaults.mean), np.log1p(theirs.defaults.mean), 0.15)
    for figure in (lambda f: f.default_probability.today, lambda f: f.asset_correlation):
        one, other = figure(ours), figure(theirs)
        close(one.median, other.median, 0.06 * (other.high - other.low))
    if theirs.backtest:
        close(*(own.backtest.origins["pit"] for own in (ours, theirs)), 0.08)
        close(*(own.backtest.origins["log_score"] for own in (ours, theirs)), 0.25)


@pytest.mark.parametrize(
    ("model", "start"),
    [
        ("ou_binomial", "2001-Q1"),
        slow("ou_student", "2001"),
        slow("ou_davis_lo", "2001-H1"),
        slow("merton_poisson_exp", "2001-01"),
        slow("urn_exp", "2001"),
        slow("ou_vasicek", "2001-Q1"),
        slow("static_vasicek", "2001"),
        slow("ou_two_scale", "2001"),
    ],
)
def test_a_forecast_and_its_backtest_are_those_of_nuts(model, start):
    periods = {"2001": 6, "2001-H1": 10, "2001-Q1": 16, "2001-01": 48}[start]
    table = creditstan.simulate(start=start, periods=periods, obligors=3000)
    ours, theirs = (
        creditstan.forecast(table, model, backtest=True, years=0, **how)
        for how in (FILTER, SAMPLED)
    )
    assert (ours.method, theirs.method) == ("filter", "nuts")
    assert_same_forecast(ours, theirs)


@pytest.mark.slow
@pytest.mark.parametrize("case", [*HARD, "a far prior", "gaps", "phi near 1"])
def test_a_hard_history_gets_the_forecast_of_nuts(case, annual):
    table, priors = HARD.get(case, annual), {"mu": (0, 0.1)} if case == "a far prior" else None
    if case == "gaps":
        table = annual.drop([3, 4, 5, 11, 22])
    if case == "phi near 1":
        table = creditstan.simulate(periods=120, parameters={"phi": 0.9995, "sigma": 0.01})
        priors = {"phi": (3000, 1.5)}
    ours, theirs = (
        creditstan.forecast(table, years=0, priors=priors, **how) for how in (FILTER, SAMPLED)
    )
    assert ours.method == "filter"
    assert_same_forecast(ours, theirs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ((*KAPPA, EXTRA, BETA_LAW, BETA_RNG), None),
        ((STUDENT_LAW, NO_SHORTCUTS), None),
        ((STUDENT, NO_SHORTCUTS), "is not the sum of its priors"),
        ((("normal_terms(x, law[2])", "normal_terms(x, law[2]) + 0.9"),), "with its constants"),
    ],
    ids=["count law", "step law", "model block", "dropped constant"],
)
def test_an_edit_to_either_law_keeps_the_filter(changes, fault, annual, tmp_path):
    model = written(tmp_path, "ou_binomial", *changes)
    ours, theirs = (
        creditstan.sweep(annual, model, scales=[1], lfo_from=2013, **how) for how in ({}, SAMPLED)
    )
    assert ours.models["mine"].method == ("nuts" if fault else "filter")
    assert not fault or fault in ours.method_notes[0]
    close(ours.table["elpd_lfo"], theirs.table["elpd_lfo"], 0.15)


@pytest.mark.slow
def test_a_report_and_its_loss_are_those_of_nuts(annual):
    book = pd.DataFrame({"exposure": [1.0], "count": [2000]})
    found = creditstan.report(annual[:6], "ou_binomial", portfolio=book, **FILTER)
    assert "--method=filter" in found.command and "--adapt-delta" not in found.command
    ours, theirs = found.loss, creditstan.loss(annual[:6], book, **SAMPLED)
    assert ours.method == found.segments["all"].mixture.models["ou_binomial"].method == "filter"
    for one, other in ((ours, theirs), (ours.fixed_parameters, theirs.fixed_parameters)):
        close(one.value_at_risk[0.99], other.value_at_risk[0.99], rtol=0.12)
    assert ours.fixed_parameters.value_at_risk[0.999] < 0.85 * ours.value_at_risk[0.999]


CENTRE = "probit_aids.stan }", "probit_aids.stan\n real centre = sum(weight) / 20; }"


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        ("vector[T] y = mu + x;", "vector[T] y = mu - centre + x;"),
        ("vector[T] y = mu + x;", "vector[T] y = mu - T / 20.0 + x;"),
        (PRIOR, f"{PRIOR} sigma ~ normal(centre, 1);"),
    ],
    ids=["level", "length", "prior"],
)
def test_a_program_whose_meaning_depends_on_the_fitted_periods_is_sampled(change, annual, tmp_path):
    model = written(tmp_path, "ou_binomial", CENTRE, change)
    found = creditstan.sweep(annual[:6], model, scales=[1])
    assert found.models["mine"].method == "nuts"
    assert "depend on which periods are fitted" in found.method_notes[0]


def test_a_model_with_no_filter_is_sampled_and_says_so(annual):
    found = creditstan.coarse_grain(annual[:8], "merton_poisson_power", **FILTER)
    assert found.method == "nuts" and any("it has no filter" in w for w in found.warnings)
    found = creditstan.coarse_grain(annual[:8], "merton_poisson_power").to_dict()
    assert "it has no filter" in found["method_notes"][0] and "filter" not in str(found["warnings"])


def test_the_filter_is_the_default_unless_the_sampler_is_set_or_the_command_is_fit(annual):
    def method(command, **options):
        return command(annual[:5], **options).to_dict()["method"]

    assert method(creditstan.coarse_grain) == "filter"
    assert method(creditstan.coarse_grain, adapt_delta=0.85) == method(creditstan.fit) == "nuts"


def test_a_fit_in_one_pass_is_stored_and_forecasts(annual, tmp_path):
    ours, theirs = (creditstan.fit(annual[:10], **how) for how in (FILTER, SAMPLED))
    close(ours.table["median"], theirs.table["median"], rtol=0.06)
    (path,) = ours.save(tmp_path)
    assert creditstan.load_fit(path).method == creditstan.coarse_grain(path).method == "filter"
    assert_same_forecast(*(creditstan.forecast(fit, years=0) for fit in (path, theirs)))


def test_a_backtest_has_every_origin_after_ten_years_unless_each_needs_a_fit():
    table = creditstan.simulate(start="1981", periods=34, obligors=500)
    found = creditstan.forecast(table, backtest=True, years=0)
    assert list(found.backtest.origins["period"]) == [str(year) for year in range(1991, 2015)]
    then = creditstan.forecast(table[:12], years=0).defaults.quantiles
    assert table["obligors"][11] == table["obligors"][12]
    close(
        found.backtest.origins.loc[2, ["q0.5", "q0.95"]].astype(float),
        [then[0.5], then[0.95]],
        1,
        0.1,
    )
    late = table.assign(crisis=table["period"].astype(int) // 2000)
    few = creditstan.forecast(late, use="crisis:lag1", backtest=True, years=0)
    assert len(few.backtest.origins) == 15 and "constant before" in few.method_notes[0]


def test_an_origins_score_of_one_count_is_that_of_leave_future_out(annual):
    table = annual.drop(15)
    origins = creditstan.forecast(table, backtest=True, years=0).backtest.origins
    scores = creditstan.sweep(table, "ou_binomial", scales=[1], lfo_from=origins["period"][0]).table
    assert len(origins) == 13
    close(origins["log_score"].sum(), scores["elpd_lfo"], 0.08)


@pytest.mark.parametrize("is_the_only_one", [False, slow(True)])
def test_points_that_a_lattice_fails_keep_their_weight(is_the_only_one, monkeypatch):
    """This lattice is too coarse for small steps, and too narrow for large factors."""
    counts = list(map(int, "054210322051030243034001330135"))
    table = creditstan.simulate(periods=30, obligors=400).assign(defaults=counts)
    priors = {"mu": (-2.5, 0.3), "phi": (10, 3), "sigma": 0.15, "rho": (2, 30)}
    (model,), _ = read_and_bind(table, "ou_vasicek", {"priors": priors, **FILTER})
    poor, at = Lattice(22, 9, 18, low=-3.6, high=-1.6, side_span=0.45), Marginal.at

    def on_the_poor_one(self, points, effort, fixed=None):
        is_poor = effort == EFFORTS[0] and (fixed or is_the_only_one)
        return at(self, points, effort, poor if is_poor else None)

    monkeypatch.setattr(Marginal, "at", on_the_poor_one)
    monkeypatch.setattr(Marginal, "fixed_lattice", lambda *_: None if is_the_only_one else poor)
    # The other checks judge by the weights, so this one must hold without them.
    monkeypatch.setattr(weighing._Rounds, "is_settled", lambda *_: True)
    monkeypatch.setattr(weighing, "_HOPELESS", 1.1)
    weighed = resampled(task := model.asking().task(), 300)[1]
    with np.errstate(all="ignore"):
        fine = Marginal(task).at(weighed.points, EFFORTS[2])
    truth = special.softmax(fine["prior"] + fine["terms"].sum(axis=1) - weighed.found["mixture"])
    assert abs(weighed.weights[:, 0] - truth).sum() / 2 < 0.02


def test_a_setting_of_nuts_is_refused_beside_the_filter(annual_file):
    run = cli("forecast", annual_file, "--method=filter", "--adapt-delta=0.9")
    assert run.returncode == 2 and "--adapt-delta is a setting of NUTS" in run.stderr
    with pytest.raises(InputError, match="--method must be one of auto, filter, nuts"):
        creditstan.forecast(annual_file, method="grid", **QUICK)
