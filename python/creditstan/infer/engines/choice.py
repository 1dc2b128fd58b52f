"""Choosing between the engines."""

from functools import cache
from importlib.util import find_spec

from creditstan.errors import InputError
from creditstan.infer.engines.engine import Engine
from creditstan.model.task import StanData


@cache
def has_stanli() -> bool:
    return find_spec("stanli") is not None


def resolve_engine(name: str) -> str:
    """`auto` is stanli, if it is installed: it needs no build, and samples these models faster."""
    if name not in ("auto", "stanli", "cmdstan"):
        raise InputError(f"--engine must be auto, stanli or cmdstan, not {name!r}")
    if name == "stanli" and not has_stanli():
        raise InputError("stanli is not installed; install it, or use --engine cmdstan")
    return name if name != "auto" else "stanli" if has_stanli() else "cmdstan"


def needs_cmdstan(source: str, data: StanData) -> bool:
    """Whether the program is beyond stanli, and CmdStan is there to take it."""
    from creditstan.infer.engines.stanli_engine import BeyondStanli, build_model

    try:
        build_model(source, data, 1)
    except BeyondStanli:
        from creditstan.infer.engines.cmdstan_installation import find_cmdstan

        return not find_cmdstan().problem
    return False


def get_engine(name: str) -> Engine:
    # Imported here so that a worker loads only the engine it runs.
    if resolve_engine(name) == "cmdstan":
        from creditstan.infer.engines.cmdstan_engine import CmdStanEngine

        return CmdStanEngine()
    from creditstan.infer.engines.stanli_engine import StanliEngine

    return StanliEngine()
