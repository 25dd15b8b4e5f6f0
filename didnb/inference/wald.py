"""The Wald test that several estimates are all zero."""

from typing import NamedTuple

import numpy as np
from scipy import special

from didnb.arrays import Matrix, Vector
from didnb.inference.borrowed import BorrowedNoise
from didnb.inference.estimates import Estimates, critical_draw

MOST = 2_000  # restrictions
RANK_TOLERANCE = 1e-10
NO_LEADS = "there are no pre-treatment estimates to test"


class Wald(NamedTuple):
    """A test, or NaN and the `reason` why there is none."""

    statistic: float
    df: int
    p_value: float
    reason: str | None = None
    detectable_trend: float = np.nan
    null: Vector | None = None  # draws of the statistic, where it has no textbook distribution
    largest_difference: float = np.nan  # that the estimates' pointwise intervals do not rule out


def wald(estimates: Estimates, trend: Vector) -> Wald:
    """b' V⁻¹ b, against chi-squared, or against F where the intervals use t.

    With borrowed noise, V is the covariance under the smooth model and the null distribution is simulated. The
    inverse of a covariance estimated freely from a few dozen clusters would be mostly noise.

    `trend` is what the estimates would be under a linear trend of slope one. It gives the slope that the test
    detects half the time, after Roth (2022).
    """
    count = len(estimates.value)
    if count == 0:
        return Wald(np.nan, 0, np.nan, NO_LEADS)
    if count > MOST:
        return Wald(np.nan, count, np.nan, f"{count:,} estimates are more than the {MOST:,} that are tested jointly")
    if not estimates.noise.parts:
        return Wald(np.nan, count, np.nan, "they have no standard errors")
    spread = estimates.analytic_error
    if np.isnan(spread).any():
        return Wald(
            np.nan,
            count,
            np.nan,
            "some pre-treatment estimates have no sampling variation, so their covariance is singular",
        )
    noise = estimates.noise
    covariance = (noise.yardstick if isinstance(noise, BorrowedNoise) else noise).covariance(estimates.loading)
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    if (rank := int((values > RANK_TOLERANCE * values[-1]).sum())) < count:
        reason = (
            f"the covariance of the {count:,} pre-treatment estimates is singular (its rank is {rank:,}), as happens "
            "when cohorts have fewer units or clusters than such estimates"
        )
        return Wald(np.nan, count, np.nan, reason)
    whiten = (vectors / np.sqrt(values)).T / spread  # b' V⁻¹ b is the squared length of `whiten` times b
    statistic, signal = (float(np.sum((whiten @ b) ** 2)) for b in (estimates.value, trend))
    detectable, largest = np.abs(trend).max() > 1e-8, float((np.abs(estimates.value) + estimates.margins()).max())
    if isinstance(noise, BorrowedNoise):
        each = [whiten @ (estimates.loading @ one) for one in (noise.joint_draws, noise.wild_draws) if one is not None]
        draws = max(each, key=lambda one: int(((one**2).sum(axis=0) >= statistic).sum()))
        null = (draws**2).sum(axis=0)
        slope = _median_slope(draws, whiten @ trend, estimates.level) if detectable else np.inf
        slope = slope if len(each) == 1 else np.nan  # wild draws would grow with the trend
        return Wald(
            statistic, count, float(1 + (null >= statistic).sum()) / (1 + len(null)), None, slope, null, largest
        )
    if (df := estimates.df) is None:
        p_value = special.chdtrc(count, statistic)
        noncentrality = special.chndtrinc(special.chdtri(count, 1 - estimates.level), count, 0.5)
    else:
        p_value = special.fdtrc(count, df, statistic / count)
        noncentrality = special.ncfdtrinc(count, df, 0.5, special.fdtri(count, df, estimates.level))
    slope = float(np.sqrt(noncentrality / signal)) if detectable else np.inf
    return Wald(statistic, count, float(p_value), None, slope, None, largest)


def _median_slope(draws: Matrix, trend: Vector, level: float) -> float:
    """The slope s at which half of the draws d are rejected. Each is from the larger root of |d + s trend|² = c on."""
    length, along = (draws**2).sum(axis=0), trend @ draws
    room = np.maximum(along**2 + (trend @ trend) * (critical_draw(length, level) - length), 0)
    return float(np.median((np.sqrt(room) - along) / (trend @ trend)))
