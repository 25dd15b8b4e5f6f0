"""The Wald test that several headlines, each from its own rows, are equal.

With u_ac the influence of cluster c on headline a, their covariance is V_ab = Σ_c u_ac u_bc. So it is diagonal unless
some cluster is in both. With R the differences from the first headline, the statistic is (Rθ)'(RVR')⁻¹(Rθ).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from didnb.arrays import Mask, Matrix, Vector
from didnb.estimation.group_time.by_cluster import cluster_exposure, cluster_influence
from didnb.estimation.group_time.engine import Fit
from didnb.inference.borrowed import BorrowedNoise
from didnb.inference.noise import square_root
from didnb.results.event_study import EventStudy
from didnb.results.headline import MeanEffect
from didnb.results.simulated_test import simulated_p_value


class Part(NamedTuple):
    fit: Fit
    study: EventStudy
    headline: MeanEffect


@dataclass(frozen=True)
class Equality:
    """`shared` counts the clusters that are in several levels. If there is no test, `reason` says why."""

    statistic: float
    df: int
    p_value: float
    shared: int = 0
    reason: str | None = None


def equality_of(parts: Sequence[Part]) -> Equality:
    value = np.array([part.headline.estimates.value[0] for part in parts])
    error = np.array([part.headline.estimates.std_error[0] for part in parts])
    df = len(parts) - 1
    if not df or np.isnan(error).any():
        return Equality(np.nan, df, np.nan, 0, "a headline has no standard error" if df else "only one level is left")
    borrowed = any(isinstance(part.headline.estimates.noise, BorrowedNoise) for part in parts)
    correlation, shared = _correlation(parts, borrowed)
    differences = np.column_stack([-np.ones(df), np.eye(df)])
    covariance = differences @ (correlation * np.outer(error, error)) @ differences.T
    if np.linalg.eigvalsh(covariance)[0] <= 1e-10 * error.min() ** 2:
        return Equality(np.nan, df, np.nan, shared, "the differences between the levels have no sampling variation")
    whiten = np.linalg.solve(np.linalg.cholesky(covariance), differences)
    statistic = float(np.sum((whiten @ value) ** 2))
    if not borrowed:
        return Equality(statistic, df, float(special.chdtrc(df, statistic)), shared)
    draws = error[:, None] * (square_root(correlation) @ _standard_draws(parts))
    return Equality(statistic, df, simulated_p_value(statistic, ((whiten @ draws) ** 2).sum(axis=0)), shared)


def _by_name(columns: Sequence[pd.Series]) -> Matrix:
    """Clusters × levels, with NaN where a cluster is not in a level."""
    return np.asarray(pd.concat([one.set_axis(one.index.astype(object)) for one in columns], axis=1), dtype=float)


def _correlation(parts: Sequence[Part], borrowed: bool) -> tuple[Matrix, int]:
    """The headlines' correlation, and how many clusters bring it about.

    A small cohort's influence says little of its noise, so with borrowed noise the correlation is borrowed too.
    With e_ac the cluster's exposure, it is ρ_ab Σ_c e_ac e_bc / (|e_a| |e_b|), where ρ_ab is that of u / e over the
    shared clusters.
    """
    spec = parts[0].study.spec
    if spec.unit is None and spec.cluster is None:
        return np.eye(len(parts)), 0
    influence = _by_name([cluster_influence(part.fit, part.headline.estimates) for part in parts])
    shared, influence = int(((~np.isnan(influence)).sum(axis=1) > 1).sum()), np.nan_to_num(influence)
    if borrowed and shared:
        exposure = np.nan_to_num(_by_name([cluster_exposure(part.fit, part.headline.estimates) for part in parts]))
        counts = exposure > 1e-9 * exposure.max(axis=0)
        noise = np.divide(influence, exposure, out=np.zeros_like(influence), where=counts)
        correlation = _cosines(noise, counts) * _cosines(exposure, np.ones_like(counts))
    else:
        correlation = _cosines(influence, np.ones(influence.shape, dtype=bool))
    np.fill_diagonal(correlation, 1)
    return correlation, shared


def _cosines(columns: Matrix, counts: Mask) -> Matrix:
    """Between each two columns, over the rows that count in both."""
    squares = (columns**2).T @ counts
    scale = np.sqrt(squares * squares.T)
    return np.asarray(np.divide(columns.T @ columns, scale, out=np.zeros_like(scale), where=scale > 0))


def _standard_draws(parts: Sequence[Part]) -> Matrix:
    """Levels × draws of each headline's error over its standard error, independent between levels."""
    spec = parts[0].study.spec
    rng = np.random.default_rng(spec.seed)

    def of(headline: MeanEffect) -> Vector:
        estimates = headline.estimates
        if not isinstance(estimates.noise, BorrowedNoise):
            return rng.standard_normal(spec.draws)
        return np.asarray(rng.permutation((estimates.loading @ estimates.noise.draws)[0]) / estimates.std_error[0])

    return np.array([of(part.headline) for part in parts])
