"""The margins of a figure with one Axes, from one measurement of its labels where that is enough.

They are those of matplotlib's constrained layout, which measures twice, and once more as it draws.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox, IdentityTransform

from didnb.arrays import Array

PAD = 3 / 72  # inches, as in the constrained layout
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
        overhang = ax.get_tightbbox(renderer, for_layout_only=True).get_points() - ax.bbox.get_points()  # type: ignore[union-attr]
        shift = Bbox(room - overhang).p0 - ax.bbox.p0
        ax.set_position(Bbox(room - overhang).transformed(figure.transFigure.inverted()))
        if np.abs(ax.get_position().get_points() - place).max() < SETTLED and _ticks(ax) == ticks:
            _pin_labels(ax, shift)
            return


def _room(figure: Figure, renderer: RendererBase) -> Array:
    """The corners, in pixels, of what the key and the footnote leave."""
    pad = PAD * figure.dpi
    room = figure.bbox.padded(-pad).get_points().copy()
    for key in figure.legends:
        room[1, 1] -= key.get_window_extent(renderer).height + 2 * pad
    for footnote in figure.texts:
        footnote.set_y(pad / figure.bbox.height)
        room[0, 1] += footnote.get_window_extent(renderer).height + 2 * pad
    return room


def _ticks(ax: Axes) -> list[list[float]]:
    return [list(axis.get_majorticklocs()) for axis in (ax.xaxis, ax.yaxis)]


def _pin_labels(ax: Axes, shift: Array) -> None:
    """Measuring put each axis's label beside its ticks. They have since moved by `shift` pixels."""
    middle = ax.bbox.get_points().mean(axis=0)
    ax.xaxis.set_label_coords(middle[0], ax.xaxis.label.get_position()[1] + shift[1], IdentityTransform())
    ax.yaxis.set_label_coords(ax.yaxis.label.get_position()[0] + shift[0], middle[1], IdentityTransform())
