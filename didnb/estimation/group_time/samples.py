"""The rows that enter a comparison: changes within units, or two cross-sections."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from didnb.arrays import Array, Index, Mask, Matrix, Vector
from didnb.data.cohort_summary import CohortSummary
from didnb.data.panel import Panel
from didnb.inference.clusters import Units
from didnb.inference.linear import independent


class Sample(NamedTuple):
    """The treated or the comparison rows of one wave. `at` is their units' place in the block.

    A panel has one wave, of changes Y_t − Y_base, with a row for each unit. Cross-sections have two: t, then the base.
    """

    at: Units
    y: Matrix  # cells × rows
    x: Matrix  # covariates × rows, the intercept first; those of `Basis`, so coefficients are not in the user's units
    w: Vector
    stratum: Index | None = None

    @property
    def units(self) -> Index:
        return np.arange(self.at.start, self.at.stop) if isinstance(self.at, slice) else self.at


class CellBatch(NamedTuple):
    """Cells that share their units, covariates and weights, and so one propensity score and factorisation."""

    cells: Index
    cohort: int
    first_control: int
    periods: Index
    bases: Index

    @property
    def earlier(self) -> int:
        return int(min(self.periods[0], self.bases[0]))


class Basis(NamedTuple):
    """Uncorrelated combinations of the covariates, in which the models are fitted."""

    x: Array  # periods (or one) × (1 + combinations) × units
    names: list[str]
    recipe: Matrix  # combinations × standardised covariates
    dropped: list[str]

    def blame(self, direction: Matrix) -> list[str]:
        """The covariates that weigh most in some directions (the columns) of this basis."""
        weight = np.linalg.norm(self.recipe.T @ direction[1:], axis=1)
        return [self.names[j] for j in np.argsort(-weight) if weight[j] >= 0.5 * weight.max()]


class Whitening(NamedTuple):
    """An intercept and L⁻¹z, where z is the standardised covariates and LL' their correlation matrix.

    Fitted values and scores are the same in any basis of the covariates, and this one is well conditioned.
    """

    kept: Index
    recipe: Matrix  # L⁻¹
    mixing: Matrix  # combinations × covariates, once they are `scaled`

    @classmethod
    def of(cls, covariance: Matrix) -> "Whitening":
        """From the covariance of the `scaled` covariates."""
        spread = np.sqrt(np.diag(covariance))
        spread[spread < 1e-13] = np.inf  # constant, but for rounding
        kept, factor = independent(covariance / np.outer(spread, spread))
        recipe, mixing = np.linalg.inv(factor).astype(float), np.zeros((len(kept), len(covariance)))
        mixing[:, kept] = recipe / spread[kept]
        return cls(kept, recipe, mixing)

    def applied(self, panel: Panel, x: Matrix) -> Array:
        combined = np.ones((1 + len(self.kept), x.shape[1]))
        np.matmul(self.mixing, x, out=combined[1:])
        return _by_period(panel, combined)

    def basis(self, x: Array, names: list[str]) -> Basis:
        dropped = [name for j, name in enumerate(names) if j not in self.kept]
        return Basis(x, [names[j] for j in self.kept], self.recipe, dropped)


def raw_covariates(panel: Panel) -> tuple[Matrix, list[str]]:
    """Covariates × rows, or × units if none varies; and their names."""
    matrix, names = panel.covariates(by_row=bool(panel.varying_covariates))
    return np.ascontiguousarray(matrix.T), names


def scaled(x: Matrix, centre: Vector, size: Vector) -> Matrix:
    """Less their mean, and over their largest absolute value, so that their squares cannot overflow."""
    return np.asarray((x - centre[:, None]) / size[:, None])


def covariate_grid(panel: Panel, all_levels: bool = False) -> tuple[Array, list[str]]:
    """The covariates as the user gave them, periods (or one) × covariates × units, and their names."""
    if not panel.variables:
        return np.empty((1, 0, panel.n_units)), []
    matrix, names = panel.covariates(by_row=bool(panel.varying_covariates), all_levels=all_levels)
    return _by_period(panel, matrix.T), names


def _by_period(panel: Panel, x: Matrix) -> Array:
    """From covariates × rows (or units) to periods (or one) × covariates × units."""
    if not panel.varying_covariates:
        return x[None]
    if panel.seen is None:
        return x.reshape(len(x), *panel.outcome.shape).transpose(1, 0, 2)
    grid = np.zeros((len(x), *panel.outcome.shape))
    grid[:, panel.seen] = x
    return grid.transpose(1, 0, 2)


def covariate_basis(panel: Panel) -> Basis:
    if not panel.variables:
        return Basis(np.ones((1, 1, panel.n_units)), [], np.empty((0, 0)), [])
    x, names = raw_covariates(panel)
    x = scaled(x, x.mean(axis=1), np.abs(x).max(axis=1, initial=1e-300))
    whitening = Whitening.of(x @ x.T / x.shape[1])
    return whitening.basis(whitening.applied(panel, x), names)


@dataclass(frozen=True)
class Block:
    """Some of a panel's units, still sorted by cohort."""

    outcome: Matrix
    weight: Matrix
    x: Array
    seen: Mask | None
    period_of: Index | None
    bounds: list[int]
    paired: bool  # whether units are differenced, rather than pooled as cross-sections
    stratum: Index | None

    @classmethod
    def of(cls, panel: Panel, x: Array, units: Units = slice(None)) -> "Block":
        return cls(
            _columns(panel.outcome, units),
            _columns(panel.weight, units),
            _columns(x, units),
            None if panel.seen is None else _columns(panel.seen, units),
            None if panel.period_of is None else panel.period_of[units],
            np.searchsorted(panel.cohort_of[units], np.arange(len(panel.cohorts) + 1)).tolist(),
            is_paired(panel),
            panel.stratum_of[units] if panel.structure.strata else None,
        )

    @cached_property
    def _seen_at(self) -> dict[int, Index]:
        return {}

    def _spans(self, batch: CellBatch, treated: bool) -> list[list[int]]:
        own = self.bounds[batch.cohort : batch.cohort + 2]
        start, end = self.bounds[batch.first_control], self.bounds[-1]
        spans = [own] if treated else [[start, own[0]], [max(start, own[1]), end]]
        return [span for span in spans if span[0] < span[1]]

    def has(self, batch: CellBatch, treated: bool) -> bool:
        return bool(self._spans(batch, treated))

    def enters(self, batch: CellBatch, seen_periods: set[int]) -> bool:
        """Whether any of these units, which are seen in these periods, can be in the batch's cells."""
        in_time = batch.periods[0] in seen_periods or batch.bases[0] in seen_periods
        return in_time and (self.has(batch, treated=True) or self.has(batch, treated=False))

    def waves(self, batch: CellBatch, treated: bool) -> list[Sample]:
        """One wave of changes, or the cell's period followed by its base period."""
        spans = self._spans(batch, treated) or [[0, 0]]
        if self.paired:
            waves = [self._changes(batch, spans)]
        else:
            waves = [self._levels(int(period), spans) for period in (batch.periods[0], batch.bases[0])]
        return waves if self.stratum is None else [one._replace(stratum=self.stratum[one.at]) for one in waves]

    def _changes(self, batch: CellBatch, spans: list[list[int]]) -> Sample:
        x, w = _in(self.x, batch.earlier), _in(self.weight, batch.earlier)
        if self.seen is not None:
            at = np.concatenate([np.arange(*span) for span in spans])
            at = at[self.seen[batch.periods[0], at] & self.seen[batch.bases[0], at]]
            change = self.outcome[batch.periods[0], at] - self.outcome[batch.bases[0], at]
            return Sample(at, change[None], x.take(at, axis=1), w[at])
        runs, start = [slice(*span) for span in spans], 0
        change = np.empty((len(batch.periods), sum(run.stop - run.start for run in runs)))
        for run in runs:
            for row, period, base in zip(change, batch.periods, batch.bases, strict=True):
                out = row[start : start + run.stop - run.start]
                np.subtract(self.outcome[period, run], self.outcome[base, run], out=out)
            start += run.stop - run.start
        if len(runs) == 1:
            return Sample(runs[0], change, x[:, runs[0]], w[runs[0]])
        x, w = (np.concatenate([values[..., run] for run in runs], axis=-1) for values in (x, w))
        return Sample(np.concatenate([np.arange(*span) for span in spans]), change, x, w)

    def _levels(self, period: int, spans: list[list[int]]) -> Sample:
        if period not in self._seen_at:
            self._seen_at[period] = np.flatnonzero(self.period_of == period if self.seen is None else self.seen[period])
        present = self._seen_at[period]
        at = np.concatenate([present[slice(*present.searchsorted(span))] for span in spans])
        return Sample(
            at,
            _in(self.outcome, period)[None, at],
            _columns(_in(self.x, period), at),
            _in(self.weight, period)[at],
        )


def is_paired(panel: CohortSummary) -> bool:
    return panel.is_balanced or (not panel.is_cross_sections and panel.spec.unbalanced == "pairs")


def _in(values: Array, period: int) -> Array:
    return np.asarray(values[period if len(values) > 1 else 0])


def _columns(values: Array, at: Units) -> Array:
    # Plain indexing by an array would put the units' axis first in memory.
    return values[..., at] if isinstance(at, slice) else values.take(at, axis=-1)
