"""Check the value of a field, and put it in its one canonical form, so that equal specs compare equal."""

import datetime
import math
from collections.abc import Mapping
from itertools import islice
from numbers import Integral, Real
from typing import Any

from didnb.errors import DidError, require_number
from didnb.spec.effects import MOST, parse_effects
from didnb.spec.expression import parse_expression
from didnb.spec.formula import parse


def checked_column(name: str, value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise DidError(f"`{name}` must be the name of one column, not a {type(value).__name__}.", name)
    if value == "" and name not in ("outcome", "time"):  # those two are asked for by the spec
        raise DidError(f"`{name}` is an empty name. Name a column, or leave it out.", name)
    return _text(name, str(value))


def _text(name: str, text: str) -> str:
    try:
        text.encode()
    except UnicodeEncodeError:
        raise DidError(f"`{name}` holds a damaged character: {text[:40]!a}.", name) from None
    return text


def checked_label(name: str, value: object) -> float | str:
    """A value of a column, such as a period."""
    if isinstance(value, Real) and not isinstance(value, bool):
        if value != value or not math.isfinite(require_number(name, value)):
            return "inf"  # JSON has no infinity
        return int(float(value)) if float(value).is_integer() else float(value)
    if isinstance(value, str | datetime.date) or hasattr(value, "to_timestamp"):
        return _text(name, str(value))
    raise DidError(f"`{name}` must be one number, word or date, not {value!r}.", name)


def checked_start(value: Any) -> float | str:
    if type(value).__name__ in ("bool", "bool_"):  # the period is a column that says "after"
        return int(value)
    start = checked_label("start", str(value) if type(value).__name__ == "datetime64" else value)
    if start in ("inf", "", "NaT"):
        raise DidError(f"`start` must be a period, such as 1994, not {value!r}.", "start")
    return start


def checked_where(value: object) -> str | None:
    if not isinstance(value, str):
        raise DidError('`where` must be a condition written as text, such as "year >= 2002".', "where")
    if not value.strip():
        return None
    parse_expression(_text("where", value), "where")
    return value


def checked_window(value: Any) -> tuple[float | None, float | None] | None:
    if isinstance(value, str | bytes | Mapping | set) or not hasattr(value, "__len__") or len(value) != 2:
        raise DidError("`window` must be a first and a last event time, such as (-3, 5) or (None, 5).", "window")
    first, last = (
        open_end if end is None else require_number("window", end)
        for end, open_end in zip(value, (-math.inf, math.inf), strict=True)
    )
    if first > last or last < 0 or first == math.inf:
        raise DidError(
            f"`window` runs from {first:g} to {last:g}, which holds no effect. It must end at event time 0 or later, "
            "and not before it starts.",
            "window",
        )
    start, stop = (None if math.isinf(end) else int(end) if end.is_integer() else end for end in (first, last))
    return None if start is None and stop is None else (start, stop)


def checked_covariates(value: Any) -> str | tuple[str, ...] | None:
    if not isinstance(value, str):
        if isinstance(value, Mapping | set | bytes) or not hasattr(value, "__iter__"):
            raise DidError("`covariates` must be a formula or a list of columns.", "covariates")
        value = tuple(checked_column("covariates", name) for name in value)
    return value if parse(_text("covariates", value) if isinstance(value, str) else value).factors else None


def checked_strata(value: Any) -> str | tuple[str, ...] | None:
    if isinstance(value, Mapping | set | bytes | str) or not hasattr(value, "__iter__"):
        return checked_column("strata", value)
    names = tuple(dict.fromkeys(checked_column("strata", name) for name in islice(value, MOST + 1)))
    if len(names) > MOST:
        raise DidError(f"`strata` takes up to {MOST} columns.", "strata")
    return names[0] if len(names) == 1 else names or None


def checked_effects(value: object) -> str | None:
    if not isinstance(value, str):
        raise DidError('`fixed_effects` must be a text, such as "state + region:year".', "fixed_effects")
    return value if value.strip() and parse_effects(_text("fixed_effects", value)) else None
