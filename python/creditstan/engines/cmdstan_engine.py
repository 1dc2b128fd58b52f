"""The CmdStan engine. It starts the chains itself, as cmdstanpy's threads cannot be stopped."""

import os
import signal
import subprocess
import tempfile
from pathlib import Path

import stanio

from creditstan.arrays import Array
from creditstan.engines.cmdstan_build import executable
from creditstan.engines.cmdstan_installation import EXE, find_cmdstan, first_cause
from creditstan.engines.draws import Draws, sampler_statistics
from creditstan.engines.engine import INIT_RADIUS, MAX_TREE_DEPTH, OnProgress, share_done
from creditstan.engines.metric import starting_metric
from creditstan.engines.processes import run_logged
from creditstan.engines.stanli_engine import build_model
from creditstan.errors import FitError, InputError
from creditstan.model.program import Program
from creditstan.model.task import Settings, StanData


class CmdStanEngine:
    def __init__(self) -> None:
        found = find_cmdstan()
        if found.problem or found.folder is None:
            raise InputError(f"CmdStan cannot be used: {found.problem}")
        self._folder, self._version = found.folder, str(found.version)
        # Windows finds the executables' threading library only through the path.
        library = str(self._folder / "stan/lib/stan_math/lib/tbb")
        if EXE and library not in os.environ["PATH"]:
            os.environ["PATH"] += os.pathsep + library

    def version(self) -> str:
        return f"CmdStan {self._version}"

    def prepare(self, program: Program) -> None:
        check_syntax(self._folder / "bin" / f"stanc{EXE}", program)
        executable(self._folder, self._version, program.source, program.path.name)

    def sample(
        self,
        source: str,
        data: StanData,
        settings: Settings,
        threads: int,
        on_progress: OnProgress | None = None,
    ) -> Draws:
        program = str(executable(self._folder, self._version, source))
        with tempfile.TemporaryDirectory(prefix="creditstan-fit-") as scratch:
            folder, metric = Path(scratch), _starting_metric(source, data, settings.seed)
            stanio.write_stan_json(str(folder / "data.json"), data)
            stanio.write_stan_json(str(folder / "metric.json"), {"inv_metric": metric})
            commands = {
                folder / f"{chain}.log": [program, *_arguments(chain, settings, metric is not None)]
                for chain in range(1, settings.chains + 1)
            }

            def report() -> None:
                if on_progress:
                    on_progress(sum(share_done(_ending(log)) for log in commands) / len(commands))

            if failure := run_logged(commands, threads, folder, report):
                raise FitError(_why_failed(*failure))
            header, table = stanio.read_csv([str(log.with_suffix(".csv")) for log in commands])
        found = stanio.stan_variables(stanio.parse_header(header), table)
        variables = {name: values for name, values in found.items() if not name.endswith("__")}
        return Draws(variables, sampler_statistics(found))


def _arguments(chain: int, settings: Settings, has_metric: bool) -> list[str]:
    return (
        f"id={chain} random seed={settings.seed} data file=data.json init={INIT_RADIUS} "
        f"output file={chain}.csv refresh=25 sig_figs=12 method=sample "
        f"num_warmup={settings.warmup} num_samples={settings.draws * settings.thin} "
        f"thin={settings.thin} algorithm=hmc engine=nuts max_depth={MAX_TREE_DEPTH} "
        f"{'metric_file=metric.json' * has_metric} adapt delta={settings.adapt_delta}"
    ).split()


def _ending(log: Path) -> str:
    if not log.exists():
        return ""
    with log.open("rb") as file:
        file.seek(max(log.stat().st_size - 8000, 0))
        return file.read().decode(errors="replace")


def _why_failed(log: Path, code: int) -> str:
    if code < 0:
        hint = ", perhaps for lack of memory" * (code == -9)
        return f"chain {log.stem} was killed (signal {-code}: {signal.strsignal(-code)}){hint}"
    # The last attempt's complaint: earlier ones may have been passing.
    console = _ending(log)
    cause = first_cause(console.rpartition("Rejecting initial value")[2])
    return f"chain {log.stem}: {'initialization failed: ' * ('Initialization' in console)}{cause}"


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
