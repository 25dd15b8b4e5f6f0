"""Treatments that go on and off, or have levels: de Chaisemartin and D'Haultfœuille (2024). `horizons` has the sums."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Unpack

import numpy as np
from scipy.sparse import csr_array

from didnb.arrays import Frame, Mask, Matrix, Sparse, Vector, sums_by
from didnb.data import limits
from didnb.data.build import build_panel
from didnb.data.panel import Panel
from didnb.data.support import few_behind, small_samples
from didnb.declaration import Compared, Estimator, Method, Option
from didnb.display.numbers import signed
from didnb.errors import DidError, require_choice, require_flag, require_integer
from didnb.estimation.event_studies import by_cluster, study_of
from didnb.estimation.fitted import Fitted, estimator
from didnb.estimation.small_sample import Linear, borrowing, noise_with_scores
from didnb.estimation.views import study_views
from didnb.estimation.weighting import Weighting, effects_by_others
from didnb.inference.estimates import Estimates
from didnb.inference.noise import Noise, require_room
from didnb.methods.switching.horizons import Histories, Horizon, horizon, movers, response
from didnb.notes import Note, counted, some
from didnb.progress import tracked
from didnb.results.event_study import EventStudy
from didnb.results.wording import Setting, sample_details
from didnb.spec import Spec, SpecFields, ends, for_small_samples, resolve
from didnb.spec.calls import call

DIRECTIONS = {"both": (-1, 1), "in": (1,), "out": (-1,)}
FEW_LEVELS = 20  # starting levels, up to which resampling gives each its own period effects
CONTROLS = {"never": "never changes", "not_yet": "has not yet changed", "later": "changes later"}


@estimator
def switching(
    data: Frame,
    spec: Spec | None = None,
    *,
    effects: int | None = None,
    placebos: int | None = None,
    switchers: str = "both",
    same_switchers: bool = False,
    normalized: bool = False,
    **changes: Unpack[SpecFields],
) -> Fitted[EventStudy]:
    """The effect of having had a higher treatment since it first changed, against its never having changed.

    Effect ℓ is event time ℓ − 1, and placebo ℓ is event time −1 − ℓ. `effects` and `placebos` count them, in place of
    the spec's `window`; by default there are as many as the data allow. `switchers` keeps those whose treatment
    first rises ("in") or falls ("out"). `same_switchers` keeps those that enter every effect that can be estimated.
    `normalized` divides each estimate by the treatment received since the change. `.overall` is the average total
    effect of a unit of it.
    """
    spec = resolve(spec, changes)
    require_choice("switchers", switchers, list(DIRECTIONS))
    same_switchers, normalized = require_flag("same_switchers", same_switchers), require_flag("normalized", normalized)
    panel = _panel(data, spec)
    histories = Histories.of(panel)
    periods = len(histories.outcome)
    asked = _lengths(spec, effects, placebos, periods)
    moves = histories.first_change < periods
    wanted = moves & np.isin(histories.direction, DIRECTIONS[switchers])
    assert panel.dates is not None
    peers = {"never": ~moves, "later": np.isfinite(panel.dates)}.get(spec.comparison, np.ones_like(moves))

    found = _horizons(panel, histories, wanted, peers, asked)
    if same_switchers and found:
        wanted = np.logical_and.reduce([one.switchers for length, one in found.items() if length > 0])
        found = _horizons(panel, histories, wanted, peers, list(found))
    if not found:
        raise _nothing_to_compare(panel, switchers, same_switchers)
    given = [length for length in asked if (effects, placebos)[length < 0] or ends(spec)[length > 0] is not None]
    weakest = min(found, key=lambda length: (min(found[length].support), length < 0))
    few = few_behind(panel, found[weakest].support, f"The estimate at event time {signed(weakest - 1)}")
    notes = [*_counting_periods(panel), *METHOD.unused(spec), *small_samples(panel, few)]
    notes += _on_the_sample(panel, histories, wanted, found, [length for length in given if length not in found])
    return _study(panel, histories, spec, notes, found, normalized, switchers)


def _panel(data: Frame, spec: Spec) -> Panel:
    if spec.unit is None:
        raise DidError(
            "`switching` follows each unit's treatment, so it needs `unit`. Average the rows of each group and period "
            "first, and give their number as `weights`.",
            "unit",
        )
    if spec.anticipation:
        raise DidError("`switching` assumes no `anticipation`. Date the treatment earlier instead.", "anticipation")
    return build_panel(data, spec.replace(covariates=None), clean=False, doses=True)


def _lengths(spec: Spec, effects: int | None, placebos: int | None, periods: int) -> list[int]:
    """The ℓ of each effect, and minus that of each placebo."""
    first, last = ends(spec)
    most = periods - 1 if last is None else int(min(last + 1, periods))
    most = most if effects is None else min(require_integer("effects", effects, 1, limits.PERIODS), periods)
    if effects is not None and first is not None and most <= first:
        raise DidError(f"`effects={effects}` ends at event time {most - 1}, before `window` starts.", "window")
    back = most if first is None else int(min(max(-first - 1, 0), periods))
    back = back if placebos is None else min(require_integer("placebos", placebos, 0, limits.PERIODS), periods)
    return [*range(-back, 0), *range(int(np.ceil(min(max(first or 0, 0), periods))) + 1, most + 1)]


def _horizons(panel: Panel, histories: Histories, wanted: Mask, peers: Mask, lengths: list[int]) -> dict[int, Horizon]:
    """Those that have switchers; or none, if no effect has."""
    groups = [group for group in movers(histories, wanted, peers) if len(group.peers)]
    if len(groups) * len(lengths) > limits.SWITCHING_CELLS:
        raise DidError(
            f"{len(groups):,} kinds of switcher at {len(lengths):,} horizons are past the limit of "
            f"{limits.SWITCHING_CELLS:,} comparisons. Ask for fewer `effects`, or round the treatment.",
            "treatment",
        )
    require_room(len(lengths) * len(wanted))
    found = {length: horizon(panel, histories, groups, length) for length in tracked(lengths, "Horizons")}
    found = {length: one for length, one in found.items() if one.size}
    return found if max(found, default=0) > 0 else {}


def _nothing_to_compare(panel: Panel, switchers: str, same: bool) -> DidError:
    spec = panel.spec
    remedies = ['set `comparison="not_yet"`'] * (spec.comparison != "not_yet")
    remedies += ['set `switchers="both"`'] * (switchers != "both") + ["ask for fewer `effects`"] * same
    remedies += ["widen `window`"] * bool(spec.window) + ["round the treatment, if hardly any start at the same level"]
    return DidError(
        "No switcher can be compared with a unit that starts at the same level and whose treatment "
        f"{CONTROLS[spec.comparison]}. You could {', or '.join(remedies)}.",
        "comparison",
    )


def _on_the_sample(
    panel: Panel, histories: Histories, wanted: Mask, found: dict[int, Horizon], lacking: list[int]
) -> Iterator[Note]:
    used = np.logical_or.reduce([one.switchers for length, one in found.items() if length > 0])
    for units, what in (
        (histories.two_sided, "the treatment goes both above and below its start. Rows from then on are not used."),
        (
            wanted & histories.undated,
            "there is no treatment on record just before it changes, so that change is not used.",
        ),
        (
            wanted & ~used & ~histories.undated,
            "the treatment changes, but without the comparison units or periods for any effect.",
        ),
    ):
        if len(at := np.flatnonzero(units)):
            yield panel.note(f"For {panel.listed(at)}, {what}", None, at, changes_sample=True)
    if lacking:
        times = some([length - 1 for length in lacking])
        yield Note(f"No switcher can be compared at event time{'s' * (len(lacking) > 1)} {times}.", "window")
    if len(falling := np.flatnonzero(used & (histories.direction < 0))):
        text = (
            f"The treatment falls for {panel.listed(falling)}. The sign of their changes is reversed, so a positive "
            "estimate means that their outcome fell."
        )
        yield panel.note(text, None, falling)


def _counting_periods(panel: Panel) -> list[Note]:
    """The panel's notes. What they say of event time is true here only if the periods are one step apart."""
    if panel.times_read is None or np.allclose(np.diff(panel.times_read), 1):
        return list(panel.notes)
    others = [note for note in panel.notes if not (note.field == "time" and "event time" in note.text.lower())]
    return [*others, Note("Event time counts the periods in the data, however far apart they are.", "time")]


def _study(
    panel: Panel,
    histories: Histories,
    spec: Spec,
    notes: list[Note],
    found: dict[int, Horizon],
    normalized: bool,
    switchers: str,
) -> Fitted[EventStudy]:
    lengths, parts = np.array(list(found)), list(found.values())
    total, size, exposure, dose = np.array([part[:4] for part in parts]).T
    divisor = exposure if normalized else size
    if not dose[lengths > 0].sum():
        raise DidError("No switcher's treatment differs from its start within `window`. Begin it at 0.", "window")
    influence = by_cluster(panel, np.array([part.influence for part in parts]) / size[:, None])
    event_time = np.sort(np.append(lengths - 1, -1)).astype(float)
    place = csr_array(  # among the rows, which also have the reference
        (np.ones(len(parts)), (np.flatnonzero(event_time != -1), np.arange(len(parts)))), (len(event_time), len(parts))
    )
    weights, overall = cache(partial(response, panel, histories, found)), size * (lengths > 0) / dose[lengths > 0].sum()
    noise = Noise.of(influence @ influence.T, panel.rounding_floor)
    if for_small_samples(spec):
        noise = _small_sample_noise(panel, weights(), influence, overall, float(overall @ (total / size))) or noise
    estimates = Estimates(place @ (total / divisor), csr_array(place * (size / divisor)), noise, spec.level, spec.seed)
    count = int(np.logical_or.reduce([part.switchers for length, part in found.items() if length > 0]).sum())
    controls = f"units of the same starting level whose treatment {CONTROLS[spec.comparison]}"
    details = [counted(count, "switcher") + f" {switchers}" * (switchers != "both"), f"compared with {controls}"]
    study = study_of(
        spec,
        notes,
        event_time,
        estimates,
        reference=-1,
        overall_weights=place @ (divisor * (lengths > 0)) / dose[lengths > 0].sum(),
        overall_name="Average total effect of a unit of treatment",
        trend=place @ (lengths * size / divisor),
        scale=place @ (divisor / size),
        setting=Setting(
            "de Chaisemartin and D'Haultfœuille (2024)",
            (*details, *["normalised"] * normalized, *sample_details(panel)),
            f"if switchers would otherwise have moved in parallel with {controls}",
            onset="the first change",
            per_unit_of="" if panel.history is None else str(spec.treatment),
        ),
        base="Each estimate is relative to the last period before the treatment first changes, and is the effect of "
        + ("one more unit of treatment in one period." if normalized else "a higher treatment since then."),
        averaged=f"Over the {counted(count, 'switcher')}"
        + ", and counting later effects" * (panel.history is not None),
    )
    choices = {"comparison": controls.capitalize()}
    levels = np.unique(histories.start, return_inverse=True)[1]
    weighting = Weighting(lambda loading: loading @ weights(), groups=(levels,) * bool(0 < levels.max() < FEW_LEVELS))
    return Fitted(study, panel, weighting, influence=influence.T.dot, choices=choices)


def _small_sample_noise(
    panel: Panel, weights: Sparse, influence: Matrix, overall: Vector, estimate: float
) -> Noise | None:
    """`overall` is the main estimate's weight on each horizon. None if no cluster needs to borrow."""
    on_rows = overall @ weights
    by_unit = sums_by(panel.long_index()[0], np.abs(on_rows), panel.n_units)
    if (parties := borrowing(panel.centred(), by_cluster(panel, by_unit[None])[0])) is None:
        return None
    effects = 0.0 if panel.dose is None else effects_by_others(panel, on_rows, estimate, overall @ influence)
    return noise_with_scores(parties, Linear(weights.dot, True, effects), csr_array(influence.T), panel.rounding_floor)


METHOD = Method(
    name="switching",
    title="the estimator for switching treatments",
    citations=(
        "de Chaisemartin and D'Haultfœuille (2024). Difference-in-differences estimators of intertemporal treatment "
        "effects. Review of Economics and Statistics.",
    ),
    needs=("panel",),
    honours=("weights", "cluster", "unbalanced", "level", "seed", "comparison", "window"),
    inference=("analytic", "small_sample"),
    views=study_views("switching"),
    estimator=Estimator(
        "Switching or graded treatment",
        "parallel trends",
        takes_doses=True,
        second_opinion=True,
        options={
            "switchers": Option("Switchers", choices={"": "All", "in": "Whose treatment rises", "out": "Whose falls"}),
            "same_switchers": Option("The same switchers in every effect", is_flag=True),
            "normalized": Option("Effects per unit of treatment", is_flag=True),
        },
    ),
    compared=Compared(6, "Switching", (call("switching"),), (call("switching"),), usual=False),
    place=20,
)
