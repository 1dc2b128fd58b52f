"""The CmdStan engine on a real CmdStan. Its builds are kept in out/, since each takes minutes."""

import json
import os
import signal
import subprocess
import sys
import sysconfig
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    ALL_MODELS,
    COMMAND,
    CONSTANT_RATE,
    QUICK,
    ROOT,
    alive,
    close,
    edited,
    start,
    wait_until,
)
from scipy import special

import creditstan
from creditstan import InputError
from creditstan.api.loading import read_and_bind
from creditstan.infer.engines.choice import get_engine
from creditstan.infer.engines.cmdstan_engine import check_syntax
from creditstan.infer.engines.cmdstan_installation import find_cmdstan
from creditstan.infer.execution.sampling import sample
from creditstan.model.program import STAN_FOLDER, load_program

sys.path.append(str(ROOT / "benchmarks"))
import engines

pytestmark = pytest.mark.slow
ON_CMDSTAN = QUICK | {"engine": "cmdstan"}


@pytest.fixture(autouse=True)
def stanc(empty_cache):
    if problem := (found := find_cmdstan()).problem:
        pytest.skip(f"needs CmdStan: {problem}")
    (kept := ROOT / "out" / "cmdstan-builds").mkdir(parents=True, exist_ok=True)
    empty_cache.mkdir()
    (empty_cache / "builds").symlink_to(kept)
    return found.folder / "bin" / "stanc"


@pytest.fixture
def copy(tmp_path):
    """An edited copy, whose likelihood comes from a file of its own."""
    own = tmp_path / "law.stan"
    own.write_text("real law(int k, int n, real y) {\n  return binomial_lpmf(k | n, Phi(y));\n}\n")
    return edited(
        STAN_FOLDER / "plain" / "static_vasicek.stan",
        tmp_path / "mine.stan",
        ("\ndata {", "\nfunctions {\n  #include law.stan\n}\ndata {"),
        ("binomial_lpmf(defaults[t] | obligors[t], Phi(", "law(defaults[t], obligors[t], ("),
        ("normal_lpdf(mu | ", "student_t_lpdf(mu | 5, "),
    )  # fmt: skip


@pytest.mark.parametrize("model", ["ou_binomial", "joint_common", "copy"])
def test_both_engines_agree(model, copy):
    gaps, _ = engines.compared(copy if model == "copy" else model)
    assert len(gaps) >= 6 and gaps.max() < engines.MOST_ERRORS, gaps


def test_the_filter_gives_the_same_on_both_engines(annual):
    ours, theirs = (
        creditstan.compare(annual[:10], "ou_binomial", engine=engine, method="filter")
        for engine in ("cmdstan", "stanli")
    )
    assert ours.method == {"ou_binomial": "filter"}
    scores = ["elpd_lfo", "elpd_loo", "log_evidence"]
    close(ours.table[scores], theirs.table[scores], 0.05)


@pytest.mark.parametrize(
    "model",
    [
        *ALL_MODELS,
        *sorted(STAN_FOLDER.glob("residuals/*.stan")),
        *sorted(STAN_FOLDER.glob("plain/*.stan")),
        *sorted(ROOT.glob("tests/promises/*/models/*.stan")),
        *sorted(ROOT.glob("benchmarks/*/*.stan")),
    ],
)
def test_every_file_passes_the_official_stanc(stanc, model, tmp_path):
    program = load_program(model)
    check_syntax(stanc, program)
    # What CmdStan builds is the expanded text.
    (tmp_path / "expanded.stan").write_text(program.source)
    check_syntax(stanc, load_program(tmp_path / "expanded.stan"))
    assert sorted(os.listdir(tmp_path)) == ["a cache", "expanded.stan"]


def test_official_stanc_reports_the_line(stanc, tmp_path):
    broken = edited(CONSTANT_RATE, tmp_path / "a, b" / "my model.stan", ("int T;", "int T"))
    with pytest.raises(InputError, match=r"(?s)my model\.stan.*Syntax error.*line [34]"):
        check_syntax(stanc, load_program(broken))


def test_the_density_and_the_draws_are_stanlis(annual, copy):
    (model,), _ = read_and_bind(annual, copy, ON_CMDSTAN)
    task, seen = replace(model.task(), settings=replace(model.settings, chains=3, thin=2)), []
    ours = sample(task, 2, seen.append)
    theirs = sample(replace(task, settings=replace(task.settings, engine="stanli")), 2)
    assert seen[-1] == 1
    for kind in ("variables", "statistics"):
        shapes = [
            {k: (v.shape, v.dtype) for k, v in getattr(d, kind).items()} for d in (ours, theirs)
        ]
        assert shapes[0] == shapes[1]
    built, interpreted = (
        get_engine(e).load(task.source, task.data, 1) for e in engines.ENGINES[::-1]
    )
    points = built.points(ours.variables)
    assert built.names == interpreted.names
    close(points, interpreted.points(ours.variables), 1e-9)
    # Within a draw, variables and statistics must line up chain by chain.
    for at in [(0, 3), (1, 0), (2, 299)]:
        (value, slope), expected = (p.with_gradient(points[at]) for p in (built, interpreted))
        close([value, ours.statistics["lp"][at]], expected[0], 1e-6)
        close(slope, expected[1], 1e-6)
        close(built.outputs(points[at][None, None])["pd"][0, 0], ours.variables["pd"][at], 1e-12)
    np.testing.assert_array_equal(sample(task, 1).variables["f"], ours.variables["f"])


def test_cmdstans_complaints_are_passed_on_with_the_users_own_line(annual, copy):
    (model,), _ = read_and_bind(annual, copy, ON_CMDSTAN)
    task = model.task()
    line = next(i for i, text in enumerate(copy.read_text().splitlines(), 1) if "student_t" in text)
    with pytest.raises(InputError, match=rf"Scale parameter is 0.*in mine\.stan, line {line}\)"):
        sample(replace(task, data=task.data | {"prior_mu": [0, 0]}), 2)
    with pytest.raises(InputError, match="prior_scale is -1"):
        sample(replace(task, data=task.data | {"prior_scale": -1}), 2)


@pytest.mark.parametrize("how", ["Ctrl-C", "SIGTERM", "a killed chain"])
def test_sampling_stops_cleanly(annual, annual_file, copy, tmp_path, monkeypatch, how):
    read_and_bind(annual, copy, ON_CMDSTAN)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    flags = [f"--model={copy}", "--engine=cmdstan", "--chains=1", "--warmup=50000000"]
    run = start([*COMMAND, "fit", annual_file, *flags])
    wait_until(lambda: [*scratch.glob("*/creditstan-fit-*/*.csv")])
    children = run.children(recursive=True)
    (chain,) = (child for child in children if "num_warmup=50000000" in child.cmdline())
    victim, number, said = {
        "Ctrl-C": (run, signal.SIGINT, "Interrupted"),
        "SIGTERM": (run, signal.SIGTERM, ""),
        "a killed chain": (chain, signal.SIGKILL, "was killed (signal 9"),
    }[how]
    victim.send_signal(number)
    output, errors = run.communicate(timeout=60)
    assert said in errors.splitlines()[-1] and not output and "Traceback" not in errors
    wait_until(lambda: not alive(children) and not [*scratch.iterdir()], 10)


def exact_evidence(table):
    """Of Poisson counts whose rate has the prior Gamma(30, 2000)."""
    k, n = table["defaults"], table["obligors"]
    shape, rate = 30 + k.sum(), 2000 + n.sum()
    constants = (k * np.log(n) - special.gammaln(k + 1)).sum()
    return (
        constants
        + 30 * np.log(2000)
        - shape * np.log(rate)
        + special.gammaln([shape, 30]) @ [1, -1]
    )


@pytest.fixture
def beyond(tmp_path):
    adjusted = "transformed parameters { jacobian += 0 * rate; }\nmodel {"
    return edited(CONSTANT_RATE, tmp_path / "beyond.stan", ("model {", adjusted))


def test_a_program_beyond_stanli_gets_its_evidence(annual, beyond):
    found = creditstan.compare(annual, beyond, lfo_from=2014)
    close(found.table["log_evidence"], exact_evidence(annual), 0.02)
    assert not any("verif" in warning for warning in found.warnings)


def test_an_environment_without_stanli(annual, annual_file, beyond, copy, tmp_path):
    home = tmp_path / "environment"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", home], check=True)
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if not path.name.startswith("stanli"):
            (next(home.glob("lib/*/site-packages")) / path.name).symlink_to(path)
    python = home / "bin" / "python"
    assert subprocess.run([python, "-c", "import stanli"], capture_output=True).returncode

    def run(*arguments):
        command = [python, "-m", "creditstan", *arguments, "--json"]
        return json.loads(subprocess.check_output(command, cwd=tmp_path))

    assert run("doctor")["engine"] == "cmdstan" and not run("doctor")["warnings"]
    mode = run("fit", annual_file, "--model", beyond, "--map")["parameters"]["rate"]["map"]
    close(mode, (29 + annual["defaults"].sum()) / (2000 + annual["obligors"].sum()), rtol=1e-4)
    scores = run("compare", annual_file, "--models", beyond, "--lfo-from=2014")["models"]["beyond"]
    close(scores["log_evidence"], exact_evidence(annual), 0.02)
    (book := tmp_path / "book.csv").write_text("exposure,count\n1,1000\n")
    lost = run("loss", annual_file, "--model", copy, "--portfolio", book, "--draws=500")
    expected = creditstan.loss(annual, book, copy, draws=500).to_dict()
    for found, other in (
        (lost, expected),
        (lost["fixed_parameters"], expected["fixed_parameters"]),
    ):
        close(found["expected_loss"], other["expected_loss"], rtol=0.1)
