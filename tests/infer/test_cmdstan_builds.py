"""Finding CmdStan and keeping its builds. A stand-in for it needs no compiler."""

import re

import pytest
from helpers import COMMAND, CONSTANT_RATE, alive, edited, in_a_process, start, wait_until

import creditstan
from creditstan import FitError, InputError
from creditstan.api.loading import load_unverified, read_for
from creditstan.infer.engines.choice import get_engine, resolve_engine
from creditstan.infer.engines.cmdstan_engine import CmdStanEngine
from creditstan.model.program import STAN_FOLDER, load_program, with_own_lines

EMPTY_SCRIPT = "#!/bin/sh\n"


def recipe(installation, commands):
    text = f"CMDSTAN_VERSION := 2.37.0\nmakefile: ;\n%:\n\t{commands}\n"
    (installation / "makefile").write_text(text)


@pytest.fixture
def installation(tmp_path, monkeypatch, empty_cache):
    folder = tmp_path / "cmdstan-2.37.0"
    for part in ("bin", "src/cmdstan", "make"):
        (folder / part).mkdir(parents=True)
    (folder / "bin" / "stanc").write_text(EMPTY_SCRIPT)
    (folder / "bin" / "stanc").chmod(0o755)
    recipe(folder, "cp bin/stanc $@ && echo built >> builds.log")
    monkeypatch.setenv("CMDSTAN", str(folder))
    monkeypatch.setenv("CXX", "true")
    monkeypatch.delenv("STANCFLAGS", raising=False)
    return folder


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


def test_auto_takes_cmdstan_only_for_a_program_beyond_stanli(
    installation, annual, tmp_path, capsys
):
    adjusted = "transformed parameters { jacobian += 0 * rate; }\nmodel {"
    beyond = edited(CONSTANT_RATE, tmp_path / "beyond.stan", ("model {", adjusted))
    wrong = edited(CONSTANT_RATE, tmp_path / "wrong.stan", ("vector[T] weight", "vector[3] weight"))
    panel, _ = read_for(annual, None, {})
    models = load_unverified(panel, ["ou_binomial", CONSTANT_RATE, wrong, beyond], {})
    assert [model.settings.engine for model in models] == ["stanli"] * 3 + ["cmdstan"]
    assert capsys.readouterr().err.count("Building beyond.stan with CmdStan") == 1
    assert (installation / "builds.log").read_text() == "built\n"


def test_a_relative_cmdstan_and_an_awkward_cache(installation, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CMDSTAN", installation.name)
    monkeypatch.setenv("CREDITSTAN_CACHE", "it's(mine)")
    CmdStanEngine().prepare(load_program(CONSTANT_RATE))
    assert [path.read_text() for path in tmp_path.glob("it's(mine)/builds/*/*")] == [EMPTY_SCRIPT]


@pytest.mark.parametrize("damage", [lambda p: p.write_text("#!/bin"), lambda p: p.chmod(0o644)])
def test_a_damaged_executable_is_rebuilt(installation, empty_cache, damage):
    engine, program = CmdStanEngine(), load_program(CONSTANT_RATE)
    engine.prepare(program)
    damage(*empty_cache.glob("builds/*/*"))
    assert "Building" in engine.delay(program)
    engine.prepare(program)
    assert not engine.delay(program)
    assert (installation / "builds.log").read_text() == "built\n" * 2


@pytest.mark.parametrize(
    ("complaint", "variables", "advice"),
    [
        (
            "fatal error: opening dependency file main.d: Permission denied",
            {},
            "read-only.*make build",
        ),
        ("error: no matching function: inline_rescaled_path", {"STANCFLAGS": "--O1"}, "holds --O1"),
        ("error: out of patience", {"STANCFLAGS": "--O0"}, "out of patience.*doctor"),
        ("error: stdio.h is missing", {"CXX": "false"}, "cannot build a C.*set CXX"),
        ("", {"CXX": "no-such-compiler"}, "needs a C.. compiler; install"),
    ],
)
def test_a_failed_build_is_one_line_with_the_way_out(
    installation, monkeypatch, complaint, variables, advice
):
    recipe(installation, f"@echo '{complaint}'; false")
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises((FitError, InputError), match=advice) as failure:
        CmdStanEngine().prepare(load_program("ou_binomial"))
    assert "\n" not in str(failure.value)


def test_a_command_passes_that_line_on(installation, annual_file):
    recipe(installation, "@echo 'error: out of patience'; false")
    run = in_a_process("fit", annual_file, "--engine=cmdstan")
    building, error = run.stderr.splitlines()
    assert run.returncode == 1 and "Building" in building and "out of patience" in error


def test_doctor_tries_the_compiler(installation, monkeypatch):
    monkeypatch.setenv("CXX", "false")
    assert "cannot build a C++17" in creditstan.doctor().table.loc["cmdstan", "advice"]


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


def test_sigterm_ends_the_compiler(installation, annual_file):
    recipe(installation, "sleep 600; true")
    run = start([*COMMAND, "fit", annual_file, "--engine=cmdstan"])
    wait_until(lambda: any(child.name() == "sleep" for child in run.children(recursive=True)))
    children = run.children(recursive=True)
    run.terminate()
    assert "Building ou_binomial.stan" in run.communicate(timeout=60)[1]
    wait_until(lambda: not alive(children), 10)


def test_an_unusable_cmdstan_is_explained(installation, monkeypatch):
    assert resolve_engine("auto") == creditstan.doctor().engine == "stanli"
    (installation / "src" / "cmdstan").rmdir()
    for folder, advice in ((installation, "sources"), (installation / "gone", "no CmdStan")):
        monkeypatch.setenv("CMDSTAN", str(folder))
        assert resolve_engine("auto") == "stanli"
        assert advice in creditstan.doctor().table.loc["cmdstan", "advice"]
        with pytest.raises(InputError, match="make cmdstan"):
            get_engine("cmdstan")
