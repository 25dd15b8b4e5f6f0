"""The generalised propensity score: the chance of being in the cohort rather than in its comparison group."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from didnb.arrays import Mask, Matrix, Vector
from didnb.estimation.group_time.samples import Sample
from didnb.estimation.group_time.solution import NotIdentified
from didnb.inference.linear import cross

ITERATIONS = 200
CONVERGED = 1e-17  # Newton's decrement, for each unit of weight in the smaller group
EXHAUSTED = 1e-11  # the same, where some scores drift towards 0 or 1 and convergence is only linear


class Logit:
    @staticmethod
    def log_cdf(index: Vector) -> Vector:
        return np.asarray(np.minimum(index, 0) - np.log(1 + np.exp(-np.abs(index))))

    @staticmethod
    def derivatives(index: Vector) -> tuple[Vector, Vector]:
        """The slope of `log_cdf`, and minus its curvature."""
        slope = np.exp(np.minimum(index, 600))
        slope += 1
        np.reciprocal(slope, out=slope)
        return slope, slope * (1 - slope)

    @staticmethod
    def odds(index: Vector) -> Vector:
        return np.exp(np.minimum(index, 600))

    @staticmethod
    def log_odds_slope(index: Vector) -> Vector | float:
        return 1.0

    @staticmethod
    def quantile(chance: float) -> float:
        return float(special.logit(chance))


class Probit(Logit):
    @staticmethod
    def log_cdf(index: Vector) -> Vector:
        return np.asarray(special.log_ndtr(index))

    @staticmethod
    def derivatives(index: Vector) -> tuple[Vector, Vector]:
        slope = np.sqrt(2 / np.pi) / special.erfcx(-np.minimum(index, 35) / np.sqrt(2))
        return slope, slope * (slope + index)

    @staticmethod
    def odds(index: Vector) -> Vector:
        return Logit.odds(special.log_ndtr(index) - special.log_ndtr(-index))

    @staticmethod
    def log_odds_slope(index: Vector) -> Vector | float:
        return Probit.derivatives(index)[0] + Probit.derivatives(-index)[0]

    @staticmethod
    def quantile(chance: float) -> float:
        return float(special.ndtri(chance))


LINKS = {"logit": Logit, "probit": Probit}


def is_trimmed(odds: Vector, trim: float | None) -> Mask:
    """Which comparison units with these odds have a score of `trim` or more."""
    return odds >= (np.inf if trim is None else trim / (1 - trim))


@dataclass(frozen=True)
class Propensity:
    link: type[Logit]
    coefficients: Vector
    inverse_information: Matrix
    regular: bool  # False if some comparison units' scores tend to zero, so that the coefficients diverge
    trim: float | None = None

    def odds(self, sample: Sample) -> Vector:
        """p(X) / (1 - p(X)), which makes comparison units look like the cohort: w^comp of 4.3, unscaled."""
        return self.link.odds(self.coefficients @ sample.x)

    def kept_odds(self, sample: Sample) -> Vector:
        """The odds of comparison units, and zero for those that are trimmed."""
        odds = self.odds(sample)
        return odds if self.trim is None else odds * ~is_trimmed(odds, self.trim)

    def log_odds_slope(self, sample: Sample) -> Vector | float:
        return 1.0 if self.link is Logit else self.link.log_odds_slope(self.coefficients @ sample.x)

    def score_factor(self, sample: Sample, treated: bool) -> Vector:
        """Each row's likelihood score is this times its covariates. For the logit it is w (G − p)."""
        sign = 1.0 if treated else -1.0
        return sign * sample.w * self.link.derivatives(sign * self.coefficients @ sample.x)[0]


def fit_propensity(
    treated: Sequence[Sample],
    controls: Sequence[Sample],
    directions: Matrix,
    link: type[Logit],
    start: Vector | None,
) -> Propensity:
    """Weighted maximum likelihood by Newton's method, within the `directions` in which x varies."""
    samples = [(1.0, sample) for sample in treated] + [(-1.0, sample) for sample in controls]
    weights = [sum(float(sample.w.sum()) for sample in side) for side in (treated, controls)]
    coefficients = np.zeros(len(directions)) if start is None else start.copy()
    if start is None:
        coefficients[0] = link.quantile(weights[0] / sum(weights))
    indexes = [sign * coefficients @ sample.x for sign, sample in samples]

    def likelihood(moves: Sequence[Vector], length: float) -> float:
        parts = zip(samples, indexes, moves, strict=True)
        return sum(float(sample.w @ link.log_cdf(index + length * move)) for (_, sample), index, move in parts)

    previous = np.inf
    for _ in range(ITERATIONS):
        score, information = np.zeros(len(directions)), np.zeros((len(directions),) * 2)
        for (sign, sample), index in zip(samples, indexes, strict=True):
            slope, curvature = link.derivatives(index)
            score += sign * (sample.x @ (sample.w * slope))
            information += cross(sample.x, sample.x, sample.w * curvature)
        values, vectors = np.linalg.eigh(directions.T @ information @ directions)
        root = directions @ vectors / np.sqrt(np.maximum(values, max(1e-15 * values[-1], 1e-200)))
        step = root @ (root.T @ score)
        decrement = float(score @ step) / min(weights)
        moves = [sign * step @ sample.x for sign, sample in samples]
        longest = max(max(move.max(), -move.min()) for move in moves)
        if decrement < CONVERGED or (decrement < EXHAUSTED and decrement > previous / 100):
            # Where the maximum is at infinity, Newton's steps stay long although they gain nothing.
            for index, move in zip(indexes[: len(treated)], moves, strict=False):
                if ((move > 0.01) & (index > link.quantile(1 - 1e-6))).any():
                    raise NotIdentified(
                        "no comparison units resemble part of the cohort in {} (separation)", step[:, None]
                    )
            return Propensity(link, coefficients, root @ root.T, regular=longest < 0.01)
        length, previous = 1.0, decrement
        if longest > 1 and decrement > 1e-8:  # short steps always gain, so they need no check
            floor = likelihood(moves, 0)
            length = min(1.0, 50 / longest) if decrement > 1 else 1.0
            while likelihood(moves, length) < floor and length * longest > 1e-3:
                length /= 2
        coefficients += length * step
        for index, move in zip(indexes, moves, strict=True):
            index += length * move
    raise NotIdentified("the propensity score does not converge, because of {}", coefficients[:, None])
