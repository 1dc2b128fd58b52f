import io
import json
import re
import signal
import subprocess
import sys
import time
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from functools import cache, partial
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import pytest
import stanli

from creditstan.cli import main
from creditstan.model.program import bundled_files, load_program

ROOT = Path(__file__).parents[1]
CONSTANT_RATE = ROOT / "tests" / "programs" / "constant_rate.stan"
RELEASED = ROOT / "tests" / "promises" / "a75b4eb" / "models"
ALL_MODELS = [path.stem for path in bundled_files()]
MIGRATION = "joint_migration"
JOINT_MODELS = [name for name in ALL_MODELS if name.startswith("joint_") and name != MIGRATION]
RATE_MODELS = [name for name in ALL_MODELS if name.endswith("_rate")]
MODELS = [name for name in ALL_MODELS if name not in (*JOINT_MODELS, *RATE_MODELS, MIGRATION)]
LATENT_MODELS = [name for name in MODELS if name.startswith(("ou_", "merton_"))]
RICHER_PATHS = ["ou_student", "ou_two_scale"]
QUICK = {"engine": "stanli", "chains": 2, "warmup": 200, "draws": 300}
QUICK_FLAGS = [f"--{name}={value}" for name, value in QUICK.items()]
COMMAND = [sys.executable, "-m", "creditstan"]


def slow(*values):
    """One case of a test, for `make test-full`."""
    return pytest.param(*values, marks=pytest.mark.slow)


def cli(*arguments, cwd="."):
    """A command in this process, whose imports are done and whose workers are warm."""
    words, out, error = ["creditstan", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", words),
        chdir(cwd),
        redirect_stdout(out),
        redirect_stderr(error),
        pytest.raises(SystemExit) as leaving,
    ):
        main()
    return subprocess.CompletedProcess(words, leaving.value.code, out.getvalue(), error.getvalue())


def in_a_process(*arguments, **options):
    """A command in a process of its own, where its streams, limits or start-up are the subject."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False, **options
    )


def cli_json(*arguments, via=cli, **options):
    run = via(*arguments, "--json", **options)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def hunks(diff):
    """A diff of the manual, as the changes that `edited` takes."""
    return [
        (old[1:], old[1:] * (old[0] == " ") + re.sub(r"(?m)^\+", "", new))
        for old, new in re.findall(r"^([- ].*\n)((?:\+.*\n)+)", diff, re.M)
    ]


def edited(source, target, *replacements):
    """A copy of a Stan file with each (old, new) applied."""
    text = Path(source).read_text()
    for old, new in replacements:
        assert old in text, old
        text = text.replace(old, new)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(text)
    return target


def with_reweighting(folder):
    """The conjugate model with the two optional outputs that allow reweighting."""
    extra = "  real lprior = gamma_lpdf(rate | 30, 2000);\n  vector[T] log_lik_ahead = log_lik;\n"
    text = CONSTANT_RATE.read_text().removesuffix("}\n") + extra + "}\n"
    (folder / "reweighted.stan").write_text(text)
    return folder / "reweighted.stan"


def rows(found):
    return [tuple(row) for row in found.clean.itertuples(index=False)]


def close(actual, expected, atol=0.0, rtol=0.0):
    np.testing.assert_allclose(actual, expected, atol=atol, rtol=rtol)


@cache
def _compiled(model):
    return stanli.stan_to_mir(load_program(model).source)


@cache
def _function(model, name):
    return stanli.Function(name, mir=_compiled(model))


def stan(model, function, **arguments):
    """Call a Stan function as the program `model` defines it."""
    return _function(model, function)(arguments)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def alive(processes):
    def runs(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != "zombie"
        return False

    return list(filter(runs, psutil.wait_procs(processes, timeout=0)[1]))


def start(command):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell's background job inherits an ignored Ctrl-C.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return psutil.Popen(command, preexec_fn=heed, **pipes)
