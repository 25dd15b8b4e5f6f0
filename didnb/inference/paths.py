"""Paths over time, one for each cluster: what is left after common movements, and how the rest hangs together.

Paths are stored as clusters × periods, with NaN where a cluster is not seen.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from didnb.arrays import Index, Mask, Matrix, Vector
from didnb.inference.noise import SLAB, square_root

SWEEPS = 500


def centred(paths: Matrix, weight: Matrix, groupings: Sequence[Index]) -> Matrix:
    """Residuals from a level for each path and, for each grouping, a path for each of its groups.

    `weight` is like `paths`, and zero where they are not seen; so are the residuals. Subtracting each set of
    weighted means in turn converges to the least-squares fit. Paths of one period keep their level.
    """
    residual = np.where(weight > 0, paths, 0.0)
    size = np.abs(residual).max()
    parts = [shares(weight, group) for group in groupings]
    for sweep in range(SWEEPS):
        moved = 0.0
        if paths.shape[1] > 1:
            residual -= (np.einsum("ij,ij->i", residual, weight) / np.maximum(weight.sum(axis=1), 1e-300))[:, None]
        for group, part in zip(groupings, parts, strict=True):
            means = _group_sums(residual * part, group)
            residual -= means[group]
            moved = max(moved, float(np.abs(means).max()))
        residual *= weight > 0
        if sweep and moved <= 1e-8 * np.abs(residual).max() + 1e-15 * size:
            break
    return residual


def _group_sums(values: Matrix, group: Index) -> Matrix:
    """Groups × periods."""
    periods = values.shape[1]
    place = group[:, None] * periods + np.arange(periods)
    return np.asarray(np.bincount(place.ravel(), values.ravel()), dtype=float).reshape(-1, periods)


def shares(weight: Matrix, group: Index) -> Matrix:
    """Each path's share of its group's weight, in each period."""
    return np.asarray(weight / np.maximum(_group_sums(weight, group), 1e-300)[group])


def nonnegative_fit(columns: Matrix, target: Vector, weight: Vector) -> Vector:
    """Weighted least squares on a few columns, with no coefficient below zero.

    That is the ordinary fit on some subset of the columns, so all are tried. It takes far less time than importing
    scipy's solver does.
    """
    count, root = columns.shape[1], np.sqrt(weight / weight.max())
    size = np.linalg.norm(columns * root[:, None], axis=0)
    design = columns * root[:, None] / size
    gram, moment = design.T @ design, design.T @ (target * root)
    best = np.zeros(count)
    for length in range(1, count + 1):
        for used in map(list, combinations(range(count), length)):
            if np.linalg.det(square := gram[used][:, used]) > 1e-9:
                fit = np.zeros(count)
                fit[used] = np.linalg.solve(square, moment[used])
                if fit.min() >= 0 and fit @ moment > (1 + 1e-9) * (best @ moment):  # the sums of squares explained
                    best = fit
    return np.asarray(best / size)


def smooth_covariance(paths: Matrix, weight: Vector) -> Matrix:
    """Periods × periods: the covariance of white noise, plus a random walk, plus a random slope.

    Under that model a change over d periods has mean square a + b d + c d², which is fitted to the paths. With
    three parameters it is precise even where the paths are few or full of gaps.
    """
    seen, values = 1.0 * ~np.isnan(paths), np.nan_to_num(paths)
    pairs = (seen.T * weight) @ seen
    squares = (values.T**2 * weight) @ seen
    squared_changes = squares + squares.T - 2 * (values.T * weight) @ values
    period = np.arange(paths.shape[1])
    distance = np.abs(period[:, None] - period)
    count = np.bincount(distance.ravel(), pairs.ravel())
    lags = np.flatnonzero(count[1:] > 0) + 1
    if not len(lags):
        return np.asarray(np.diag(np.diag(squares) / np.maximum(np.diag(pairs), 1e-300)))
    mean_square = np.bincount(distance.ravel(), squared_changes.ravel())[lags] / count[lags]
    mean_square = np.maximum(mean_square, 1e-9 * mean_square.max() + 1e-100)
    a, b, c = nonnegative_fit(lags[:, None] ** np.arange(3.0), mean_square, count[lags] / mean_square**2)
    a = max(a, 1e-3 * (b + c))  # keeps the covariance invertible
    return np.asarray(a / 2 * (distance == 0) + b * np.minimum.outer(period, period) + c * np.outer(period, period))


def completed(paths: Matrix, covariance: Matrix, copies: int) -> Matrix:
    """Each path `copies` times in a row, with its gaps drawn from a normal model given what is seen of it.

    A draw d of the whole path is moved to agree with the seen values y: d + C[:, seen] C[seen, seen]⁻¹ (y − d[seen]).
    A large constant in C leaves the level free. The draws are fixed, so that standard errors need no seed.
    """
    periods, rng = paths.shape[1], np.random.default_rng(0)
    root, loose = square_root(covariance), covariance + 1e3 * covariance.max()
    filled = np.empty((len(paths), copies, periods))
    step = max(SLAB // (periods * max(periods, copies)), 1)
    for start in range(0, len(paths), step):
        some = paths[start : start + step]
        seen: Mask = ~np.isnan(some)
        draws = root @ rng.standard_normal((len(some), periods, copies))
        among_seen = np.where(seen[:, :, None] & seen[:, None, :], loose, np.eye(periods))
        gaps = np.nan_to_num(some[:, :, None] - draws)
        filled[start : start + step] = (draws + loose @ np.linalg.solve(among_seen, gaps)).transpose(0, 2, 1)
    return filled.reshape(-1, periods)
