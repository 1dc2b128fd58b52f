"""CmdStan's executables, built once and kept in the cache."""

import hashlib
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

from creditstan.engines import cmdstan_installation as installation
from creditstan.engines.cmdstan_installation import EXE
from creditstan.engines.processes import run_logged
from creditstan.errors import FitError, InputError
from creditstan.files import cache_folder, replacing, writable_folder

# CmdStan's makefiles pass paths to the shell unquoted.
_SAFE_IN_MAKE = re.compile(r"([A-Za-z]:)?[\w./-]+", re.ASCII)


def executable(cmdstan: Path, version: str, source: str, name: str = "the model") -> Path:
    """Keyed on the source with its includes, the build options and the CmdStan that builds."""
    options = [installation.local_makefile(cmdstan)]
    options += [os.environ.get(variable, "") for variable in ("CXX", "CXXFLAGS", "STANCFLAGS")]
    key = _digest(repr((source, options, version, str(cmdstan))).encode())
    home = writable_folder(cache_folder().absolute() / "builds" / key)
    damaged = False
    for path in home.glob("model*"):
        if os.access(path, os.R_OK | os.X_OK) and path.name == _name_of(path):
            return path
        path.unlink(missing_ok=True)
        damaged = True
    print(
        f"Building {name} with CmdStan{' again, as its executable was damaged' * damaged}. "
        "This can take minutes, and is done once ...",
        file=sys.stderr,
        flush=True,
    )
    return _build(cmdstan, source, home)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _name_of(built: Path) -> str:
    """An executable is named by its checksum, so that damage shows."""
    return f"model-{_digest(built.read_bytes())}{EXE}"


def _build(cmdstan: Path, source: str, home: Path) -> Path:
    places = [Path(tempfile.gettempdir()), home, Path("/tmp"), cmdstan]
    usable = [p for p in places if _SAFE_IN_MAKE.fullmatch(p.as_posix()) and os.access(p, os.W_OK)]
    if not usable:
        raise InputError("CmdStan cannot build in a path with spaces or signs; set TMPDIR to one")
    # A folder of its own, so that two runs can build the same program at once.
    with tempfile.TemporaryDirectory(prefix="creditstan-build-", dir=usable[0]) as folder:
        built, log = Path(folder) / f"model{EXE}", Path(folder) / "make.log"
        (Path(folder) / "model.stan").write_text(source, encoding="utf-8")
        if run_logged({log: [str(installation.make_command()), built.as_posix()]}, cwd=cmdstan):
            cause = _why_not_built(cmdstan, log.read_text(encoding="utf-8", errors="replace"))
            raise FitError(f"CmdStan's build failed: {cause}")
        with replacing(home / _name_of(built)) as scratch:
            shutil.copy2(built, scratch)
        return home / _name_of(built)


def _why_not_built(cmdstan: Path, console: str) -> str:
    if re.search("Permission denied|Read-only file system", console):
        return installation.read_only_advice(cmdstan)
    cause = installation.first_cause(console)
    return (
        installation.compiler_problem(cmdstan)
        or ("rescaled_path" in console and installation.optimiser_problem(cmdstan))
        or f"{cause}; try --engine stanli"
    )
