"""CmdStan's executables, built once and kept in the cache.

cmdstanpy alone would build beside the user's file and trust its date. It would not notice other
build options or a damaged executable, and two runs would write the same files.
"""

import hashlib
import os
import re
import shutil
import tempfile
from pathlib import Path

import cmdstanpy

from creditstan.errors import FitError, InputError
from creditstan.files import cache_folder, replacing, writable_folder
from creditstan.infer.engines import cmdstan_installation as installation
from creditstan.infer.engines.cmdstan_installation import EXE

_HEADER = Path(__file__).with_name("density_server.hpp")
# CmdStan's makefiles pass paths to the shell unquoted, and cmdstanpy avoids only spaces.
_SAFE_IN_MAKE = re.compile(r"([A-Za-z]:)?[\w./-]+", re.ASCII)


class Builds:
    """Keyed on the source with its includes, the build options and the CmdStan that builds."""

    def __init__(self, cmdstan: Path, version: str) -> None:
        options = [os.environ.get(variable, "") for variable in ("CXX", "CXXFLAGS", "STANCFLAGS")]
        options += [installation.local_makefile(cmdstan), _HEADER.read_text(encoding="utf-8")]
        self._cmdstan, self._key = cmdstan, (options, version, str(cmdstan))

    def _home(self, source: str) -> Path:
        return cache_folder().absolute() / "builds" / _digest(repr((source, self._key)).encode())

    def find(self, source: str) -> Path | None:
        for path in self._home(source).glob("model*"):
            if os.access(path, os.R_OK | os.X_OK) and path.name == _name_of(path):
                return path
        return None

    def executable(self, source: str) -> Path:
        return self.find(source) or self._build(source, writable_folder(self._home(source)))

    def _build(self, source: str, home: Path) -> Path:
        places = [Path(tempfile.gettempdir()), home, Path("/tmp"), self._cmdstan]
        usable = [
            p for p in places if _SAFE_IN_MAKE.fullmatch(p.as_posix()) and os.access(p, os.W_OK)
        ]
        if not usable:
            raise InputError(
                "CmdStan cannot build in a path with spaces or signs; set TMPDIR to one"
            )
        with tempfile.TemporaryDirectory(prefix="creditstan-build-", dir=usable[0]) as folder:
            (file := Path(folder) / "model.stan").write_text(source, encoding="utf-8")
            try:
                model = cmdstanpy.CmdStanModel(
                    stan_file=file, user_header=shutil.copy(_HEADER, folder)
                )
            except ValueError as error:
                raise FitError(f"CmdStan's build failed: {self._why(str(error))}") from error
            with replacing(kept := home / _name_of(Path(model.exe_file))) as scratch:
                shutil.copy2(model.exe_file, scratch)
        return kept

    def _why(self, console: str) -> str:
        if re.search("Permission denied|Read-only file system", console):
            return installation.read_only_advice(self._cmdstan)
        return (
            installation.compiler_problem(self._cmdstan)
            or ("rescaled_path" in console and installation.optimiser_problem())
            or f"{installation.first_cause(console)}; see `creditstan doctor`, or try stanli"
        )


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _name_of(built: Path) -> str:
    """An executable is named by its checksum, so that damage shows."""
    return f"model-{_digest(built.read_bytes())}{EXE}"
