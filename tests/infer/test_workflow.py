"""What Stan's users expect around a fit: its prior, simulation, ArviZ, reuse and export."""

import json

import edits
import matplotlib
import numpy as np
import pytest
import stanli
import xarray as xr
from helpers import MODELS, QUICK, QUICK_FLAGS, ROOT, cli, cli_json, close, edited
from scipy import special, stats

import creditstan
from creditstan import InputError
from creditstan.infer.importance import pointwise_loo
from creditstan.model.program import STAN_FOLDER


@pytest.fixture(scope="module")
def fit(annual):
    return creditstan.fit(annual.drop(5), "ou_vasicek", priors={"phi": (30, 2)}, **QUICK)


def test_the_prior_alone_and_its_predicted_counts(annual_file, annual, tmp_path):
    flags = ["--prior-only", "--prior=mu=-2,0.3", "--out", tmp_path, "--chains=2", "--draws=2000"]
    found = cli_json("fit", annual_file, *flags)
    for name, law in (("mu", stats.norm(-2, 0.3)), ("phi", stats.beta(20, 2))):
        close(
            [found["parameters"][name][k] for k in ("mean", "sd")],
            [law.mean(), law.std()],
            0.08 * law.std(),
        )
    rng = np.random.default_rng(1)
    phi, sigma = rng.beta(20, 2, 20_000), abs(rng.normal(0, 0.2, 20_000))
    mu, z, total = rng.normal(-2, 0.3, 20_000), rng.normal(size=20_000), 0
    for n in annual["obligors"]:
        total = total + rng.binomial(n, special.ndtr(mu + sigma / np.sqrt(1 - phi**2) * z))
        z = phi**12 * z + np.sqrt(1 - phi**24) * rng.normal(size=20_000)
    predicted = found["predicted_defaults"]
    close([predicted["low"], predicted["median"]], np.quantile(total, [0.025, 0.5]), rtol=0.15)
    assert creditstan.load_fit(tmp_path / "ou_binomial.nc").to_dict() == found
    assert (tmp_path / "ou_binomial.png").exists()
    with pytest.raises(InputError, match="prior alone"):
        creditstan.forecast(tmp_path / "ou_binomial.nc")


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_no_count_reaches_a_prior(annual, model):
    priors = creditstan.export(annual, model).data
    priors = {
        k.removeprefix("prior_"): v
        for k, v in priors.items()
        if isinstance(v, list) and "prior" in k
    }
    options = {"prior_only": True, "priors": priors, "chains": 1, "warmup": 60, "draws": 50}
    one, other = (creditstan.fit(t, model, **options) for t in (annual, annual.assign(defaults=3)))
    close(one.table["mean"], other.table["mean"], rtol=1e-9)


def test_a_parameter_that_the_counts_hardly_move_is_named(annual):
    def warned(table):
        return [w for w in creditstan.fit(table, **QUICK).warnings if "hardly moved" in w]

    assert "phi" in warned(annual[:5])[0]
    assert not warned(creditstan.simulate(periods=120, obligors=20_000, parameters={"phi": 0.6}))


@pytest.mark.slow
def test_so_is_one_whose_prior_is_written_into_the_file(annual, tmp_path):
    unseen = (
        edits.declaring("real unseen;"),
        edits.adding(edits.LIKELIHOOD, "unseen ~ std_normal();"),
    )
    found = creditstan.fit(annual, edits.written(tmp_path, "ou_binomial", *unseen))
    assert any("hardly moved" in warning and "unseen" in warning for warning in found.warnings)


@pytest.mark.slow
def test_simulating_from_a_program(tmp_path):
    model = edits.written(tmp_path, *edits.SOUND["Student-t steps"])
    given = {"mu": -2.0, "phi": 0.5, "sigma": 0.05}
    table = creditstan.simulate(model, periods=400, obligors=10**7, parameters=given)
    x = special.ndtri(table["defaults"] / 10**7).to_numpy() + 2
    assert stats.kstest((x[1:] - 0.5 * x[:-1]) / 0.05, stats.t(3).cdf).pvalue > 0.01
    close([table.attrs["parameters"][name] for name in given], list(given.values()), 1e-9)
    run = cli("simulate", "--model", model, "--periods=9", "--from=1990")
    assert len(run.stdout.splitlines()) == 10 and "Parameters: mu=" in run.stderr
    for parameters, message in (({"rho": 0.1}, "no scalar 'rho'"), ({"phi": 2}, "phi")):
        with pytest.raises(InputError, match=message):
            creditstan.simulate(model, periods=9, parameters=parameters)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("source", ["fresh", "stored", "format 1"])
def test_arviz_takes_the_draws(fit, tmp_path, source):
    arviz = pytest.importorskip("arviz")
    matplotlib.use("agg")
    if source != "fresh":
        path = fit.save(tmp_path)[0] if source == "stored" else ROOT / "tests/fixtures/format-1.nc"
        fit = creditstan.load_fit(path)
    data = fit.to_arviz()
    close(
        arviz.summary(data, var_names=["rho"], round_to=8).loc["rho", "mean"],
        fit.table.loc["rho", "mean"],
        1e-6,
    )
    arviz.plot_trace(data, var_names=["mu", "rho"])
    getattr(arviz, "plot_ppc_dist" if hasattr(arviz, "plot_ppc_dist") else "plot_ppc")(data)
    terms = fit.draws["posterior"]["log_lik_loo"].stack(sample=("chain", "draw")).T.to_numpy()
    found = arviz.loo(data)
    close(getattr(found, "elpd", None) or found.elpd_loo, pointwise_loo(terms)[0].sum(), 0.3)


def test_the_file_has_predictions_and_keeps_log_lik_in_its_place(fit, tmp_path):
    with xr.open_datatree(*fit.save(tmp_path)) as tree:
        posterior, terms = tree["posterior"], tree["log_likelihood"]
        close(tree["posterior_predictive"]["defaults"], posterior["defaults_rep"])
        close(*terms.data_vars.values(), posterior["log_lik_loo"])
        assert terms["log_lik"].mean() > posterior["log_lik_loo"].mean()


def test_a_fit_stands_for_its_table(fit, annual, tmp_path):
    (path,) = fit.save(tmp_path)
    same = {"priors": {"phi": (30, 2)}, **QUICK}
    for command, options in ((creditstan.coarse_grain, {}), (creditstan.forecast, {"months": 24})):
        expected = command(annual.drop(5), "ou_vasicek", **options, **same).to_dict()
        for source in (fit, path):
            assert command(source, **options).to_dict() | {"warnings": 0} == expected | {
                "warnings": 0
            }
    for options in ({"end": 2000}, {"model": "ou_binomial"}, {"priors": {"mu": (0, 1)}}):
        with pytest.raises(InputError, match="its own model, priors"):
            creditstan.forecast(fit, **options)
    with pytest.raises(InputError, match="`draws` cannot be set"):
        creditstan.coarse_grain(fit, draws=5000)
    assert set(fit.warnings) <= set(creditstan.forecast(fit).warnings)


@pytest.mark.slow
def test_a_stored_fit_needs_no_stan_file_and_its_backtest_sees_no_future(annual, tmp_path):
    (tmp_path / "defaults.toml").write_text('[priors]\nmu = ["probit_rate", 0.1]')
    model = edited(STAN_FOLDER / "static_vasicek.stan", tmp_path / "mine.stan", ("Vasicek's", "My"))
    expected = creditstan.forecast(annual[:8], model, backtest=True, **QUICK).to_dict()
    (path,) = creditstan.fit(annual[:8], model, **QUICK).save(tmp_path)
    model.unlink()
    found = cli_json("forecast", path, "--backtest")
    assert (found["defaults"], found["backtest"]) == (expected["defaults"], expected["backtest"])
    assert cli_json("forecast", ROOT / "tests/fixtures/format-1.nc")["model"] == "ou_vasicek"


def test_counts_that_cannot_be_simulated_are_refused():
    with pytest.raises(InputError, match="add `defaults_rep`"):
        creditstan.simulate(ROOT / "tests/programs/regimes.stan", periods=9)


@pytest.mark.slow
def test_exported_files_run_by_themselves(annual_file, tmp_path):
    assert cli("export", annual_file, "--prior=phi=9,2", "--out", tmp_path).returncode == 0
    data = json.loads((tmp_path / "ou_binomial.data.json").read_text())
    model = stanli.Model(stan_file=tmp_path / "ou_binomial.expanded.stan", data=data)
    alone = model.sample(chains=2, warmup=300, samples=600, refresh=0)["phi"]
    ours = cli_json("fit", annual_file, "--prior=phi=9,2", *QUICK_FLAGS)["parameters"]["phi"]
    close(alone.mean(), ours["mean"], 0.25 * ours["sd"])
