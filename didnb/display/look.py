"""The options that every `plot` takes, for a figure that goes into a paper."""

import dataclasses
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any

from didnb.errors import DidError, require_number

INCHES = (2, 30)
HELP = """For publication: `title`, `xlabel` and `ylabel` replace the texts, and `size` is (width, height) in inches.
`greyscale=True` takes out the colour, and `strip=False` the counts of cohorts along the foot of an event study.
`footnote` is False for none, or a text of your own."""


@dataclass(frozen=True)
class Look:
    title: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    size: tuple[float, float] | None = None
    greyscale: bool = False
    strip: bool = True
    footnote: bool | str = True

    def __post_init__(self) -> None:
        for name in ("title", "xlabel", "ylabel"):
            if not isinstance(value := getattr(self, name), str | None):
                raise DidError(f"`{name}` must be text, not {value!r}.", name)
        for name in ("greyscale", "strip", "footnote"):
            if not isinstance(value := getattr(self, name), (bool, str) if name == "footnote" else bool):
                raise DidError(f"`{name}` must be True or False, not {value!r}.", name)
        if self.size is not None:
            pair = isinstance(self.size, tuple | list) and len(self.size) == 2
            if not pair or not all(INCHES[0] <= require_number("size", side) <= INCHES[1] for side in self.size):
                raise DidError(
                    f"`size` must be a width and a height of {INCHES[0]} to {INCHES[1]} inches, such as (6.5, 3.5), "
                    f"not {self.size!r}.",
                    "size",
                )
            object.__setattr__(self, "size", tuple(self.size))

    def chosen(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if getattr(self, f.name) != f.default}


PLAIN = Look()


def publishable(draw: Callable[..., Any]) -> Callable[..., Any]:
    """Give a result's `plot` the options of `Look` as keywords."""
    signature = inspect.signature(draw)
    added = [one.replace(kind=one.KEYWORD_ONLY) for one in inspect.signature(Look).parameters.values()]

    @wraps(draw)
    def plot(*arguments: Any, **options: Any) -> Any:
        look = Look(**{one.name: options.pop(one.name) for one in added if one.name in options})
        if look == PLAIN:
            return draw(*arguments, **options)
        from didnb.display.publishing import dressed

        return dressed(draw(*arguments, **options), look)

    plot.__doc__ = f"{inspect.getdoc(draw)}\n\n{HELP}"
    vars(plot)["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), *added])
    return plot
