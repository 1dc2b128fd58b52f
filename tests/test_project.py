"""The Makefile, and installs outside the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from helpers import QUICK_FLAGS, ROOT


def make(*arguments):
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("MAKE", "ARGS"))}
    return subprocess.run(
        ["make", "-s", *arguments], cwd=ROOT, env=environment, capture_output=True, text=True
    )


def test_help_lists_the_targets():
    listed = make("help").stdout
    assert all(f"  {target} " in listed for target in ("compare", "test", "cmdstan", "bench"))


def test_a_file_name_stays_text_in_make(annual, tmp_path):
    odd = tmp_path / """it's "$(shell touch made) `touch ran`; a.csv"""
    annual.to_csv(odd, index=False)
    ready = f"{sys.prefix}/.ready"
    run = make(
        "check", f"DATA={odd}", f"OUT={tmp_path}", f"VENV={sys.prefix}", "-o", ready, "ARGS=--json"
    )
    assert json.loads(run.stdout)["segments"]["all"]["periods"] == len(annual)
    assert not (ROOT / "made").exists() and not (ROOT / "ran").exists()


@pytest.mark.parametrize(("target", "flag"), [("fit", "--model"), ("compare", "--models")])
@pytest.mark.parametrize("variable", ["MODEL", "MODELS"])
def test_either_variable_names_the_model(target, flag, variable):
    assert f"{flag}='my.stan'" in make("-n", target, f"{variable}=my.stan").stdout


def test_several_models_are_mixed_in_a_forecast():
    assert "--models='a,b'" in make("-n", "forecast", "MODELS=a,b").stdout


@pytest.mark.parametrize("given", ["OUT=x", "MODEL=a", "MODELS=a,b", "ARGS=--model=a", "DATA=f.nc"])
def test_a_forecast_is_the_reports_unless_its_model_is_known(given):
    assert ("--model=auto" in make("-n", "forecast", given).stdout) == (given == "OUT=x")


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_fits_outside_the_checkout(route, tmp_path):
    pip, target = [sys.executable, "-m", "pip", "-q"], tmp_path / "read only"
    if route == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, ROOT], check=True)
        source = next(tmp_path.glob("*.whl"))
    elif shutil.which("git") and (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("needs a git checkout")
    subprocess.run(
        [*pip, "install", "--no-deps", "--no-compile", "--target", target, source], check=True
    )
    installed = sorted(target.rglob("*"))
    environment = {**os.environ, "PYTHONPATH": str(target), "PYTHONDONTWRITEBYTECODE": "1"}

    def run(*arguments):
        command = [target / "bin" / "creditstan", *arguments, "--json"]
        return json.loads(subprocess.check_output(command, cwd=tmp_path, env=environment))

    assert run("models")["models"]["ou_binomial"]["path"].startswith(str(target))
    assert "phi" in run("fit", "example-annual", *QUICK_FLAGS)["parameters"]
    assert run("verify", run("new", "mine.stan", "--plain")["file"])["ok"]
    assert sorted(target.rglob("*")) == installed
