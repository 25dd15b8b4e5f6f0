"""Give every `plot` the options for a figure that goes into a paper."""

import inspect
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from didnb.display.figure_options import PLAIN, FigureOptions
from didnb.errors import DidWarning

HELP = """For publication: `title`, `xlabel` and `ylabel` replace the texts, and `size` is (width, height) in inches.
`greyscale=True` takes out the colour, and `strip=False` the counts of cohorts along the foot of an event study.
`footnote` is False for none, or a text of your own."""


def publishable(draw: Callable[..., Any]) -> Callable[..., Any]:
    """Give a result's `plot` the options of `FigureOptions` as keywords."""
    signature = inspect.signature(draw)
    added = [one.replace(kind=one.KEYWORD_ONLY) for one in inspect.signature(FigureOptions).parameters.values()]

    @wraps(draw)
    def plot(*arguments: Any, **options: Any) -> Any:
        look = FigureOptions(**{one.name: options.pop(one.name) for one in added if one.name in options})
        from didnb.display.figure_styling import dressed
        from didnb.display.figures import Canvas
        from didnb.display.fonts import fonts_for, letters_used, use_fonts

        with letters_used() as letters:
            drawn = draw(*arguments, **options)
            drawn = drawn if look == PLAIN else dressed(drawn, look)
        if isinstance(drawn, Canvas):
            drawn.explain = arguments[0].explain
        families, lacking = fonts_for(letters)
        use_fonts(np.ravel(np.array(drawn, dtype=object)).tolist(), families)
        if lacking:
            warnings.warn(lacking, DidWarning, stacklevel=2)
        return drawn

    plot.__doc__ = f"{inspect.getdoc(draw)}\n\n{HELP}"
    vars(plot)["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), *added])
    return plot
