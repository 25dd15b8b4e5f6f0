"""The sample of a regression, what is said of it, and the static regression on it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from didnb.arrays import Frame, Mask
from didnb.data.build import build_panel
from didnb.data.columns import Grouping
from didnb.data.covariates import Variable
from didnb.data.panel import Panel
from didnb.data.sample_notes import unused
from didnb.data.structure import crossed, stratum_names
from didnb.data.support import Support, few_behind, few_in_cohorts, small_samples
from didnb.declaration import Method
from didnb.errors import DidError
from didnb.estimation.fixed_effects import FixedEffects, Terms
from didnb.notes import Note, some
from didnb.spec import Spec, timing_field

OTHERS_KEEP_THEM = "`fixest` and Stata keep them, so their estimate can be quite different."
STATIC_TRENDS = (
    "Each unit's trend is fitted on all its periods, including the treated ones. So the trends absorb part of an "
    "effect that grows over time, and the coefficient can be too small or have the wrong sign."
)
EXTRAPOLATED_TRENDS = (
    "Each unit's linear trend before adoption is extrapolated, and the effects are measured from it. If the effect "
    "starts early, or the trend is not linear, the trends absorb part of the effect or add to it."
)


def regression_notes(
    panel: Panel, unused_fields: Iterable[Note], by_cohort: bool = True, borrows: bool = True
) -> list[Note]:
    """What every regression says of its sample and its spec. A single coefficient is judged in `static_fit`."""
    notes = [*map(_with_other_software, panel.notes), *unused_fields, *_lone_strata(panel)]
    notes += small_samples(panel, few_in_cohorts(panel) if by_cohort else None, borrows)
    notes += [Note(EXTRAPOLATED_TRENDS if by_cohort else STATIC_TRENDS, "unit_trends")] * panel.structure.unit_trends
    if panel.spec.unit is None:
        notes += unused(panel.spec, ("unbalanced",), "the data are repeated cross-sections")
    return notes


def _with_other_software(note: Note) -> Note:
    is_drop = note.field == "unbalanced" and note.text.startswith("Dropped")
    return replace(note, text=f"{note.text} {OTHERS_KEEP_THEM}") if is_drop else note


def _lone_rows(panel: Panel, strata: Variable) -> Mask:
    """The rows of strata in which all have the same treatment in each period, and are treated in some."""
    stratum, treatment = panel.long(strata.values).astype(np.intp), panel.treatment()
    differs = Grouping(*crossed([stratum, panel.long_index()[1]])).each(treatment)[1]
    is_lone = (np.bincount(stratum, differs) == 0) & (np.bincount(stratum, treatment != 0) > 0)
    return np.asarray(is_lone[stratum])


def compared_rows(panel: Panel) -> Mask:
    """Whether each row has a comparison in its strata."""
    compared = np.ones(panel.n_rows, dtype=bool)
    for strata in panel.structure.strata:
        compared &= ~_lone_rows(panel, strata)
    return compared


def _lone_strata(panel: Panel) -> Iterator[Note]:
    for one in panel.structure.strata:
        if (rows := _lone_rows(panel, one)).any():
            units, names = np.unique(panel.long_index()[0][rows]), stratum_names([one], [panel.long(one.values)[rows]])
            text = (
                f"The treatment is the same for all units in {some(names)}. So there is no comparison for "
                f"{panel.listed(units)}, whose effects are left out of the estimates."
            )
            yield panel.note(text, "strata", units, changes_sample=True)


def twfe_panel(
    data: Frame,
    spec: Spec,
    method: Method,
    dynamic: bool = False,
    doses: bool = False,
    exposure: str | None = None,
    borrows: bool = True,
) -> tuple[Panel, list[Note]]:
    """The sample of a two-way fixed effects regression, which keeps everyone, and its notes."""
    honoured = spec if dynamic else spec.replace(anticipation=0)
    panel = build_panel(data, honoured, False, dynamic, doses=doses, honours=method.honours, exposure=exposure)
    others = list(method.unused(spec.replace(anticipation=0) if dynamic else spec))
    notes = regression_notes(panel, others, dynamic, borrows)
    if panel.dose is None and len(always := np.flatnonzero(panel.treated[panel.cohort_of, 0])):
        text = f"{panel.listed(always)} are treated throughout. Two-way fixed effects uses them as a comparison group."
        notes.append(panel.note(text, timing_field(spec), always))
    return panel, notes


def static_fit(model: FixedEffects) -> tuple[Terms, list[Note]]:
    """The regression on the treatment, and the note if it rests on too few clusters."""
    panel, terms = model.panel, model.fit_columns(csr_array(model.panel.treatment()[:, None]))
    if np.isnan(terms.estimates.value[0]):
        raise nothing_to_compare(panel)
    support = Support.of_rows(panel, terms.on_rows(terms.estimates.loading.toarray()[0]))
    return terms, list(small_samples(panel, few_behind(panel, support), model.borrows))


def nothing_to_compare(panel: Panel) -> DidError:
    covariates = ", or when the covariates absorb it" if panel.variables else ""
    if panel.structure.adds_effects:
        field = "fixed_effects" if panel.structure.effects else "strata" if panel.structure.strata else "unit_trends"
        return DidError(
            f"The fixed effects{' and covariates' * bool(panel.variables)} explain the treatment fully, so there is no "
            f"comparison to make. The treatment must vary in a way that they do not. Change `{field}`.",
            field,
        )
    message = (
        "The unit and period effects explain the treatment fully, so there is no comparison to make. That "
        f"happens when all units adopt together, or none adopts within the sample{covariates}."
    )
    field = "covariates" if panel.variables else timing_field(panel.spec)
    return DidError(" ".join([message, *(note.text for note in panel.notes if note.changes_sample)]), field)
