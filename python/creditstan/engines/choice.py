"""Choosing between the engines."""

from creditstan.engines.engine import Engine
from creditstan.errors import InputError
from creditstan.model.task import StanData


def resolve_engine(name: str) -> str:
    """`auto` is stanli, which needs no build and samples these models faster."""
    if name not in ("auto", "stanli", "cmdstan"):
        raise InputError(f"--engine must be auto, stanli or cmdstan, not {name!r}")
    return "stanli" if name == "auto" else name


def needs_cmdstan(source: str, data: StanData) -> bool:
    """Whether the program is beyond stanli, and CmdStan is there to take it."""
    from creditstan.engines.stanli_engine import BeyondStanli, build_model

    try:
        build_model(source, data, 1)
    except BeyondStanli:
        from creditstan.engines.cmdstan_installation import find_cmdstan

        return not find_cmdstan().problem
    return False


def get_engine(name: str) -> Engine:
    # Imported here so that a worker loads only the engine it runs.
    if resolve_engine(name) == "cmdstan":
        from creditstan.engines.cmdstan_engine import CmdStanEngine

        return CmdStanEngine()
    from creditstan.engines.stanli_engine import StanliEngine

    return StanliEngine()
