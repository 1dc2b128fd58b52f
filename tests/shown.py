"""Compares the output that the manual shows with what a command printed."""

import re

import numpy as np

FIGURE = re.compile(r"((?:± )?)([-+]?\d(?:[\d,]*\d)?(?:\.\d+)?)")


def tolerance(is_error, figure):
    """What another machine's random numbers may change."""
    size = abs(float(figure.replace(",", "")))
    return 0.6 * size if is_error else 0.05 * size if "," in figure else min(0.12 * size, 6)


def assert_shown(line, output, slack):
    """`slack` multiplies the tolerance, so 0 asks for the same figures."""
    line, output = (" ".join(text.split()) for text in (line, output))
    words = FIGURE.split(line)[::3]
    shown = FIGURE.findall(line)
    printed = [
        m.groups()[1::2] for m in re.finditer(FIGURE.pattern.join(map(re.escape, words)), output)
    ]
    gaps = [
        [
            float(own.replace(",", "")) - float(f.replace(",", ""))
            for own, (_, f) in zip(found, shown, strict=True)
        ]
        for found in printed
    ]
    limits = [slack * tolerance(*figure) for figure in shown]
    assert any((np.abs(own) <= limits).all() for own in gaps), f"{line!r}, but {printed}"
