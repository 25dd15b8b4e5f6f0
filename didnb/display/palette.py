"""Colours, after Okabe and Ito (2008), which colour-blind readers can tell apart."""

import numpy as np

from didnb.arrays import Matrix

BLUE, ORANGE, GREEN, PINK, SKY, AMBER = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00"
INK, MUTED, RULE = "#222222", "#666666", "#DDDDDD"
POSITIVE, NEGATIVE = BLUE, ORANGE
SERIES = (BLUE, ORANGE, GREEN, PINK, AMBER, SKY, INK, MUTED)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "h")


def colour_limit(values: Matrix) -> float:
    """Where a diverging scale saturates. In a large grid a few wild cells must not wash out the rest."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.quantile(sizes, 0.98) if len(sizes) > 100 else sizes.max(initial=0)) or 1.0
