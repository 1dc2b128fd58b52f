"""The keyword options that the public functions share."""

import inspect
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from functools import cache, wraps
from typing import Any, ParamSpec, TypedDict, TypeVar, get_args

P = ParamSpec("P")
R = TypeVar("R")


class Unset:
    """Marks a default, so that it can be told from the same value given on purpose."""


class UnsetText(str, Unset):
    pass


class UnsetNumber(float, Unset):
    pass


class ReadOptions(TypedDict, total=False):
    sheet: str | None
    """The workbook's sheet, or the file within a zip."""
    columns: Mapping[str, str] | None
    """Columns by their role, such as {"defaults": "lost"}."""
    encoding: str | None
    """A legacy code page, such as cp1250."""
    decimal: str | None
    """The decimal mark: "point" or "comma"."""
    date_order: str | None
    """"day-first" or "month-first"."""
    rate_unit: str | None
    """The unit of rates, such as "percent", "fraction" or "basis-points"."""


class SeriesOptions(ReadOptions, total=False):
    segment: str | None
    """The one segment to use."""
    start: str | int | None
    """The first period, inclusive."""
    end: str | int | None
    """The last period, inclusive."""
    normalise: int | None
    """Round the rates to counts among this many obligors."""
    rate_basis: str | None
    """What a rate measures: its own "period", an "annualised" pace, or a "stock"."""
    window: int | None
    """Each row counts the next so many months; if negative, the last."""
    period_months: int | None
    """The length of numbered periods."""
    sum_rows: bool | None
    """Add up the rows of one period."""
    grades: Sequence[str] | str | None
    """The grades of a table of moves, the best first."""


class CovariateOptions(SeriesOptions, total=False):
    segments: Sequence[str] | str | None
    """The segments to take together; by default all but a total."""
    covariates: Any
    """A table of dated columns, or several."""
    use: Sequence[str] | str | None
    """The covariates to use, such as ["gdp", "house:growth1y:lag1"]."""
    seasons: bool | None
    """Allow for an effect of each month or quarter of the year."""
    breaks: Sequence[str | int] | str | int | None
    """The periods from which the level is known to differ, as under a new definition of default."""


class SamplingOptions(SeriesOptions, total=False):
    priors: Mapping[str, Sequence[float] | float] | None
    """The numbers of some priors, such as {"phi": (30, 2)}."""
    seed: int
    """The random seed; 1 by default."""
    method: str
    """"auto", "filter" or "nuts". The default is "auto", but "nuts" for `fit`."""
    engine: str
    """"auto", "stanli" or "cmdstan"."""
    jobs: int | None
    """How many cores to use; all by default."""
    chains: int
    """How many chains; 4 by default."""
    warmup: int
    """Warm-up iterations of each chain; 250 by default."""
    draws: int
    """Draws of each chain; 1,000 by default."""
    adapt_delta: float
    """The target acceptance rate; 0.8 by default, and 0.9 for the joint models."""
    progress: bool
    """Show progress on stderr."""


class StudyOptions(SamplingOptions, total=False):
    scheduler: str | None
    """The address of a Dask cluster to run the fits on."""


class FitOptions(SamplingOptions, CovariateOptions, total=False):
    constants: Mapping[str, Sequence[float] | float] | None
    """Values that your own program declares as data, such as {"usual": 5}."""


class ManyFitOptions(FitOptions, StudyOptions, total=False):
    pass


def command(function: Callable[P, R]) -> Callable[P, R]:
    """A public function. Its help lists the shared options too, and a misspelt one is refused."""
    parameters = dict(inspect.signature(function).parameters)
    rest = parameters.pop("options", None)
    shared = get_args(rest.annotation)[0].__annotations__ if rest else {}
    known = [*parameters, *(name for name in shared if name not in parameters)]

    @wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        for name in (name for name in keywords if name not in known):
            nearest = "".join(f"; did you mean {n!r}?" for n in get_close_matches(name, known, 1))
            raise TypeError(
                f"{function.__name__}() got an unexpected keyword argument {name!r}{nearest}"
            )
        return function(*arguments, **keywords)

    listed = (f"    {name}: {_meanings()[name]}" for name in known if name not in parameters)
    checked.__doc__ = "\n".join([inspect.getdoc(function) or "", *listed])
    return checked


@cache
def _meanings() -> dict[str, str]:
    """Python drops the strings below the fields above, which an editor shows."""
    source = inspect.getsource(sys.modules[__name__])
    return dict(re.findall(r'^    (\w+): .*\n    """(.*)"""$', source, re.M))


def subset(options: Mapping[str, Any], wanted: type) -> Any:
    """Those options that `wanted` declares and that are set."""
    return {k: v for k, v in options.items() if k in wanted.__annotations__ and v is not None}
