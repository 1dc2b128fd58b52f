"""Compiling for stanli as seldom as may be. For a short series it takes longer than the sampler."""

import gzip
import hashlib
import zlib
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import stanli

from creditstan.errors import InputError
from creditstan.files import cache_folder, write_bytes
from creditstan.model.program import STAN_FOLDER, Program, read_stan
from creditstan.model.task import StanData


def mir_for(source: str, data: StanData) -> str:
    """The program in stanli's own form."""
    return _compiled(source, bool(data.get("lattice_reach")))


@lru_cache(maxsize=48)
def _compiled(source: str, filters: bool) -> str:
    """A bundled program is kept on disk, where the other workers and later runs find it."""
    is_bundled = Program(Path(), source).is_bundled
    if not filters:  # the filter is most of the work of compiling, and of each load
        sweep = read_stan(STAN_FOLDER / "blocks" / "lattice_sweep.stan")
        source = source.replace(sweep, "\n" * sweep.count("\n"))
    key = hashlib.sha256(f"{stanli.__version__} {stanli.build_id()} {source}".encode()).hexdigest()
    path = cache_folder() / "stanli" / f"{key[:32]}.gz"
    with suppress(OSError, EOFError, zlib.error):
        if kept := gzip.decompress(path.read_bytes()):
            return kept.decode()
    mir = stanli.stan_to_mir(source)
    if is_bundled:
        with suppress(InputError):
            write_bytes(path, gzip.compress(mir.encode(), 1))
    return mir
