"""One comparison of a cohort with its controls, and its influence function.

Every estimator of Callaway and Sant'Anna (2021) is built from one piece, the mean that a sample would have
with the cohort's covariates:

    μ = x̄'β + Σ ω (y − x'β).

x̄ is the cohort's mean covariates. x'β is the sample's regression, the paper's m(X), or zero. ω is its sampling
weights w, times the propensity odds or not, scaled to sum to one; for the controls, nω is the paper's w^comp (4.3).

In a panel, y is the change in the outcome, and the estimate is the cohort's mean less the controls' μ. As x̄'β is
the cohort's mean prediction, that is Σ_treated ω e − Σ_controls ω e in the residuals e = y − x'β: equation 4.1, or 4.2
with not-yet-treated controls. "ipw" has no β (2.2, 2.5), and "reg" no odds (2.3, 2.6). In cross-sections the estimate
is that difference in the cell's period less the same in its base period (Appendix B).

A row's influence is the derivative of the estimate in its log weight. With ē = Σ ω e, it reaches μ in four ways:

    directly     ω (e − ē)
    through x̄    β'(x − x̄) w / Σw   for the cohort's rows
    through β    w e x'ℓ            where the `lever` ℓ = (Σ w x x')⁻¹ (x̄ − Σ ω x)
    through π    τ' I⁻¹ s           for rows of both groups, where the `tilt` τ = ∂μ/∂π = Σ ω (e − ē) ∂log(odds)/∂π

π is the propensity model's coefficients, s the row's likelihood score for them, and I their information. The controls'
μ enters with a minus sign. In equation 4.4, ψ^treat is the cohort's direct term and the one through x̄, ψ^comp is the
controls' direct term, and ψ^est is the last two. τ is its M^{dr,2}, provided that the second term there is read as a
product of two means, E[α ṗ] E[w^comp e], as the derivative requires.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from didnb.arrays import Array, Matrix, Vector
from didnb.estimation.group_time.propensity import LINKS, Propensity, fit_propensity
from didnb.estimation.group_time.samples import Sample
from didnb.estimation.group_time.solution import NotIdentified
from didnb.inference.linear import cross, span
from didnb.spec import Spec

SIGNS = (1.0, -1.0)


@dataclass(frozen=True)
class AdjustedMean:
    """The μ above, for several outcomes at once."""

    value: Vector
    total: float  # of the weights, before they are scaled to sum to one
    residual_mean: Vector
    slopes: Matrix | None  # β', outcomes × covariates
    lever: Vector | None  # how a row's pull on β reaches μ
    tilt: Matrix | None  # how μ moves with the propensity coefficients, outcomes × covariates

    @classmethod
    def fit(
        cls, sample: Sample, target: Vector, inverse_gram: Matrix | None, propensity: Propensity | None
    ) -> "AdjustedMean":
        weight = sample.w if propensity is None else sample.w * propensity.kept_odds(sample)
        total = float(weight.sum())
        weight = weight / total
        # Only sums of the residuals are needed here, so the residuals themselves are not formed.
        y, x = sample.y, sample.x
        residual_mean, fitted = y @ weight, np.zeros(len(y))
        slopes = lever = tilt = None
        if inverse_gram is not None:
            slopes, centre = cross(y, x, sample.w) @ inverse_gram, x @ weight
            residual_mean, fitted = residual_mean - slopes @ centre, slopes @ target
            lever = inverse_gram @ (target - centre)
        if propensity is not None:
            pull = weight * propensity.log_odds_slope(sample)
            tilt = cross(y, x, pull) - np.outer(residual_mean, x @ pull)
            if slopes is not None:
                tilt -= slopes @ cross(x, x, pull)
        return cls(fitted + residual_mean, total, residual_mean, slopes, lever, tilt)

    def _omega(self, sample: Sample, propensity: Propensity | None) -> Vector:
        return (sample.w if propensity is None else sample.w * propensity.kept_odds(sample)) / self.total

    def row_weights(self, sample: Sample, propensity: Propensity | None) -> Vector:
        """∂μ/∂y for each row: ω, plus its pull on μ through β."""
        omega = self._omega(sample, propensity)
        return omega if self.lever is None else omega + sample.w * (self.lever @ sample.x)

    def influence(self, sample: Sample, propensity: Propensity | None) -> Matrix:
        """Outcomes × rows, for rows of the sample that was averaged."""
        weight = self._omega(sample, propensity)
        if self.slopes is None or self.lever is None:
            return np.asarray((sample.y - self.residual_mean[:, None]) * weight)
        influence = sample.y - self.slopes @ sample.x
        influence *= weight + sample.w * (self.lever @ sample.x)
        influence -= self.residual_mean[:, None] * weight
        return influence


@dataclass(frozen=True)
class Comparison:
    """The fitted models for a group of cells. `treated` and `controls` have one mean for each wave."""

    treated: Sequence[AdjustedMean]
    controls: Sequence[AdjustedMean]
    propensity: Propensity | None
    target: Vector  # x̄
    target_weight: float  # the cohort's Σw
    redundant: Matrix  # directions in which the covariates do not vary here

    @classmethod
    def fit(
        cls, treated: Sequence[Sample], controls: Sequence[Sample], spec: Spec, start: Vector | None = None
    ) -> "Comparison":
        treated_grams, control_grams = ([cross(s.x, s.x, s.w) for s in side] for side in (treated, controls))
        cohort_gram = np.sum(treated_grams, axis=0)
        target = cohort_gram[0] / cohort_gram[0, 0]  # the intercept is first, so row 0 is (Σw, Σwx)
        basis, redundant = span(cohort_gram + np.sum(control_grams, axis=0))
        adjusts = basis.shape[1] > 1

        def inverses(side: Sequence[Sample], grams: Sequence[Matrix], who: str, wanted: bool) -> list[Matrix | None]:
            return [
                _inverse(gram, len(s.w), cohort_gram, who) if wanted else None
                for s, gram in zip(side, grams, strict=True)
            ]

        on_controls = inverses(controls, control_grams, "comparison", adjusts and spec.estimator != "ipw")
        cross_sections = len(treated) > 1
        on_treated = inverses(treated, treated_grams, "treated", adjusts and spec.estimator == "dr" and cross_sections)
        propensity = None
        if adjusts and spec.estimator != "reg":
            propensity = fit_propensity(treated, controls, basis, LINKS[spec.link], start)
            propensity = replace(propensity, trim=spec.trim)
            if min(float(s.w @ propensity.odds(s)) for s in controls) < 1e-8 * cohort_gram[0, 0]:
                raise NotIdentified(
                    "in one period, no comparison units resemble the cohort in {}",
                    propensity.coefficients[:, None],
                )
            if min(float(s.w @ propensity.kept_odds(s)) for s in controls) < 1e-8 * cohort_gram[0, 0]:
                raise NotIdentified(f"`trim={spec.trim}` leaves no comparison units that resemble the cohort")
        return cls(
            [AdjustedMean.fit(s, target, inverse, None) for s, inverse in zip(treated, on_treated, strict=True)],
            [
                AdjustedMean.fit(s, target, inverse, propensity)
                for s, inverse in zip(controls, on_controls, strict=True)
            ],
            propensity,
            target,
            float(cohort_gram[0, 0]),
            redundant,
        )

    def _difference(self, part: Callable[[AdjustedMean], Array | None]) -> Array:
        """Treated less controls, in the first wave less the second, of some part of the means."""
        total: Array = np.zeros(())
        for side, means in zip(SIGNS, (self.treated, self.controls), strict=True):
            for wave, mean in zip(SIGNS, means, strict=False):
                if (value := part(mean)) is not None:
                    total = total + side * wave * value
        return total

    @property
    def value(self) -> Vector:
        return self._difference(lambda mean: mean.value)

    @cached_property
    def _slopes(self) -> Matrix:
        return self._difference(lambda mean: mean.slopes)

    @cached_property
    def _tilt(self) -> Matrix:
        return self._difference(lambda mean: mean.tilt)

    def row_weights(self, sample: Sample, treated: bool, wave: int) -> Vector:
        """The weight of each row's outcome in the estimate, given the covariates."""
        mean = (self.treated if treated else self.controls)[wave]
        return SIGNS[not treated] * SIGNS[wave] * mean.row_weights(sample, None if treated else self.propensity)

    def influence(self, sample: Sample, treated: bool, wave: int) -> Matrix:
        """Cells × rows: what each row adds to the error of the estimate (equation 4.4, over n)."""
        influence = (self.treated if treated else self.controls)[wave].influence(
            sample, None if treated else self.propensity
        )
        if SIGNS[not treated] * SIGNS[wave] < 0:
            np.negative(influence, out=influence)
        if treated and self._slopes.ndim:  # through x̄, if some regression was fitted
            influence += self._slopes @ ((sample.x - self.target[:, None]) * (sample.w / self.target_weight))
        if self.propensity is not None:  # through the propensity coefficients
            influence += (self._tilt @ self.propensity.inverse_information) @ (
                sample.x * self.propensity.score_factor(sample, treated)
            )
        return influence


def _inverse(gram: Matrix, rows: int, cohort_gram: Matrix, who: str) -> Matrix:
    """The inverse Gram matrix of a regression, provided that it can predict for the whole cohort."""
    basis, constant = span(gram)
    if basis.shape[1] > 1 and rows <= basis.shape[1]:
        raise NotIdentified(f"there are too few {who} units ({rows}) for a regression on the covariates")
    beyond = constant.T @ cohort_gram @ constant
    if np.trace(beyond) > 1e-8 * np.trace(cohort_gram):
        reason = f"the {who} units of a period do not vary in {{}} as the cohort does (separation)"
        raise NotIdentified(reason, constant @ beyond)
    return basis @ basis.T
