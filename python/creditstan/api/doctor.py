"""What is installed, whether it works, and what to do if it does not."""

import platform
from dataclasses import dataclass
from importlib.metadata import version

import pandas as pd

from creditstan import __version__
from creditstan.errors import FitError, InputError
from creditstan.files import cache_folder, writable_folder
from creditstan.infer.engines import cmdstan_installation as installation
from creditstan.infer.engines.choice import get_engine, has_stanli, resolve_engine
from creditstan.model.task import Settings
from creditstan.result import Result

_NO_STANLI = ("not found", "it is not installed, so every fit runs on CmdStan")
_TRIAL = "parameters { real x; } model { x ~ std_normal(); }"


@dataclass(kw_only=True, repr=False, eq=False)
class Diagnosis(Result):
    """`engine` is the one that `auto` takes."""

    _stem = "doctor"
    engine: str

    def _more_keys(self) -> dict[str, object]:
        return {"checks": self.table}


def doctor() -> Diagnosis:
    """Look for both engines and the cache folder. One engine is enough."""
    cmdstan = installation.find_cmdstan()
    problem = cmdstan.problem
    if cmdstan.folder:
        problem = (
            problem
            or installation.compiler_problem(cmdstan.folder)
            or installation.read_only_problem(cmdstan.folder)
            or installation.optimiser_problem()
        )
    found = f"{cmdstan.version} in {cmdstan.folder}" if cmdstan.folder else "not found"
    rows = {
        "creditstan": (f"{__version__} on Python {platform.python_version()}", None),
        "stanli": (version("stanli"), _stanli_problem()) if has_stanli() else _NO_STANLI,
        "cmdstan": (f"{found} (cmdstanpy {version('cmdstanpy')})", problem),
        "cache": (str(cache_folder()), _cache_problem()),
    }
    table = pd.DataFrame(
        [(name, what, not problem, problem or "") for name, (what, problem) in rows.items()],
        columns=["part", "found", "usable", "advice"],
    ).set_index("part")
    engine = resolve_engine("auto")
    warnings = [f"{name}: {rows[name][1]}." for name in (engine, "cache") if rows[name][1]]
    return Diagnosis(table=table, engine=engine, warnings=warnings)


def _stanli_problem() -> str | None:
    try:
        get_engine("stanli").sample(_TRIAL, {}, Settings(chains=1, warmup=20, draws=50), 1)
    except (ImportError, OSError, FitError, InputError) as error:
        return f"a trial fit failed ({error}); reinstall stanli, or use --engine cmdstan"
    return None


def _cache_problem() -> str | None:
    try:
        writable_folder(cache_folder())
    except InputError as error:
        return f"{error}; set CREDITSTAN_CACHE to a folder that you can write"
    return None
