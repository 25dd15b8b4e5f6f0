"""Intervals that widen as an assumption is relaxed."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from didnb.display.figures import axes_for, drawn, label, legend, period_ticks
from didnb.display.intervals import Entries
from didnb.display.numbers import number, percent
from didnb.display.palette import BLUE, INK, MUTED, ORANGE


def robust_intervals(
    table: pd.DataFrame,
    original: tuple[float, float],
    breakdown: float,
    labels: tuple[str, str],
    level: float,
    ax: Axes | None = None,
) -> Any:
    ax, x = axes_for(ax, (7.6, 3.5)), table["bound"].to_numpy()
    step = float(np.ptp(x)) / min(max(len(x) - 1, 1), 6) or float(x[0]) or 1.0
    ax.axhline(0, color=INK, linewidth=0.8)
    ax.fill_between(x, table["conf_low"], table["conf_high"], color=BLUE, alpha=0.09, linewidth=0)
    entries: Entries = [
        (ax.vlines([x[0] - step], *original, color=MUTED, linewidth=3), "Parallel trends"),
        (ax.vlines(x, table["conf_low"], table["conf_high"], color=BLUE, linewidth=3), "Robust"),
    ]
    if x[0] < breakdown <= x[-1]:
        entries.append(
            (ax.axvline(breakdown, color=ORANGE, linestyle="--", linewidth=1.2), f"Breakdown {number(breakdown)}")
        )
    period_ticks(ax, np.append(x[0] - step, x), ["Original", *(f"{bound:g}" for bound in x)], room=110)
    label(ax, *labels)
    legend(ax, entries, f"Bars are {percent(level)} confidence intervals.")
    return drawn(ax)
