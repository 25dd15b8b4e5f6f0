"""Compare units whose treatment first changed ℓ periods ago with those of the same starting level whose has not."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from didnb.arrays import Index, Mask, Matrix, Sparse, Vector, runs, sparse_from
from didnb.data.panel import Panel
from didnb.data.support import Support
from didnb.methods.switching.adjusting import Slopes
from didnb.methods.switching.histories import Histories


class Movers(NamedTuple):
    """Switchers with one starting level, stratum, date and direction, and all their possible controls."""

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
    parts: list[tuple[float, list[Movers], int]]  # the multiples of comparisons, by their length, that make `total`
    on_slopes: Matrix  # starting levels × covariates: M(b) = Σ a ΔX


def movers(histories: Histories, wanted: Mask, peers: Mask) -> Iterator[Movers]:
    order = np.lexsort([histories.direction, histories.first_change, histories.kind])
    for same_start in runs(order, histories.kind):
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


def horizon(panel: Panel, histories: Histories, groups: list[Movers], length: int, slopes: Slopes | None) -> Horizon:
    """`histories` has the outcome net of the `slopes`, whose own error is added here."""
    on_slopes = np.zeros((0, 0) if slopes is None else slopes.theta.shape)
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
        if slopes is not None:
            on_slopes[slopes.level[units[0]]] += (slopes.series[:, end, units] - slopes.series[:, base, units]) @ a
    if slopes is not None:
        influence -= (on_slopes[slopes.level].T * slopes.influence).sum(axis=0)
    support = Support.of_units(panel, as_switcher, as_control)
    parts = [(1.0, groups, length)]
    return Horizon(sums[0], sums[1], sums[2], sums[3], influence.copy(), as_switcher > 0, support, parts, on_slopes)


def cumulated(steps: list[Horizon]) -> Horizon:
    """The sum of some estimates on first differences, for the same switchers. The last is the longest."""
    last = steps[-1]
    times = [(last.size / one.size, one) for one in steps]
    return last._replace(
        total=sum(factor * one.total for factor, one in times),
        influence=np.sum([factor * one.influence for factor, one in times], axis=0),
        parts=[(factor, *one.parts[0][1:]) for factor, one in times],
        on_slopes=np.sum([factor * one.on_slopes for factor, one in times], axis=0),
    )


def response(panel: Panel, histories: Histories, found: dict[int, Horizon], slopes: Slopes | None) -> Sparse:
    """Horizons × rows: what each outcome counts for in a horizon's total over its size."""
    periods, units = histories.outcome.shape
    parts = [
        (sign * factor * one.a / own.size, np.full(len(one.a), number), when * units + one.units)
        for number, own in enumerate(found.values())
        for factor, groups, length in own.parts
        for one in comparisons(histories, groups, length)
        for sign, when in ((1, one.end), (-1, one.base))
    ]
    weights = sparse_from(parts, (len(found), periods * units))
    change = eye_array(periods * units) - eye_array(periods * units, k=-units)  # from a series to its differences
    if slopes is not None:
        through = [
            np.einsum("uk,ktu->tu", one.on_slopes[slopes.level], slopes.lever) / one.size for one in found.values()
        ]
        weights = weights - vstack([csr_array(one.reshape(1, -1)) for one in through]) @ change
    unit, period = panel.long_index()
    rows = np.flatnonzero(histories.has_outcomes)[period] * units + unit
    return csr_array(csr_array(weights @ change if histories.is_differenced else weights)[:, rows])


def _residuals(histories: Histories, units: Index, change: Vector, weight: Vector, part: Index) -> Vector:
    """√(n/(n − 1)) (Δ − μ), from the part's own n clusters or, if it has one, from the whole cell's."""
    for among in (part, np.arange(len(units))):
        if (n := histories.clusters(units[among])) > 1:
            return np.asarray(np.sqrt(n / (n - 1)) * (change[part] - np.average(change[among], weights=weight[among])))
    return change[part]
