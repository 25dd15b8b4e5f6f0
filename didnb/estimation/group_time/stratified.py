"""A comparison within strata. The estimate is θ = Σ π_s θ_s, where π_s is the stratum's share of the cohort's weight W.

A row's influence is π_s times its influence on θ_s. A row of the cohort adds w (θ_s − θ) / W, through the shares.
A stratum in which the comparison cannot be made gets no share.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from didnb.arrays import Array, Index, Mask, Matrix, Vector, dummies, runs, sums_by
from didnb.estimation.group_time.comparison import SIGNS, Comparison
from didnb.estimation.group_time.samples import Sample
from didnb.estimation.group_time.solution import NotIdentified
from didnb.estimation.group_time.steps import Waves
from didnb.spec import Spec


@dataclass(frozen=True)
class Stratified:
    """Without covariates a stratum needs only its `means`. With them, it has one of the `fits`."""

    totals: Array  # (treated, controls) × waves × strata: Σw
    means: Array  # the same, × cells
    by_stratum: Matrix  # strata × cells: θ_s
    is_used: Mask
    fits: dict[int, Comparison] | None

    @classmethod
    def fit(cls, treated: Waves, controls: Waves, spec: Spec, count: int) -> "Stratified":
        sides = (treated, controls)
        totals = np.array([[sums_by(_strata(one), one.w, count) for one in side] for side in sides])
        sums = np.array([[dummies(_strata(one), count, one.w).T @ one.y.T for one in side] for side in sides])
        means = sums / np.where(totals > 0, totals, 1)[..., None]
        is_used = np.asarray((totals > 0).all(axis=(0, 1)))
        if not is_used.any():
            raise NotIdentified("no stratum has both units of the cohort and comparison units in those periods")
        by_stratum = np.einsum("a,b,absc->sc", SIGNS, SIGNS[: len(treated)], means)
        if len(treated[0].x) == 1:
            return cls(totals, means, by_stratum, is_used, None)
        fits, failures = {}, []
        for stratum, own_treated, own_controls in in_each_stratum(treated, controls, is_used):
            try:
                fits[stratum] = Comparison.fit(own_treated, own_controls, spec)
                by_stratum[stratum] = fits[stratum].value
            except NotIdentified as failure:
                failures.append(NotIdentified(f"within the strata, {failure}", failure.direction))
        if not fits:
            raise failures[0]
        return cls(totals, means, by_stratum, np.isin(np.arange(count), list(fits)), fits)

    @cached_property
    def _weight(self) -> float:
        return float(self.totals[0].sum(axis=0) @ self.is_used)

    @cached_property
    def share(self) -> Vector:
        return np.asarray(self.totals[0].sum(axis=0) * self.is_used / self._weight)

    @cached_property
    def value(self) -> Vector:
        return self.share @ self.by_stratum

    def row_weights(self, sample: Sample, treated: bool, wave: int) -> Vector:
        stratum = _strata(sample)
        if self.fits is None:
            total = self.totals[int(not treated), wave]
            each = SIGNS[not treated] * SIGNS[wave] * self.share / np.where(total > 0, total, 1)
            return np.asarray(each[stratum] * sample.w)
        weights = np.zeros(len(stratum))
        for own, (rows, part) in _parts(sample, self.is_used).items():
            weights[rows] = self.share[own] * self.fits[own].row_weights(part, treated, wave)
        return weights

    def influence(self, sample: Sample, treated: bool, wave: int) -> Matrix:
        stratum = _strata(sample)
        if self.fits is None:
            residual = sample.y - self.means[int(not treated), wave].T[:, stratum]
            influence = residual * self.row_weights(sample, treated, wave)
        else:
            influence = np.zeros(sample.y.shape)
            for own, (rows, part) in _parts(sample, self.is_used).items():
                influence[:, rows] = self.share[own] * self.fits[own].influence(part, treated, wave)
        if treated:
            influence += (self.by_stratum - self.value).T[:, stratum] * sample.w * self.is_used[stratum] / self._weight
        return np.asarray(influence)


def in_each_stratum(treated: Waves, controls: Waves, wanted: Mask) -> Iterator[tuple[int, Waves, Waves]]:
    """Each wanted stratum must be in every wave."""
    ours, theirs = ([_parts(wave, wanted) for wave in side] for side in (treated, controls))
    for stratum in np.flatnonzero(wanted).tolist():
        yield stratum, [wave[stratum][1] for wave in ours], [wave[stratum][1] for wave in theirs]


def _strata(sample: Sample) -> Index:
    assert sample.stratum is not None
    return sample.stratum


def _parts(sample: Sample, wanted: Mask) -> dict[int, tuple[Index, Sample]]:
    """For each wanted stratum that the sample has: where its rows are, and those rows."""
    stratum, at = _strata(sample), sample.units
    order = np.argsort(stratum, kind="stable")
    return {
        int(stratum[rows[0]]): (rows, Sample(at[rows], sample.y[:, rows], sample.x[:, rows], sample.w[rows]))
        for rows in runs(order[wanted[stratum[order]]], stratum)
    }
