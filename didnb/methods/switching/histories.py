"""Each unit's path of treatment, and the outcomes that can be used with it."""

from dataclasses import dataclass

import numpy as np

from didnb.arrays import Array, Index, Mask, Matrix, Vector
from didnb.data.panel import Panel
from didnb.data.structure import crossed


@dataclass(frozen=True, eq=False)
class Histories:
    """Matrices are periods × units, and periods are numbered consecutively."""

    outcome: Matrix
    weight: Matrix
    usable: Mask
    shift: Matrix  # the treatment less its starting level b; a gap repeats the last value
    start: Vector  # b
    first_change: Index  # F, which is the number of periods if there is none
    direction: Vector  # S
    cluster: Index | None
    two_sided: Mask  # the units that have been both above and below b, and lose their rows from then on
    undated: Mask  # those whose treatment is not recorded just before its first change
    kind: Index  # the same for units that can be compared: those of one starting level and stratum
    has_outcomes: Mask  # for each period
    is_differenced: bool = False

    @classmethod
    def of(cls, panel: Panel) -> "Histories":
        assert panel.times_read is not None
        kept, dose = np.isin(panel.times_read, panel.times), panel.history
        if dose is None:
            dose = (panel.times_read[:, None] >= panel.cohorts[panel.cohort_of]).astype(float)
            if panel.spec.treatment is not None:  # a unit that enters the data treated has no change on record
                dose[:, (panel.treated[panel.cohort_of].T | ~panel.seen_in(slice(None))).all(axis=0)] = 1

        def spread(values: Array) -> Array:
            """A period without outcomes still counts, and its treatment is still part of the history."""
            grid = np.zeros(dose.shape, dtype=values.dtype)
            grid[kept] = values
            return grid

        units, known = np.arange(panel.n_units), ~np.isnan(dose)
        start = dose[known.argmax(axis=0), units]
        shift = dose - start
        for period in np.flatnonzero(~known.all(axis=1)):
            shift[period] = np.where(known[period], shift[period], shift[period - 1] if period else 0)
        changed = shift != 0
        first = np.where(changed.any(axis=0), changed.argmax(axis=0), len(dose))
        both = np.logical_or.accumulate(shift > 0) & np.logical_or.accumulate(shift < 0)
        return cls(
            spread(panel.centred().outcome),
            spread(panel.weight),
            spread(panel.seen_in(slice(None))) & ~both,
            shift,
            start,
            first,
            np.sign(shift[np.minimum(first, len(dose) - 1), units]),
            panel.cluster_of,
            both[-1],
            (first < len(dose)) & ~known[first - 1, units],
            crossed([np.unique(start, return_inverse=True)[1], panel.stratum_of])[0],
            kept,
        )

    def like_outcome(self, values: Matrix) -> Matrix:
        """Values that are laid out as in the panel, with the same periods and differences as `outcome`."""
        grid = np.zeros(self.outcome.shape)
        grid[self.has_outcomes] = values
        return np.diff(grid, axis=0, prepend=0) if self.is_differenced else grid

    def seen(self, units: Index, *periods: int) -> Index:
        return units[np.logical_and.reduce([self.usable[period, units] for period in periods])]

    def clusters(self, units: Index) -> int:
        return len(units) if self.cluster is None else int(np.count_nonzero(np.bincount(self.cluster[units])))
