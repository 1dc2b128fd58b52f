"""Each release, as `surface.py` recorded it, still holds. A record is never edited."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import surface
import xarray as xr
from helpers import QUICK, close, edited, slow

import creditstan

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/functions.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def cases(name):
    return [
        pytest.param(release, key, id=f"{release.name} {key}")
        for release in RELEASES
        for key in recorded(release, name)
    ]


def lost(then, now):
    return {key: value for key, value in then.items() if now.get(key) != value}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    surface.write_inputs(folder)
    return folder


@each_release
@pytest.mark.parametrize("kind", ["functions", "flags"])
def test_calls_and_command_lines_still_work(release, kind):
    now = getattr(surface, kind)()
    for name, then in recorded(release, kind).items():
        assert not lost(then, now[name]), name
        added = [now[name][key] for key in now[name].keys() - then.keys()]
        assert not any("required" in description for description in added), name


OUTPUTS = {release.name: recorded(release, "outputs") for release in RELEASES}
COMMANDS = dict.fromkeys(command for then in OUTPUTS.values() for command in then)


@pytest.mark.parametrize("command", [slow(c) if "study" in c else c for c in COMMANDS])
def test_json_keys_files_and_columns_remain(command, inputs, short_urns):
    now = surface.outputs(command, inputs)
    for release, then in OUTPUTS.items():
        assert not lost(then.get(command, {}), now), release


@pytest.mark.slow
@pytest.mark.parametrize(("release", "model"), cases("posteriors"))
def test_a_released_copy_keeps_its_posterior(release, model, inputs, tmp_path, unverified):
    copy = shutil.copy(release / "models" / f"{model}.stan", tmp_path / "mine.stan")
    then = recorded(release, "posteriors")[model]
    assert_same_posterior(then, surface.posterior(inputs, model, copy))


@pytest.mark.slow
@pytest.mark.parametrize("model", dict.fromkeys(c.values[1] for c in cases("posteriors")))
def test_a_bundled_model_keeps_its_posterior(model, inputs):
    now = surface.posterior(inputs, model)
    for release in RELEASES:
        if then := recorded(release, "posteriors").get(model):
            assert_same_posterior(then, now)


def assert_same_posterior(then, now):
    for name, numbers in then["priors"].items():
        close(now["priors"][name], numbers, rtol=1e-6)  # an optimiser's last digits vary by CPU
    assert set(then["variables"]) <= set(now["variables"])
    for name, expected in then["quantiles"].items():
        quartiles = now["quantiles"][name][1:4]
        close(quartiles, expected[1:4], 0.1 * (expected[4] - expected[0]))


@pytest.mark.slow
def test_a_copy_with_its_own_data_block_still_takes_our_blocks(inputs, tmp_path):
    declared = "int T; array[T] int obligors, defaults; vector[T] weight; real prior_scale, "
    declared += "period_months; int want_log_lik_loo, want_log_lik_ahead, futures, horizon;"
    released = HERE / "e59f91b" / "models" / "ou_binomial.stan"
    own = edited(released, tmp_path / "own.stan", ("#include blocks/counts.stan", declared))
    means = [
        creditstan.forecast(inputs / "annual.csv", model, **QUICK).to_dict()["defaults"]["mean"]
        for model in (own, "ou_binomial")
    ]
    close(*means, rtol=0.1)


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("*/*.nc")), ids=lambda path: f"{path.parent.name} {path.stem}"
)
def test_a_stored_fit_opens_whole(path):
    fit, then = creditstan.load_fit(path), recorded(path.parent, "stored")[path.stem]
    now = fit.to_dict()
    assert lost(then, now).keys() <= {"parameters", "warnings"}
    assert set(then["warnings"]) <= set(now["warnings"])
    for name, summary in then["parameters"].items():
        for key in summary.keys() - {"map"}:
            close(now["parameters"][name][key], summary[key], rtol=1e-6)
    # The modes may have been given their right names, but none is lost.
    modes = [sorted(p.get("map", 0) for p in found["parameters"].values()) for found in (now, then)]
    assert modes[0] == modes[1]
    with xr.open_datatree(path, engine="h5netcdf") as stored:
        for group in stored.children:
            for name, values in stored[group].data_vars.items():
                np.testing.assert_array_equal(fit.draws[group][name], values)


@each_release
def test_a_stored_calibration_gives_the_same_loss(release, inputs):
    then = recorded(release, "stored")["loss"]
    now = creditstan.creditriskplus_loss(inputs / "portfolio.csv", release / "calibration.json")
    for key in ("expected_loss", "sd", "value_at_risk", "expected_shortfall"):
        assert now.to_dict()[key] == pytest.approx(then[key], rel=1e-9)
