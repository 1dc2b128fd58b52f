"""Names in any script: Matplotlib's own font lacks Chinese and Japanese, among others."""

import copy
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


def add_fonts(figure: Figure) -> set[str]:
    """Give each text the installed fonts that it needs. Returns the letters that none has."""
    lacking = set()
    for text in _texts(figure):
        families = {letter: _family_with(letter) for letter in text.get_text() if ord(letter) > 255}
        lacking |= {letter for letter, family in families.items() if family is None}
        if needed := [family for family in families.values() if family]:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *needed])))
    return lacking


def legible(figure: Figure) -> Figure:
    """The figure; or a copy with such letters spelled by their codes, as boxes all look alike."""
    if not (lacking := add_fonts(figure)):
        return figure
    codes, spelled = {ord(c): f"[U+{ord(c):04X}]" for c in lacking}, copy.deepcopy(figure)
    for axis in (axis for ax in spelled.axes for axis in (ax.xaxis, ax.yaxis)):
        labels = [label.get_text() for label in axis.get_ticklabels()]
        if lacking & set("".join(labels)):
            axis.set_ticklabels([label.translate(codes) for label in labels])
    for text in _texts(spelled):
        text.set_text(text.get_text().translate(codes))
    return spelled


def _texts(figure: Figure) -> list[Text]:
    return [text for text in figure.findobj(Text) if not text.get_text().isascii()]


@cache
def _family_with(letter: str) -> str | None:
    """'' if the usual font has it."""
    if _has(font_manager.findfont(font_manager.FontProperties()), letter):
        return ""
    # Matplotlib's own list of fonts is kept on disk, and misses those installed since.
    for path in _installed():
        with suppress(OSError, RuntimeError, ValueError):
            if _has(path, letter):
                font_manager.fontManager.addfont(path)
                return font_manager.get_font(path).family_name
    return None


@cache
def _installed() -> list[str]:
    """Plain sans-serif faces first. A last-resort font has a box for every letter."""
    paths = [path for path in font_manager.findSystemFonts() if "lastresort" not in path.lower()]
    return sorted(paths, key=lambda path: ("Regular" not in path, "Sans" not in path, path))


def _has(path: str, letter: str) -> bool:
    return font_manager.get_font(path).get_char_index(ord(letter)) > 0
