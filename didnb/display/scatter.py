"""Estimates against their weights."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from didnb.display.figures import Canvas, Spot, axes_for, drawn, label, legend, literal
from didnb.display.intervals import Entries
from didnb.display.numbers import number
from didnb.display.palette import INK, MUTED

CROWDED = 300
NAMED = 3
CLICKABLE = 1_500


def weight_scatter(
    table: pd.DataFrame,
    kinds: Mapping[str, tuple[str, str, str]],
    names: Sequence[str],
    total: tuple[str, float],
    quantity: str,
    ax: Axes | None = None,
) -> Any:
    """`kinds` gives each kind's wording, colour and marker; `total` is the weighted sum's name and value."""
    ax = axes_for(ax, (7.6, 4.2))
    weight, estimate = table["weight"].to_numpy(), table["estimate"].to_numpy()
    crowded = len(table) > CROWDED
    ax.axhline(0, color=MUTED, linewidth=0.8)
    entries: Entries = []
    for kind, (wording, colour, marker) in kinds.items():
        if (mine := (table["kind"] == kind).to_numpy()).any():
            style: dict[str, Any] = {"color": colour, "marker": marker, "linestyle": "", "markeredgewidth": 0}
            ax.plot(
                weight[mine],
                estimate[mine],
                markersize=3.2 if crowded else 7,
                alpha=0.45 if crowded else 0.85,
                **style,
            )
            entries.append((Line2D([], [], markersize=7, **style), f"{wording} ({weight[mine].sum():.0%})"))
    entries.append(
        (
            ax.axhline(total[1], color=INK, linewidth=1.2, linestyle=(0, (5, 2))),
            f"{total[0]} {number(total[1])}",
        )
    )
    # Many tiny weights and one large one would otherwise pile up against the axis.
    logarithmic = bool(weight.max() > 40 * np.median(weight) and weight.min() > 0 and len(table) > 60)
    if logarithmic:
        ax.set_xscale("log")
        ax.minorticks_off()
    else:
        ax.set_xlim(-0.02 * weight.max(), 1.08 * weight.max())
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:.8f}".rstrip("0").rstrip(".") + "%"))
    heaviest = np.argsort(-weight, kind="stable")
    _name_points(ax, [(weight[i], estimate[i], names[i]) for i in heaviest[: 0 if crowded else NAMED]], total[1])
    label(ax, "Weight in the coefficient" + " (log scale)" * logarithmic, quantity)
    legend(ax, entries, "Each point is one comparison of two groups. The key gives each kind's total weight.")
    if isinstance(ax.figure, Canvas):
        ax.figure.spots = [
            Spot(
                str(i),
                f"{names[i]}: estimate {number(estimate[i])}, weight {weight[i]:.2%}",
                weight[i],
                estimate[i],
            )
            for i in heaviest[:CLICKABLE].tolist()
        ]
    return drawn(ax)


def _name_points(ax: Axes, points: Sequence[tuple[float, float, str]], line: float) -> None:
    """Name each point on its side away from the line, unless the name would run into an earlier one."""
    ax.margins(y=0.09)
    ax.autoscale_view()
    taken: list[Any] = []
    for x, y, name in points:
        place = (ax.transScale + ax.transLimits).transform((x, y))
        if all(abs(place[0] - other[0]) > 0.2 or abs(place[1] - other[1]) > 0.07 for other in taken):
            taken.append(place)
            side = "right" if place[0] > 0.85 else "left" if place[0] < 0.15 else "center"
            ax.annotate(
                literal(name, 32),
                (x, y),
                (0, 6 if y >= line else -13),
                textcoords="offset points",
                ha=side,
                fontsize=8,
                color=MUTED,
                in_layout=False,
            )
