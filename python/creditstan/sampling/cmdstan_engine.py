"""The CmdStan engine, through the calls that cmdstanpy 1.x and 2.x share."""

import hashlib
import logging
import os
import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import cmdstanpy
import numpy as np

from creditstan.arrays import Array
from creditstan.errors import FitError, InputError
from creditstan.files import cache_folder, replacing, writable_folder
from creditstan.sampling.draws import (
    INIT_RADIUS,
    MAX_TREE_DEPTH,
    Draws,
    OnProgress,
    Settings,
    StanData,
    console_as_progress,
    sampler_statistics,
)
from creditstan.sampling.metric import starting_metric
from creditstan.sampling.program import Program
from creditstan.sampling.stanli_engine import build_model

OLDEST_CMDSTAN = (2, 37)
INSTALL_ADVICE = "run `make cmdstan`, or `python -m cmdstanpy.install_cmdstan`"
_EXE = ".exe" if os.name == "nt" else ""


@dataclass(frozen=True)
class Installation:
    """What was found, and the reason it cannot be used, if there is one."""

    folder: Path | None
    version: str | None
    problem: str | None


def find_cmdstan() -> Installation:
    try:
        folder = Path(cmdstanpy.cmdstan_path())
    except ValueError:
        where = os.environ.get("CMDSTAN")
        found = f"CMDSTAN names {where}, which holds no CmdStan" if where else "none is installed"
        return Installation(None, None, f"{found}; {INSTALL_ADVICE}")
    makefile = (folder / "makefile").read_text(errors="replace")
    match = re.search(r"CMDSTAN_VERSION\s*:?=\s*((\d+)\.(\d+)\S*)", makefile)
    problem = None
    if not match or (int(match[2]), int(match[3])) < OLDEST_CMDSTAN:
        problem = f"it is older than {'.'.join(map(str, OLDEST_CMDSTAN))}; {INSTALL_ADVICE}"
    elif not all((folder / part).exists() for part in (f"bin/stanc{_EXE}", "src/cmdstan")):
        problem = f"{folder} lacks stanc or CmdStan's sources; {INSTALL_ADVICE}"
    elif not _on_path(os.environ.get("MAKE"), "make", "mingw32-make"):
        problem = "it needs make; install GNU make"
    elif not _on_path(os.environ.get("CXX"), "g++", "clang++", "c++"):
        problem = "it needs a C++ compiler; install g++ or clang++"
    return Installation(folder, match[1] if match else None, problem)


def _on_path(*commands: str | None) -> bool:
    return any(command and shutil.which(command) for command in commands)


def _silence_cmdstanpy() -> None:
    # Its warnings repeat ours, with advice that names its own API.
    cmdstanpy.utils.get_logger().setLevel(logging.CRITICAL)


class CmdStanEngine:
    def __init__(self) -> None:
        found = find_cmdstan()
        if found.problem or found.folder is None:
            raise InputError(f"CmdStan cannot be used: {found.problem}")
        self._folder, self._version = found.folder, found.version

    def version(self) -> str:
        return f"CmdStan {self._version}"

    def prepare(self, program: Program) -> None:
        if not self._executable(program.source).exists():
            check_syntax(self._folder / "bin" / f"stanc{_EXE}", program)
            self._build(program.source)

    def sample(
        self,
        source: str,
        data: StanData,
        settings: Settings,
        threads: int,
        on_progress: OnProgress | None = None,
    ) -> Draws:
        _silence_cmdstanpy()
        model = cmdstanpy.CmdStanModel(exe_file=self._build(source))
        with tempfile.TemporaryDirectory(prefix="creditstan-fit-") as folder:
            try:
                with console_as_progress(settings.chains, on_progress):
                    fit = model.sample(
                        data=data,
                        chains=settings.chains,
                        parallel_chains=min(threads, settings.chains),
                        force_one_process_per_chain=True,
                        seed=settings.seed,
                        iter_warmup=settings.warmup,
                        iter_sampling=settings.draws * settings.thin,
                        thin=settings.thin,
                        adapt_delta=settings.adapt_delta,
                        max_treedepth=MAX_TREE_DEPTH,
                        inits=INIT_RADIUS,
                        inv_metric=_starting_metric(source, data, settings.seed),
                        sig_figs=12,
                        output_dir=folder,
                        show_progress=False,
                        show_console=on_progress is not None,
                        refresh=25,
                    )
            except (RuntimeError, ValueError) as error:
                at_start = "initialization failed: " * ("Initialization" in str(error))
                raise FitError(at_start + _first_cause(str(error))) from error
            # cmdstanpy pools variables chain after chain, but gives statistics as (draw, chain).
            return Draws(
                {
                    name: np.reshape(values, (settings.chains, -1, *np.shape(values)[1:]))
                    for name, values in fit.stan_variables().items()
                },
                sampler_statistics({name: v.T for name, v in fit.method_variables().items()}),
            )

    def _executable(self, source: str) -> Path:
        """Keyed on the source with its includes, the build options and the CmdStan that builds."""
        local = self._folder / "make" / "local"
        options = [local.read_text() if local.is_file() else ""]
        options += [os.environ.get(name, "") for name in ("CXX", "CXXFLAGS", "STANCFLAGS")]
        key = repr((source, options, self._version, str(self._folder)))
        digest = hashlib.sha256(key.encode()).hexdigest()[:32]
        return cache_folder() / "builds" / digest / f"model{_EXE}"

    def _build(self, source: str) -> Path:
        executable = self._executable(source)
        if executable.exists():
            return executable
        _silence_cmdstanpy()
        # A folder of its own, so that two runs can build the same program at once.
        with tempfile.TemporaryDirectory(dir=writable_folder(executable.parent)) as folder:
            stan_file = Path(folder) / "model.stan"
            stan_file.write_text(source, encoding="utf-8")
            try:
                built = cmdstanpy.compile_stan_file(stan_file)
            except (RuntimeError, ValueError) as error:
                cause = _first_cause(str(error))
                raise FitError(f"CmdStan's build failed ({cause}); try --engine stanli") from error
            with replacing(executable) as scratch:
                shutil.copy2(built, scratch)
        return executable


def _starting_metric(source: str, data: StanData, seed: int) -> Array | None:
    """The gradients come from stanli, where it can load the program."""
    try:
        model, _ = build_model(source, data, seed)
    except InputError:
        return None
    return starting_metric(model.log_prob_grad, model.n_unconstrained)


def check_syntax(stanc: Path, program: Program) -> None:
    """Run stanc on the file as written, leaving nothing beside it."""
    with tempfile.TemporaryDirectory() as folder:
        # Relative to the working folder, because stanc splits its include paths at commas.
        includes = ",".join([".", *map(str, program.include_folders[1:])])
        output = Path(folder) / "model.hpp"
        run = subprocess.run(
            [stanc, f"--include-paths={includes}", f"--o={output}", f"./{program.path.name}"],
            cwd=program.path.parent,
            capture_output=True,
            text=True,
            errors="replace",
        )
    if run.returncode:
        raise InputError(f"{program.path} does not compile:\n{run.stderr.strip()}")


def _first_cause(console: str) -> str:
    lines = [line.strip() for line in console.splitlines() if line.strip()]
    causes = [line for line in lines if re.search(r"Exception|error:|\*\*\*", line)]
    return (causes or lines or ["no message"])[0][:400]
