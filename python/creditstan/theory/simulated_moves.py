"""Simulated moves between grades, to go with a joint model's simulated defaults."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from creditstan.arrays import Array
from creditstan.data.migrations import moves_table
from creditstan.data.reader import read
from creditstan.errors import InputError


def with_simulated_moves(
    table: pd.DataFrame, p: Mapping[str, float], rng: np.random.Generator
) -> pd.DataFrame:
    """Each survivor's own standard normal draw falls between two of its grade's bounds."""
    factor, size = np.array(table.attrs["truth"]["factor"]), int(p["segments"])
    if size < 2:
        raise InputError("moves need at least 2 segments")
    levels = np.append(np.full(size - 1, p["move_level"]), -p["move_level"])
    noise = p["move_sd"] * rng.standard_t(4, (len(factor), size)) / np.sqrt(2)
    shift = levels + p["move_loading"] * factor[:, None] + noise
    passed = np.cumsum(np.where(np.eye(size), p["own_gap"], p["gap"]), axis=1)[:, :-1]
    cuts = passed[range(size), np.minimum(range(size), size - 2)][:, None] - passed
    worse = special.ndtr(shift[..., None] + cuts)
    found = with_drawn_moves(table, -np.diff(worse, prepend=1, append=0), p["withdrawn"], rng)
    found.attrs["truth"] = table.attrs["truth"]
    return found


def with_drawn_moves(
    table: pd.DataFrame, chances: Array, withdrawn: float, rng: np.random.Generator
) -> pd.DataFrame:
    """A clean table of grades as one of moves, given the survivors' chances in each period."""
    panel = read(table, only_looking=True).panel
    obligors, defaults = panel.segment_counts()
    movers = rng.binomial(obligors - defaults, 1 - withdrawn)
    return moves_table(replace(panel, moves=rng.multinomial(movers, chances)))
