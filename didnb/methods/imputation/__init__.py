"""The imputation estimator of Borusyak, Jaravel and Spiess (2024). `steps` has its algebra."""

from functools import partial
from typing import Unpack

import numpy as np
from scipy.sparse import block_diag, csr_array, hstack, vstack

from didnb.arrays import Frame, Index, Mask
from didnb.data.build import build_panel
from didnb.data.cautions import warn_of_changes
from didnb.data.panel import Panel
from didnb.declaration import PANEL_FIELDS, Compared, Method, Option, View
from didnb.errors import require_integer
from didnb.estimation.fixed_effects import REGRESSION_INFERENCE, FixedEffects, regression_notes
from didnb.estimation.pooling import Cells, pooled_study
from didnb.inference.estimates import Estimates
from didnb.inference.noise import Noise
from didnb.inference.regression import Regression, dummies, gram
from didnb.methods.imputation.steps import Part, lead_coefficients, mean_gaps
from didnb.notes import counted
from didnb.results.event_study import EventStudy
from didnb.results.wording import Setting, comparison_group, regression_assumption, sample_details
from didnb.spec import Spec, SpecFields, resolve
from didnb.spec.calls import call

LEADS = 5
TWO_REFERENCES = (
    "Effects are relative to all untreated periods. Leads come from a separate regression and are relative to "
    "the periods before them, so the two sides do not form one path."
)
ONE_REFERENCE = (
    "Leads are fitted with the unit and period effects, so that every estimate is relative to the last "
    "untreated period."
)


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
    has_dummy = is_lead & ~panel.last_unaffected if count is None else is_lead
    lead_of = np.where(has_dummy, np.searchsorted(times, panel.event_time), -1)
    untreated = np.flatnonzero(~affected[model.cohort, model.period])

    with_leads = model.regression(dummies(lead_of[model.cohort, model.period], len(times)), untreated)
    first_stage = with_leads if count is None else model.regression(rows=untreated)
    effects, unidentified = mean_gaps(model, first_stage, untreated, affected)
    leads = lead_coefficients(model, with_leads, untreated, lead_of[is_lead], len(times))
    estimates = _joined(model, effects, leads, first_stage, untreated)
    cohort, period = np.hstack([np.nonzero(affected), np.nonzero(is_lead)])

    notes = [*regression_notes(panel, METHOD.unused(panel.spec)), *model.notes(first_stage)]
    if unidentified.any():
        units = np.unique(panel.long_index()[0][unidentified])
        text = (
            f"Left out {counted(int(unidentified.sum()), 'treated row')} of {panel.listed(units)}: the unit, or its "
            "period, has no untreated row to predict from."
        )
        notes.append(panel.note(text, "unbalanced", units, changes_sample=True))
    size = model.cell_totals(model.weight * ~unidentified)[cohort, period]
    cells = Cells(cohort, period, size, estimates, np.append(effects.trend, leads.trend))
    setting = _setting(panel, model.adjusts(first_stage))
    if count is None:
        return pooled_study(panel, cells, notes, setting, ONE_REFERENCE)
    return pooled_study(panel, cells, notes, setting, TWO_REFERENCES, partial(_impute, panel, None))


def _joined(model: FixedEffects, effects: Part, leads: Part, first_stage: Regression, untreated: Index) -> Estimates:
    """The effects and then the leads, with their joint noise: the two regressions share their clusters."""
    panel, scores = model.panel, hstack([effects.scores, leads.scores], format="csr")
    if model.parties:
        noise = model.small_sample_noise(
            scores,
            lambda outcomes: vstack([effects.respond(outcomes), leads.respond(outcomes)]),
            first_stage,
            first_stage.fit(model.outcome[untreated])[0],
        )
    else:
        noise = Noise.of(gram(scores), panel.rounding_floor)
    loading = block_diag([csr_array(effects.loading), csr_array(leads.loading)], format="csr")
    return Estimates(np.append(effects.value, leads.value), loading, noise, panel.spec.level, panel.spec.seed)


def _setting(panel: Panel, adjusted: bool) -> Setting:
    return Setting(
        "Borusyak, Jaravel and Spiess (2024)",
        ("imputation", *sample_details(panel, adjusted=adjusted)),
        regression_assumption(f"{comparison_group(panel, not_yet=True)} in every period", adjusted),
    )


METHOD = Method(
    name="imputation",
    title="imputation",
    citations=(
        "Borusyak, Jaravel and Spiess (2024). Revisiting event-study designs: robust and efficient estimation. Review "
        "of Economic Studies 91(6).",
    ),
    honours=(*PANEL_FIELDS, "comparison", "anticipation"),
    inference=REGRESSION_INFERENCE,
    views={"imputation": View("Imputation", {"leads": Option("Leads tested", "up to 5")})},
    compared=Compared(4, "Imputation", (call("imputation"),), (call("imputation"),)),
    place=70,
)
