"""The keyword options that the public functions share. docs/reference.md explains each."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict


class Unset:
    """Marks a default, so that it can be told from the same value given on purpose."""


class UnsetText(str, Unset):
    pass


class UnsetNumber(float, Unset):
    pass


class ReadOptions(TypedDict, total=False):
    sheet: str | None
    columns: Mapping[str, str] | None
    encoding: str | None
    decimal: str | None
    date_order: str | None
    rate_unit: str | None


class SeriesOptions(ReadOptions, total=False):
    segment: str | None
    start: str | int | None
    end: str | int | None
    normalise: int | None
    window: int | None
    period_months: int | None
    sum_rows: bool | None


class CovariateOptions(SeriesOptions, total=False):
    segments: Sequence[str] | str | None
    covariates: Any  # a table, or several
    use: Sequence[str] | str | None


class SamplingOptions(SeriesOptions, total=False):
    priors: Mapping[str, Sequence[float] | float] | None
    seed: int
    engine: str
    jobs: int | None
    chains: int
    warmup: int
    draws: int
    adapt_delta: float
    progress: bool


class StudyOptions(SamplingOptions, total=False):
    scheduler: str | None


class FitOptions(SamplingOptions, CovariateOptions, total=False):
    constants: Mapping[str, Sequence[float] | float] | None


class ManyFitOptions(FitOptions, StudyOptions, total=False):
    pass


def refuse_unknown(options: Mapping[str, Any], known: type) -> None:
    for name in options:
        if name not in known.__annotations__:
            raise TypeError(f"unexpected keyword argument {name!r}")


def subset(options: Mapping[str, Any], wanted: type) -> Any:
    """Those options that `wanted` declares and that are set."""
    return {k: v for k, v in options.items() if k in wanted.__annotations__ and v is not None}
