"""The regression on unit effects, period effects and covariates that several methods add their terms to."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, hstack

from didnb.arrays import Frame, Index, Mask, Matrix, Sparse, Vector, sums_by
from didnb.data import limits
from didnb.data.build import build_panel
from didnb.data.columns import Grouping
from didnb.data.panel import Panel
from didnb.data.sample_notes import collinear, unused, varying_inputs
from didnb.data.support import Support, few_behind, few_in_cohorts, small_samples
from didnb.declaration import Method
from didnb.errors import DidError
from didnb.estimation.group_time.overlap import extrapolation
from didnb.estimation.parties import Parties
from didnb.estimation.small_sample import Linear, borrowing, noise_with_scores
from didnb.estimation.weighting import ByCluster, effects_by_others
from didnb.inference.estimates import Estimates, sparse_identity
from didnb.inference.noise import Noise
from didnb.inference.regression import Regression, dummies, gram
from didnb.notes import Note
from didnb.spec import Spec, for_small_samples, timing_field
from didnb.spec.code import products
from didnb.spec.formula import parse

REGRESSION_INFERENCE = ("analytic", "small_sample")


class Terms(NamedTuple):
    """A fitted regression. `estimates` are its added terms, NaN where they are not identified."""

    estimates: Estimates
    regression: Regression
    influence: ByCluster
    on_rows: Callable[[Vector], Vector]


class FixedEffects:
    """One entry for each row of data.

    Cross-sections have no units to absorb. They get cluster effects if each cluster adopts at one date,
    and cohort effects otherwise.
    """

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        unit, self.period = panel.long_index()
        self.cohort = panel.cohort_of[unit]
        self.outcome, self.weight = panel.long(panel.centred().outcome), panel.long(panel.weight)
        self.cluster = unit if panel.cluster_of is None else panel.cluster_of[unit]
        self.group: Index | None = unit
        self.n_groups = panel.n_units
        parts = [dummies(self.period - 1, len(panel.times) - 1)]
        if panel.period_of is not None:
            pairs = len(np.unique(self.cluster * len(panel.cohorts) + self.cohort))
            self.group, self.n_groups = self.cluster, panel.n_clusters
            if panel.cluster_of is None or pairs > panel.n_clusters:
                self.group, self.n_groups = None, 0
                parts.append(dummies(self.cohort, len(panel.cohorts)))
        self.names: list[str] = []
        if panel.variables:
            covariates, self.names = panel.covariates(by_row=True, sparse=True)
            parts.append(self._centred(csc_array(covariates)))
        self.design = hstack(parts, format="csr")

    def _centred(self, covariates: Sparse) -> Sparse:
        """Take out a column's mean in each group that it fills, as a unit's own trend does.

        The group effects would absorb it anyway, but normal equations lose the digits of a value such as a year.
        """
        group = self.cohort if self.group is None else self.group
        sizes = np.bincount(group)
        for start, stop in pairwise(covariates.indptr):
            values, groups = covariates.data[start:stop], group[covariates.indices[start:stop]]
            if len(values) == len(group) or np.abs(values).max(initial=0) > 1:
                filled = np.bincount(groups, minlength=len(sizes)) == sizes
                centred = values - (filled * np.bincount(groups, values, len(sizes)) / sizes)[groups]
                covariates.data[start:stop] = centred * (np.abs(centred).max() > 1e-13 * np.abs(values).max())
        return covariates.tocsr()

    @property
    def treated(self) -> Mask:
        return np.asarray(self.panel.treated[self.cohort, self.period])

    @property
    def dose(self) -> Vector:
        return self.treated.astype(float) if self.panel.dose is None else self.panel.long(self.panel.dose)

    @cached_property
    def trend(self) -> Vector:
        """An outcome in which adopters rise by one a period, and the never-treated stay level."""
        return np.nan_to_num(self.panel.event_time, neginf=0)[self.cohort, self.period]

    @property
    def covariates(self) -> Sparse:
        return self.design[:, self.design.shape[1] - len(self.names) :]

    def slopes(self, coefficients: Vector) -> Vector:
        """The covariates' among a `regression`'s coefficients."""
        return coefficients[self.design.shape[1] - len(self.names) : self.design.shape[1]]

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
        require_few_columns(design.shape[1])
        if rows is None:
            return Regression(design, self.weight, self.group, self.n_groups)
        return Regression(
            design[rows], self.weight[rows], None if self.group is None else self.group[rows], self.n_groups
        )

    def fit(self, term_of_cell: Index, count: int) -> Terms:
        """Add a dummy for each term. `term_of_cell` is cohorts × periods, and negative for no term."""
        return self.fit_columns(dummies(term_of_cell[self.cohort, self.period], count))

    def fit_columns(self, terms: Sparse) -> Terms:
        """Add these columns.

        The variance is the sandwich B'(Σ_c s_c s_c')B. The bread B is the terms' columns of (X̃'WX̃)⁻¹, and a
        cluster's score s_c is its sum of w e x.
        """
        spec, count, regression = self.panel.spec, terms.shape[1], self.regression(terms)
        coefficients, residual = regression.fit(self.outcome)
        own = np.arange(-count, 0) + len(coefficients)
        bread = regression.solve(np.eye(len(coefficients))[:, own])
        value = np.where(regression.identified[own], coefficients[own], np.nan)
        scores = regression.scores(residual, self.cluster, self.panel.n_clusters)
        parties, effects = self.parties, np.zeros(1)
        if self.panel.dose is not None and for_small_samples(spec) and not np.isnan(value[0]):
            weight = regression.row_weights(bread[:, 0])
            parties = borrowing(self.panel.centred(), sums_by(self.cluster, np.abs(weight)))
            effects = effects_by_others(self.panel, weight, value[0], scores @ bread[:, 0])
        if parties:
            noise = self.small_sample_noise(parties, scores, regression.moments, self.slopes(coefficients), effects)
            estimates = Estimates(value, csr_array(bread.T), noise, spec.level, spec.seed)
            return Terms(estimates, regression, scores.dot, regression.row_weights)
        scale, df = self.finite_sample(regression)
        noise = Noise.sandwich(bread, scale * gram(scores), self.panel.rounding_floor)
        return Terms(
            Estimates(value, sparse_identity(count), noise, spec.level, spec.seed, df),
            regression,
            lambda loading: scores @ (bread @ loading),
            lambda loading: regression.row_weights(bread @ loading),
        )

    def finite_sample(self, regression: Regression) -> tuple[float, int]:
        # A unit that is seen once is fitted exactly, so it counts for nothing.
        informative = (
            np.ones(len(self.outcome), dtype=bool) if self.group is None else np.bincount(self.group)[self.group] > 1
        )
        rows, clusters = int(informative.sum()), int(np.count_nonzero(np.bincount(self.cluster[informative])))
        return finite_sample(rows, clusters, len(regression.kept) + (self.group is not None))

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
        estimator = Linear(respond, self.panel.period_of is None, covariates @ slopes[kept] + effects, spent)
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
        if self.panel.period_of is not None:
            effects = "cohort" if self.group is None else f"`{self.panel.spec.cluster}`"
            yield Note(f"The data are cross-sections, so {effects} effects take the place of unit effects.", "unit")


def require_few_columns(count: int) -> None:
    if count > limits.REGRESSORS:
        raise DidError(
            f"This regression has {count:,} columns, past the limit of {limits.REGRESSORS:,}. Use coarser periods or "
            "fewer covariates; `att_gt` has room for more cohorts and periods."
        )


def finite_sample(rows: int, clusters: int, parameters: int) -> tuple[float, int]:
    """The factor G/(G−1) · (N−1)/(N−K) on the clustered variance, and its G − 1 degrees of freedom."""
    df = max(clusters - 1, 1)
    return clusters / df * (rows - 1) / max(rows - parameters, 1), df


def regression_notes(panel: Panel, unused_fields: Iterable[Note], by_cohort: bool = True) -> list[Note]:
    """What every regression says of its sample and its spec. A single coefficient is judged in `static_fit`."""
    notes = [*panel.notes, *unused_fields, *small_samples(panel, few_in_cohorts(panel) if by_cohort else None)]
    if panel.spec.unit is None:
        notes += unused(panel.spec, ("unbalanced",), "the data are repeated cross-sections")
    return notes


def twfe_panel(
    data: Frame, spec: Spec, method: Method, dynamic: bool = False, doses: bool = False
) -> tuple[Panel, list[Note]]:
    """The sample of a two-way fixed effects regression, which keeps everyone, and its notes."""
    panel = build_panel(
        data, spec if dynamic else spec.replace(anticipation=0), clean=False, dated=dynamic, doses=doses
    )
    others = list(method.unused(spec.replace(anticipation=0) if dynamic else spec))
    notes = regression_notes(panel, others, dynamic)
    if panel.dose is None and len(always := np.flatnonzero(panel.treated[panel.cohort_of, 0])):
        text = f"{panel.listed(always)} are treated throughout. Two-way fixed effects uses them as a comparison group."
        notes.append(panel.note(text, timing_field(spec), always))
    return panel, notes


def static_fit(model: FixedEffects) -> tuple[Terms, list[Note]]:
    """The regression on the treatment, and the note if it rests on too few clusters."""
    panel, terms = model.panel, model.fit_columns(csr_array(model.dose[:, None]))
    if np.isnan(terms.estimates.value[0]):
        raise nothing_to_compare(panel)
    support = Support.of_rows(panel, terms.on_rows(terms.estimates.loading.toarray()[0]))
    return terms, list(small_samples(panel, few_behind(panel, support)))


def nothing_to_compare(panel: Panel) -> DidError:
    covariates = ", or when the covariates absorb it" if panel.variables else ""
    message = (
        "The unit and period effects explain the treatment fully, so there is no comparison to make. That "
        f"happens when all units adopt together, or none adopts within the sample{covariates}."
    )
    field = "covariates" if panel.variables else timing_field(panel.spec)
    return DidError(" ".join([message, *(note.text for note in panel.notes if note.changes_sample)]), field)
