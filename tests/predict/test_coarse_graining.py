import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, close
from scipy import stats

import creditstan
from creditstan.data.blocks import aggregate
from creditstan.data.reader import read_counts
from creditstan.theory import paths

PD = np.random.default_rng(1).uniform(0, 0.2, (3, 50))


def test_block_probability_is_that_of_simulated_obligors():
    defaulted = np.random.default_rng(2).random((200_000, 48)) < PD[0, :48]
    simulated = defaulted.reshape(-1, 4, 12).any(axis=2).mean(axis=0)
    close(paths.survival_blocks(PD[0], 12), simulated, 0.004)


def test_scale_one_is_the_identity_and_scales_compose():
    close(paths.survival_blocks(PD, 1), PD, 1e-15)
    close(
        paths.survival_blocks(paths.survival_blocks(PD, 3), 4), paths.survival_blocks(PD, 12), 1e-14
    )
    close(paths.survival_blocks(np.array([1e-20, 1e-20, 1.0, 0.0]), 2), [2e-20, 1], rtol=1e-12)


def test_correlations_of_a_vasicek_mixture():
    rng, rho, threshold = np.random.default_rng(3), 0.2, -1.5
    factor = rng.normal(size=1_000_000)
    assets = np.sqrt(rho) * factor + np.sqrt(1 - rho) * rng.normal(size=(2, len(factor)))
    mixing = stats.norm.cdf((threshold - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
    close(paths.asset_correlation(mixing), rho, 0.001)
    close(paths.default_correlation(mixing), np.corrcoef(assets < threshold)[0, 1], 0.004)


def test_blocks_use_opening_obligors_and_leave_out_what_they_must():
    table = pd.DataFrame(
        {
            "period": pd.period_range("2000-02", periods=9, freq="M"),
            "obligors": [10, 9, 8, 8, 3, 30, 20, 20, 20],
            "defaults": [1, 2, 0, None, 2, 5, 0, 4, 9],
        }
    )
    blocks, warnings = aggregate(read_counts(table)[0], 2)
    close(blocks.rate, [0.3, np.nan, np.nan, 0.2])
    assert "missing period (the first is 2000-04)" in warnings[0]
    assert "exceed their opening obligors (the first is 2000-06)" in warnings[1]


def test_the_command_reports_the_draws_of_the_fit():
    table = creditstan.simulate(periods=50, obligors=3000)
    found = creditstan.coarse_grain(table, scales=[12], **QUICK).to_dict()["scales"]["12"]
    monthly = creditstan.fit(table, **QUICK).draws["posterior"]["pd"].to_numpy().reshape(-1, 50)
    yearly = pd.DataFrame(1 - monthly[:, :48].T).groupby(np.arange(48) // 12).prod().rsub(1)
    expected = (yearly.var() / (yearly.mean() * (1 - yearly.mean()))).quantile([0.5, 0.025, 0.975])
    assert found["blocks"] == 4
    close(
        [found["default_correlation"][key] for key in ("median", "low", "high")],
        expected,
        rtol=1e-8,
    )


def test_too_long_a_horizon_is_refused(annual):
    with pytest.raises(creditstan.InputError, match="1 usable block"):
        creditstan.coarse_grain(annual, scales=[240])
