"""Choosing between the engines."""

from creditstan.errors import InputError
from creditstan.sampling.draws import Engine


def resolve_engine(name: str) -> str:
    """`auto` is CmdStan where a usable one is installed, and stanli elsewhere."""
    if name == "auto":
        from creditstan.sampling.cmdstan_engine import find_cmdstan

        return "stanli" if find_cmdstan().problem else "cmdstan"
    if name not in ("stanli", "cmdstan"):
        raise InputError(f"--engine must be auto, stanli or cmdstan, not {name!r}")
    return name


def get_engine(name: str) -> Engine:
    # Imported here so that a worker loads only the engine it runs.
    if resolve_engine(name) == "cmdstan":
        from creditstan.sampling.cmdstan_engine import CmdStanEngine

        return CmdStanEngine()
    from creditstan.sampling.stanli_engine import StanliEngine

    return StanliEngine()
