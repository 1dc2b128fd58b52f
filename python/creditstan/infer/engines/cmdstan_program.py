"""A CmdStan executable that is bound to data, and answers through density_server.hpp."""

import os
import re
import subprocess
import tempfile
import weakref
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
import stanio

from creditstan.arrays import Array
from creditstan.errors import FitError, InputError
from creditstan.infer.engines.cmdstan_installation import first_cause
from creditstan.infer.engines.draws import Draws
from creditstan.infer.engines.engine import Walk, outputs_by_row
from creditstan.model.task import StanData


class CmdStanProgram:
    """`run` samples the same program and data, given cmdstanpy's keywords."""

    def __init__(self, built: Path, data: StanData, seed: int, run: Callable[..., Draws]) -> None:
        self._run, self._seed = run, seed
        with tempfile.TemporaryDirectory(prefix="creditstan-data-") as folder:
            stanio.write_stan_json(str(Path(folder) / "data.json"), data)
            process = subprocess.Popen(
                [built, "sample", "data", f"file={folder}/data.json", "random", f"seed={seed}"],
                env=os.environ | {"CREDITSTAN_SERVE": "1"},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
            weakref.finalize(self, process.communicate)  # it ends when its input does
            self._to, self._from = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)
            console = b""
            while (line := self._from.readline()) != b"creditstan serves\n":
                console += line
                if not line:
                    cause = first_cause(console.decode(errors="replace"))
                    raise InputError(f"CmdStan cannot load the program: {cause}")
        self.size = int(self._from.readline())
        own, every = (self._from.readline().decode().split(",")[:-1] for _ in range(2))
        self.names = [re.sub(r"\.(.*)", lambda m: f"[{m[1].replace('.', ',')}]", n) for n in own]
        self._parameters = list(dict.fromkeys(name.split(".")[0] for name in own))
        self._columns = tuple(every)

    def _ask(self, request: bytes, given: Array, size: int) -> Array:
        self._to.write(request + np.asarray(given, float).tobytes())
        self._to.flush()
        if (reply := self._from.read(1)) == b"+":
            return np.frombuffer(self._from.read(8 * size)).copy()
        if not reply:
            raise FitError("CmdStan crashed or was killed while it evaluated the density")
        raise RuntimeError(self._from.readline().decode(errors="replace").strip())

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        found = self._ask(b"g", point, self.size + 1)
        return found[0], found[1:]

    def points(self, variables: Mapping[str, Array]) -> Array:
        own = [variables[name] for name in self._parameters]
        flat = np.concatenate([v.reshape(*v.shape[:2], -1, order="F") for v in own], axis=-1)
        try:
            return np.apply_along_axis(lambda draw: self._ask(b"u", draw, self.size), -1, flat)
        except RuntimeError as error:
            raise ValueError(str(error)) from error

    def outputs(self, points: Array, seed: int | None = None) -> dict[str, Array]:
        def row(point: Array, seed: int) -> Array:
            return self._ask(b"o", np.append(seed, point), len(self._columns))

        return outputs_by_row(self._columns, row, points, self._seed if seed is None else seed)

    def walk(self, starts: Array, how: Walk) -> Draws:
        at = self.outputs(starts[:, None])
        inits = [{name: at[name][i, 0] for name in self._parameters} for i in range(len(starts))]
        options: dict[str, Any] = {"adapt_engaged": how.warmup > 0, "iter_warmup": how.warmup}
        return self._run(
            chains=len(starts), inits=inits, seed=how.seed, iter_sampling=how.draws,
            max_treedepth=how.depth, step_size=how.step, inv_metric=how.metric, **options,
        )  # fmt: skip
