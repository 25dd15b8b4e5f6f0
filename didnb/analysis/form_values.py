"""From what a form's controls hold to a spec, and back."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from didnb.data.periods import read_periods
from didnb.errors import DidError, Unanswered
from didnb.notes import show
from didnb.preparing.typed_values import as_start, typed_value
from didnb.spec import DEFAULTS
from didnb.spec.expression import as_term
from didnb.spec.formula import parse

NUMBERS = ("never", "trim", "level", "seed")  # typed in
ASKED = {
    "time": "Which column says when each row was observed? Choose it as `time`.",
    "outcome": "Which number may the treatment have changed? Choose it as `outcome`.",
    "cohort": "When does each unit adopt? Choose that column as `cohort`, or change what you have.",
    "treatment": "Which column says whether a unit is treated in each period? Choose it as `treatment`.",
    "treated_group": "Who is treated? Choose them as `treated_group`.",
    "start": "From which period on is that group treated? Choose it as `start`.",
}


def as_typed(name: str, value: Any) -> Any:
    if name == "window":
        return tuple(as_typed("end", end) for end in value or (None, None))
    value = (value,) if name == "strata" and isinstance(value, str) else value
    return " + ".join(map(as_term, value)) if isinstance(value, tuple) else "" if value is None else str(value)


def from_typed(name: str, typed: Any) -> Any:
    if name == "window":
        return tuple(typed_value(end.strip()) if end.strip() else None for end in typed)
    if not typed.strip():
        return DEFAULTS[name]
    if name == "strata":
        return parse(typed).columns
    return typed_value(typed.strip()) if name in NUMBERS else typed


def require_answers(values: Mapping[str, Any], timing: str) -> None:
    """`timing` is the field that says who is treated when."""
    for name in ("time", "outcome", timing, *["start"] * (timing == "treated_group")):
        if values[name] in (None, "") and not (name == "treated_group" and values["dose"]):
            raise Unanswered(ASKED[name], name)


def possible_starts(frame: pd.DataFrame, time: str | None) -> list[tuple[str, float | str]]:
    """Every period but the first, as it is shown and as a spec holds it."""
    if list(frame.columns).count(time) != 1:
        return []
    try:
        periods = read_periods(frame[time])[1].labels.tolist()
    except DidError:  # the estimate's own error then explains
        return []
    return [(show(period), as_start(period)) for period in periods[1:]]
