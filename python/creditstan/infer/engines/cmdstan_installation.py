"""Finding CmdStan, and whether it can build."""

import os
import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import cmdstanpy

OLDEST_CMDSTAN = (2, 37)
INSTALL_ADVICE = "run `python -m cmdstanpy.install_cmdstan`, or `make cmdstan` in the project"
EXE = ".exe" if os.name == "nt" else ""
_TRIAL = "#include <optional>\nint main() { return std::optional<int>(0).value(); }\n"


@dataclass(frozen=True)
class Installation:
    """What was found, and the reason it cannot be used, if there is one."""

    folder: Path | None
    version: str | None
    problem: str | None


def find_cmdstan() -> Installation:
    try:
        folder = Path(cmdstanpy.cmdstan_path()).absolute()
        makefile = (folder / "makefile").read_text(encoding="utf-8", errors="replace")
    except (OSError, ValueError):
        where = os.environ.get("CMDSTAN")
        found = f"CMDSTAN names {where}, which holds no CmdStan" if where else "none is installed"
        return Installation(None, None, f"{found}; {INSTALL_ADVICE}")
    match = re.search(r"CMDSTAN_VERSION\s*:?=\s*((\d+)\.(\d+)\S*)", makefile)
    problem = None
    if not match or (int(match[2]), int(match[3])) < OLDEST_CMDSTAN:
        problem = f"it is older than {'.'.join(map(str, OLDEST_CMDSTAN))}; {INSTALL_ADVICE}"
    elif not all((folder / part).exists() for part in (f"bin/stanc{EXE}", "src/cmdstan")):
        problem = f"{folder} lacks stanc or CmdStan's sources; {INSTALL_ADVICE}"
    elif not _first_on_path(os.environ.get("MAKE"), "mingw32-make", "make"):
        problem = "it needs make; install GNU make"
    elif not _compiler(folder):
        problem = "it needs a C++ compiler; install g++ or clang++, or correct CXX"
    return Installation(folder, match[1] if match else None, problem)


def local_makefile(folder: Path) -> str:
    local = folder / "make" / "local"
    return local.read_text(encoding="utf-8", errors="replace") if local.is_file() else ""


def _settings(folder: Path, name: str) -> list[str]:
    """The values that a make variable is given: in the environment, then in `make/local`."""
    written = re.findall(rf"^\s*{name}\s*[:+?]?=([^#\n]*)", local_makefile(folder), re.M)
    return [value.strip() for value in (os.environ.get(name, ""), *written) if value.strip()]


def _first_on_path(*commands: str | None) -> str | None:
    return next((command for command in commands if command and shutil.which(command)), None)


def _compiler(folder: Path) -> list[str]:
    named = [value for value in _settings(folder, "CXX") if "$" not in value]
    words = named[-1].split() if named else [_first_on_path("g++", "clang++", "c++") or ""]
    return words if _first_on_path(words[0]) else []


def compiler_problem(folder: Path) -> str | None:
    """A compiler can be on the path and still lack its headers, its linker or C++17."""
    command = _compiler(folder)
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "trial.cpp").write_text(_TRIAL, encoding="utf-8")
        try:
            run = subprocess.run(
                [*command, "-std=c++17", "trial.cpp", "-o", "trial"],
                cwd=scratch,
                capture_output=True,
                text=True,
                errors="replace",
            )
            cause = first_cause(run.stderr) if run.returncode else None
        except OSError as error:
            cause = error.strerror
    return cause and f"{command[0]} cannot build a C++17 program ({cause}); repair it, or set CXX"


def optimiser_problem() -> str | None:
    """Only the environment counts, as cmdstanpy's own flags take the place of `make/local`'s."""
    flags = re.findall(r"--O(?:1|experimental)?(?!\S)", os.environ.get("STANCFLAGS", ""))
    if not flags:
        return None
    return (
        f"STANCFLAGS holds {flags[0]}, under which stanc turns `rescaled_path` into C++ that does "
        "not compile; unset it"
    )


def read_only_advice(folder: Path) -> str:
    return (
        f"{folder} is read-only, and CmdStan writes there until it is fully built; have its owner "
        "run `make build` in it, or set CMDSTAN to a copy of your own"
    )


def read_only_problem(folder: Path) -> str | None:
    built = any(folder.glob("src/cmdstan/main*.o"))
    return None if built or os.access(folder / "src/cmdstan", os.W_OK) else read_only_advice(folder)


def first_cause(console: str) -> str:
    """The line of a tool's output that names what went wrong."""
    lines = [line.strip() for line in console.splitlines() if line.strip()]
    causes = [line for line in lines if re.search(r"Exception|error:|\*\*\*|evaluates to", line)]
    return (causes or lines[-1:] or ["no message"])[0].replace("Exception: ", "")[:600]
