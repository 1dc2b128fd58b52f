"""The four scores and the sweep against a conjugate model's closed forms."""

import numpy as np
import pandas as pd
import pytest
from helpers import CONSTANT_RATE, QUICK, RELEASED, close, edited, with_reweighting
from scipy import signal, special, stats

import creditstan
from creditstan.api.loading import read_and_bind
from creditstan.infer.execution.sampling import sample
from creditstan.infer.pointwise import Score, is_clear
from creditstan.infer.refitting.evidence import LogNormaliser
from creditstan.model.contract import NO_WEIGHT

N = np.linspace(800, 1400, 20).astype(int)
K = np.random.default_rng(4).poisson(0.011 * N)
TABLE = pd.DataFrame({"period": range(2001, 2021), "obligors": N, "defaults": K})
OPTIONS = {"lfo_from": 2013, "engine": "stanli", "draws": 3000}


def gamma_posterior(weight, scale=1):
    return 1 + 29 / scale**2 + weight @ K, 2000 / scale**2 + weight @ N


def predictive(t, weight, scale=1):
    shape, rate = gamma_posterior(weight, scale)
    return stats.nbinom.logpmf(K[t], shape, rate / (rate + N[t]))


def exact_lfo(scale=1):
    return np.array([predictive(t, np.arange(20) < t, scale) for t in range(12, 20)])


def exact_scores():
    shape, rate = gamma_posterior(np.ones(20))
    variance = K**2 * special.polygamma(1, shape) + N**2 * shape / rate**2 - 2 * K * N / rate
    hot_shape, hot_rate = gamma_posterior(np.full(20, 1 / np.log(20)))
    hot = stats.gamma(hot_shape, scale=1 / hot_rate)
    return {
        "waic": -2 * (predictive(np.arange(20), np.ones(20)) - variance).sum(),
        "wbic": -2
        * hot.expect(lambda x: stats.poisson.logpmf(K, x * N).sum(), *hot.ppf([1e-9, 1 - 1e-9])),
        "elpd_loo": sum(predictive(t, np.arange(20) != t) for t in range(20)),
        "elpd_lfo": exact_lfo().sum(),
        "log_evidence": sum(predictive(t, np.arange(20) < t) for t in range(20)),
    }


@pytest.fixture(scope="module")
def reweighted(tmp_path_factory):
    return with_reweighting(tmp_path_factory.mktemp("programs"))


@pytest.fixture(scope="module")
def compared(reweighted):
    # Enough draws that a single term's tolerance is three Monte Carlo errors.
    return creditstan.compare(TABLE, [CONSTANT_RATE, reweighted], **OPTIONS | {"draws": 12_000})


@pytest.mark.parametrize("model", ["constant_rate", "reweighted"])
@pytest.mark.parametrize(
    ("score", "tolerance"),
    [("waic", 0.15), ("wbic", 0.6), ("elpd_loo", 0.08), ("elpd_lfo", 0.08), ("log_evidence", 0.02)],
)
def test_scores_match_closed_forms(compared, model, score, tolerance):
    close(compared.to_dict()["models"][model][score], exact_scores()[score], tolerance)


def test_only_a_program_with_log_lik_ahead_is_reweighted_in_time(compared):
    assert compared.table["lfo_fits"].to_dict() == {"constant_rate": 8, "reweighted": 1}
    terms = compared.pointwise.query("model == 'reweighted' and score == 'elpd_lfo'")
    assert list(terms["period"]) == [str(year) for year in range(2013, 2021)]
    close(terms["value"], exact_lfo(), 0.02)


def test_a_tie_is_not_called_and_directions_are_given(compared):
    document = compared.to_dict()
    assert "too small to call" in document["verdict"]
    assert document["too_close_to_call"] == document["ranking"][1:]
    assert document["better"] == {
        "elpd_lfo": "higher", "elpd_loo": "higher", "waic": "lower", "wbic": "lower",
        "log_evidence": "higher",
    }  # fmt: skip


@pytest.mark.parametrize("improper", ["target += -log(rate);", ""])
def test_evidence_ignores_dropped_constants_and_needs_a_proper_prior(tmp_path, improper):
    prior = "target += gamma_lpdf(rate | 30, 2000) / square(prior_scale);"
    tilde = edited(CONSTANT_RATE, tmp_path / "tilde.stan", (prior, "rate ~ gamma(30, 2000);"))
    flat = edited(CONSTANT_RATE, tmp_path / "flat.stan", (prior, improper))
    result = creditstan.compare(TABLE, [tilde, flat], lfo_from=2020, **QUICK)
    found = result.to_dict()["models"]
    error = found["tilde"]["log_evidence"] - exact_scores()["log_evidence"]
    assert abs(error) < 4 * found["tilde"]["log_evidence_mcse"] < 0.2
    assert found["flat"]["log_evidence"] is None
    assert any("proper prior" in warning for warning in result.warnings)


def test_a_clear_lead_is_called_with_its_paired_error(tmp_path):
    wrong = edited(CONSTANT_RATE, tmp_path / "wrong.stan", ("30, 2000", "30000, 1000000"))
    result = creditstan.compare(TABLE, [wrong, CONSTANT_RATE], **OPTIONS)
    assert result.verdict.startswith("constant_rate predicts best")
    terms = result.pointwise.query("score == 'elpd_lfo'").pivot(
        index="period", columns="model", values="value"
    )
    gap = terms["wrong"] - terms["constant_rate"]
    row = result.table.loc["wrong"]
    close(row["elpd_lfo_diff"], gap.sum(), 1e-9)
    assert 1 - 1e-9 <= row["elpd_lfo_diff_se"] / (8 * stats.sem(gap)) < 1.5


@pytest.mark.parametrize(
    ("periods", "phi"), [(120, 0), (120, 0.5), (120, 0.8), (120, 0.95), (12, 0.8), (12, 0.95)]
)
def test_verdicts_allow_for_serial_dependence(periods, phi):
    noise = np.random.default_rng(1).normal(size=(1000, 150 + periods))
    terms = signal.lfilter([1], [1, -phi], noise)[:, 150:]
    gaps = [Score((), row) for row in terms]
    assert np.mean([is_clear(gap) for gap in gaps]) < 0.06
    spread, lead = terms.sum(axis=1).std(), 8 if periods > 100 else 25
    assert np.mean([is_clear(Score((), row + lead * spread / periods)) for row in terms]) > 0.9


@pytest.mark.parametrize("phi", [0, 0.5, 0.8])
def test_a_standard_error_allows_for_serial_dependence(phi):
    noise = np.random.default_rng(1).normal(size=(1500, 170))
    terms = signal.lfilter([1], [1, -phi], noise)[:, 50:]
    close(np.mean([Score((), row).se for row in terms]), terms.sum(axis=1).std(), rtol=0.3)


def test_evidence_restores_the_likelihoods_constants_or_gives_none(tmp_path):
    term = "target += weight[t] * poisson_lpmf(defaults[t] | rate * obligors[t]);"
    dropped = edited(CONSTANT_RATE, tmp_path / "dropped.stan", (term, term.replace("_lp", "_lup")))
    switch = "if (weight[t] > 0) defaults[t] ~ poisson(rate * obligors[t]);"
    switched = edited(CONSTANT_RATE, tmp_path / "switched.stan", (term, switch))
    weighed = "dot_product(weight, count_log_lik(defaults, obligors, y, 0)"
    rescaled = edited(
        RELEASED / "ou_binomial.stan", tmp_path / "rescaled.stan", (weighed, f"{weighed} + 0.5")
    )
    result = creditstan.compare(TABLE, [dropped, switched, rescaled], lfo_from=2020, **QUICK)
    found = result.table["log_evidence"]
    close(found["dropped"], exact_scores()["log_evidence"], 0.1)
    for name in ("switched", "rescaled"):
        assert np.isnan(found[name])
        assert any(w.startswith(name) and "no log_evidence" in w for w in result.warnings)


def test_a_short_run_finds_that_a_prior_integrates_to_one():
    """Its 25 draws cannot shape a full covariance in 23 coordinates."""

    def normaliser(seed):
        size = {"chains": 1, "warmup": 150, "draws": 100, "seed": seed}
        (model,), _ = read_and_bind(TABLE[:16], "ou_break", size)
        task = model.asking().task("prior alone", np.full(16, NO_WEIGHT))
        return LogNormaliser()(task, sample(task, 1))["log_normaliser"]

    short = np.array([normaliser(seed) for seed in range(4)])
    found, errors = short[np.isfinite(short[:, 0])].T
    assert len(found) >= 2 and (abs(found) < 5 * errors).all(), short


def test_exact_trusts_no_shortcut(tmp_path):
    outputs = (
        "vector[T] log_lik; vector[T] log_lik_loo = zeros_vector(T), log_lik_ahead = log_lik_loo;"
    )
    lying = edited(CONSTANT_RATE, tmp_path / "lying.stan", ("vector[T] log_lik;", outputs))
    found = creditstan.compare(TABLE, lying, exact=True, **OPTIONS).table.loc["lying"]
    for score in ("elpd_loo", "elpd_lfo"):
        close(found[score], exact_scores()[score], 0.15)


@pytest.mark.slow
def test_exact_leave_one_out_of_a_latent_path_with_only_log_lik(tmp_path):
    table = creditstan.simulate(start=2001, periods=10, obligors=4000, parameters={"mu": -2.2})
    bare = edited(RELEASED / "ou_binomial.stan", tmp_path / "bare.stan", ("log_lik_loo", "unused"))
    options = {**QUICK, "lfo_from": 2010, "draws": 1000, "priors": {"mu": (-2.2, 1)}}
    exact = creditstan.compare(table, bare, exact=True, **options).table["elpd_loo"]
    close(exact, creditstan.compare(table, "ou_binomial", **options).table["elpd_loo"], 0.6)


@pytest.mark.parametrize(("exact", "most_fits"), [(False, 3), (True, 24)])
def test_sweep_matches_closed_forms(reweighted, exact, most_fits):
    scales = [0.25, 1, 5]
    swept = creditstan.sweep(TABLE, reweighted, scales=scales, exact=exact, **OPTIONS).to_dict()
    model = swept["models"]["reweighted"]
    expected = {f"{scale:g}": exact_lfo(scale).sum() for scale in scales}
    close([model["scales"][key]["elpd_lfo"] for key in expected], list(expected.values()), 0.15)
    assert str(model["best_scale"]) == max(expected, key=expected.get)
    assert model["fits"] == most_fits if exact else model["fits"] <= most_fits


def test_a_break_in_the_series_forces_a_refit(reweighted):
    broken = TABLE.assign(defaults=np.where(np.arange(20) >= 14, 3 * K, K))
    fast, slow = (creditstan.compare(broken, reweighted, exact=e, **OPTIONS) for e in (False, True))
    assert 1 < fast.table["lfo_fits"].item() < slow.table["lfo_fits"].item()
    close(fast.table["elpd_lfo"], slow.table["elpd_lfo"], 1.0)


def test_sweep_says_when_a_program_ignores_the_scale(tmp_path):
    fixed = edited(CONSTANT_RATE, tmp_path / "fixed.stan", (" / square(prior_scale)", ""))
    swept = creditstan.sweep(TABLE, fixed, scales=[1, 2], lfo_from=2020, **QUICK)
    assert swept.table["elpd_lfo"].nunique() == 1
    assert any("does not use `prior_scale`" in warning for warning in swept.warnings)


def test_rank_joins_equal_targets_and_refuses_others(reweighted):
    options = QUICK | {"lfo_from": 2019}
    compared = creditstan.compare(TABLE, [CONSTANT_RATE, reweighted], **options)
    again = creditstan.compare(TABLE, reweighted, **options)
    assert len(creditstan.rank(first=compared, second=again).table) == 3
    for other in ({"normalise": 3000}, {"lfo_from": 2015}):
        different = creditstan.compare(TABLE, reweighted, **options | other)
        with pytest.raises(creditstan.InputError, match="different targets"):
            creditstan.rank(raw=compared, other=different)
