"""Notes on what makes a sample's results doubtful, and on choices that a method cannot use."""

import dataclasses
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from didnb.arrays import Index
from didnb.data.panel import Panel
from didnb.errors import DidError, DidWarning
from didnb.notes import Note, counted, quoted, show, some
from didnb.spec import Spec

# Below these, the Monte Carlo study in benchmarks/ finds that intervals cover clearly less than they claim.
SMALL_COHORT = 75  # 95% bands cover about 92% with cohorts of 50, and 94% with 100: see docs/validation.md
FEW_CLUSTERS = 50
FEW_TREATED_CLUSTERS = 20


def small_samples(panel: Panel, by_cohort: bool = True) -> Iterator[Note]:
    """Too few independent units for large-sample standard errors."""
    return (dataclasses.replace(note, small_sample=True) for note in _too_few(panel, by_cohort))


def _too_few(panel: Panel, by_cohort: bool) -> Iterator[Note]:
    if panel.n_clusters < 2:
        raise DidError(f"`{panel.spec.cluster}` has a single value, and clustering needs several.", "cluster")
    field = "cluster" if panel.spec.cluster else "unit"
    noun = "cluster" if panel.spec.cluster else panel.noun
    clusters = np.arange(panel.n_units) if panel.cluster_of is None else panel.cluster_of
    if panel.n_clusters < FEW_CLUSTERS:
        text = (
            f"With only {counted(panel.n_clusters, noun)}, standard errors tend to be too small and intervals too "
            "narrow."
        )
        yield Note(text, field, panel.n_clusters)
    adopters = slice(0, panel.bounds[np.isfinite(panel.cohorts).sum()])
    if (treated := int(np.count_nonzero(np.bincount(clusters[adopters])))) < FEW_TREATED_CLUSTERS:
        text = (
            f"With only {counted(treated, f'treated {noun}')}, even the overall effect's interval tends to be too "
            "narrow."
        )
        yield Note(text, field, treated)
    if not by_cohort:
        return
    sizes = panel.sizes
    if panel.cluster_of is not None:
        sizes = np.array([len(np.unique(clusters[panel.members(g)])) for g in range(len(sizes))])
    if not panel.is_balanced:
        count = panel.means.rows
        sizes = np.minimum(sizes, np.where(count > 0, count, np.inf).min(axis=1).astype(int))
    when = "" if panel.is_balanced else " in some periods"
    timing = "cohort" if panel.spec.cohort else "treatment"
    if len(single := np.flatnonzero(sizes == 1)):
        units = np.flatnonzero(np.isin(panel.cohort_of, single))
        which = "" if panel.period_of is not None else f"{panel.noun}{'s' * (len(units) > 1)} "
        yield panel.note(
            f"A single {noun} stands behind {'each of ' * (len(single) > 1)}{_cohorts(panel, single)}{when} "
            f"({which}{some(panel.named(units), len(units))}). Its noise cannot be measured, so the standard errors "
            "that rest on it are too small.",
            timing,
            units,
        )
    if len(small := np.flatnonzero((sizes > 1) & (sizes < SMALL_COHORT))):
        yield panel.note(
            f"Fewer than {SMALL_COHORT} {noun}s stand behind {_cohorts(panel, small)}. Intervals and bands that rest "
            "on so few tend to be too narrow, and pre-tests to reject too often. Overall effects suffer less.",
            timing,
            np.flatnonzero(np.isin(panel.cohort_of, small)),
        )


def _cohorts(panel: Panel, cohorts: Index) -> str:
    names = [show(panel.cohort_labels[g]) for g in cohorts if np.isfinite(panel.cohorts[g])]
    parts = [f"cohort{'s' * (len(names) > 1)} {some(names)}"] if names else []
    return " and ".join(parts + ["the comparison group"] * (len(names) < len(cohorts)))


def varying_inputs(panel: Panel, used: str) -> Iterator[Note]:
    """Covariates or weights that change over time; `used` says which of their values the method takes."""
    if names := panel.varying_covariates:
        verb = "varies" if len(names) == 1 else "vary"
        yield Note(
            f"{quoted(names)} {verb} over time within units. {used} A covariate that the treatment itself changes "
            "biases the estimates.",
            "covariates",
            len(names),
        )
    if len(panel.weight) > 1:
        yield Note(f"The weight `{panel.spec.weights}` varies over time within units. {used}", "weights")


def collinear(names: Sequence[str], because: str) -> Iterator[Note]:
    if names:
        yield Note(f"Left out {quoted(names)}: collinear with {because}.", "covariates", len(names))


def unused(spec: Spec, fields: Iterable[str], why: str) -> Iterator[Note]:
    """A note for each of these fields that was set, since none may be ignored silently."""
    defaults = {field.name: field.default for field in dataclasses.fields(spec)}
    for name in fields:
        if (value := getattr(spec, name)) != defaults[name]:
            yield Note(f"`{name}={value!r}` is not used: {why}.", name)


def warn_of_changes(notes: Iterable[Note]) -> None:
    """Raise one `DidWarning` for all the notes that changed the sample, at the user's own line."""
    if changes := [note.text for note in notes if note.changes_sample]:
        level, frame = 1, sys._getframe()
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("didnb."):
            level, frame = level + 1, frame.f_back
        warnings.warn(" ".join(changes), DidWarning, stacklevel=level)
