"""What it takes to reproduce a result."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from typing import Any

from creditstan import __version__
from creditstan.data.overview import DescribedCovariate, described_covariates
from creditstan.data.panel import Panel
from creditstan.document import IfAny
from creditstan.infer.engines.choice import get_engine
from creditstan.model.binding import Model
from creditstan.model.own_data import Constants, stated_constants


@dataclass
class Series:
    """The counts or rates that were used. Of several segments, `segment` names them all."""

    segment: str
    first: str
    last: str
    period_months: int
    normalised_to: int | None
    sha256: str
    segments: IfAny[list[str]] = field(default_factory=list)
    covariates: IfAny[dict[str, DescribedCovariate]] = field(default_factory=dict)
    rate_basis: IfAny[str | None] = None  # of rates alone
    seasons: IfAny[bool] = False
    breaks: IfAny[list[str]] = field(default_factory=list)

    @classmethod
    def of(cls, panel: Panel) -> "Series":
        return cls(
            segment=panel.name,
            first=panel.span[0],
            last=panel.span[1],
            period_months=panel.period_months,
            normalised_to=panel.normalised_to,
            sha256=panel.fingerprint(),
            segments=list(panel.segments) * panel.is_joint,
            covariates=described_covariates(panel),
            rate_basis=panel.rate_basis,
            seasons=panel.seasonal,
            breaks=panel.break_labels,
        )

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "Series":
        terms = {n: DescribedCovariate(**own) for n, own in stored.get("covariates", {}).items()}
        return replace(cls(**stored), covariates=terms)


@dataclass(kw_only=True)
class Provenance:
    """Of a report or a study, `data` has an entry for each series. What was not used is None."""

    engine: IfAny[str | None] = None
    seed: int
    settings: IfAny[dict[str, float]] = field(default_factory=dict)
    versions: IfAny[dict[str, str]] = field(default_factory=dict)
    data: IfAny[Series | dict[str, Series] | None] = None
    constants: IfAny[Constants] = field(default_factory=dict)

    @property
    def chosen(self) -> Mapping[str, Any]:
        """As `Settings.chosen`."""
        return {"engine": self.engine, "seed": self.seed, **self.settings}


def provenance(model: Model, named: Mapping[str, Panel] | None = None) -> Provenance:
    settings = model.settings.chosen()
    return Provenance(
        engine=settings.pop("engine"),
        seed=settings.pop("seed"),
        settings=settings,
        versions={
            "creditstan": __version__,
            "engine": get_engine(model.settings.engine).version(),
            **{name: version(name) for name in ("arviz-stats", "numpy", "scipy")},
        },
        data={n: Series.of(own) for n, own in named.items()} if named else Series.of(model.panel),
        constants=stated_constants(model.program, model.constants),
    )
