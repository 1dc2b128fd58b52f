"""A copy of a bundled model to edit, with its priors beside it."""

import json
import os
import tomllib
from dataclasses import replace
from pathlib import Path

from creditstan.errors import InputError
from creditstan.files import PathLike, write_bytes
from creditstan.model.defaults import default_priors, read_defaults
from creditstan.model.program import STAN_FOLDER, bundled_files, load_program
from creditstan.options import command


@command
def new(file: PathLike, model: str = "ou_binomial", *, plain: bool = False) -> list[Path]:
    """Copy a bundled model to edit, with its priors in a defaults.toml. Returns both paths.

    Args:
        file: Where to write the copy.
        model: The bundled model to copy.
        plain: Write it in textbook Stan with no includes, which samples slower.
    """
    path, known = Path(file).expanduser(), [original.stem for original in bundled_files()]
    if model not in known:
        raise InputError(f"--from: no model named {model!r}; choose from {', '.join(known)}")
    if path.suffix != ".stan":
        raise InputError(f"the new file's name must end in .stan, like {path.stem or 'mine'}.stan")
    if path.stem in known:
        raise InputError(f"{path.stem} is a bundled model's name; choose another, to compare them")
    if os.path.lexists(path):
        raise InputError(f"{path} exists already; it is left as it is")
    original, beside = (
        STAN_FOLDER / ("plain" * plain) / f"{model}.stan",
        path.parent / "defaults.toml",
    )
    priors = replace(load_program(original), path=STAN_FOLDER / original.name)
    stated = read_defaults(path.parent).get("priors", {}).get(path.stem)
    if stated not in (None, default_priors(priors)):
        raise InputError(
            f"{beside} has other priors for {path.stem}; delete its table there, or choose "
            "another name"
        )
    if stated is None:
        earlier = beside.read_bytes().rstrip() + b"\n\n" if beside.is_file() else b""
        lines = [f"[priors.{json.dumps(path.stem, ensure_ascii=False)}]"]
        lines += [f"{name} = {json.dumps(value)}" for name, value in default_priors(priors).items()]
        text = earlier + "\n".join([*lines, ""]).encode()
        try:
            tomllib.loads(text.decode("utf-8-sig"))
        except ValueError as error:
            raise InputError(f"cannot add the priors to {beside}: {error}") from error
        write_bytes(beside, text)
    write_bytes(path, original.read_bytes())
    return [path, beside]
