"""A statistic against its distribution under the null hypothesis."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from didnb.arrays import Vector
from didnb.display.figures import axes_for, drawn, label, legend
from didnb.display.intervals import Entries
from didnb.display.numbers import number
from didnb.display.palette import ORANGE, SKY


def null_distribution(draws: Vector, observed: float, quantity: str, null: str, ax: Axes | None = None) -> Any:
    ax = axes_for(ax, (7.6, 2.8))
    low, high = np.quantile(draws, [0.0005, 0.9995])
    margin = 0 if high - low > 1e-9 * abs(high) else max(abs(high), 1) / 10
    counts, edges = np.histogram(draws, bins=50, range=(low - margin, high + margin))
    entries: Entries = [(ax.stairs(counts / len(draws), edges, fill=True, color=SKY), null)]
    if not np.isnan(observed):
        entries.append((ax.axvline(observed, color=ORANGE, linewidth=2), f"Observed: {number(observed)}"))
    label(ax, quantity, "Share")
    legend(ax, entries)
    return drawn(ax)
