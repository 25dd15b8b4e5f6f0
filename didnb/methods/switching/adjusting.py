"""Covariates and unit trends in `switching`.

Covariates enter as changes. For each starting level b, θ(b) regresses the outcome's one-period changes on theirs, over
the rows before any switch and within period and stratum. The estimator is then run on Y − X'θ(b).
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from didnb.arrays import Array, Index, Mask, Matrix, is_uneven, runs, sums_by
from didnb.data.panel import Panel
from didnb.data.structure import crossed
from didnb.errors import DidError
from didnb.estimation.group_time.samples import covariate_grid
from didnb.inference.linear import independent
from didnb.inference.noise import require_room
from didnb.methods.switching.histories import Histories
from didnb.notes import Note, quoted


class Slopes(NamedTuple):
    level: Index  # each unit's b, as a number from 0
    theta: Matrix  # levels × covariates
    series: Array  # covariates × periods × units, like the outcome
    lever: Array  # likewise: ∂θ/∂ΔY = A⁻¹ w x̃
    influence: Matrix  # covariates × units: φ
    idle: list[str]  # covariates with no slope at any level
    partly_idle: list[str]

    @classmethod
    def fit(cls, panel: Panel, histories: Histories) -> "Slopes":
        """`histories` are differenced already, if there are unit trends."""
        grid, names = covariate_grid(panel)
        require_room(len(names) * histories.outcome.size // 4)
        series = np.array([histories.like_outcome(one) for one in grid.swapaxes(0, 1)]).reshape(
            -1, *histories.outcome.shape
        )
        level = np.unique(histories.start, return_inverse=True)[1]
        unchanged = np.arange(1, len(histories.outcome))[:, None] < histories.first_change
        period, unit = np.nonzero(histories.usable[1:] & histories.usable[:-1] & unchanged)
        period, weight = period + 1, histories.weight[1:][period, unit]
        cell = crossed([histories.kind[unit], period])[0]

        def centred(values: Matrix) -> Array:
            change = values[period, unit] - values[period - 1, unit]
            return np.asarray(change - (sums_by(cell, weight * change) / sums_by(cell, weight))[cell])

        y, x = centred(histories.outcome), np.array(list(map(centred, series))).reshape(len(names), -1)
        size = (np.abs(series).max(axis=(1, 2), initial=0) * 1e-4) ** 2  # far above the rounding in a change
        theta, lever = np.zeros((level.max() + 1, len(names))), np.zeros(series.shape)
        is_kept: list[Mask] = []
        for rows in runs(np.argsort(level[unit], kind="stable"), level[unit]):
            weighted = x[:, rows] * weight[rows]
            gram = weighted @ x[:, rows].T
            kept = independent(gram, np.maximum(np.diag(gram), size * weight[rows].sum()))[0]
            own = np.linalg.solve(gram[np.ix_(kept, kept)], weighted[kept])
            theta[level[unit[rows[0]]], kept], lever[kept[:, None], period[rows], unit[rows]] = own @ y[rows], own
            is_kept += [np.isin(np.arange(len(names)), kept)] * (len(rows) > len(np.unique(cell[rows])))
        peers = np.bincount(alike := crossed([level[unit], period])[0])[alike]
        residual = np.zeros(histories.outcome.shape)
        residual[period, unit] = np.sqrt(peers / np.maximum(peers - 1, 1)) * (
            y - (x * theta[level[unit]].T).sum(axis=0)
        )
        kept_at = np.reshape(is_kept, (-1, len(names))).T
        idle = [name for name, at in zip(names, kept_at, strict=True) if not at.any()]
        partly = [name for name, at in zip(names, kept_at, strict=True) if at.any() and not at.all()]
        return cls(level, theta, series, lever, (lever * residual).sum(axis=1), idle, partly)

    @property
    def explained(self) -> Matrix:
        """Periods × units: X'θ(b)."""
        return np.asarray(np.einsum("ktu,uk->tu", self.series, self.theta[self.level]))

    def notes(self) -> Iterator[Note]:
        why = (
            "covariates enter as changes over time, and before any switch its changes are zero, or are collinear with "
            "the periods and the other covariates."
        )
        if self.idle:
            text = f"Left out {quoted(self.idle)}: {why} For something that is fixed over time, use `strata`."
            yield Note(text, "covariates", len(self.idle))
        if self.partly_idle:
            text = f"At some starting levels of the treatment, left out {quoted(self.partly_idle)}: {why}"
            yield Note(text, "covariates", len(self.partly_idle))


def differenced(panel: Panel, histories: Histories) -> Histories:
    """One-period changes, in which a unit's linear trend is only a level."""
    assert panel.times_read is not None
    if is_uneven(panel.times_read):
        raise DidError(
            f"`switching` takes a trend out by first differences, so `unit_trends` needs the periods of "
            f"`{panel.spec.time}` evenly spaced. `imputation` does not.",
            "unit_trends",
        )
    usable = np.pad(histories.usable[1:] & histories.usable[:-1], ((1, 0), (0, 0)))
    return replace(histories, outcome=np.diff(histories.outcome, axis=0, prepend=0), usable=usable, is_differenced=True)
