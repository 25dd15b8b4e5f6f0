"""A few named estimates, one above the other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from didnb.display.figures import axes_for, drawn, label, legend, literal
from didnb.display.intervals import Entries
from didnb.display.numbers import percent
from didnb.display.palette import BLUE, GREEN, INK, RULE


def forest(
    names: Sequence[str],
    table: pd.DataFrame,
    quantity: str,
    level: float,
    ax: Axes | None = None,
    truth: float | None = None,
) -> Any:
    ax = axes_for(ax, (7.6, 1.3 + 0.38 * len(names)))
    y = -np.arange(len(names))
    ax.grid(False)
    ax.grid(axis="x", color=RULE, linewidth=0.6)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.hlines(y, table["conf_low"], table["conf_high"], color=BLUE, linewidth=2)
    ax.plot(table["estimate"].to_numpy(), y, "o", color=BLUE)
    ax.set_yticks(y, [literal(name, 40) for name in names])
    ax.set_ylim(y[-1] - 0.6, 0.6)
    entries: Entries = [] if truth is None else [(ax.axvline(truth, color=GREEN, linestyle=":"), "Truth")]
    label(ax, quantity)
    legend(ax, entries, f"Bars are {percent(level)} pointwise intervals.")
    return drawn(ax)
