"""The bundled models at a glance."""

from dataclasses import dataclass

import pandas as pd

from creditstan.model.contract import outputs_of
from creditstan.model.defaults import default_priors
from creditstan.model.program import bundled_files, load_program
from creditstan.result import Result


@dataclass(kw_only=True, repr=False, eq=False)
class Catalogue(Result):
    _stem = "models"

    def _more_keys(self) -> dict[str, object]:
        return {"models": self.table}


def models() -> Catalogue:
    """Each bundled model's description, file, default priors and contract outputs."""
    rows = {
        program.name: {
            "description": program.header.splitlines()[0],
            "path": str(program.path),
            "priors": default_priors(program),
            "outputs": [name for name in outputs_of(program.data) if name in program.outputs],
        }
        for program in map(load_program, bundled_files())
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    return Catalogue(table=table, warnings=[])
