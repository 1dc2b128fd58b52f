"""Each command with a joint model, against simulated truths."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, QUICK_FLAGS, cli, close, edited, slow
from scipy import special, stats

import creditstan
from creditstan import InputError
from creditstan.api.loading import read_and_bind
from creditstan.model.program import STAN_FOLDER

NAMES = [f"simulated {s}" for s in (1, 2, 3)]
TRUTH = {"segments": 3, "mu": -2.3, "mu_spread": 0.4, "phi": 0.9, "own_phi": 0.8, "own_sd": 0.1}
STARTS = {1: "2001-01", 3: "1991-Q1", 12: "1961"}


def ragged(months=12, periods=24, **parameters):
    """The first segment starts late, and the second has a gap."""
    table = creditstan.simulate(
        "joint_ou",
        start=STARTS[months],
        periods=periods,
        obligors=4000,
        parameters=TRUTH | parameters,
    )
    return table.drop([0, 1, 2, periods + 5])


@pytest.mark.parametrize(
    ("model", "months"), [("joint_common", 3), slow("joint_factors", 12), slow("joint_ou", 1)]
)
def test_fit_store_coarse_grain_and_forecast(model, months, tmp_path):
    size, rng = 12 // months, np.random.default_rng(1)
    table = ragged(months, 48, own_sd=0.1 * (model != "joint_common"))
    fit = creditstan.fit(table, model, **QUICK)
    levels = fit.table.loc[[f"mu[{name}]" for name in NAMES]]
    assert (abs(levels["mean"] - table.attrs["truth"]["mu"]) < 3 * levels["sd"]).all()
    factor = fit.draws["posterior"]["common_factor"].mean(["chain", "draw"])
    assert np.corrcoef(factor, table.attrs["truth"]["factor"])[0, 1] < -0.85
    (stored,) = fit.save(tmp_path)
    assert creditstan.load_fit(stored).to_dict() == fit.to_dict()

    # The same correlations in pandas, from the counts and from the posterior's paths.
    found = creditstan.coarse_grain(stored, scales=[months]).to_dict()["scales"][str(months)]
    rates = table.assign(rate=table["defaults"] / 4000).pivot(index="period", columns="segment")[
        "rate"
    ]
    close(found["observed_correlation"], rates.dropna().corr(), 1e-9)
    close(found["observed_eigenvalues"], np.linalg.eigvalsh(rates.dropna().corr())[::-1], 1e-9)
    noisy = found["eigenvalues_with_noise"]
    assert noisy["low"][0] - 0.1 < found["observed_eigenvalues"][0] < noisy["high"][0] + 0.1

    # The same forecast in NumPy, from the stored fit alone.
    d = {k: np.concatenate(v.to_numpy()) for k, v in fit.draws["posterior"].data_vars.items()}
    if model == "joint_factors":  # its factors are not stored; `verify` checks its futures
        return
    f, u = np.tile(d["f"][:, -1], (60, 1))[..., None], d["u"][:, -1] if "u" in d else 0
    phi, alive = d["period_phi"][:, None], 1.0
    own_phi, own_sd = (d.get(name, 0 * d["phi"])[:, None] for name in ("period_own_phi", "own_sd"))
    for _ in range(size):
        f = phi * f + np.sqrt(1 - phi**2) * rng.normal(size=f.shape)
        u = own_phi * u + own_sd * np.sqrt(1 - own_phi**2) * rng.normal(size=(*f.shape[:2], 3))
        alive = alive * special.ndtr(-d["mu"] - d["loading"] * f - u)
    counts = rng.binomial(4000, 1 - alive.reshape(-1, 3))
    found = creditstan.forecast(stored, years=2).to_dict()
    for own, drawn in zip(
        [*found["segments"].values(), found], [*counts.T, counts.sum(axis=1)], strict=True
    ):
        close(own["defaults"]["mean"], drawn.mean(), rtol=0.04)
        close(own["defaults"]["quantiles"]["0.99"], np.quantile(drawn, 0.99), rtol=0.08)
        close(
            own["term_structure"][0]["cumulative"]["mean"] * own["obligors"],
            drawn.mean(),
            rtol=0.05,
        )
    apart = rng.permuted(counts, axis=0).sum(axis=1)
    close(found["quantiles_if_independent"]["0.99"], np.quantile(apart, 0.99), rtol=0.06)


@pytest.mark.slow
def test_compare_and_sweep_set_it_beside_separate_fits():
    table, options = ragged(periods=18), QUICK | {"lfo_from": 1974}
    result = creditstan.compare(table, ["ou_binomial", "joint_ou"], **options)
    assert list(result.table.index) == ["joint_ou", "ou_binomial"]
    alone = [
        creditstan.compare(table, "ou_binomial", segment=name, **options).table for name in NAMES
    ]
    for score in ("elpd_lfo", "elpd_loo", "waic", "log_evidence"):
        close(result.table[score]["ou_binomial"], sum(own[score].item() for own in alone), 1e-9)
    assert result.table["log_evidence_diff"]["ou_binomial"] < -5
    gains = result.by_segment.query("model == 'joint_ou'")
    close(gains["elpd_lfo"] - gains["gain"], [own["elpd_lfo"].item() for own in alone], 1e-9)
    # Each period from a fit of its own, which needs no reweighting.
    refitted = [
        creditstan.sweep(
            table, "joint_ou", scales=[1], end=year, **options | {"lfo_from": year}
        ).table
        for year in (1976, 1978)
    ]
    terms = result.pointwise.query("model == 'joint_ou' and score == 'elpd_lfo'")["value"]
    close(terms.iloc[[2, 4]], [own["elpd_lfo"].item() for own in refitted], 0.25)


def test_the_total_weighs_each_segment_by_its_obligors():
    table = pd.DataFrame({"period": np.repeat(range(2001, 2011), 2), "segment": ["A", "B"] * 10})
    table = table.assign(obligors=[90_000, 10_000] * 10, defaults=[900, 500] * 10)
    options = QUICK | {"chains": 1, "draws": 100, "years": 1, "assigned_pd": {"B": 0.0495}}
    found = creditstan.forecast(table, "joint_common", **options).to_dict()
    medians = [own["median"] for own in found["default_probability"].values()]
    close([*medians, found["term_structure"][0]["marginal"]["mean"]], 0.014, rtol=0.03)
    # Jeffreys' p-value lies between the two exact tail probabilities.
    low, high = stats.binom.sf([5000, 4999], 100_000, 0.0495)
    assert low < found["jeffreys"]["B"]["p_value"] < high


def test_what_cannot_be_done_is_refused_with_the_way_out(empty_cache):
    table = ragged()
    late = table.drop(range(3, 20))
    for call, message in (
        (lambda: creditstan.fit(table, "ou_binomial", segments=NAMES), "such as joint_ou"),
        (lambda: creditstan.fit(table, segments=["other"]), "no segment 'other'"),
        (lambda: creditstan.forecast(table, "joint_ou", obligors=9), "use `loss`"),
        (lambda: creditstan.forecast(table, "joint_ou", assigned_pd={NAMES[0]: 2}), "fraction"),
        (lambda: creditstan.compare(late, segments=NAMES, lfo_from=1975), "later --lfo-from"),
    ):
        with pytest.raises(InputError, match=message):
            call()
    assert not list(empty_cache.glob("fits/*"))
    assert creditstan.export(table, segments=NAMES[1:]).data["S"] == 2


def test_held_out_counts_reach_no_prior_and_no_eigenvector():
    table = ragged()
    changed = table.assign(defaults=table["defaults"].where(table["period"] < "1980", 7))
    tasks = [
        read_and_bind(own, "joint_factors", {})[0][0].task(weight=np.arange(24) < 19)
        for own in (table, changed)
    ]
    assert tasks[0].priors == tasks[1].priors
    rates = table[table["period"] < "1980"].pivot(index="period", columns="segment")["defaults"]
    leading = np.linalg.eigh(rates.corr())[1][:, -1]
    close(np.array(tasks[0].priors["v"])[:, 0], abs(leading), 1e-8)


@pytest.mark.slow
def test_a_joint_program_that_sees_held_out_counts_or_drops_a_segment_fails(tmp_path):
    plain = STAN_FOLDER / "plain" / "joint_common.stan"
    for check, change in {
        "held_out": ("weight[t, s] > 0) {\n        target += weight[t, s] *", "1) { target +="),
        "weight": ("for (s in 1 : S) {\n      if", "for (s in 2 : S) {\n      if"),
    }.items():
        table = creditstan.verify(edited(plain, tmp_path / f"{check}.stan", change)).table
        assert list(table.index[~table["passed"]]) == [check]


@pytest.mark.slow
def test_the_report_leads_with_the_joint_view_and_keeps_names_as_text(tmp_path):
    table = ragged(periods=10, segments=2, mu=-2.9, mu_spread=0.7)
    total = table.groupby("period", as_index=False).sum().assign(segment="both")
    table = pd.concat([table, total]).replace({NAMES[0]: "<b>$x$", NAMES[1]: "=2+2"})
    table.to_csv(tmp_path / "h.csv", index=False)
    book = pd.DataFrame({"segment": ["<b>$x$", "=2+2"], "exposure": [9, 1], "count": 500})
    book.to_csv(tmp_path / "p.csv", index=False)
    flags = [
        "--models=ou_binomial",
        "--portfolio=p.csv",
        "--assigned-pd=<b>$x$=0.0001",
        *QUICK_FLAGS,
    ]
    run = cli("report", "h.csv", *flags, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    page = (tmp_path / "out" / "report.html").read_text()
    assert page.index('id="joint"') < page.index('id="loss"') < page.index('id="segment-1"')
    assert "<b>" not in page and "'both' is left out" in run.stderr
    assert "\n'=2+2," in (tmp_path / "out" / "report-joint-segments.csv").read_text()
    found = json.loads((tmp_path / "out" / "report.json").read_text())
    assert list(found["joint"]["forecast"]["segments"]) == list(found["loss"]["contributions"])
    n, k = table[table["segment"] == "<b>$x$"][["obligors", "defaults"]].sum()
    few = found["joint"]["low_default"]["<b>$x$"]
    assert few["probability"] < few["upper_bound"] and 0 < few["borrowed"] < 1
    close(stats.binom.cdf(k, n, few["independent_bound"]), 0.1, 1e-6)
    # Jeffreys' p-value lies between the two exact tail probabilities.
    assert (
        stats.binom.sf(k, n, 1e-4)
        < found["jeffreys"]["<b>$x$"]["p_value"]
        < stats.binom.sf(k - 1, n, 1e-4)
    )
