"""What either way of computing the cells hands back."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from didnb.arrays import Index, Mask, Matrix, Sparse, Vector
from didnb.data.panel import Panel
from didnb.notes import Note, show


class Solution(NamedTuple):
    """The cells' errors are `loading` times those of some basic quantities, whose influence `blocks` yields.

    The first basic quantities are always the cohorts' total weights, which aggregations need.
    Given the covariates, each mean or cell among them is Σ weight × outcome[row], over the (quantity, row, weight)
    that `row_weights()` yields. Small-sample inference needs that.
    """

    value: Vector
    loading: Sparse
    in_outcome_units: Mask  # which basic quantities are means or cells, rather than weights
    blocks: Iterator[tuple[Index, Matrix]]
    row_weights: Callable[[], Iterator[tuple[Index, Index, Vector]]]
    reasons: dict[int, str]  # why a cell has no estimate
    notes: Sequence[Note] = ()


class NotIdentified(Exception):
    """A cell has no estimate. `direction`, if given, is the combination of covariates at fault."""

    def __init__(self, reason: str, direction: Matrix | None = None) -> None:
        super().__init__(reason)
        self.direction = direction


def nobody_seen(panel: Panel, treated: bool, periods: Sequence[int]) -> str:
    who = f"{panel.noun} of the cohort" if treated else f"comparison {panel.noun}"
    when = " and ".join(show(panel.period_labels[period]) for period in sorted(periods))
    return f"no {who} is seen in {'both ' * (len(periods) > 1)}{when}"
