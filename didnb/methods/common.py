"""Small pieces that several methods share."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from didnb.arrays import Index, Label, Mask, Vector
from didnb.data.panel import Panel
from didnb.errors import DidError
from didnb.inference.estimates import Estimates
from didnb.notes import Note, counted, show, some

INSTEAD = "`twfe_weights` shows what the coefficient averages in any sample."
NOTHING_TO_BORROW = (
    "There are no standard errors or intervals, since there is nothing to borrow from. Noise is measured between "
    "units or clusters of the same cohort, such as two that are never treated, and here none are left that differ."
)


def rounding_floor(panel: Panel) -> float:
    """A standard error below this is rounding error, not sampling error."""
    low, high = float(panel.outcome.min()), float(panel.outcome.max())
    return 1e-14 * max(high, -low) + 1e-12 * (high - low)


def no_variation(estimates: Estimates, is_reference: Mask, noun: str) -> Iterator[Note]:
    if not estimates.noise.parts:
        yield Note(NOTHING_TO_BORROW, "inference")
        return
    lacking = np.isnan(estimates.std_error) & ~np.isnan(estimates.value) & ~is_reference
    if count := int(lacking.sum()):
        text = f"No standard error for {counted(count, noun)}: nothing varies between the units or clusters compared."
        yield Note(text, None, count)


def require_balanced(panel: Panel, what: str) -> None:
    """`what` begins the message, as in "The decomposition adds up"."""
    if panel.period_of is not None:
        raise DidError(f"{what} only in a balanced panel, so it needs `unit`. {INSTEAD}", "unit")
    if panel.seen is not None:
        incomplete = panel.listed(np.flatnonzero(~panel.seen.all(axis=0)))
        remedy = 'Set `unbalanced="drop"` to leave them out.'
        raise DidError(
            f"{what} only in a balanced panel, and {incomplete} lack some periods. {remedy} {INSTEAD}", "unbalanced"
        )


def last_unaffected(panel: Panel) -> Mask:
    """Cohorts × periods: each treated cohort's last period before adoption and anticipation."""
    unaffected = panel.event_time < -panel.spec.anticipation
    is_last = np.arange(len(panel.times)) == unaffected.sum(axis=1, keepdims=True) - 1
    return np.asarray(is_last & np.isfinite(panel.event_time))


def whole_if_possible(values: Vector) -> Vector | Index:
    """Event times as integers, unless the periods are fractions."""
    return values.astype(np.intp) if (values == np.round(values)).all() else values


def cell_keys(panel: Panel, cohort: Index, period: Index) -> dict[str, object]:
    """The columns that name cells, in the user's own labels."""
    return {
        "cohort": panel.labels_of(cohort),
        "time": panel.period_labels[period],
        "event_time": whole_if_possible(panel.event_time[cohort, period]),
    }


def find_label(labels: Sequence[Label] | pd.Index, wanted: Label, what: str) -> int:
    """Where a cohort or period is. It may be given as it is displayed, such as "2007Q1" for a period."""
    shown = [show(label) for label in labels]
    key = show(pd.Timestamp(wanted) if isinstance(wanted, np.datetime64) else wanted)
    if key not in shown:
        raise DidError(f"There is no {what} {key}. The {what}s are {some(shown)}.")
    return shown.index(key)
