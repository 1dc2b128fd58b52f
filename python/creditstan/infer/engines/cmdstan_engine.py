"""The CmdStan engine, through cmdstanpy.

cmdstanpy cannot stop a build or a chain. Both run in a worker, which is ended with its children.
"""

import logging
import re
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import cmdstanpy
import stanio

from creditstan.errors import FitError, InputError
from creditstan.infer.engines.cmdstan_build import Builds
from creditstan.infer.engines.cmdstan_installation import EXE, find_cmdstan, first_cause
from creditstan.infer.engines.cmdstan_program import CmdStanProgram
from creditstan.infer.engines.draws import Draws, sampler_statistics
from creditstan.infer.engines.engine import (
    INIT_RADIUS,
    MAX_TREE_DEPTH,
    OnProgress,
    console_as_progress,
)
from creditstan.infer.engines.metric import starting_metric
from creditstan.model.program import Program
from creditstan.model.task import Settings, StanData


class CmdStanEngine:
    def __init__(self) -> None:
        found = find_cmdstan()
        if found.problem or found.folder is None:
            raise InputError(f"CmdStan cannot be used: {found.problem}")
        self._folder, self._version = found.folder, str(found.version)
        self._builds = Builds(self._folder, self._version)

    def version(self) -> str:
        return f"CmdStan {self._version}"

    def delay(self, program: Program) -> str | None:
        if self._builds.find(program.source):
            return None
        check_syntax(self._folder / "bin" / f"stanc{EXE}", program)
        return f"Building {program.path.name} with CmdStan. This can take minutes, and is done once"

    def prepare(self, program: Program) -> None:
        self._model(program.source)

    def _model(self, source: str) -> cmdstanpy.CmdStanModel:
        logging.getLogger("cmdstanpy").disabled = True  # our errors and diagnostics say the same
        return cmdstanpy.CmdStanModel(exe_file=self._builds.executable(source))

    def load(self, source: str, data: StanData, seed: int) -> CmdStanProgram:
        return _loaded(self._model(source), data, seed)

    def sample(
        self,
        source: str,
        data: StanData,
        settings: Settings,
        threads: int,
        on_progress: OnProgress | None = None,
    ) -> Draws:
        model = self._model(source)
        loaded = _loaded(model, data, settings.seed)
        with console_as_progress(settings.chains, on_progress):
            return _run(
                model,
                data,
                chains=settings.chains,
                parallel_chains=threads,
                seed=settings.seed,
                inits=INIT_RADIUS,
                inv_metric=starting_metric(loaded.with_gradient, loaded.size),
                iter_warmup=settings.warmup,
                iter_sampling=settings.draws * settings.thin,
                thin=settings.thin,
                max_treedepth=MAX_TREE_DEPTH,
                adapt_delta=settings.adapt_delta,
                show_console=on_progress is not None,
            )


def _loaded(model: cmdstanpy.CmdStanModel, data: StanData, seed: int) -> CmdStanProgram:
    return CmdStanProgram(Path(model.exe_file), data, seed, partial(_run, model, data))


def _run(model: cmdstanpy.CmdStanModel, data: StanData, **options: Any) -> Draws:
    # A process for each chain, so that the draws do not depend on how many run at once.
    fixed: dict[str, Any] = {"force_one_process_per_chain": True, "show_progress": False}
    with tempfile.TemporaryDirectory(prefix="creditstan-fit-") as folder:
        try:
            fit = model.sample(data, output_dir=folder, sig_figs=17, refresh=25, **fixed, **options)
        except RuntimeError as error:
            raise FitError(_why_failed(str(error), Path(folder))) from error
        header, table = ",".join(fit.column_names), fit.draws().swapaxes(0, 1)
    header = re.sub(r"\[(.*?)\]", lambda place: "." + place[1].replace(",", "."), header)
    found = stanio.stan_variables(stanio.parse_header(header), table)
    variables = {name: values for name, values in found.items() if not name.endswith("__")}
    return Draws(variables, sampler_statistics(found))


def _why_failed(message: str, folder: Path) -> str:
    if killed := re.search(r"retcodes=\[.*?-(\d+)", message):
        hint = ", perhaps for lack of memory" * (killed[1] == "9")
        return f"a chain was killed (signal {killed[1]}){hint}"
    consoles = [path.read_text(errors="replace") for path in sorted(folder.glob("*stdout*"))]
    console = next((text for text in consoles if "Elapsed Time" not in text), message)
    # The last attempt's complaint: earlier ones may have been passing.
    cause = first_cause(console.rpartition("Rejecting initial value")[2])
    return "initialization failed: " * ("Initialization" in console) + cause


def check_syntax(stanc: Path, program: Program) -> None:
    """A fault is shown in the file as written, since the expanded text's lines differ."""
    with tempfile.TemporaryDirectory() as folder:
        (expanded := Path(folder) / "model.stan").write_text(program.source, encoding="utf-8")
        # Relative to the working folder, because stanc splits its include paths at commas.
        includes = ",".join([".", *map(str, program.include_folders[1:])])
        command: list[str | Path] = [
            stanc,
            f"--include-paths={includes}",
            f"--o={folder}/model.hpp",
        ]
        for file in (expanded, f"./{program.path.name}"):
            run = subprocess.run(
                [*command, file],
                cwd=program.path.parent,
                capture_output=True,
                text=True,
                errors="replace",
            )
            if not run.returncode:
                return
    raise InputError(f"{program.path} does not compile:\n{run.stderr.strip()}")
