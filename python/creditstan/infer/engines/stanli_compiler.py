"""Compiling for stanli as little as may be. For a short series it takes longer than the sampler."""

import gzip
import hashlib
import re
import zlib
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate
from pathlib import Path

import stanli

from creditstan.errors import InputError
from creditstan.files import cache_folder, write_bytes
from creditstan.model.contract import PATH_GIVEN
from creditstan.model.program import STAN_FOLDER, Program, read_stan
from creditstan.model.task import StanData

_SWITCHES = ("lattice_reach", "want_log_lik", "want_log_lik_loo", "want_log_lik_ahead")
# As the files of stan/functions lay out a function, and its way round the rescaling of a path.
_FUNCTION = re.compile(r"^\w[\w\[\], ]* (\w+)\([^{};]*\{\n.*?^\}", re.M | re.S)
_IF_GIVEN = re.compile(r"if \(given\) \{(\s*return [^;]*;\s*)\}(\s*)return [^;\n]*;")


def mir_for(source: str, data: StanData) -> str:
    """The program in stanli's own form, without the code that these data switch off."""
    off = tuple(name for name in _SWITCHES if not data.get(name))
    return _mir(source, off, bool(data.get(PATH_GIVEN)))


@lru_cache(maxsize=96)
def _mir(source: str, off: tuple[str, ...], path_given: bool) -> str:
    """A bundled program is kept on disk, where the other workers and later runs find it."""
    if not Program(Path(), source).is_bundled:
        sweep = read_stan(STAN_FOLDER / "blocks" / "lattice_sweep.stan")
        return _compiled(source.replace(sweep, _blank(sweep)) if "lattice_reach" in off else source)
    source = _pruned(_IF_GIVEN.sub(r"\1\2", source) if path_given else source, off)
    key = hashlib.sha256(f"{stanli.__version__} {stanli.build_id()} {source}".encode()).hexdigest()
    path = cache_folder() / "stanli" / f"{key[:32]}.gz"
    with suppress(OSError, EOFError, zlib.error):
        if kept := gzip.decompress(path.read_bytes()):
            return kept.decode()
    mir = _compiled(source)
    with suppress(InputError):
        write_bytes(path, gzip.compress(mir.encode(), 1))
    return mir


@lru_cache(maxsize=48)
def _compiled(source: str) -> str:
    return stanli.stan_to_mir(source)


def _pruned(source: str, off: tuple[str, ...]) -> str:
    """Those blocks, and the functions that nothing calls, are most of the work of each load."""
    source = re.sub(r"//[^\n]*|/\*.*?\*/", lambda found: _blank(found[0]), source, flags=re.S)
    for name in off:
        for opening in reversed([*re.finditer(rf"if \({name}( > 0)?\) {{", source)]):
            start, end = opening.end(), _closing(source, opening.end())
            source = source[:start] + _blank(source[start:end]) + source[end:]
    functions = [(found[1], found[0]) for found in _FUNCTION.finditer(source)]
    used, reached = set[str](), _FUNCTION.sub("", source)
    while new := set(re.findall(r"\w+", reached)) - used:
        used |= new
        reached = "".join(text for name, text in functions if name in new)
    return _FUNCTION.sub(lambda found: found[0] if found[1] in used else _blank(found[0]), source)


def _closing(source: str, start: int) -> int:
    """Where the block ends whose body starts there."""
    braces = list(re.compile("[{}]").finditer(source, start))
    depths = accumulate(1 if brace[0] == "{" else -1 for brace in braces)
    return next(brace.start() for brace, depth in zip(braces, depths, strict=True) if depth < 0)


def _blank(text: str) -> str:
    """Its lines stay, so that an error names the right one."""
    return "\n" * text.count("\n")
