"""One look for every figure. Lines differ in dash and marker too, so that they read in grey."""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from creditstan.files import printable
from creditstan.infer.summary import Interval
from creditstan.present.fonts import legible
from creditstan.present.text import ends

_COLOURS = ["#14375e", "#d1600f", "#3f9a8c", "#8b4a9c", "#7a7a7a", "#b89b1e", "#b3202c"]
_DASHES: list[Any] = ["-", "--", ":", "-.", (0, (6, 1.5)), (0, (3, 1, 1, 1, 1, 1)), (0, (2, 3))]
_MARKERS = "os^DvxP"
HORIZON = "Horizon (months)"
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "zorder": 1}


class _Figure(Figure):
    def savefig(self, fname: Any, **options: Any) -> None:
        Figure.savefig(legible(self), fname, **options)

    def _repr_png_(self) -> bytes:
        """So that Jupyter shows it, though pyplot has never seen it."""
        return png(self)


def points(**changes: Any) -> dict[str, Any]:
    return {"color": "black", "marker": "o", "markersize": 3, "linestyle": "none", **changes}


def line(index: int, marked: bool = False) -> dict[str, Any]:
    i = index % len(_COLOURS)
    marker = {"marker": _MARKERS[i], "markersize": 4} if marked else {}
    return {"color": _COLOURS[i], "linestyle": _DASHES[i], "linewidth": 1.5, **marker}


def thin(index: int) -> dict[str, Any]:
    """For a companion of the line of that index, such as its limit."""
    return line(index) | {"linewidth": 0.6, "alpha": 0.7}


def band(index: int = 0) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "alpha": 0.18, "linewidth": 0}


def literal(text: str) -> str:
    """A user's text, safe from Matplotlib's mathematics and its hiding of `_labels`."""
    escaped = printable(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def counts_label(segment: str) -> str:
    """`simulate` names its segments so."""
    return "Simulated series" if segment.startswith("simulated") else "Observed"


def panels(
    titles: Sequence[str], x: str = "", y: str = "", columns: int = 3
) -> tuple[Figure, list[Axes]]:
    """A grid with a panel for each title; `x` and `y` label its outer edges."""
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    width, height = {1: (6.4, 3.6), 2: (4.4, 3.4)}.get(columns, (3.5, 2.7))
    figure = _Figure(figsize=(width * columns, height * rows + 0.3), layout="constrained")
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(len(titles))]
    for i, (ax, title) in enumerate(zip(axes, titles, strict=True)):
        ax.set_title(literal(textwrap.fill(title, int(11 * width))), loc="left", fontsize=10)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="0.92", linewidth=0.6)
        ax.set_axisbelow(True)
        ax.tick_params(labelsize=8.5, which="both")
        ax.set_xlabel(x if i + columns >= len(titles) else "")
        ax.set_ylabel(y if i % columns == 0 else "")
    return figure, axes


def own_legends(figure: Figure) -> Figure:
    """A legend inside each panel."""
    for ax in figure.axes:
        ax.legend(frameon=False, fontsize=8.5, handlelength=2.8)
    return figure


def shared_legend(figure: Figure) -> Figure:
    """One legend under all the panels."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    columns = max(1, min(len(entries), int(figure.get_figwidth() / 2.4)))
    figure.legend(
        list(entries.values()), list(entries), loc="outside lower center", ncols=columns,
        frameon=False, fontsize=9, handlelength=2.8,
    )  # fmt: skip
    return figure


def labelled_ticks(ax: Axes, values: Sequence[float]) -> None:
    """A log axis marked at exactly these values."""
    ax.set_xscale("log")
    ax.set_xticks(list(values), [f"{value:g}" for value in values])
    ax.set_xticks([], minor=True)


def with_points(ax: Axes, x: Any, y: Any, label: str, **changes: Any) -> None:
    ax.plot(x, y, **points(**changes), label=label)


def with_markers(ax: Axes, x: Any, y: Any, index: int, label: str) -> None:
    ax.plot(x, y, **line(index, marked=True), label=label)


def with_interval(
    ax: Axes, x: Any, y: Interval, index: int, label: str, marked: bool = False
) -> None:
    """A line, and a band of its colour around it."""
    ax.fill_between(x, y.low, y.high, **band(index))
    ax.plot(x, y.median, **line(index, marked), label=label)


def with_band(ax: Axes, table: pd.DataFrame, name: str, index: int, label: str) -> None:
    """The median of `name` against the horizon, with its 95% interval."""
    with_interval(ax, table["months"], ends(table, f"{name}_"), index, label, marked=True)
    labelled_ticks(ax, table["months"])


def with_errors(ax: Axes, x: Any, y: Any, errors: Any, index: int, label: str) -> None:
    """On a log axis. Each line is nudged aside, so that the bars do not hide each other."""
    look = line(index, marked=True)
    ax.errorbar(x * 1.025 ** (index - 1), y, errors, **look, elinewidth=0.8, label=label)


def png(figure: Figure, dpi: int = 110) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=dpi, metadata={"Software": None})
    return content.getvalue()


def svg(figure: Figure) -> bytes:
    """With its text as text, for a browser to set in fonts of its own."""
    content = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": ""}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        Figure.savefig(figure, content, format="svg", metadata={"Creator": None, "Date": None})
    return content.getvalue()
