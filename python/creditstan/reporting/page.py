"""The report as one self-contained HTML page. Jinja escapes everything that a user wrote."""

import base64
from collections.abc import Mapping
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from creditstan.posterior.summary import Interval
from creditstan.reporting.findings import percent
from creditstan.reporting.style import png


def _number(value: Any, form: str = ".3g") -> str:
    missing = isinstance(value, jinja2.Undefined) or pd.isna(value)
    return "\u2013" if missing else format(value, form).replace("-", "\u2212")


def _ends(row: Mapping[str, float], prefix: str) -> Interval:
    return Interval(*(row[prefix + end] for end in ("median", "low", "high")))


def _embedded(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(png(figure, dpi=130)).decode()


def render(**context: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("creditstan.reporting"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": _number,
        "percent": percent,
        "embedded": _embedded,
        "ends": _ends,
    }
    return environment.get_template("report.html").render(context)
