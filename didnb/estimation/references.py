"""The event times that a regression leaves out, and measures the others from."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from didnb.arrays import Mask, Matrix
from didnb.data.panel import Panel
from didnb.declaration import Option
from didnb.display.numbers import signed
from didnb.errors import DidError, require_number
from didnb.notes import some

REFERENCE = Option("Reference", "−1, or two such as −6, −1", is_list=True)


def checked_references(reference: float | Iterable[float] | None) -> list[float] | None:
    if reference is None:
        return None
    given = islice(reference, 3) if isinstance(reference, Iterable) and not isinstance(reference, str) else [reference]
    times = sorted({require_number("reference", one) for one in given})
    if not 1 <= len(times) <= 2:
        raise DidError("`reference` must be one event time or two, such as -1 or [-6, -1].", "reference")
    if times[-1] >= 0:
        raise DidError(f"`reference` must be negative, not {times[-1]:g}.", "reference")
    return times


def reference_cells(panel: Panel, event_time: Matrix, times: list[float]) -> Mask:
    """Cohorts × periods."""
    present = panel.has_event_time
    if not times or not np.isin(times, event_time[present]).all():
        leads = some(list(map(signed, np.unique(event_time[present & (event_time < 0)])[::-1].tolist()))) or "none"
        raise DidError(f"No cohort is seen at the `reference` event time. Those before adoption are: {leads}.")
    return np.isin(event_time, times)
