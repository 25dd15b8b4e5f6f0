"""The Wald test that several estimates are all zero."""

from typing import NamedTuple

import numpy as np
from scipy import special

from didnb.inference.estimates import Estimates

MOST = 2_000  # restrictions
RANK_TOLERANCE = 1e-10


class Wald(NamedTuple):
    """A test, or NaN and the `reason` why there is none."""

    statistic: float
    df: int
    p_value: float
    reason: str | None = None


def wald(estimates: Estimates) -> Wald:
    """b' V⁻¹ b, against chi-squared, or against F where the intervals use t."""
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
    statistic = float(np.sum((vectors.T @ (estimates.value / spread)) ** 2 / values))
    if estimates.df is None:
        return Wald(statistic, count, float(special.chdtrc(count, statistic)))
    return Wald(statistic, count, float(special.fdtrc(count, estimates.df, statistic / count)))
