"""Every bundled model and every study, at the least size that still has a truth to meet."""

import numpy as np
import pandas as pd
import pytest
from helpers import ALL_MODELS, MIGRATION, RATE_MODELS, cli, close

import creditstan
from creditstan.model import contract

TINY = {"engine": "stanli", "chains": 1, "warmup": 100, "draws": 100}
TINY_FLAGS = [f"--{name}={value}" for name, value in TINY.items()]
RATE, OBLIGORS = 0.02, 2000


def steady(segments=1, periods=12, start="2001", frequency="Y"):
    """Independent defaults at one rate, which every model can express."""
    labels = pd.period_range(start, periods=periods, freq=frequency).repeat(segments)
    table = pd.DataFrame({"period": labels, "segment": [*"AB"[:segments]] * periods})
    defaults = np.random.default_rng(1).binomial(OBLIGORS, RATE, len(table))
    return table.assign(obligors=OBLIGORS, defaults=defaults)


@pytest.mark.parametrize("model", [name for name in ALL_MODELS if name != MIGRATION])
def test_a_model_has_its_listed_outputs_and_forecasts_a_steady_rate(model):
    segments = 2 if model.startswith("joint_") else 1
    fit = creditstan.fit(steady(segments), model, **TINY)
    stored = {*fit.draws["posterior"].data_vars, "log_lik"} & contract.OUTPUTS.keys()
    listed = creditstan.models().table.loc[model, "outputs"]
    assert {name for name in listed if not name.endswith("_futures")} == stored
    cohort = OBLIGORS if model in RATE_MODELS else None
    found = creditstan.forecast(fit, years=0, obligors=cohort).to_dict()["defaults"]
    close(found["quantiles"]["0.5"], segments * OBLIGORS * RATE, rtol=0.2)


@pytest.mark.parametrize(
    ("arguments", "table", "rows"),
    [
        ("memory years.csv --scales=1 --protocol=default", "table3-scores", 2),
        ("urn years.csv --diagnostics-only", "spectra", 1),
        ("coarse-graining quarters.csv --paper-only --scales=12 --protocol=paper", "paths", 2),
        ("creditriskplus --replications=100", "table5-gain", 21),
    ],
)
def test_a_study_writes_its_tables_and_figures(arguments, table, rows, tmp_path):
    steady(periods=10).to_csv(tmp_path / "years.csv", index=False)
    steady(periods=20, frequency="Q").to_csv(tmp_path / "quarters.csv", index=False)
    flags = TINY_FLAGS * ("csv" in arguments)
    run = cli("study", *arguments.split(), *flags, "--out=out", cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert len(pd.read_csv(tmp_path / "out" / f"{table}.csv")) == rows
    assert list(tmp_path.glob("out/*.png"))


def test_a_history_beyond_the_limits_of_a_studys_main_model_is_refused():
    table = steady(periods=12_012, start="1500-01", frequency="M")
    with pytest.raises(creditstan.InputError, match="ou_binomial is limited to 12,000 periods"):
        creditstan.study_coarse_graining(table.astype({"period": str}), paper_only=True, **TINY)
