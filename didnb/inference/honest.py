"""Confidence intervals when trends may fail to be parallel: Rambachan and Roth (2023).

The coefficients are β = τ + δ: an effect τ, which is zero up to the reference period, plus a difference in
trends δ. They are evenly spaced, and the reference period, where δ = 0, is left out of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from didnb.arrays import Array, Mask, Matrix, Vector

Interval = tuple[float, float]
ANGLES = np.linspace(0, 2 * np.pi, 720, endpoint=False)
DIRECTIONS = np.array([np.cos(ANGLES), np.sin(ANGLES)])
NEAR_AN_END = np.linspace(-1e-6, 1, 200)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """`target` weights the coefficients after the reference period; its first `leads` entries are zero."""

    value: Vector
    covariance: Matrix
    leads: int
    target: Vector
    level: float

    def differences(self, order: int) -> Matrix:
        """The map from the coefficients to their first or second differences."""
        return np.delete(np.diff(np.eye(len(self.value) + 1), order, axis=0), self.leads, axis=1)

    @cached_property
    def steps(self) -> tuple[Vector, Matrix]:
        """The first differences followed by the target, and their covariance."""
        rows = np.vstack([self.differences(1), self.target])
        return rows @ self.value, rows @ self.covariance @ rows.T

    @cached_property
    def spread(self) -> float:
        return float(np.sqrt(self.target @ self.covariance @ self.target))


def smoothness_interval(beta: Coefficients, bound: float) -> Interval:
    """The shortest fixed-length interval if the slope of δ changes by at most `bound` a period (section 4.1).

    An estimator u'D β̂, with D the second differences, is unmoved by any linear trend and has a bias of at most
    `bound` × Σ|u|. The target pins the entries of u from the reference period on; the rest are chosen to
    trade that bias against variance. The problem is convex, and any u gives a valid interval.
    """
    second, free = beta.differences(2), beta.leads - 1
    pinned = np.linalg.solve(second[free:, beta.leads :].T, beta.target[beta.leads :])
    covariance, bound = second @ beta.covariance @ second.T / beta.spread**2, bound / beta.spread

    def weights(parts: Vector) -> Vector:
        return np.concatenate([parts[:free] - parts[free:], pinned])

    def half_length(parts: Vector) -> tuple[float, Vector]:
        u = weights(parts)
        spread = np.sqrt(max(float(u @ covariance @ u), 1e-20))
        ratio = bound * (parts.sum() + np.abs(pinned).sum()) / spread
        critical = folded_quantile(ratio, beta.level)
        slope = np.tanh(critical * ratio)
        through_spread = (critical - ratio * slope) * (covariance @ u)[:free] / spread
        return spread * critical, slope * bound + np.concatenate([through_spread, -through_spread])

    parts = np.zeros(2 * free)  # the positive and negative parts of the free entries
    if free:
        options = {"maxiter": 2000, "ftol": 1e-14, "gtol": 1e-9, "maxcor": 30}
        parts = optimize.minimize(
            half_length, parts, jac=True, method="L-BFGS-B", bounds=[(0, None)] * len(parts), options=options
        ).x
    centre, half = float(weights(parts) @ second @ beta.value), beta.spread * half_length(parts)[0]
    return centre - half, centre + half


def folded_quantile(shift: float, level: float) -> float:
    """The quantile of |N(shift, 1)|."""
    low, high = special.ndtri([level, (1 + level) / 2])
    return shift + float(
        optimize.brentq(lambda c: special.ndtr(c) - special.ndtr(-c - 2 * shift) - level, low - 0.01, high + 0.01)
    )


def relative_magnitudes_interval(beta: Coefficients, bound: float) -> Interval:
    """The hybrid confidence set if δ's later steps are at most `bound` times its largest earlier one (section 3).

    The restriction is a union over which earlier step is the largest, and its sign. The set is the union of the
    sets for each, and its outermost points are returned.
    """
    # With a bound of zero, it does not matter which step is the largest.
    pieces = [(step, sign) for step in range(beta.leads) for sign in (1, -1)] if bound else [(0, 1)]
    tests = [HybridTest(beta, bound, step, sign) for step, sign in pieces]
    return -_furthest(tests, -1), _furthest(tests, 1)


def _furthest(tests: Sequence["HybridTest"], side: int) -> float:
    """The largest `side` × θ that any test accepts. Those whose first stage stops short of it are skipped."""
    best = -np.inf
    for ceiling, test in sorted(((test.reach(side, test.bonferroni), test) for test in tests), key=lambda one: -one[0]):
        if ceiling <= best:
            break
        if test.reach(side, test.least_favourable) > best:
            best = max(best, test.furthest(side, beyond=best))
    return best


class HybridTest:
    """The conditional / least-favourable test of Andrews, Roth and Pakes (2023) for one piece of the union.

    Each later step d_r of δ gives two moments, ±d_r - bound × (the largest step) ≤ 0. The test statistic is a
    linear program over the effects that have target θ, and so the maximum over the vertices of its dual. Here
    those are known: all the upper moments, all the lower ones, or the two moments of one step. Each is linear in
    z = (the target's estimate less θ, bound × the largest step), so no program needs solving.
    """

    def __init__(self, beta: Coefficients, bound: float, step: int, sign: int) -> None:
        scale, (value, covariance) = bound * sign, beta.steps
        own, later = scale**2 * covariance[step, step], slice(beta.leads, -1)
        shared, alone = 2 * scale * covariance[step, later], covariance.diagonal()[later] + own
        upper, lower = (np.sqrt(np.maximum(alone + term, 1e-20 * beta.spread**2)) for term in (-shared, shared))
        reach = np.cumsum(beta.target[beta.leads :][::-1])[::-1]  # each step's weight in the target
        pairs = sorted({(upper + lower).min(), (upper + lower).max()})  # the others never attain the maximum
        self.vertices = np.array(
            [
                [1 / (reach @ upper), -reach.sum() / (reach @ upper)],
                [-1 / (reach @ lower), -reach.sum() / (reach @ lower)],
            ]
            + [[0, -2 / total] for total in pairs]
        )
        both = scale * covariance[step, -1]
        self.z, self.of_z = np.array([value[-1], scale * value[step]]), np.array([[beta.spread**2, both], [both, own]])
        self.covariance = self.vertices @ self.of_z @ self.vertices.T
        self.first_stage = (1 - beta.level) / 10
        self.size = (1 - beta.level - self.first_stage) / (1 - self.first_stage)

    @cached_property
    def least_favourable(self) -> float:
        return _maximum_quantile(self.vertices, self.of_z, self.first_stage)

    @property
    def bonferroni(self) -> float:
        """No less than `least_favourable`, and far quicker to find."""
        widest = np.sqrt(max(self.covariance.diagonal().max(), 0))
        return float(-special.ndtri(self.first_stage / len(self.vertices)) * widest + 1e-6)

    def values(self, theta: Vector) -> Matrix:
        """θ × vertices."""
        return np.asarray(np.outer(self.z[0] - theta, self.vertices[:, 0]) + self.z[1] * self.vertices[:, 1])

    def accepts(self, theta: Vector) -> Mask:
        values = self.values(theta)
        best, statistic = values.argmax(axis=1), values.max(axis=1)
        spread = np.sqrt(np.maximum(np.diag(self.covariance)[best], 1e-300))
        # Given what is independent of the statistic, it is normal, truncated to where its vertex stays the best.
        slope = self.covariance[best] / spread[:, None] ** 2
        gap = 1 - slope
        crossing = (values - slope * statistic[:, None]) / np.where(np.abs(gap) > 1e-12, gap, 1)
        low = np.where(gap > 1e-12, crossing, -np.inf).max(axis=1)
        high = np.where(gap < -1e-12, crossing, self.least_favourable).min(axis=1, initial=self.least_favourable)
        with np.errstate(all="ignore"):
            above_low, above, above_high = (special.log_ndtr(-end / spread) for end in (low, statistic, high))
            p_value = np.exp(above - above_low) * np.expm1(above_high - above) / np.expm1(above_high - above_low)
        return np.asarray((statistic <= 0) | ((statistic <= self.least_favourable) & ~(p_value < self.size)))

    def reach(self, side: int, critical: float) -> float:
        """The `side` × θ beyond which a first stage with this critical value rejects."""
        scale, slack = self.vertices[int(side > 0)]
        return float(side * (self.z[0] - (critical - slack * self.z[1]) / scale))

    def furthest(self, side: int, beyond: float) -> float:
        """The largest accepted `side` × θ, which is only sought as long as it could be `beyond` this.

        The first stage rejects outside two points, so the search misses nothing.
        """
        low, high = -self.reach(-1, self.least_favourable), self.reach(1, self.least_favourable)
        # The tests change their minds only near the ends, however far apart those are.
        near = min(high - low, 2 * self.least_favourable * (1 / self.vertices[0, 0] - 1 / self.vertices[1, 0]))
        if near < 0:
            return -np.inf
        grid = np.sort(np.concatenate([low + near * NEAR_AN_END, high - near * NEAR_AN_END]))[::-side]
        for refinement in range(4):  # between the first accepted point and the one before it
            accepted = self.accepts(grid)
            at = int(accepted.argmax())
            outer = grid[max(at - 1, 0)]
            if not (refinement or accepted.any()) or side * outer <= beyond:
                return -np.inf
            grid = np.linspace(outer, grid[at], 40)
        return side * float(outer)


def _maximum_quantile(vertices: Matrix, covariance: Array, tail: float) -> float:
    """The upper quantile of the largest of some linear functions of a bivariate normal, in polar coordinates."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0))
    reach = np.maximum((vertices @ root @ DIRECTIONS).max(axis=0), 1e-9)
    return float(optimize.brentq(lambda c: np.exp(-((c / reach) ** 2) / 2).mean() - tail, 1e-6, 12 * reach.max()))


def breakdown(interval: Callable[[float], Interval], scale: float) -> float:
    """The smallest bound at which the interval includes zero. `scale` is a typical bound."""
    low, high = interval(0)
    if low <= 0 <= high:
        return 0.0

    def margin(bound: float) -> float:
        return interval(bound)[0] if low > 0 else -interval(bound)[1]

    for doubling in range(40):
        if margin(scale * 2**doubling) <= 0:
            return float(
                optimize.brentq(
                    margin,
                    scale * 2 ** (doubling - 1) * (doubling > 0),
                    scale * 2**doubling,
                    rtol=1e-5,
                    xtol=1e-7 * scale,
                )
            )
    return np.inf
