"""Estimates with their standard errors, intervals and simultaneous bands."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.sparse import csr_array, diags_array

from didnb.arrays import Array, Index, Mask, Matrix, Sparse, Vector
from didnb.inference.borrowed import BorrowedNoise
from didnb.inference.noise import SLAB, Noise, square_root

MANY = 600  # estimates, beyond which their covariance is not formed and fewer draws will do
NORMAL_DRAWS = 10_000
FEWER_NORMAL_DRAWS = 1_000
DRAWS_AT_ONCE = 128  # so that the basic quantities' draws stay in the processor's cache
NORMAL_IQR = 1.3489795003921634


def sparse_identity(size: int, columns: int | None = None) -> Sparse:
    return csr_array((np.ones(size), np.arange(size), np.arange(size + 1)), shape=(size, columns or size))


@dataclass(frozen=True, eq=False)
class Estimates:
    """Estimates whose errors are `loading` times the errors of the basic quantities in `noise`.

    A value is NaN if it could not be estimated. Intervals are normal, or Student's t if `df` is given, or come
    from the draws of a `BorrowedNoise`.
    """

    value: Vector
    loading: Sparse
    noise: Noise
    level: float = 0.95
    seed: int = 0
    df: int | None = None

    def derived(self, value: Vector, loading: Sparse) -> "Estimates":
        return dataclasses.replace(self, value=value, loading=csr_array(loading))

    def combine(self, weights: Matrix | Sparse) -> "Estimates":
        """Weighted sums, one for each row of fixed weights."""
        weights = csr_array(weights)
        return self.derived(weights @ self.value, weights @ self.loading)

    def take(self, which: Index | Mask) -> "Estimates":
        rows = np.arange(len(self.value))[which]
        return self.derived(self.value[rows], self.loading[rows])

    @cached_property
    def analytic_error(self) -> Vector:
        """NaN where there is no estimate or no variation, as in a reference period."""
        variance = self.noise.variances(self.loading)
        return np.where((variance > 0) & ~np.isnan(self.value), np.sqrt(variance), np.nan)

    @cached_property
    def std_error(self) -> Vector:
        if self.noise.bootstrap is None:
            return self.analytic_error
        spread = np.empty(len(self.value))
        for rows, draws in self._draws(self.noise.bootstrap):
            low, high = _quartiles(draws)
            spread[rows] = (high - low) / NORMAL_IQR  # Algorithm 1, step 4
        with np.errstate(invalid="ignore"):
            return np.where(spread > 1e-5 * self.analytic_error, spread, np.nan)

    def covariance(self) -> Matrix:
        """The analytic covariance: NaN for what was not estimated, zero for a reference period."""
        covariance = self.noise.covariance(self.loading)
        for unknown, fill in ((np.isnan(self.analytic_error), 0.0), (np.isnan(self.value), np.nan)):
            covariance[unknown, :] = covariance[:, unknown] = fill
        return covariance

    @property
    def pointwise_critical_value(self) -> float:
        tail = (1 + self.level) / 2
        return float(special.ndtri(tail) if self.df is None else special.stdtrit(self.df, tail))

    @cached_property
    def critical_value(self) -> float:
        """The quantile of the largest absolute t statistic, and never below the pointwise value."""
        live = ~np.isnan(self.std_error)
        if live.sum() < 2:
            return self.pointwise_critical_value
        rng = np.random.default_rng(self.seed)
        if self.noise.bootstrap is None and live.sum() <= MANY:
            spread = self.std_error[live]
            root = square_root(self.noise.covariance(self.loading[np.flatnonzero(live)]) / np.outer(spread, spread))
            normal = rng.standard_normal((len(root), NORMAL_DRAWS), dtype=np.float32)
            largest = np.abs(root.astype(np.float32) @ normal).max(axis=0).astype(float)
        else:
            basic = (
                self.noise.normal_draws(FEWER_NORMAL_DRAWS, rng)
                if self.noise.bootstrap is None
                else self.noise.bootstrap
            )
            largest = self._largest_t(basic)
        if self.df is not None:
            largest /= np.sqrt(rng.chisquare(self.df, len(largest)) / self.df)
        return max(float(np.quantile(largest, self.level)), self.pointwise_critical_value)

    def _largest_t(self, basic: Matrix) -> Vector:
        """The largest absolute t statistic in each draw of the basic quantities.

        Normal draws are scaled to about one, and then taken in single precision, which is twice as fast.
        """
        precision = np.float32 if self.noise.bootstrap is None else np.float64
        size = np.maximum(basic.max(axis=1, initial=1e-300), -basic.min(axis=1))
        to_t = diags_array(1 / np.nan_to_num(self.std_error, nan=np.inf)) @ self.loading @ diags_array(size)
        to_t, largest = csr_array(to_t, dtype=precision), np.zeros(basic.shape[1])
        for start in range(0, basic.shape[1], DRAWS_AT_ONCE):
            some = slice(start, start + DRAWS_AT_ONCE)
            largest[some] = np.abs(to_t @ (basic[:, some] / size[:, None]).astype(precision)).max(axis=0)
        return largest

    def _draws(self, basic: Array) -> Iterator[tuple[slice, Matrix]]:
        step = max(SLAB // basic.shape[1], 1)
        for start in range(0, len(self.value), step):
            rows = slice(start, start + step)
            yield rows, (self.loading if step >= len(self.value) else self.loading[rows]) @ basic

    def _by_theory(self) -> tuple[Vector | float, Vector | float, Vector]:
        """The pointwise and simultaneous critical values, and the p-values."""
        size = -np.abs(self.value / self.std_error)
        tail = special.ndtr(size) if self.df is None else special.stdtr(self.df, size)
        return self.pointwise_critical_value, self.critical_value, 2 * tail

    def _by_draws(self, noise: BorrowedNoise) -> tuple[Vector | float, Vector | float, Vector]:
        """The same from draws of the errors, in which each estimate has tails of its own."""
        pointwise, band, p_value = np.max([self._half_widths(model) for model in noise.models], axis=0)
        return pointwise / self.std_error, band / self.std_error, np.where(np.isnan(self.std_error), np.nan, p_value)

    def _half_widths(self, model: BorrowedNoise) -> tuple[Vector, Vector, Vector]:
        """Those of the intervals and of the band under one model of the noise, and the p-values."""
        error = np.sqrt(model.variances(self.loading)) * ~np.isnan(self.value)
        divisor, largest = np.where(error > 0, error, np.inf), np.zeros(model.draws.shape[1])
        pointwise, p_value = np.empty(len(error)), np.empty(len(error))
        for rows, draws in self._draws(model.draws):
            sizes = np.abs(draws)
            pointwise[rows] = critical_draw(sizes, self.level)
            largest = np.maximum(largest, (sizes / divisor[rows, None]).max(axis=0))
            p_value[rows] = (1 + (sizes >= np.abs(self.value[rows, None])).sum(axis=1)) / (1 + len(largest))
        return pointwise, np.maximum(critical_draw(largest, self.level) * error, pointwise), p_value

    def margins(self) -> Vector:
        """The half-widths of the pointwise intervals."""
        if isinstance(self.noise, BorrowedNoise):
            return np.asarray(self._by_draws(self.noise)[0] * self.std_error)
        return self.pointwise_critical_value * self.std_error

    def columns(self) -> dict[str, Vector]:
        """The columns that every table of estimates has."""
        value, error, noise = self.value, self.std_error, self.noise
        critical, simultaneous, p_value = (
            self._by_draws(noise) if isinstance(noise, BorrowedNoise) else self._by_theory()
        )
        pointwise, band = critical * error, simultaneous * error
        return {
            "estimate": value,
            "std_error": error,
            "conf_low": value - pointwise,
            "conf_high": value + pointwise,
            "band_low": value - band,
            "band_high": value + band,
            "p_value": p_value,
        }

    def single(self, row: int = 0) -> "Estimate":
        columns = (self if len(self.value) == 1 else self.take(np.array([row]))).columns()
        return Estimate(*(float(columns[field.name][0]) for field in dataclasses.fields(Estimate)))


@dataclass(frozen=True)
class Estimate:
    """One effect, with its standard error, pointwise interval and two-sided p-value."""

    estimate: float
    std_error: float
    conf_low: float
    conf_high: float
    p_value: float

    def __repr__(self) -> str:
        return f"Estimate({', '.join(f'{name}={value:.4g}' for name, value in dataclasses.asdict(self).items())})"


NO_ESTIMATE = Estimate(*[np.nan] * 5)


def critical_draw(draws: Array, level: float) -> Array:
    """The draw, along the last axis, that a statistic must pass for its p-value to be 1 − `level` or less."""
    rank = math.ceil(round(level * (draws.shape[-1] + 1), 6)) - 1
    return np.asarray(np.partition(draws, rank, axis=-1)[..., rank])


def _quartiles(draws: Matrix) -> tuple[Vector, Vector]:
    ordered, count = np.sort(draws, axis=1), draws.shape[1]
    return ordered[:, -(-count // 4) - 1], ordered[:, -(-3 * count // 4) - 1]
