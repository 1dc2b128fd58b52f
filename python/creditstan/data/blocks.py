"""Non-overlapping blocks of periods (Mori 2026, appendix A)."""

from dataclasses import replace

import numpy as np

from creditstan.arrays import Array
from creditstan.data.series import Series
from creditstan.errors import InputError


def periods_per_block(series: Series, months: int) -> int:
    if months < 1 or months % series.period_months:
        raise InputError(
            f"a horizon of {months} months is not a positive multiple of the data's period of "
            f"{series.period_months}"
        )
    return int(months) // series.period_months


def in_blocks(values: Array, size: int) -> Array:
    """The last axis split into (block, period within it). A last partial block is dropped."""
    blocks = values.shape[-1] // size
    return values[..., : blocks * size].reshape(*values.shape[:-1], blocks, size)


def aggregate(series: Series, months: int, among: str = "opening") -> tuple[Series, list[str]]:
    """Each block's summed defaults among its `opening`, `mean` or `summed` obligors, and warnings.

    A block is missing if any of its periods is, or if its defaults exceed those obligors.
    """
    size = periods_per_block(series, months)
    at_risk = in_blocks(series.obligors, size)
    summed = at_risk.sum(axis=1)
    obligors = {"opening": at_risk[:, 0], "mean": np.ceil(summed / size), "summed": summed}[among]
    defaults = in_blocks(series.defaults, size).sum(axis=1)
    overfull = defaults > obligors
    blocks = Series.from_counts(
        series.segment, series.first_month, months, obligors, np.where(overfull, np.nan, defaults)
    )
    labels = np.array(blocks.labels)
    warnings = [
        f"At {months} months, {left_out.sum()} of {len(blocks)} blocks are left out because "
        f"{reason} (the first is {labels[left_out][0]})."
        for left_out, reason in (
            (np.isnan(defaults), "they hold a missing period"),
            (overfull, f"their summed defaults exceed their {among} obligors"),
        )
        if left_out.any()
    ]
    return replace(blocks, normalised_to=series.normalised_to), warnings
