import numpy as np
import pandas as pd
import pytest
import truth
from helpers import QUICK, close
from scipy import special, stats

import creditstan
from creditstan.data.reader import read_counts
from creditstan.infer.importance import pointwise_waic
from creditstan.studies.coarse_graining.renormalised import with_residual, without_residual

BLOCKS = read_counts(
    pd.DataFrame(
        {"period": range(2001, 2009), "obligors": 900, "defaults": [3, 0, 14, 30, 5, 9, 1, 22]}
    )
)[0]
PATHS = special.ndtr(
    np.random.default_rng(3).normal([-2.6, -2.8, -2.3, -2, -2.4, -2.4, -2.7, -2.1], 0.08, (60, 8))
)


@pytest.mark.parametrize(
    ("mechanism", "prior", "top"), [("vasicek", (2, 8), 0.4), ("davis_lo", (2, 50), 0.004)]
)
def test_renormalised_posterior_against_brute_force(mechanism, prior, top):
    grid = top * ((np.arange(150) + 0.5) / 150) ** 2
    law = (lambda *a: truth.vasicek(*a, 201)) if mechanism == "vasicek" else truth.davis_lo
    columns = list(zip(BLOCKS.counts()[1], special.ndtri(PATHS).T, strict=True))
    terms = np.array([[law(k, 900, y, value) for k, y in columns] for value in grid])
    averaged = special.logsumexp(terms, axis=2) - np.log(len(PATHS))
    mass = special.softmax(
        averaged.sum(axis=1) + stats.beta.logpdf(grid, *prior) + np.log(grid) / 2
    )
    found = with_residual(mechanism, PATHS, BLOCKS, prior)
    close(found.mass @ found.grid, mass @ grid, rtol=0.005)
    assert found.edge_mass < 1e-4
    picked = np.searchsorted(np.cumsum(mass), (np.arange(2000) + 0.5) / 2000)
    close(found.elpd_averaged, -pointwise_waic(averaged[picked]) / 2, 0.003)
    close(found.elpd_penalised, -pointwise_waic(np.hstack(terms[picked]).T) / 2, 0.02)


@pytest.mark.parametrize("mechanism", ["vasicek", "davis_lo"])
def test_no_residual_gives_the_binomial(mechanism):
    found, binomial = (
        with_residual(mechanism, PATHS, BLOCKS, (2, 1e12)),
        without_residual(PATHS, BLOCKS),
    )
    for name in ("elpd_averaged", "elpd_penalised", "variance_parts"):
        close(getattr(found, name), getattr(binomial, name), 1e-9, 1e-4)
    # That prior's mass lies below the grid, which the check must notice.
    assert found.edge_mass > 0.001


@pytest.mark.slow
def test_the_coarse_graining_study_on_quarterly_data_with_a_gap(tmp_path):
    table = creditstan.simulate(periods=34, start="2001-Q1", obligors=1500, parameters={"mu": -2.8})
    years = table.groupby(table["period"].str[:4]).agg({"obligors": "first", "defaults": "sum"})
    study = creditstan.study_coarse_graining(
        table.drop(5), benchmarks=years[:8], **{**QUICK, "draws": 100, "warmup": 100}
    )
    numbered = sorted(int(name[3:5]) for name in study.figures if name.startswith("fig"))
    assert numbered == list(range(1, 13))
    assert list(study.tables["paths"]["blocks"]) == [33, 16, 7]
    consistency = study.tables["table1-consistency"].set_index("statistic")
    assert list(consistency.loc[["count", "max"], "defaults_difference"]) == [7, 0]
    scores = study.tables["table4-renormalised"].query("months > 3").set_index("model")
    assert (scores["unpenalised_gain"] > scores["alike_gain"]).all()
    assert scores.loc["ou_binomial", "paper_gain"].equals(scores.loc["ou_binomial", "alike_gain"])
    assert set(study.tables["year-ahead"]["model"]) == {
        *(
            f"ou_{name}{how}"
            for name in ("binomial", "vasicek", "davis_lo")
            for how in ("", ":direct")
        ),
        "static_vasicek",
    }
    assert len(study.tables["control"]) == 18
    assert any("missing period" in warning for warning in study.warnings)
    assert len(study.save(tmp_path)) == 1 + len(study.tables) + len(study.figures)
