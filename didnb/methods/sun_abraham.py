"""The interaction-weighted estimator of Sun and Abraham (2021)."""

from typing import Unpack

import numpy as np

from didnb.arrays import Frame
from didnb.data.build import build_panel
from didnb.data.cautions import warn_of_changes
from didnb.methods.common import last_unaffected
from didnb.methods.event_study import EventStudy
from didnb.methods.fixed_effects import FixedEffects
from didnb.methods.pooling import Cells, pooled_study, standard_notes
from didnb.methods.wording import Setting, base_period_words, comparison_group, regression_assumption, sample_details
from didnb.spec import Spec, SpecFields, resolve


def sun_abraham(data: Frame, spec: Spec | None = None, **changes: Unpack[SpecFields]) -> EventStudy:
    """A fixed effects regression with a dummy for each cohort at each event time, averaged by cohort shares.

    Each cohort's last period before adoption is its reference. The never-treated are the comparison group, or
    the last cohort if there are none.
    """
    panel = build_panel(data, resolve(spec, changes))
    notes, model = standard_notes(panel, "Sun and Abraham's estimator", uses_not_yet=False), FixedEffects(panel)
    cohort, period = np.nonzero(np.isfinite(panel.event_time) & (panel.means.rows > 0))
    is_reference = last_unaffected(panel)[cohort, period]
    term = np.full(panel.shape, -1)
    term[cohort, period] = np.where(is_reference, -1, np.arange(len(cohort)))
    estimates, regression = model.fit(term, len(cohort))
    estimates = estimates.derived(np.where(is_reference, 0.0, estimates.value), estimates.loading)
    cells = Cells(
        cohort, period, panel.means.weight[cohort, period], estimates, regression.fit(model.trend)[0][-len(cohort) :]
    )
    compared = comparison_group(panel, not_yet=False)
    setting = Setting(
        "Sun and Abraham (2021)",
        (f"compared with {compared}", *sample_details(panel, adjusted=model.adjusts(regression))),
        regression_assumption(compared, model.adjusts(regression)),
    )
    study = pooled_study(
        panel,
        cells,
        [*notes, *model.notes(regression)],
        setting,
        base_period_words(panel.spec.replace(base_period="universal")),
    )
    warn_of_changes(study.notes)
    return study
