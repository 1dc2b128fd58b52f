"""The bundled models at a glance."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from creditstan.model.contract import outputs_of
from creditstan.model.defaults import default_priors
from creditstan.model.program import bundled_files, load_program
from creditstan.result import Result


@dataclass(repr=False, eq=False)
class Catalogue(Result):
    _stem = "models"
    table: pd.DataFrame
    warnings: list[str] = field(default_factory=list)

    def _document(self) -> dict[str, Any]:
        return {"models": self.table.to_dict("index")}


def models() -> Catalogue:
    """Each bundled model's description, file, default priors and contract outputs."""
    rows = {
        program.name: {
            "description": program.header.splitlines()[0],
            "path": str(program.path),
            "priors": default_priors(program),
            "outputs": [name for name in outputs_of(program.is_joint) if name in program.outputs],
        }
        for program in map(load_program, bundled_files())
    }
    return Catalogue(pd.DataFrame.from_dict(rows, orient="index").rename_axis("model"))
