"""How didnb refuses and warns."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from numbers import Integral, Real

SUGGESTION = " Did you mean"


class DidError(ValueError):
    """Input that didnb cannot use. The message gives the cause and the remedy.

    `field` is the `Spec` field concerned, if there is one, so that a form can put the message beside it.
    """

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class Unanswered(DidError):
    """Nothing is wrong: the form needs a choice that it will not guess."""


class DidWarning(UserWarning):
    """The sample was changed before estimation, as the result's `.notes` say; or a file or a figure is in doubt."""


def suggestion(word: object, known: Iterable[str]) -> str:
    """' Did you mean `x`?' for the nearest known word, or nothing if none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(str(word).casefold()[:200], by_folded, n=1)
    return f"{SUGGESTION} `{by_folded[nearest[0]]}`?" if nearest else ""


def require_choice(name: str, value: object, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(f'"{choice}"' for choice in choices)
        raise DidError(f"`{name}` must be one of {listed}, not {value!r}.{suggestion(value, choices)}", name)
    return value


def require_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise DidError(f"`{name}` must be a number, not {value!r}.", name)
    try:
        return float(value)
    except OverflowError:
        raise DidError(f"`{name}` is too large a number.", name) from None


def require_integer(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise DidError(f"`{name}` must be a whole number from {low:,} to {high:,}, not {value!r}.", name)
    return int(value)


def require_flag(name: str, value: object) -> bool:
    if type(value).__name__ not in ("bool", "bool_"):
        raise DidError(f"`{name}` must be True or False, not {value!r}.", name)
    return bool(value)
