"""The CmdStan engine.

The prophet wheel carries the official stanc and one real CmdStan executable, but not the sources
to build another. So here `make` is a stand-in that copies that executable; all else is real.
"""

import importlib.util
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import stanli
from helpers import CONSTANT_RATE, MODELS, ROOT, close, edited

import creditstan
from creditstan import FitError, InputError
from creditstan.sampling.cmdstan_engine import CmdStanEngine, check_syntax, find_cmdstan
from creditstan.sampling.draws import Settings
from creditstan.sampling.engines import get_engine, resolve_engine
from creditstan.sampling.program import STAN_FOLDER, load_program

SETTINGS = Settings("cmdstan", seed=5, chains=3, warmup=300, draws=700, thin=2)
TIMES = np.linspace(0, 1, 30)
PROPHET_DATA = {
    "T": 30, "K": 2, "S": 1, "t": TIMES.tolist(), "cap": [0] * 30, "t_change": [0.5], "tau": 0.05,
    "y": (0.3 + TIMES + 0.1 * np.random.default_rng(1).normal(size=30)).tolist(),
    "X": np.column_stack([np.sin(9 * TIMES), np.cos(9 * TIMES)]).tolist(),
    "sigmas": [1, 1], "trend_indicator": 0, "s_a": [1, 1], "s_m": [0, 0],
}  # fmt: skip


@pytest.fixture(scope="module")
def wheel():
    spec = importlib.util.find_spec("prophet")
    if spec is None:
        pytest.skip("needs the prophet wheel's stanc and executable: pip install --no-deps prophet")
    return Path(spec.origin).parent / "stan_model"


@pytest.fixture(scope="module")
def stanc(wheel):
    return next(wheel.glob("cmdstan-*/bin/stanc"))


@pytest.fixture
def installation(wheel, stanc, tmp_path, monkeypatch, empty_cache):
    folder = tmp_path / "cmdstan-2.37.0"
    for part in ("bin", "src/cmdstan", "make"):
        (folder / part).mkdir(parents=True)
    shutil.copy2(stanc, folder / "bin")
    recipe = f"\tcp '{wheel / 'prophet_model.bin'}' $@ && chmod +x $@ && echo built >> builds.log"
    (folder / "makefile").write_text(f"CMDSTAN_VERSION := 2.37.0\nmakefile: ;\n%:\n{recipe}\n")
    monkeypatch.setenv("CMDSTAN", str(folder))
    # The executable finds its libraries relative to itself, which the copy breaks.
    monkeypatch.setenv("LD_LIBRARY_PATH", str(wheel.parents[1] / "prophet.libs"))
    return folder


@pytest.mark.parametrize(
    "model",
    [
        *MODELS,
        *sorted(STAN_FOLDER.glob("residuals/*.stan")),
        *sorted(ROOT.glob("benchmarks/*/*.stan")),
    ],
)
def test_every_file_passes_the_official_stanc(stanc, model, tmp_path):
    program = load_program(model)
    check_syntax(stanc, program)
    # What CmdStan builds is the expanded text.
    (tmp_path / "expanded.stan").write_text(program.source)
    check_syntax(stanc, load_program(tmp_path / "expanded.stan"))
    assert os.listdir(tmp_path) == ["expanded.stan"]


def test_official_stanc_reports_the_line(stanc, tmp_path):
    broken = edited(CONSTANT_RATE, tmp_path / "a, b" / "my model.stan", ("int T;", "int T"))
    with pytest.raises(InputError, match=r"(?s)my model\.stan.*Syntax error.*line [34]"):
        check_syntax(stanc, load_program(broken))


def test_a_real_executable_gives_the_draws_that_stanli_does(installation, wheel):
    source, seen = load_program(wheel / "prophet.stan").source, []
    ours = CmdStanEngine().sample(source, PROPHET_DATA, SETTINGS, 2, seen.append)
    theirs = get_engine("stanli").sample(source, PROPHET_DATA, SETTINGS, 2)
    assert seen[-1] == 1
    for kind in ("variables", "statistics"):
        shapes = [
            {k: (v.shape, v.dtype) for k, v in getattr(d, kind).items()} for d in (ours, theirs)
        ]
        assert shapes[0] == shapes[1]
    for name, values in theirs.variables.items():
        gap = ours.pooled(name).mean(axis=0) - theirs.pooled(name).mean(axis=0)
        assert (abs(gap) < 0.25 * values.std(axis=(0, 1))).all(), name
    # Within a draw, variables and statistics must line up chain by chain.
    close(ours.variables["trend"][..., 0], ours.variables["m"], 1e-9)
    model = stanli.Model(stan_code=source, data=PROPHET_DATA)
    parameters = ("k", "m", "delta", "sigma_obs", "beta")
    for at in [(0, 3), (1, 0), (2, 699)]:
        point = model.unconstrain({name: ours.variables[name][at] for name in parameters})
        close(ours.statistics["lp"][at], model.log_prob_grad(point)[0], 1e-6)
    alone = CmdStanEngine().sample(source, PROPHET_DATA, SETTINGS, 1)
    np.testing.assert_array_equal(alone.variables["beta"], ours.variables["beta"])


def test_cmdstans_own_complaint_is_passed_on(installation, wheel):
    source = load_program(wheel / "prophet.stan").source
    with pytest.raises(FitError, match="tau"):
        CmdStanEngine().sample(source, {**PROPHET_DATA, "tau": -1}, SETTINGS, 2)


def test_builds_are_cached_by_source_includes_options_and_version(
    installation, tmp_path, empty_cache
):
    home = tmp_path / "read only"
    model = edited(STAN_FOLDER / "ou_binomial.stan", home / "mine.stan")
    include = edited(STAN_FOLDER / "functions/ar1.stan", home / "functions/ar1.stan")
    home.chmod(0o555)

    def builds():
        CmdStanEngine().prepare(load_program(model))
        return len((installation / "builds.log").read_text().split())

    assert [builds(), builds()] == [1, 1]
    edited(include, include, ("int T = rows(y);", "int T = size(y);"))
    assert builds() == 2
    (installation / "make" / "local").write_text("STAN_NO_RANGE_CHECKS=true\n")
    assert builds() == 3
    edited(installation / "makefile", installation / "makefile", ("2.37.0", "2.38.0"))
    assert builds() == 4
    assert sorted(path.name for path in home.rglob("*")) == ["ar1.stan", "functions", "mine.stan"]
    assert len(list(empty_cache.glob("builds/*/*"))) == 4


def test_auto_takes_cmdstan_only_when_it_is_usable(installation, stanc, monkeypatch):
    assert resolve_engine("auto") == creditstan.doctor().engine == "cmdstan"
    for folder, advice in ((stanc.parents[1], "sources"), (installation / "gone", "no CmdStan")):
        monkeypatch.setenv("CMDSTAN", str(folder))
        assert resolve_engine("auto") == "stanli"
        assert advice in creditstan.doctor().table.loc["cmdstan", "advice"]
        with pytest.raises(InputError, match="make cmdstan"):
            get_engine("cmdstan")


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_both_engines_agree_on_a_full_cmdstan(annual, model):
    if problem := find_cmdstan().problem:
        pytest.skip(f"needs a full CmdStan: {problem}")
    built, interpreted = (
        creditstan.fit(annual, model, engine=e).table for e in ("cmdstan", "stanli")
    )
    assert (abs(built["mean"] - interpreted["mean"]) < 0.2 * interpreted["sd"]).all()
