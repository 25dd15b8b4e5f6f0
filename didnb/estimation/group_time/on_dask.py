"""The cells of a Dask frame. The fits are those of `plain` and `adjusted`, and only where their sums are taken differs.

All batches of cells take their steps together, so that one pass over the parts answers every batch's next question.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from didnb.arrays import Array, Frame, Index, Matrix, Vector
from didnb.data import limits
from didnb.data.covariates import is_categorical, not_finite
from didnb.data.dask.partitions import Partitions
from didnb.data.dask.row_checks import checked_rows
from didnb.data.dask.summary import Summary, summarised
from didnb.data.panel import Panel
from didnb.data.sample_notes import comers_and_goers, note_changing_membership
from didnb.data.tally import Tally
from didnb.estimation.group_time import plain
from didnb.estimation.group_time.adjusted import assembled, batches_of, influence_blocks
from didnb.estimation.group_time.cells import Cells, plan_cells
from didnb.estimation.group_time.comparison import Comparison
from didnb.estimation.group_time.engine import Fit, finished, notes_before_fitting
from didnb.estimation.group_time.overlap import Findings, Overlap
from didnb.estimation.group_time.samples import Basis, Block, CellBatch, Whitening, is_paired, raw_covariates, scaled
from didnb.estimation.group_time.solution import NotIdentified, Solution
from didnb.estimation.group_time.steps import Question
from didnb.inference.noise import Noise, Part, Squares, require_room
from didnb.notes import Note
from didnb.spec import Spec
from didnb.spec.formula import parse
from didnb.sums import Largest


def fit_in_parts(data: Frame, spec: Spec, unused_fields: Iterable[Note]) -> Fit:
    survey = checked_rows(data, spec)
    summary, panels = summarised(survey, survey.settled(spec))
    del survey  # which lets the workers free its pieces
    cells, notes, centred = plan_cells(summary), notes_before_fitting(summary, unused_fields), summary.centred()
    if not is_paired(summary):
        notes += note_changing_membership(summary, *panels.total(comers_and_goers))
    solve = _solve_plain if plain.applies(summary) else _solve_adjusted
    return finished(summary, cells, solve(centred, panels, cells), notes, centred)


def _solve_plain(summary: Summary, panels: Partitions, cells: Cells) -> Solution:
    means = plain.CohortMeans.of(summary)
    summed = panels.total(_plain_influence, means, _collector(summary, means.size))
    return plain.from_means(means, cells)._replace(summed=_as_parts(summed))


def _solve_adjusted(summary: Summary, panels: Partitions, cells: Cells) -> Solution:
    require_room(len(cells) * min(len(cells), summary.n_clusters))
    covariates, basis = _covariates(summary, panels)
    batches = batches_of(summary, cells)
    steps = {number: Comparison.steps(summary.spec) for number in range(len(batches))}
    answers: dict[int, Any] = dict.fromkeys(steps)
    done: dict[int, Comparison] = {}
    failed: list[tuple[CellBatch, NotIdentified]] = []
    while answers:
        questions = {}
        for number, answer in answers.items():
            try:
                questions[number] = steps[number].send(answer)
            except StopIteration as stop:
                done[number] = stop.value
            except NotIdentified as failure:
                failed.append((batches[number], failure))
        answers = panels.total(_answers, covariates, batches, questions) if questions else {}
    fitted = [(batches[number], done[number]) for number in sorted(done)]
    collector = _collector(summary, len(summary.cohorts) + len(cells))
    overlap, summed = panels.total(_adjusted_influence, covariates, fitted, len(cells), collector)
    return assembled(summary, cells, basis, fitted, failed, overlap)._replace(summed=_as_parts(summed))


class Covariates(NamedTuple):
    """What a part needs in order to put its covariates into the whole's basis."""

    categories: tuple[Vector | None, ...]
    centre: Vector
    size: Vector
    whitening: Whitening


def _covariates(summary: Summary, panels: Partitions) -> tuple[Covariates | None, Basis]:
    """As `covariate_basis`, in three passes: for the categories, the means and the covariance."""
    nobody, factors = np.empty((1, 0, 0)), parse(summary.spec.covariates or ()).factors
    if not factors:
        return None, Basis(nobody, [], np.empty((0, 0)), [])
    found = panels.total(_factor_values)
    for factor, (undefined, _) in zip(factors, found, strict=True):
        if undefined.count:
            raise not_finite(factor, undefined.listed(summary.noun))
    categories = tuple(None if used is None else np.array(sorted(used)) for _, used in found)
    count, sums, largest, names = panels.total(_first_moments, categories)
    centre, size = sums / count, np.array([one.value for one in largest])
    whitening = Whitening.of(panels.total(_second_moments, categories, centre, size) / count)
    return Covariates(categories, centre, size, whitening), whitening.basis(nobody, [name for _, name in sorted(names)])


def _factor_values(panel: Panel) -> list[tuple[Tally, frozenset[float] | None]]:
    """For each factor: the units for which it is undefined and, if it is categorical, its values."""
    by_row, found = bool(panel.varying_covariates), []
    for factor, one in zip(parse(panel.spec.covariates).factors, panel.worked_out(by_row), strict=True):
        # Beyond the limit on covariates the design is refused, so more values need not be sent.
        used = np.unique(one.values)[: limits.COVARIATES + 1].tolist() if is_categorical(factor, one) else None
        found.append((panel.undefined(one, by_row), None if used is None else frozenset(used)))
    return found


def _first_moments(
    panel: Panel, categories: tuple[Vector | None, ...]
) -> tuple[int, Vector, list[Largest], frozenset[tuple[int, str]]]:
    x, names = raw_covariates(replace(panel, categories=categories))
    largest = list(map(Largest, np.abs(x).max(axis=1, initial=1e-300).tolist()))
    return x.shape[1], x.sum(axis=1), largest, frozenset(enumerate(names))


def _second_moments(panel: Panel, categories: tuple[Vector | None, ...], centre: Vector, size: Vector) -> Matrix:
    x = scaled(raw_covariates(replace(panel, categories=categories))[0], centre, size)
    return x @ x.T


def _in_basis(panel: Panel, covariates: Covariates | None) -> Array:
    if covariates is None:
        return np.ones((1, 1, panel.n_units))
    x = raw_covariates(replace(panel, categories=covariates.categories))[0]
    return covariates.whitening.applied(panel, scaled(x, covariates.centre, covariates.size))


def _answers(
    panel: Panel, covariates: Covariates | None, batches: Sequence[CellBatch], questions: dict[int, Question]
) -> dict[int, Any]:
    block = Block.of(panel, _in_basis(panel, covariates))
    return {
        number: question(block.waves(batches[number], True), block.waves(batches[number], False))
        for number, question in questions.items()
    }


class Collector(NamedTuple):
    """How a part sums its influence. That of a cluster in several parts must be added before it is squared."""

    size: int  # of the basic quantities
    spanning: pd.Index | None

    def collect(self, panel: Panel, blocks: Iterator[tuple[Index, Matrix]]) -> Squares | Matrix:
        if self.spanning is None:
            return Squares.of(Noise.accumulate(blocks, self.size, 0.0))
        sums, start = np.zeros((self.size, len(self.spanning))), 0
        place = self.spanning.get_indexer(panel.cluster_names)
        for columns, influence in blocks:
            sums[np.ix_(columns, place[start : start + influence.shape[1]])] = influence
            start += influence.shape[1]
        return sums


def _collector(summary: Summary, size: int) -> Collector:
    return Collector(size, summary.spanning_clusters)


def _as_parts(summed: Squares | Matrix) -> tuple[Part, ...]:
    if isinstance(summed, Squares):
        return summed.parts()
    return Noise.accumulate([(np.arange(len(summed)), summed)], len(summed), 0.0).parts


def _plain_influence(panel: Panel, means: plain.CohortMeans, collector: Collector) -> Squares | Matrix:
    return collector.collect(panel, means.influence_blocks(panel))


def _adjusted_influence(
    panel: Panel,
    covariates: Covariates | None,
    fitted: list[tuple[CellBatch, Comparison]],
    n_cells: int,
    collector: Collector,
) -> tuple[Findings, Squares | Matrix]:
    x, overlap = _in_basis(panel, covariates), Overlap(panel)
    block = Block.of(panel, x)
    for batch, comparison in fitted:
        overlap.inspect(comparison, block.waves(batch, True), block.waves(batch, False))
    return overlap.findings(), collector.collect(panel, influence_blocks(panel, x, fitted, n_cells))
