"""Compare units whose treatment first changed ℓ periods ago with those of the same starting level whose has not."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from didnb.arrays import Array, Index, Mask, Matrix, Sparse, Vector, runs
from didnb.data.panel import Panel
from didnb.data.support import Support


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
        )

    def seen(self, units: Index, *periods: int) -> Index:
        return units[np.logical_and.reduce([self.usable[period, units] for period in periods])]

    def clusters(self, units: Index) -> int:
        return len(units) if self.cluster is None else int(np.count_nonzero(np.bincount(self.cluster[units])))


class Movers(NamedTuple):
    """Switchers with one starting level, date and direction, and every unit that could be a control for them."""

    first_change: int
    direction: float
    units: Index
    peers: Index  # sorted by their own first change


class Horizon(NamedTuple):
    """Sums over cells. The estimate is `total` over `size`, or over `exposure` if it is normalised."""

    total: float  # Σ a Δ
    size: float  # the switchers' Σ w
    exposure: float  # their Σ w Σ_s |D(s) − b|
    dose: float  # their Σ w |D(t) − b|
    influence: Vector  # on `total`, for each unit
    switchers: Mask
    support: Support
    groups: list[Movers]


def movers(histories: Histories, wanted: Mask, peers: Mask) -> Iterator[Movers]:
    order = np.lexsort([histories.direction, histories.first_change, histories.start])
    for same_start in runs(order, histories.start):
        controls = same_start[peers[same_start]]
        for same_date in runs(same_start[wanted[same_start]], histories.first_change):
            for units in runs(same_date, histories.direction):
                yield Movers(int(histories.first_change[units[0]]), histories.direction[units[0]], units, controls)


class Comparison(NamedTuple):
    """Some switchers, and then their controls. It adds Σ a (Y(end) − Y(base)) to a horizon's total."""

    units: Index
    switchers: int
    a: Vector
    base: int
    now: int
    end: int


def comparisons(histories: Histories, groups: list[Movers], length: int) -> Iterator[Comparison]:
    """Effect ℓ ends at t = F − 1 + ℓ. A negative `length` is the same units' placebo, which ends at F − 1 − ℓ."""
    for first, direction, own, peers in groups:
        base, now, end = first - 1, first - 1 + abs(length), first - 1 + length
        if now >= len(histories.outcome) or end < 0:
            continue
        unchanged = peers[np.searchsorted(histories.first_change[peers], now, side="right") :]
        switchers, controls = (histories.seen(units, base, now, end) for units in (own, unchanged))
        if len(switchers) and len(controls):
            ours, theirs = histories.weight[now, switchers], histories.weight[now, controls]
            a = direction * np.concatenate([ours, -theirs * ours.sum() / theirs.sum()])
            yield Comparison(np.concatenate([switchers, controls]), len(switchers), a, base, now, end)


def horizon(panel: Panel, histories: Histories, groups: list[Movers], length: int) -> Horizon:
    sums, (influence, as_switcher, as_control) = np.zeros(4), np.zeros((3, panel.n_units))
    for units, n, a, base, now, end in comparisons(histories, groups, length):
        change, weight = histories.outcome[end, units] - histories.outcome[base, units], histories.weight[now, units]
        doses = np.abs(histories.shift[base + 1 : now + 1, units[:n]])
        sums += a @ change, weight[:n].sum(), doses.sum(axis=0) @ weight[:n], doses[-1] @ weight[:n]
        alike = runs(np.argsort(doses[0], kind="stable"), doses[0])  # switchers with the same D(F)
        for part in (*alike, np.arange(n, len(units))):
            influence[units[part]] += a[part] * _residuals(histories, units, change, weight, part)
        as_switcher[units[:n]] += weight[:n]
        as_control[units[n:]] += np.abs(a[n:])
    support = Support.of_units(panel, as_switcher, as_control)
    return Horizon(sums[0], sums[1], sums[2], sums[3], influence.copy(), as_switcher > 0, support, groups)


def response(panel: Panel, histories: Histories, found: dict[int, Horizon]) -> Sparse:
    """Horizons × rows: what each outcome counts for in a horizon's total over its size."""
    assert panel.times_read is not None
    row_of, period = panel.row_numbers(), np.searchsorted(panel.times, panel.times_read)
    parts = [
        (sign * one.a / own.size, np.full(len(one.a), number), row_of[period[when], one.units])
        for number, (length, own) in enumerate(found.items())
        for one in comparisons(histories, own.groups, length)
        for sign, when in ((1, one.end), (-1, one.base))
    ]
    weight, number, row = map(np.concatenate, zip(*parts, strict=True))
    return csr_array((weight, (number, row)), shape=(len(found), panel.n_rows))


def _residuals(histories: Histories, units: Index, change: Vector, weight: Vector, part: Index) -> Vector:
    """√(n/(n − 1)) (Δ − μ), from the part's own n clusters or, if it has one, from the whole cell's."""
    for among in (part, np.arange(len(units))):
        if (n := histories.clusters(units[among])) > 1:
            return np.asarray(np.sqrt(n / (n - 1)) * (change[part] - np.average(change[among], weights=weight[among])))
    return change[part]
