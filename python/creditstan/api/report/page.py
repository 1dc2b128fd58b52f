"""The report as one self-contained HTML page. Jinja escapes everything that a user wrote."""

import base64
from collections.abc import Mapping
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from creditstan.api.report.findings import percent
from creditstan.data.names import unused_name
from creditstan.files import printable
from creditstan.infer.summary import Interval
from creditstan.present.fonts import add_fonts
from creditstan.present.style import png, svg


def _number(value: Any, form: str = ".3g") -> str:
    missing = isinstance(value, jinja2.Undefined) or pd.isna(value)
    return "\u2013" if missing else format(value, form).replace("-", "\u2212")


def _ends(row: Mapping[str, float], prefix: str) -> Interval:
    return Interval(*(row[prefix + end] for end in ("median", "low", "high")))


def _embedded(figure: Figure) -> str:
    """Letters that no font here can draw are left to the reader's browser."""
    kind, content = ("svg+xml", svg(figure)) if add_fonts(figure) else ("png", png(figure, dpi=130))
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def render(**context: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("creditstan.api.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": _number,
        "percent": percent,
        "embedded": _embedded,
        "ends": _ends,
        "apart_from": unused_name,
    }
    return printable(environment.get_template("report.html").render(context))
