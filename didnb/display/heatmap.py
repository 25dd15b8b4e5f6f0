"""A grid of cohorts and periods as a figure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from didnb.arrays import Mask
from didnb.display.figures import Canvas, Spot, axes_for, drawn, label, legend, literal, literals, period_ticks
from didnb.display.numbers import format_for
from didnb.display.page import Grid
from didnb.display.palette import INK, NEGATIVE, POSITIVE, colour_limit

SPOTS = 5_000


def heat_map(grid: Grid, ax: Axes | None = None) -> Any:
    n_rows, n_columns = grid.values.shape
    ax = axes_for(ax, (7.6, float(np.clip(1.5 + 0.36 * n_rows, 2.6, 5.6))))
    limit = colour_limit(grid.values)
    colours = LinearSegmentedColormap.from_list("effects", [NEGATIVE, "white", POSITIVE])
    image = ax.imshow(grid.values, cmap=colours, vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest")
    beyond = bool((np.abs(grid.values) > limit).any())
    bar = ax.figure.colorbar(image, ax=ax, fraction=0.035, pad=0.015, extend="both" if beyond else "neither")
    bar.ax.tick_params(labelsize=8, labelcolor=INK, length=0)
    bar.set_label(literal(grid.quantity, 40), fontsize=9, color=INK)
    if grid.treated.any():
        staircase(ax, grid.treated)
    if n_columns <= 14 and n_rows <= 14:
        number = format_for(grid.values)
        for i, j in np.argwhere(np.isfinite(grid.values)):
            colour = "white" if abs(grid.values[i, j]) > 0.75 * limit else INK
            ax.text(j, i, number(grid.values[i, j]), ha="center", va="center", fontsize=7.5, color=colour)
    elif grid.marked is not None:
        ax.plot(*np.nonzero(grid.marked)[::-1], linestyle="", marker="o", markersize=2.2, markeredgewidth=0, color=INK)
    ax.grid(False)
    period_ticks(ax, np.arange(n_columns, dtype=float), grid.columns, room=75)
    every = -(-n_rows // 20)
    ax.set_yticks(range(0, n_rows, every), literals(grid.rows[::every], 20))
    label(ax, "Period", grid.row_title)
    legend(ax, [], grid.caption.replace("*", "A dot").replace("`", ""))
    if isinstance(ax.figure, Canvas) and grid.describe and grid.values.size <= SPOTS:
        cells = np.argwhere(np.isfinite(grid.values)).tolist()
        ax.figure.spots = [Spot(f"{i},{j}", grid.describe(i, j), j, i) for i, j in cells]
    return drawn(ax)


def staircase(ax: Axes, treated: Mask) -> None:
    """The line between untreated and treated cells."""
    first = np.where(treated.any(axis=1), treated.argmax(axis=1), treated.shape[1]) - 0.5
    edges = np.arange(len(treated) + 1) - 0.5
    ax.plot(np.repeat(first, 2), np.repeat(edges, 2)[1:-1], color=INK, linewidth=1.3, scalex=False, scaley=False)
