"""A few named estimates, one above the other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from didnb.arrays import Index
from didnb.display.figures import axes_for, drawn, label, legend, literals
from didnb.display.intervals import Entries
from didnb.display.numbers import percent
from didnb.display.palette import BLUE, GREEN, INK, ORANGE, RULE


def named_rows(names: Sequence[str], ax: Axes | None, height: float = 0.38, width: int = 40) -> tuple[Axes, Index]:
    """Axes with a line for each name, from the top down, and the lines' positions."""
    ax, y = axes_for(ax, (7.6, 1.3 + height * len(names))), -np.arange(len(names))
    ax.grid(False)
    ax.grid(axis="x", color=RULE, linewidth=0.6)
    ax.set_yticks(y, literals(names, width))
    ax.set_ylim(y[-1] - 0.6, 0.6)
    return ax, y


def bars(ax: Axes | None, names: Sequence[str], table: pd.DataFrame, quantity: str) -> Axes:
    ax, y = named_rows(names, ax)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.hlines(y, table["conf_low"], table["conf_high"], color=BLUE, linewidth=2)
    ax.plot(table["estimate"].to_numpy(), y, "o", color=BLUE)
    label(ax, quantity)
    return ax


def forest(
    names: Sequence[str],
    table: pd.DataFrame,
    quantity: str,
    level: float,
    ax: Axes | None = None,
    truth: float | None = None,
    estimand: float | None = None,
) -> Any:
    """`estimand` is what the estimate is unbiased for, where that is not the `truth`."""
    ax = bars(ax, names, table, quantity)
    entries: Entries = [] if truth is None else [(ax.axvline(truth, color=GREEN, linestyle=":"), "Truth")]
    if estimand is not None:
        entries.append((ax.axvline(estimand, color=ORANGE, linestyle="--"), "What the regression is unbiased for"))
    legend(ax, entries, f"Bars are {percent(level)} pointwise intervals.")
    return drawn(ax)
