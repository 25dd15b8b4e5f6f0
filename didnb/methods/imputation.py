"""The imputation estimator of Borusyak, Jaravel and Spiess (2024)."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Unpack

import numpy as np
from scipy.sparse import block_diag, csr_array, hstack, vstack

from didnb.arrays import Frame, Index, Mask, Matrix, Sparse, Vector
from didnb.data.build import build_panel
from didnb.data.cautions import warn_of_changes
from didnb.data.panel import Panel
from didnb.errors import require_integer
from didnb.inference.estimates import Estimates, sparse_identity
from didnb.inference.noise import Noise
from didnb.inference.regression import Regression, dummies, gram, summed
from didnb.methods.common import last_unaffected, rounding_floor
from didnb.methods.event_study import EventStudy
from didnb.methods.fixed_effects import FixedEffects
from didnb.methods.pooling import Cells, pooled_study, standard_notes
from didnb.methods.wording import Setting, comparison_group, regression_assumption, sample_details
from didnb.notes import counted
from didnb.spec import Spec, SpecFields, resolve

LEADS = 5


def imputation(
    data: Frame, spec: Spec | None = None, *, leads: int | None = None, **changes: Unpack[SpecFields]
) -> EventStudy:
    """Fit unit and period effects on untreated rows, and average the treated rows' gaps from that prediction.

    The leads are the authors' pre-trend test: a separate regression on untreated rows, with a dummy for each
    of the last `leads` event times before adoption (by default up to 5). Earlier ones are its reference.
    """
    panel = build_panel(data, resolve(spec, changes))
    available = len(np.unique(panel.event_time[_before(panel)])) - 1
    count = min(LEADS, max(available, 0)) if leads is None else require_integer("leads", leads, 0, max(available, 0))
    study = _impute(panel, count)
    warn_of_changes(study.notes)
    return study


class Part(NamedTuple):
    """Estimates whose errors are `loading` times the column sums of `scores`, which is clusters × columns.

    `respond` gives those sums for any outcomes, rows × m, in place of the residuals.
    """

    value: Vector
    trend: Vector
    scores: Sparse
    loading: Matrix | Sparse
    respond: Callable[[Sparse], Sparse]


def _before(panel: Panel) -> Mask:
    """The cells of treated cohorts before adoption and anticipation."""
    return np.asarray(
        np.isfinite(panel.event_time) & (panel.event_time < -panel.spec.anticipation) & (panel.means.rows > 0)
    )


def _impute(panel: Panel, count: int | None) -> EventStudy:
    """With no `count`, every lead enters the first stage, so that all estimates share one reference period."""
    model, before = FixedEffects(panel), _before(panel)
    affected = (panel.event_time >= -panel.spec.anticipation) & (panel.means.rows > 0)
    times = np.unique(panel.event_time[before])
    times = times if count is None else times[len(times) - count :]
    is_lead = before & np.isin(panel.event_time, times)
    has_dummy = is_lead & ~last_unaffected(panel) if count is None else is_lead
    lead_of = np.where(has_dummy, np.searchsorted(times, panel.event_time), -1)
    untreated = np.flatnonzero(~affected[model.cohort, model.period])

    with_leads = model.regression(dummies(lead_of[model.cohort, model.period], len(times)), untreated)
    first_stage = with_leads if count is None else model.regression(rows=untreated)
    effects, unidentified = _effects(model, first_stage, untreated, affected)
    leads = _leads(model, with_leads, untreated, lead_of[is_lead], len(times))
    loading = block_diag([csr_array(effects.loading), csr_array(leads.loading)], format="csr")
    scores = hstack([effects.scores, leads.scores], format="csr")
    if model.parties:
        noise = model.small_sample_noise(
            scores,
            lambda outcomes: vstack([effects.respond(outcomes), leads.respond(outcomes)]),
            first_stage,
            first_stage.fit(model.outcome[untreated])[0],
        )
    else:
        noise = Noise.of(gram(scores), rounding_floor(panel))
    estimates = Estimates(np.append(effects.value, leads.value), loading, noise, panel.spec.level, panel.spec.seed)
    cohort, period = np.hstack([np.nonzero(affected), np.nonzero(is_lead)])

    notes = [*standard_notes(panel, "imputation", uses_not_yet=True), *model.notes(first_stage)]
    if unidentified.any():
        units = np.unique(panel.long_index()[0][unidentified])
        text = (
            f"Left out {counted(int(unidentified.sum()), 'treated row')} of {panel.listed(units)}: the unit, or its "
            "period, has no untreated row to predict from."
        )
        notes.append(panel.note(text, "unbalanced", units, changes_sample=True))
    size = model.cell_totals(model.weight * ~unidentified)[cohort, period]
    compared = comparison_group(panel, not_yet=True)
    setting = Setting(
        "Borusyak, Jaravel and Spiess (2024)",
        ("imputation", *sample_details(panel, adjusted=model.adjusts(first_stage))),
        regression_assumption(f"{compared} in every period", model.adjusts(first_stage)),
    )
    base = (
        "Effects are relative to all untreated periods. Leads come from a separate regression and are relative to "
        "the periods before them, so the two sides do not form one path."
    )
    if count is None:
        base = (
            "Leads are fitted with the unit and period effects, so that every estimate is relative to the last "
            "untreated period."
        )
    cells = Cells(cohort, period, size, estimates, np.append(effects.trend, leads.trend))
    return pooled_study(panel, cells, notes, setting, base, None if count is None else partial(_impute, panel, None))


def _effects(model: FixedEffects, regression: Regression, untreated: Index, affected: Mask) -> tuple[Part, Mask]:
    """Each affected cell's mean gap, and which rows have no prediction."""
    rows = np.flatnonzero(affected[model.cohort, model.period])
    design, width = model.design[rows], model.design.shape[1]

    def gaps(outcome: Vector, coefficients: Vector) -> Vector:
        gap = outcome[rows] - design @ coefficients[:width]
        if model.group is None:
            return np.asarray(gap)
        return np.asarray(
            gap - regression.group_means(outcome[untreated] - regression.design @ coefficients)[model.group[rows]]
        )

    scale = (
        np.abs(design) @ np.abs(regression.slack[:width]) + np.abs(regression.slack[: len(model.panel.times) - 1]).max()
    )
    identified = np.abs(gaps(np.zeros(len(model.outcome)), regression.slack)) <= 1e-6 * (scale + len(untreated) ** -0.5)
    if model.group is not None:
        identified &= (np.bincount(model.group[untreated], minlength=model.n_groups) > 0)[model.group[rows]]
    count = int(affected.sum())
    cell = (np.cumsum(affected).reshape(affected.shape) - 1)[model.cohort[rows], model.period[rows]]
    total = np.bincount(cell, model.weight[rows] * identified, count)
    share = model.weight[rows] * identified / np.where(total > 0, total, 1)[cell]

    coefficients, residual = regression.fit(model.outcome[untreated])
    effect = gaps(model.outcome, coefficients)
    trend = gaps(model.trend, regression.fit(model.trend[untreated])[0])
    # The conservative variance of their Theorem 3: what differs from the cell's mean effect counts as noise.
    typical = np.bincount(cell, share**2 * effect, count) / np.maximum(np.bincount(cell, share**2, count), 1e-300)
    own = csr_array(
        (share * (effect - typical[cell]), (model.cluster[rows], cell)), shape=(model.panel.n_clusters, count)
    )
    of_group = None  # cells × groups: the weight in a cell of each group's total over untreated rows
    predictors = np.zeros((count, len(coefficients)))
    predictors[:, :width] = summed(design, cell, count, share).toarray()
    if model.group is not None and regression.group is not None:
        of_group = csr_array(
            (share / regression.group_weight[model.group[rows]], (cell, model.group[rows])),
            shape=(count, model.n_groups),
        )
        predictors -= (of_group @ regression.group_sums).toarray()
    scores = hstack([own, regression.scores(residual, model.cluster[untreated], model.panel.n_clusters)], format="csr")
    loading = hstack([sparse_identity(count), csr_array(-regression.solve(predictors.T).T)])

    def respond(outcomes: Sparse) -> Sparse:
        gap = summed(outcomes[rows], cell, count, share)
        if of_group is not None and regression.group is not None:
            gap = gap - of_group @ summed(outcomes[untreated], regression.group, model.n_groups, regression.weight)
        return vstack([gap, regression.moments(outcomes[untreated])])

    unidentified = np.zeros(len(model.outcome), dtype=bool)
    unidentified[rows[~identified]] = True
    value = np.where(total > 0, np.bincount(cell, share * effect, count), np.nan)
    return Part(value, np.bincount(cell, share * trend, count).astype(float), scores, loading, respond), unidentified


def _leads(model: FixedEffects, regression: Regression, untreated: Index, lead: Index, count: int) -> Part:
    """For each cell before adoption, the coefficient of its `lead`, or zero where that is negative."""
    coefficients, residual = regression.fit(model.outcome[untreated])
    pick = dummies(np.where(lead < 0, -1, lead + len(coefficients) - count), len(coefficients))
    value = pick @ np.where(regression.identified, coefficients, np.nan)
    scores = regression.scores(residual, model.cluster[untreated], model.panel.n_clusters)
    trend, loading = pick @ regression.fit(model.trend[untreated])[0], regression.solve(pick.T.toarray()).T
    return Part(value, trend, scores, loading, lambda outcomes: regression.moments(outcomes[untreated]))
