"""The weights on units and on periods, as exact minimisers: Arkhangelsky et al. (2021), equations 4 to 6.

Both minimise |Ax − b|²/m + ζ²|x|² over x ≥ 0 with Σx = 1, once the columns of A and b are centred. Since Σx = 1,
Ax − b = Cx with C = A − b1', which leaves |Cx|² + r|x|² with r = mζ².
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from didnb.arrays import Matrix, Vector

NEWTON_STEPS = 200


class Penalties(NamedTuple):
    units: float
    periods: float

    @classmethod
    def of(cls, controls_before: Matrix, treated_cells: int) -> "Penalties":
        noise = float(np.diff(controls_before, axis=0).std(ddof=1))
        return cls(treated_cells**0.25 * noise, 1e-6 * noise)


class Weights(NamedTuple):
    units: Vector
    periods: Vector  # for the periods before

    @classmethod
    def fit(cls, path: Vector, controls: Matrix, before: int, after: slice, zeta: Penalties) -> "Weights":
        """`path` is the cohort's mean outcome, and `controls` is periods × units."""
        on_units = _centred_gaps(controls[:before], path[:before]) / zeta.units
        on_periods = _centred_gaps(controls[:before].T, controls[after].mean(axis=0)) / zeta.periods
        for_units = _by_newton if before < controls.shape[1] else _by_least_squares
        return cls(for_units(on_units), _by_least_squares(on_periods))

    def gaps(self, path: Vector, controls: Matrix) -> Vector:
        """The path less the synthetic one, which is shifted to meet it over the weighted periods."""
        gap = path - controls @ self.units
        return np.asarray(gap - gap[: len(self.periods)] @ self.periods)

    def change(self, values: Matrix, after: slice) -> Vector:
        """The mean after, less the weighted mean before, along the first axis."""
        return np.asarray(values[after].mean(axis=0) - np.tensordot(self.periods, values[: len(self.periods)], 1))


def _centred_gaps(a: Matrix, b: Vector) -> Matrix:
    """C/√m, so that dividing by ζ makes r one."""
    gaps = a - b[:, None]
    return np.asarray((gaps - gaps.mean(axis=0)) / np.sqrt(len(b)))


def _by_least_squares(c: Matrix) -> Vector:
    """For few unknowns. The y ≥ 0 that minimises |Cy|² + |y|² + k²(Σy − 1)² is a multiple of x, for any k."""
    factor = np.linalg.qr(np.vstack([c, np.eye(c.shape[1])]), mode="r")
    k = np.linalg.norm(factor, axis=0).min()
    target = np.append(np.zeros(len(factor)), 1)
    y = nnls(np.vstack([factor / k, np.ones(len(factor))]), target, maxiter=100 * len(factor))[0]
    return np.asarray(y / y.sum())


def _by_newton(c: Matrix) -> Vector:
    """For many unknowns and few rows, through the dual, which has one variable u for each row.

    With x(u) the point of the simplex nearest to −C'u, it maximises g(u) = 2u'Cx + |x|² − |u|². Its gradient is
    2(Cx − u), and its curvature −2(I + C̃C̃'), with C̃ the columns that have weight, less their mean. g is quadratic while
    those columns stay the same, so a full step that keeps them has reached the solution.
    """

    def at(u: Vector) -> tuple[Vector, float]:
        pull = u @ c
        x = _nearest_in_simplex(-pull)
        return x, float(2 * pull @ x + x @ x - u @ u)

    u = np.zeros(len(c))
    x, value = at(u)
    for _ in range(NEWTON_STEPS):
        active = c[:, x > 0]
        active = active - active.mean(axis=1, keepdims=True)
        step = np.linalg.solve(np.eye(len(c)) + active @ active.T, c @ x - u)
        new_x, new_value = at(u + step)
        if np.array_equal(new_x > 0, x > 0):
            return new_x
        while new_value < value and np.abs(step).max() > 1e-14:
            step /= 2
            new_x, new_value = at(u + step)
        u, x, value = u + step, new_x, new_value
    return _by_least_squares(c)


def _nearest_in_simplex(point: Vector) -> Vector:
    ordered = np.sort(point)[::-1]
    return np.asarray(np.maximum(point - ((np.cumsum(ordered) - 1) / np.arange(1, len(point) + 1)).max(), 0))
