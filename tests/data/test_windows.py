"""Overlapping windows are noticed, true flows are left alone, and `--window` undoes the overlap."""

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK_FLAGS, close
from scipy import signal, stats

import creditstan
from creditstan import InputError
from creditstan.data.reader import read as read_to_fit


def flows(rng, months, obligors, phi=0.95, sd=0.15, season=0.0):
    shocks = rng.normal(0, sd * np.sqrt(1 - phi**2), months + 200)
    path = signal.lfilter([1], [1, -phi], shocks)[200:] + season * np.cos(
        np.arange(months) * np.pi / 6
    )
    return rng.binomial(obligors, stats.norm.cdf(path - 2.8))


def table(counts, obligors, name="defaults"):
    periods = pd.period_range("2001-01", periods=len(counts), freq="M")
    return pd.DataFrame({"period": periods.astype(str), "obligors": obligors, name: counts})


def windows(counts, size=12):
    return np.convolve(counts, np.ones(size, int), "valid")


def alarmed(frame):
    return any("overlap" in warning for warning in creditstan.check(frame).warnings)


@pytest.mark.parametrize(
    ("header", "window"),
    [
        ("defaults (next 12 months)", 12),
        ("defaults (12M)", 12),
        ("defaults (within six months)", 6),
        ("defaults (one-year)", 12),
        ("defaults (trailing 12 months)", -12),
        ("defaults (LTM)", -12),
        ("defaults (3 months in arrears)", None),
        ("defaults (90 days)", None),
        ("defaults (last month)", None),
    ],
)
def test_a_header_that_states_a_window(header, window):
    frame = table([3, 5, 2], 900, header)
    assert alarmed(frame) == bool(window)
    if window:
        with pytest.raises(InputError, match=f"--window {window} "):
            read_to_fit(frame)
        assert len(read_to_fit(frame, window=1).panel) == 3


@pytest.mark.parametrize("obligors", [2000, 20_000])
def test_overlap_is_found_in_the_counts(obligors):
    rng = np.random.default_rng(1)
    found = [alarmed(table(windows(flows(rng, 83, obligors)), obligors)) for _ in range(30)]
    assert sum(found) >= 29


def test_overlap_is_found_in_long_rates():
    rng = np.random.default_rng(2)
    frames = [table(windows(flows(rng, 191, 5000)) / 5000, 0, "rate") for _ in range(30)]
    assert sum(alarmed(frame.drop(columns="obligors")) for frame in frames) >= 28


@pytest.mark.parametrize("obligors", [300, 20_000, 5_000_000])
@pytest.mark.parametrize("process", [{"phi": 0.995, "sd": 0.4}, {"sd": 0}, {"season": 0.2}])
def test_true_flows_raise_no_alarm(obligors, process):
    rng = np.random.default_rng(3)
    lengths = rng.integers(20, 300, 15)
    assert not any(alarmed(table(flows(rng, n, obligors, **process), obligors)) for n in lengths)


def test_no_alarm_on_any_segment_of_the_real_flows(real_data):
    for name in ("fdic-monthly", "fdic-by-charter", "au-insolvencies-by-state"):
        for _, own in creditstan.check(real_data / f"{name}.csv").clean.groupby("segment"):
            assert not alarmed(own)


@pytest.mark.parametrize(("window", "first_row"), [(12, "2001-01"), (-12, "2001-12")])
def test_the_rows_that_are_used_count_each_default_once(window, first_row):
    monthly = flows(np.random.default_rng(4), 60, 9000)
    frame = table(windows(monthly), 9000)
    frame["period"] = pd.period_range(first_row, periods=len(frame), freq="M").astype(str)
    found = creditstan.check(frame, window=window).clean
    assert list(found["period"]) == ["2001", "2002", "2003", "2004", "2005"]
    assert list(found["defaults"]) == list(monthly.reshape(5, 12).sum(axis=1))


def test_a_lag_is_of_whole_windows():
    frame = table(np.arange(49) % 7, 900).assign(x=np.sin(np.arange(49)))
    frame = pd.concat([frame, table([np.nan] * 60, 900).assign(x=0.5)[49:]])
    found = creditstan.check(frame, window=12, use="x:lag1").clean
    close(found["x:lag1"], np.sin(np.arange(48)).reshape(4, 12).mean(axis=1), 1e-12)


def test_following_the_advice_forecasts_the_true_rate(tmp_path, following_advice):
    monthly = flows(np.random.default_rng(5), 127, 20_000, sd=0.03)
    table(windows(monthly), 20_000).to_csv(tmp_path / "t.csv", index=False)
    found = following_advice("forecast", tmp_path / "t.csv", *QUICK_FLAGS)
    close(found["defaults"]["mean"], 12 * 20_000 * stats.norm.cdf(-2.8), rtol=0.1)


def test_published_windows(saved):
    for segment in ("CU", "HU"):
        found = creditstan.check(saved("ifrs9_monthlyODR.csv"), segment=segment)
        assert "--window 12" in found.warnings[-1]
    found = creditstan.check(saved("../../cases/overlapping-windows.csv"), window=12)
    close(found.table["mean_rate"], 0.032, 0.0015)
