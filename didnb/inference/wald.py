"""The Wald test that several estimates are all zero."""

from typing import NamedTuple

import numpy as np
from scipy import special

from didnb.arrays import Vector
from didnb.inference.estimates import Estimates

MOST = 2_000  # restrictions
RANK_TOLERANCE = 1e-10


class Wald(NamedTuple):
    """A test, or NaN and the `reason` why there is none."""

    statistic: float
    df: int
    p_value: float
    reason: str | None = None
    detectable_trend: float = np.nan


def wald(estimates: Estimates, trend: Vector) -> Wald:
    """b' V⁻¹ b, against chi-squared, or against F where the intervals use t.

    `trend` is what the estimates would be under a linear trend of slope one. It gives the slope that the test
    detects half the time, after Roth (2022).
    """
    count = len(estimates.value)
    if count == 0:
        return Wald(np.nan, 0, np.nan, "there are no leads to test")
    if count > MOST:
        return Wald(np.nan, count, np.nan, f"{count:,} leads are more than the {MOST:,} that are tested jointly")
    spread = estimates.analytic_error
    if np.isnan(spread).any():
        return Wald(np.nan, count, np.nan, "some leads have no sampling variation, so their covariance is singular")
    values, vectors = np.linalg.eigh(estimates.covariance() / np.outer(spread, spread))
    if (rank := int((values > RANK_TOLERANCE * values[-1]).sum())) < count:
        reason = (
            f"the covariance of the {count:,} leads is singular (its rank is {rank:,}), as happens when cohorts "
            "have fewer units or clusters than leads"
        )
        return Wald(np.nan, count, np.nan, reason)
    statistic, signal = (float(np.sum((vectors.T @ (b / spread)) ** 2 / values)) for b in (estimates.value, trend))
    if (df := estimates.df) is None:
        p_value = special.chdtrc(count, statistic)
        noncentrality = special.chndtrinc(special.chdtri(count, 1 - estimates.level), count, 0.5)
    else:
        p_value = special.fdtrc(count, df, statistic / count)
        noncentrality = special.ncfdtrinc(count, df, 0.5, special.fdtri(count, df, estimates.level))
    slope = float(np.sqrt(noncentrality / signal)) if np.abs(trend).max() > 1e-8 else np.inf
    return Wald(statistic, count, float(p_value), None, slope)
