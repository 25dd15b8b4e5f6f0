"""The regression on fixed effects and covariates that several methods add their terms to."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, hstack

from didnb.arrays import Index, Mask, Matrix, Sparse, Vector, dummies, sums_by
from didnb.data.columns import Grouping
from didnb.data.panel import Panel
from didnb.data.sample_notes import collinear, varying_inputs
from didnb.estimation.absorbed import Absorbed
from didnb.estimation.group_time.overlap import extrapolation
from didnb.estimation.parties import Parties
from didnb.estimation.small_sample import Linear, borrowing, noise_with_scores
from didnb.estimation.weighting import ByCluster, effects_by_others
from didnb.inference.estimates import Estimates, sparse_identity
from didnb.inference.noise import SLAB, Noise
from didnb.inference.regression import Regression, gram
from didnb.notes import Note
from didnb.spec import for_small_samples
from didnb.spec.code import products
from didnb.spec.formula import parse

REGRESSION_INFERENCE = ("analytic", "small_sample")


class Terms(NamedTuple):
    """A fitted regression. `estimates` are its added terms, and `slopes` its covariates; NaN if not identified."""

    estimates: Estimates
    regression: Regression
    influence: ByCluster
    on_rows: Callable[[Vector], Vector]
    slopes: Estimates


class FixedEffects:
    """One entry for each row of data. `design` has the effects that are not absorbed, and then the covariates."""

    borrows = True  # whether it has small-sample errors of its own

    def __init__(self, panel: Panel, levels: bool = True) -> None:
        self.panel, self.absorbed = panel, Absorbed.of(panel, levels)
        unit, self.period = panel.long_index()
        self.cohort, self.cluster = panel.cohort_of[unit], panel.cluster_of_rows()
        self.outcome, self.weight = panel.long(panel.centred().outcome), panel.long(panel.weight)
        self.floor = panel.rounding_floor  # of a term's standard error
        self.groups, self.design, self.names = self.absorbed.groups, self.absorbed.columns, list[str]()
        if panel.variables:
            covariates, self.names = panel.covariates(by_row=True, sparse=True)
            self.design = hstack([self.design, self._centred(csc_array(covariates))], format="csr")

    def _centred(self, covariates: Sparse) -> Sparse:
        """Take out a column's mean in each group that it fills, as a unit's own trend does.

        The group effects would absorb it anyway, but normal equations lose the digits of a value such as a year.
        """
        group = self.cohort if self.groups is None else self.groups.code
        sizes = np.bincount(group)
        for start, stop in pairwise(covariates.indptr):
            values, groups = covariates.data[start:stop], group[covariates.indices[start:stop]]
            if len(values) == len(group) or np.abs(values).max(initial=0) > 1:
                filled = np.bincount(groups, minlength=len(sizes)) == sizes
                centred = values - (filled * np.bincount(groups, values, len(sizes)) / sizes)[groups]
                covariates.data[start:stop] = centred * (np.abs(centred).max() > 1e-13 * np.abs(values).max())
        return covariates.tocsr()

    @cached_property
    def trend(self) -> Vector:
        """An outcome in which adopters rise by one a period, and the never-treated stay level."""
        return self.by_dose(np.nan_to_num(self.panel.event_time, neginf=0)[self.cohort, self.period])

    def by_dose(self, values: Vector) -> Vector:
        intensity = self.panel.structure.intensity
        return values if intensity is None else values * self.panel.long(intensity)

    @property
    def covariates(self) -> Sparse:
        return self.design[:, self.design.shape[1] - len(self.names) :]

    def slopes(self, coefficients: Vector) -> Vector:
        """The covariates' among a `regression`'s coefficients."""
        return coefficients[self.design.shape[1] - len(self.names) : self.design.shape[1]]

    @property
    def treated(self) -> Mask:
        return np.asarray(self.panel.treated[self.cohort, self.period])

    def cell_totals(self, values: Vector) -> Matrix:
        """Cohorts × periods: the sum of one value for each row."""
        cohorts, periods = self.panel.shape
        return (
            np.bincount(self.cohort * periods + self.period, values, cohorts * periods)
            .astype(float)
            .reshape(cohorts, periods)
        )

    def regression(self, terms: Sparse | None = None, rows: Index | None = None) -> Regression:
        """The terms come last, so that one which the rest explains is reported, not estimated at their expense."""
        design = self.design if terms is None else hstack([self.design, terms], format="csr")
        return self.absorbed.regression(design, self.weight, rows)

    def solved(self, terms: Sparse) -> tuple[Regression, Vector, Vector]:
        """The regression with these terms, its coefficients and its residuals."""
        regression = self.regression(terms)
        return regression, *regression.fit(self.outcome)

    def fit(self, term_of_cell: Index, count: int) -> Terms:
        """Add a dummy for each term, times any dose. `term_of_cell` is cohorts × periods, and negative for no term."""
        term = term_of_cell[self.cohort, self.period]
        return self.fit_columns(dummies(term, count, self.by_dose(np.ones(len(term)))))

    def fit_columns(self, terms: Sparse) -> Terms:
        """Add these columns.

        The variance is the sandwich B'(Σ_c s_c s_c')B. The bread B is the wanted columns of (X̃'WX̃)⁻¹, and a
        cluster's score s_c is its sum of w e x̃.
        """
        spec, count, (regression, coefficients, residual) = self.panel.spec, terms.shape[1], self.solved(terms)
        own = np.arange(len(coefficients) - count - len(self.names), len(coefficients))
        own = np.roll(own, count)  # the terms, and then the covariates
        bread = regression.solve(dummies(own, len(coefficients)).T.toarray())
        is_known = np.append(regression.identified[own[:count]], np.isin(own[count:], regression.kept))
        value = np.where(is_known, coefficients[own], np.nan)
        scores = regression.scores(residual, self.cluster, self.panel.n_clusters)
        parties, effects = self._parties_of(regression, bread[:, 0], value[0], scores, count == 1)
        if parties and count > 1 and self.panel.structure.intensity is not None:  # they differ within cohorts
            effects = terms @ coefficients[-count:]
        # Borrowed noise is that of the moments, of which each cluster reaches few; unless there are very many.
        by_moments = parties is not None and not regression.leading
        loading, df = csr_array(bread.T) if by_moments else sparse_identity(len(own)), None
        if parties is None:
            scale, df = self.finite_sample(regression)
            noise = _sandwich(bread, scores, scale, self.floor * (np.arange(len(own)) < count))
        elif by_moments:
            noise = self.small_sample_noise(parties, scores, regression.moments, self.slopes(coefficients), effects)
        else:
            respond = partial(_response, regression, bread)
            influence, slopes = csr_array(scores @ bread), self.slopes(coefficients)
            noise = self.small_sample_noise(parties, influence, respond, slopes, effects)
        estimates = Estimates(value, loading, noise, spec.level, spec.seed, df)

        def on_moments(loading: Vector) -> Vector:
            return loading if by_moments else bread @ loading

        return Terms(
            estimates.take(np.arange(count)),
            regression,
            lambda loading: scores @ on_moments(loading),
            lambda loading: regression.row_weights(on_moments(loading)),
            estimates.take(np.arange(count, len(own))),
        )

    def _parties_of(
        self, regression: Regression, bread: Vector, value: float, scores: Sparse, is_static: bool
    ) -> tuple[Parties | None, Vector | float]:
        """Who borrows, and the effects to take out of their noise. A static term with doses decides both."""
        panel = self.panel
        if not (self.borrows and for_small_samples(panel.spec)):
            return None, 0.0
        if not is_static or (panel.dose is None and panel.structure.intensity is None) or np.isnan(value):
            return self.parties, 0.0
        weight = regression.row_weights(bread)
        parties = borrowing(panel.centred(), sums_by(self.cluster, np.abs(weight)))
        return parties, effects_by_others(panel, weight, value, scores @ bread)

    def finite_sample(self, regression: Regression) -> tuple[float, int]:
        """K is the rank of the whole design, without the effects that lie within the clusters, but for one."""
        # A group that has one row is fitted exactly, so it counts for nothing.
        informative = regression.weight > 0
        if self.groups is not None:
            informative &= np.bincount(self.groups.code, informative)[self.groups.code] > 1
        rows, clusters = int(informative.sum()), int(np.count_nonzero(np.bincount(self.cluster, informative)))
        alone = int((regression.weight > 0).sum()) - rows
        nested = self.absorbed.nested_rank(self.cluster, informative.astype(float))
        return finite_sample(rows, clusters, regression.rank + regression.absorbed_rank - alone - max(nested - 1, 0))

    @cached_property
    def has_unit_effects(self) -> bool:
        unit = self.panel.long_index()[0]
        return self.panel.period_of is None and any(effect.lies_within(unit) for effect in self.absorbed.effects)

    @cached_property
    def parties(self) -> Parties | None:
        return borrowing(self.panel.centred())

    def small_sample_noise(
        self,
        parties: Parties,
        scores: Sparse,
        respond: Callable[[Sparse], Sparse],
        slopes: Vector,
        effects: Vector | float = 0.0,
    ) -> Noise:
        """The noise of quantities with these `scores`, clusters × quantities. A covariate left out has a slope of 0."""
        kept = np.flatnonzero(slopes)
        covariates = self.covariates[:, kept]
        spent = parties.spent_by(covariates) / max(parties.shape[1] - 1, 1)
        estimator = Linear(respond, self.has_unit_effects, covariates @ slopes[kept] + effects, spent)
        return noise_with_scores(parties, estimator, scores, self.panel.rounding_floor)

    def _dropped(self, regression: Regression) -> list[str]:
        first, kept = self.design.shape[1] - len(self.names), set(regression.kept.tolist())
        return [name for j, name in enumerate(self.names, first) if j not in kept]

    def adjusts(self, regression: Regression) -> bool:
        """Whether any covariate survives the fixed effects."""
        return len(self._dropped(regression)) < len(self.names)

    def _shifting_trends(self) -> Matrix:
        """Covariates × units: the numbers that are fixed within units and interacted, as x is in `x:C(year)`."""
        panel, formula = self.panel, parse(self.panel.spec.covariates)
        crossed = {number for term in formula.terms for some in products(term) if len(some) > 1 for number in some}
        if not crossed or panel.is_cross_sections:
            return np.empty((0, panel.n_units))
        factors, unit = panel.factors(by_row=True), Grouping(panel.long_index()[0], panel.n_units)
        found = [unit.each(factors[number].values) for number in crossed if factors[number].levels is None]
        return np.array([each for each, differs in found if not differs.any()]).reshape(-1, panel.n_units)

    def notes(self, regression: Regression) -> Iterator[Note]:
        dropped = self._dropped(regression)
        yield from collinear(dropped, "the fixed effects and earlier covariates, as anything constant over time is")
        if dropped and not self.adjusts(regression):
            yield Note(
                "No covariate remains, so this regression adjusts for nothing. To let a constant covariate shift "
                "trends, interact it with the period, as in `x:C(year)`.",
                "covariates",
            )
        if dropped and not regression.dropped_exactly():
            yield Note(
                "Some of the covariates left out are nearly collinear, but not exactly, so leaving them out can "
                "change the estimates. If they are powers of a large number, such as the year, use `poly` or "
                "`center`.",
                "covariates",
            )
        yield from varying_inputs(self.panel, "Each row keeps its own value.")
        if self.adjusts(regression) and np.isinf(self.panel.cohorts[-1]):
            yield from extrapolation(self.panel, self._shifting_trends())
        if self.panel.period_of is not None and not self.panel.structure.effects:
            effects = "cohort" if self.groups is None else f"`{self.panel.spec.cluster}`"
            yield Note(f"The data are cross-sections, so {effects} effects take the place of unit effects.", "unit")


def _sandwich(bread: Matrix, scores: Sparse, scale: float, floor: Vector) -> Noise:
    """By the clusters' influence where that is smaller than the scores' own Gram matrix."""
    if scores.shape[1] ** 2 <= max(scores.shape[0] * bread.shape[1], SLAB // 8):
        return Noise.sandwich(bread, scale * gram(scores), floor)
    influence = scores @ bread
    return Noise.cancelled(scale * influence.T @ influence, scale * (scores * scores).sum(axis=0) @ bread**2, floor)


def _response(regression: Regression, bread: Matrix, outcomes: Sparse) -> Sparse:
    return csr_array((regression.moments(outcomes).T @ bread).T)


def finite_sample(rows: int, clusters: int, parameters: int) -> tuple[float, int]:
    """The factor G/(G−1) · (N−1)/(N−K) on the clustered variance, and its G − 1 degrees of freedom."""
    df = max(clusters - 1, 1)
    return clusters / df * (rows - 1) / max(rows - parameters, 1), df
