"""Mean outcomes over time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from didnb.arrays import Mask, Matrix, Vector
from didnb.display.figures import axes_for, drawn, label, legend, period_ticks
from didnb.display.intervals import Entries, spacing
from didnb.display.numbers import number
from didnb.display.palette import BLUE, INK, MARKERS, MUTED, ORANGE, RULE, SERIES

NAMED_PATHS = 8


class Path(NamedTuple):
    name: str
    outcome: Vector
    treated: Mask


def _path(ax: Axes, times: Vector, path: Path, colour: Any, marker: str, size: float = 5) -> Any:
    """A line whose markers are hollow before adoption and filled from then on."""
    style = {"color": colour, "marker": marker, "markersize": size * min(1, max(30 / len(times), 0.4))}
    line = ax.plot(times, path.outcome, linewidth=1.4, markerfacecolor="white", **style)[0]
    ax.plot(times[path.treated], path.outcome[path.treated], linestyle="", **style)
    return line


def two_by_two(
    times: Vector,
    labels: Sequence[str],
    groups: tuple[Path, Path],
    windows: tuple[Mask, Mask] | None,
    step: tuple[float, float, float] | None,
    quantity: str,
    ax: Axes | None = None,
) -> Any:
    """Two groups' paths, the windows before and after, and the estimate as a gap.

    `step` is the treated group's mean before, its mean after, and what that would have been untreated.
    """
    ax = axes_for(ax, (7.6, 3.6))
    entries: Entries = [
        (_path(ax, times, path, colour, marker), path.name)
        for path, colour, marker in zip(groups, (BLUE, MUTED), "os", strict=True)
    ]
    if windows is not None:
        half = 0.46 * spacing(times)
        for window, name in zip(windows, ("Base", "Compared"), strict=True):
            ax.axvspan(
                times[window][0] - half,
                times[window][-1] + half,
                color=RULE,
                alpha=0.45,
                linewidth=0,
                zorder=0,
            )
            ax.text(
                times[window].mean(),
                1.01,
                name,
                transform=ax.get_xaxis_transform(),
                ha="center",
                fontsize=8,
                color=MUTED,
            )
        if step is not None:
            (start, end), (before, after, without) = (times[window].mean() for window in windows), step
            line = ax.plot(
                [start, end],
                [before, without],
                color=BLUE,
                linestyle="--",
                linewidth=1.2,
                marker="_",
                markersize=12,
            )
            gap = ax.plot(
                [end, end],
                [without, after],
                color=ORANGE,
                linewidth=2.6,
                marker="_",
                markersize=12,
                solid_capstyle="butt",
                zorder=1.9,
            )
            entries += [(line[0], "Counterfactual"), (gap[0], f"Estimate {number(after - without)}")]
    period_ticks(ax, times, labels)
    label(ax, "Period", quantity)
    legend(ax, entries, "Markers are filled once the group is treated.")
    return drawn(ax)


def cohort_paths(
    times: Vector,
    labels: Sequence[str],
    names: Sequence[str],
    outcome: Matrix,
    treated: Mask,
    quantity: str,
    ax: Axes | None = None,
) -> Any:
    ax = axes_for(ax, (7.6, 3.6))
    adopters, entries = int(treated.any(axis=1).sum()), []
    named = set(np.linspace(0, adopters - 1, min(adopters, NAMED_PATHS - 1)).round().astype(int).tolist())
    for i, name in enumerate(names):
        path = Path(name, outcome[i], treated[i])
        if i >= adopters:
            entries.append((_path(ax, times, path, INK, "X"), name))
        elif adopters < NAMED_PATHS - 1:
            entries.append((_path(ax, times, path, SERIES[i], MARKERS[i]), name))
        else:
            colour = colormaps["viridis"](0.9 * i / adopters)
            line = ax.plot(
                times,
                path.outcome,
                color=colour,
                linewidth=0.9,
                alpha=0.75,
                marker="o",
                markersize=4,
                markevery=[int(treated[i].argmax())],
            )
            entries += [(line[0], name)] * (i in named)
    period_ticks(ax, times, labels)
    label(ax, "Period", quantity)
    many = "Colours run from early cohorts to late ones, and a dot marks each adoption."
    legend(ax, entries, "Markers are filled once the cohort is treated." if adopters < NAMED_PATHS - 1 else many)
    return drawn(ax)
