"""The margins of matplotlib's constrained layout, for a figure so simple that they need no solver."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from didnb.arrays import Matrix

PAD = 3 / 72  # inches, as in that layout
USUAL = (0.09, 0.16, 0.9, 0.75)  # left, bottom, width and height, as shares of the figure
SETTLED = 0.04  # a move of less than this share shifts no label by more than the pad


def is_simple(figure: Figure) -> bool:
    """One Axes of a free shape, with at most a key above it and a footnote below."""
    texts = [text.get_text() for text in figure.texts]
    return [ax.get_aspect() for ax in figure.axes] == ["auto"] and texts in ([], [figure.get_supxlabel()])


def fit(figure: Figure, renderer: RendererBase) -> None:
    """Fix the layout for good, at the figure's present size and resolution."""
    (ax,), room = figure.axes, _room(figure, renderer)
    figure.set_layout_engine("none")
    ax.set_position(USUAL)
    for _ in range(3):
        place, ticks = ax.get_position().get_points(), _ticks(ax)
        overhang = np.asarray(ax.get_tightbbox(renderer, for_layout_only=True)) - ax.bbox.get_points()
        ax.set_position(Bbox(room - overhang).transformed(figure.transFigure.inverted()))
        if np.abs(ax.get_position().get_points() - place).max() < SETTLED and _ticks(ax) == ticks:
            return


def _room(figure: Figure, renderer: RendererBase) -> Matrix:
    """The corners, in pixels, of what the key and the footnote leave."""
    pad = PAD * figure.dpi
    room = np.array(figure.bbox.padded(-pad))
    for key in figure.legends:
        room[1, 1] -= key.get_window_extent(renderer).height + 2 * pad
    for footnote in figure.texts:
        footnote.set_y(pad / figure.bbox.height)
        room[0, 1] += footnote.get_window_extent(renderer).height + 2 * pad
    return room


def _ticks(ax: Axes) -> list[list[float]]:
    return [list(axis.get_majorticklocs()) for axis in (ax.xaxis, ax.yaxis)]
