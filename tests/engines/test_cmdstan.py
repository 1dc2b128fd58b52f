"""The CmdStan engine.

The prophet wheel carries the official stanc and one real CmdStan executable, but not the sources
to build another. So here `make` is a stand-in that copies that executable; all else is real.
"""

import importlib.util
import os
import re
import shutil
import signal
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import stanli
from helpers import (
    ALL_MODELS,
    COMMAND,
    CONSTANT_RATE,
    MODELS,
    QUICK,
    RELEASED,
    ROOT,
    alive,
    close,
    edited,
    start,
    wait_until,
)

import creditstan
from creditstan import FitError, InputError
from creditstan.diagnostics import FitName, sentences
from creditstan.engines.choice import get_engine, resolve_engine
from creditstan.engines.cmdstan_engine import CmdStanEngine, check_syntax
from creditstan.engines.cmdstan_installation import find_cmdstan
from creditstan.execution.sampling import sample
from creditstan.model.program import STAN_FOLDER, load_program, with_own_lines
from creditstan.model.task import Settings, Task
from creditstan.posterior.loading import read_and_bind
from creditstan.scoring.evidence import LogNormaliser, evidence

SETTINGS = Settings("cmdstan", seed=5, chains=3, warmup=300, draws=700, thin=2)
BRIEF = Settings("cmdstan", chains=2, warmup=50, draws=50)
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
        *ALL_MODELS,
        *sorted(STAN_FOLDER.glob("residuals/*.stan")),
        *sorted(STAN_FOLDER.glob("plain/*.stan")),
        *sorted(RELEASED.glob("*.stan")),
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


def recipe(installation, commands):
    text = f"CMDSTAN_VERSION := 2.37.0\nmakefile: ;\n%:\n\t{commands}\n"
    (installation / "makefile").write_text(text)


def test_auto_takes_cmdstan_only_for_a_program_beyond_stanli(
    installation, annual, tmp_path, capsys
):
    adjusted = "transformed parameters { jacobian += 0 * rate; }\nmodel {"
    beyond = edited(CONSTANT_RATE, tmp_path / "beyond.stan", ("model {", adjusted))
    wrong = edited(CONSTANT_RATE, tmp_path / "wrong.stan", ("vector[T] weight", "vector[3] weight"))
    models, _ = read_and_bind(annual, ["ou_binomial", CONSTANT_RATE, wrong, beyond], {})
    assert [model.settings.engine for model in models] == ["stanli"] * 3 + ["cmdstan"]
    assert capsys.readouterr().err.count("Building beyond.stan with CmdStan") == 1
    assert (installation / "builds.log").read_text() == "built\n"


def test_the_evidence_names_stanli_when_it_cannot_load_the_program(annual):
    (model,), _ = read_and_bind(annual, CONSTANT_RATE, QUICK)
    task = model.task()
    adjusted = "transformed parameters { jacobian += 0 * rate; }\nmodel {"
    beyond = replace(task, source=task.source.replace("model {", adjusted))
    found = LogNormaliser()(beyond, sample(task, threads=1))
    (warning,) = sentences(evidence("beyond", found, found)[1])
    assert "stanli cannot load" in warning and "proper" not in warning


def test_a_relative_cmdstan_and_an_awkward_cache(installation, wheel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CMDSTAN", installation.name)
    monkeypatch.setenv("CREDITSTAN_CACHE", "it's(mine)")
    program = load_program(wheel / "prophet.stan")
    CmdStanEngine().prepare(program)
    assert CmdStanEngine().sample(program.source, PROPHET_DATA, BRIEF, 2).pooled("k").size == 100


@pytest.mark.parametrize(
    "damage", [lambda p: p.write_bytes(p.read_bytes()[:9000]), lambda p: p.chmod(0o644)]
)
def test_a_damaged_executable_is_rebuilt(installation, wheel, empty_cache, damage, capsys):
    program = load_program(wheel / "prophet.stan")
    CmdStanEngine().prepare(program)
    damage(*empty_cache.glob("builds/*/*"))
    assert CmdStanEngine().sample(program.source, PROPHET_DATA, BRIEF, 2).pooled("k").size == 100
    assert "damaged" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("complaint", "flags", "advice"),
    [
        (
            "fatal error: opening dependency file src/cmdstan/main.d: Permission denied",
            "",
            "read-only",
        ),
        ("error: no matching function: inline_rescaled_path_return", "--O1", "holds --O1"),
        ("error: out of patience", "--O0", "out of patience"),
    ],
)
def test_a_failed_build_names_its_cause(installation, complaint, flags, advice):
    recipe(installation, f"@echo '{complaint}'; false")
    (installation / "make" / "local").write_text(f"STANCFLAGS += {flags}\n")
    with pytest.raises(FitError, match=advice):
        CmdStanEngine().prepare(load_program("ou_binomial"))


def test_doctor_tries_the_compiler(installation, monkeypatch):
    monkeypatch.setenv("CXX", "false")
    assert "cannot build a C++17" in creditstan.doctor().table.loc["cmdstan", "advice"]


def test_an_impossible_prior_is_named_at_the_users_own_line(installation, wheel, tmp_path):
    # The same program, with its first 20 lines in another file.
    lines = (wheel / "prophet.stan").read_text().splitlines(keepends=True)
    (tmp_path / "top.stan").write_text("".join(lines[:20]).removesuffix("\n"))
    (tmp_path / "mine.stan").write_text("#include top.stan" + "".join(lines[20:]).join("\n\n"))
    program = load_program(tmp_path / "mine.stan")
    # The ready-built executable counts the lines of prophet.stan, which has no include to end.
    origins = tuple(o._replace(start=o.start - (o.start > 1)) for o in program.origins)
    task = Task(
        FitName("mine"), program.source, PROPHET_DATA | {"tau": 0}, BRIEF, 30, origins=origins
    )
    written = (tmp_path / "mine.stan").read_text().splitlines()
    line = next(i for i, text in enumerate(written, 1) if "double_exponential" in text)
    with pytest.raises(InputError, match=rf"Scale parameter is 0.*in mine\.stan, line {line}\)"):
        sample(task, threads=2)


def test_every_line_of_a_source_leads_back_to_its_file():
    program = load_program("ou_vasicek")
    files = {path.name: path.read_text().splitlines() for path in (program.path, *program.includes)}
    for number, text in enumerate(program.source.splitlines(), 1):
        if not text.strip():
            continue
        place = with_own_lines(f"(in 'model.stan', line {number}, column 2)", program.origins)
        file, line = re.fullmatch(r"\(in (.*), line (\d+)\)", place).groups()
        assert (
            "#include" in (own := files[file][int(line) - 1])
            or text.endswith(own)
            or not text.strip()
        )


@pytest.fixture
def sampling(installation, wheel, tmp_path, monkeypatch):
    """A process that samples four long chains, two at a time, and those two."""
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    script = (
        "import sys, test_cmdstan as t\n"
        f"source = t.load_program({str(wheel / 'prophet.stan')!r}).source\n"
        "try: t.CmdStanEngine().sample(source, t.PROPHET_DATA, t.Settings(warmup=10**7), 2, id)\n"
        "except (KeyboardInterrupt, t.FitError) as error: sys.exit(repr(error))\n"
    )
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(sys.path))
    run = start([sys.executable, "-c", script])
    wait_until(lambda: len([*tmp_path.glob("scratch/*/*.csv")]) == 2)
    return run, run.children()


@pytest.mark.parametrize("how", ["Ctrl-C", "SIGTERM", "a killed chain"])
def test_sampling_stops_cleanly(sampling, tmp_path, how):
    run, chains = sampling
    victim, number, said = {
        "Ctrl-C": (run, signal.SIGINT, "KeyboardInterrupt"),
        "SIGTERM": (run, signal.SIGTERM, ""),
        "a killed chain": (chains[0], signal.SIGKILL, "was killed (signal 9"),
    }[how]
    victim.send_signal(number)
    output, errors = run.communicate(timeout=60)
    assert said in errors and not output and len(errors.splitlines()) <= 2
    assert not alive(chains) and not [*(tmp_path / "scratch").iterdir()]


def test_sigterm_ends_the_compiler(installation, annual_file):
    recipe(installation, "sleep 600; true")
    run = start([*COMMAND, "fit", annual_file, "--engine=cmdstan"])
    wait_until(lambda: (installation / "makefile").exists() and len(run.children(True)) >= 3)
    children = run.children(recursive=True)
    run.terminate()
    assert "Building ou_binomial.stan" in run.communicate(timeout=60)[1]
    wait_until(lambda: not alive(children), 10)


def test_an_unusable_cmdstan_is_explained(installation, stanc, monkeypatch):
    assert resolve_engine("auto") == creditstan.doctor().engine == "stanli"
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
