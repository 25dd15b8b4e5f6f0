"""The regression y = α_i + λ_t + Σ β_e 1{t − G = e} + x'γ, over every event time e but the reference."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from didnb.arrays import Mask, Matrix, Vector
from didnb.data import limits
from didnb.data.panel import Panel
from didnb.display.numbers import signed
from didnb.errors import DidError, require_number
from didnb.estimation.fitted import Fitted
from didnb.estimation.fixed_effects import FixedEffects, Terms
from didnb.estimation.references import reference_cells
from didnb.methods.twfe.result import TWFEStudy, setting_of, slopes_of, weighting_of
from didnb.notes import Note, counted, some
from didnb.results.event_study import EventEffects
from didnb.results.inference_wording import noise_notes
from didnb.results.labels import whole_if_possible

POOLED_ENDS = "The end points pool all event times beyond them."


class Pooling(NamedTuple):
    """Event times beyond `low` and `high` are pooled into those ends, or all are pooled between some `cuts`."""

    low: float | None
    high: float | None
    cuts: list[float]

    def applied(self, event_time: Matrix, present: Mask) -> Matrix:
        if not self.cuts:
            return np.clip(
                event_time, -np.inf if self.low is None else self.low, np.inf if self.high is None else self.high
            )
        number, first = np.searchsorted(self.cuts, event_time, side="right"), np.full(len(self.cuts) + 1, np.inf)
        np.minimum.at(first, number[present], event_time[present])
        return np.where(present, first[number], -np.inf)


def checked_bins(bins: Iterable[float] | None) -> list[float]:
    if bins is None:
        return []
    given = islice(bins, limits.PERIODS + 1) if isinstance(bins, Iterable) and not isinstance(bins, str) else [bins]
    cuts = sorted({require_number("bins", cut) for cut in given})
    if 0 not in cuts or len(cuts) > limits.PERIODS:
        raise DidError(
            "`bins` must list the event times at which a bin starts, such as [0, 1, 3]. One of them must be 0, so that "
            "no bin has both treated and untreated periods.",
            "bins",
        )
    return cuts


def event_regression(
    model: FixedEffects, notes: list[Note], references: list[float] | None, pooling: Pooling
) -> Fitted[TWFEStudy]:
    """Masks here are cohorts × periods."""
    panel = model.panel
    present = panel.has_event_time
    event_time = pooling.applied(panel.event_time, present)
    times = np.unique(event_time[present])
    estimated = present & ~_reference_cells(panel, event_time, present, references, pooling)
    terms, estimated, further_references = _fit_identified(model, event_time, times, estimated)

    is_reference = ~np.isin(times, event_time[estimated])
    estimates = terms.estimates.derived(np.where(is_reference, 0.0, terms.estimates.value), terms.estimates.loading)
    after = 1.0 * ((times >= 0) & ~np.isnan(estimates.value))
    if pooling.cuts:  # a bin counts for its event times
        after *= [len(np.unique(panel.event_time[event_time == time])) for time in times]
    if not after.any():
        raise DidError(
            "No event time from adoption on can be told from the fixed effects. It takes never-treated "
            "units, or more cohorts and pre-treatment "
            f"periods{', and covariates that do not absorb it' * bool(panel.variables)}."
        )
    pooled = bool((event_time != panel.event_time)[present].any())
    pools = "Each point is a bin, from its event time up to the next point." if pooling.cuts else POOLED_ENDS
    named = " and ".join(map(signed, np.unique(event_time[present & ~estimated]).tolist()[:4]))
    effects = EventEffects(
        keys=pd.DataFrame({"event_time": whole_if_possible(times)}),
        estimates=estimates,
        overall=estimates.combine((after / after.sum())[None, :]),
        overall_weights=after / after.sum(),
        is_reference=is_reference,
        cohorts=np.sum([np.isin(times, row[seen]) for row, seen in zip(event_time, present, strict=True)], axis=0),
        base=f"Relative to {'the bin from ' * bool(pooling.cuts)}event time {named}." + f" {pools}" * pooled,
        overall_name="Average over event times, in bins" * bool(pooling.cuts),
        pooled_ends=pooled,
        trend=terms.regression.fit(model.trend)[0][-len(times) :],
        setting=setting_of(model, terms, "all cohorts have the same path of effects"),
        averaged="Averaged over the regression's event times",
    )
    notes += _notes(panel, further_references, int(np.isnan(estimates.value).sum()))
    notes += [*model.notes(terms.regression), *noise_notes(estimates, is_reference, "event time")]
    study = TWFEStudy(effects, spec=panel.spec, notes=tuple(notes), _slopes=slopes_of(model, terms, notes))
    return Fitted(study, panel, weighting_of(model, terms), influence=terms.influence)


def _reference_cells(
    panel: Panel, event_time: Matrix, present: Mask, references: list[float] | None, pooling: Pooling
) -> Mask:
    if references is None and (panel.last_unaffected & present).any():
        omitted = panel.last_unaffected
    else:
        omitted = reference_cells(panel, panel.event_time if pooling.cuts else event_time, references or [])
    # A reference in a bin or in the pooled end makes all of that the reference.
    held = event_time[omitted & present]
    return np.asarray(omitted | np.isin(event_time, held if pooling.cuts else held[held == pooling.low]))


def _fit_identified(
    model: FixedEffects, event_time: Matrix, times: Vector, estimated: Mask
) -> tuple[Terms, Mask, list[float]]:
    """The fit, the cells that have a dummy in it, and the leads that had to be given up as further references.

    Without never-treated units, or with unit trends, a trend in event time cannot be told from the fixed effects. The
    earliest leads are then left out, one by one, until the first effects are identified.
    """

    def fit(cells: Mask) -> Terms:
        return model.fit(np.where(cells, np.searchsorted(times, event_time), -1), len(times))

    panel, terms = model.panel, fit(estimated)
    given_up: list[float] = []
    if np.isfinite(panel.cohorts[-1]) or panel.structure.unit_trends:
        for lead in np.unique(event_time[estimated & (event_time < -panel.spec.anticipation)]).tolist():
            if not np.isnan(terms.estimates.value[times >= 0][:2]).any():
                break
            estimated = estimated & (event_time != lead)
            given_up.append(lead)
            terms = fit(estimated)
    return terms, estimated, given_up


def _notes(panel: Panel, further_references: list[float], lost: int) -> Iterator[Note]:
    if further_references:
        yield Note(
            f"With {'unit trends' if panel.structure.unit_trends else 'no never-treated units'}, the event times "
            "cannot all be told from the fixed effects. The "
            f"earliest ({some(list(map(signed, further_references)))}) serve as a second reference, and every estimate "
            "depends on that choice."
        )
    if lost:
        absorbs = "the fixed effects" + " and covariates" * bool(panel.variables)
        yield Note(f"No estimate for {counted(lost, 'event time')}: {absorbs} absorb them.", None, lost)
    if panel.spec.treatment and panel.treated[0, 0]:
        yield Note(
            "Units treated throughout are taken to adopt in the first period. Give `cohort` if they adopted earlier.",
            "treatment",
        )
