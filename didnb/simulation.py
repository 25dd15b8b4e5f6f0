"""Seeded data with known effects."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict, Unpack

import numpy as np
import pandas as pd

from didnb.arrays import Index, Matrix
from didnb.errors import DidError, require_choice, require_integer, require_number, suggestion

MOST_ROWS = 50_000_000
COVARIATE_TREND = 0.25
Cohorts = Mapping[int, float] | Sequence[int]
ByCohort = float | Callable[[int, int], float]


class Controls(TypedDict, total=False):
    units: int
    periods: int
    cohorts: Cohorts
    effect: ByCohort
    growth: float
    cohort_gap: float
    anticipation: int
    trend_violation: ByCohort
    selection: float
    clusters: int | None
    attrition: float
    cross_sections: bool
    noise: float


@dataclass(frozen=True)
class World:
    units: int = 400
    periods: int = 8
    cohorts: Cohorts | None = None
    effect: ByCohort = 1.0
    growth: float = 0.0
    cohort_gap: float = 0.0
    anticipation: int = 0
    trend_violation: ByCohort = 0.0
    selection: float = 0.0
    clusters: int | None = None
    attrition: float = 0.0
    cross_sections: bool = False
    noise: float = 1.0


SCENARIOS = {
    "basic": World(),
    "wrong_sign": World(periods=10, cohorts=(2, 5, 8), growth=1.0),
    "hidden_pretrends": World(
        units=900,
        periods=4,
        cohorts=(3, 4, 0),
        trend_violation=lambda g, t: (0.5 if g == 3 else -0.5) * (t - g + 1) * (t >= g - 2),
    ),
} | {f"athey_imbens_{design}": World(units=150, periods=3, cohorts={2: 0.5, 3: 0.4, 0: 0.1}) for design in "abcd"}


def simulate(scenario: str = "basic", *, seed: int = 0, **controls: Unpack[Controls]) -> pd.DataFrame:
    """A staggered panel with the columns `unit`, `time`, `cohort`, `treated`, `x`, `y` and the true `effect`.

    Pass the frame as `truth=` to a result's `.plot` to see the true effects beside the estimates.

    Scenarios set the controls, and your own keywords override them:

    - "wrong_sign": every effect is positive, yet two-way fixed effects is negative.
    - "hidden_pretrends": two cohorts' pre-trends cancel in the pooled lead.
    - "athey_imbens_a" to "_d": their designs, with every potential outcome (`y_if_2`, `y_if_3`, `y_if_never`).
      These take only `units`, `cohorts` and `noise`.

    Controls:

    - `units`, `periods`: periods run from 1.
    - `cohorts`: adoption periods, with 0 for never; or {period: relative size}.
    - `effect`: on adoption, or a function of (cohort, exposure). It rises by `growth` with each period of
      exposure, and by `cohort_gap` with each period that a cohort adopts before the last one.
    - `anticipation`: in this many periods before adoption, half of the first effect is already there.
    - `trend_violation`: how much faster adopters' untreated outcome grows, or a function of (cohort, time).
    - `selection`: how much higher adopters' `x` is. Unless this is zero, `x` also drives the trend.
    - `clusters`: this many groups (column `cluster`) adopt together and share shocks.
    - `attrition`: each period's chance of leaving for good.
    - `cross_sections`: draw new units in each period; there is then no `unit` column.
    - `noise`: the standard deviation of the shocks.
    """
    for name in controls:
        if name not in Controls.__annotations__:
            raise DidError(f"`simulate` has no control `{name}`.{suggestion(name, Controls.__annotations__)}")
    changes: dict[str, Any] = dict(controls)
    world = _checked(dataclasses.replace(SCENARIOS[require_choice("scenario", scenario, list(SCENARIOS))], **changes))
    rng = np.random.default_rng(require_integer("seed", seed, 0, 2**63 - 1))
    if not scenario.startswith("athey_imbens"):
        return _staggered(world, rng)
    if others := set(controls) - {"units", "cohorts", "noise"}:
        raise DidError(f"Athey and Imbens's designs take only `units`, `cohorts` and `noise`, not `{min(others)}`.")
    return _athey_imbens(scenario[-1], world, rng)


def _checked(world: World) -> World:
    periods = require_integer("periods", world.periods, 2, 2_000)
    units = require_integer("units", world.units, 2, MOST_ROWS // periods)
    for name in ("effect", "growth", "cohort_gap", "trend_violation", "selection", "attrition", "noise"):
        if not (name in ("effect", "trend_violation") and callable(getattr(world, name))):
            require_number(name, getattr(world, name))
    if not 0 <= world.attrition < 1 or world.noise < 0:
        raise DidError("`attrition` must be at least 0 and below 1, and `noise` must not be negative.")
    if world.attrition and world.cross_sections:
        raise DidError("`attrition` applies to panels, not to `cross_sections`.")
    given = (
        world.cohorts
        if world.cohorts is not None
        else [*sorted({max(2, round(periods * part)) for part in (3 / 8, 5 / 8, 7 / 8)}), 0]
    )
    if isinstance(given, str) or not hasattr(given, "__len__") or not len(given):
        raise DidError("`cohorts` must list adoption periods, with 0 for never, or map them to relative sizes.")
    shares = given if isinstance(given, Mapping) else dict.fromkeys(given, 1.0)
    shares = {require_integer("cohorts", g, 0, periods): require_number("cohorts", size) for g, size in shares.items()}
    if min(shares.values()) < 0 or not 0 < sum(shares.values()) < np.inf:
        raise DidError("The sizes in `cohorts` must be zero or more, and not all zero.")
    clusters = None if world.clusters is None else require_integer("clusters", world.clusters, 2, units)
    anticipation = require_integer("anticipation", world.anticipation, 0, periods)
    return dataclasses.replace(
        world, units=units, periods=periods, cohorts=shares, clusters=clusters, anticipation=anticipation
    )


def _assign(world: World, count: int, rng: np.random.Generator) -> Index:
    """Cohorts of exactly the sizes asked for, in random order."""
    assert isinstance(world.cohorts, Mapping)
    shares = np.array(list(world.cohorts.values()))
    sizes = np.diff(np.round(count * np.cumsum(shares) / shares.sum()), prepend=0).astype(int)
    if ((sizes == 0) & (shares > 0)).any():
        raise DidError(f"{count} units or clusters are too few to fill every cohort.")
    return rng.permutation(np.repeat(list(world.cohorts), sizes))


def _staggered(world: World, rng: np.random.Generator) -> pd.DataFrame:
    shape, time = (world.units, world.periods), np.arange(1, world.periods + 1)
    cluster = np.arange(world.units) % (world.clusters or world.units)
    cohort = _assign(world, world.clusters or world.units, rng)[cluster]
    effects, drifts = _paths(world, np.unique(cohort[cohort > 0]).tolist())
    traits = shape if world.cross_sections else (world.units, 1)
    x = rng.normal(size=traits) + world.selection * (cohort > 0)[:, None]
    level = (
        rng.normal(size=traits) * (world.noise if world.cross_sections else 1)
        + (cohort > 0)[:, None] * (1 - cohort / world.periods)[:, None]
    )
    shocks = rng.normal(size=shape)
    if world.clusters:
        shocks += 0.5 * rng.normal(size=(world.clusters, world.periods))[cluster]
    untreated = (
        level + 0.2 * time + drifts[cohort] + COVARIATE_TREND * bool(world.selection) * x * time + world.noise * shocks
    )
    extra = {"x": x, "y": untreated + effects[cohort], "effect": effects[cohort]}
    data = _long(cohort, world.periods, extra | ({"cluster": cluster[:, None] + 1} if world.clusters else {}))
    if world.attrition:
        data = data[(time <= rng.geometric(world.attrition, world.units)[:, None]).ravel()].reset_index(drop=True)
    return data.drop(columns="unit") if world.cross_sections else data


def _paths(world: World, cohorts: list[int]) -> tuple[Matrix, Matrix]:
    """The effect and the departure from parallel trends, as adoption period × time."""
    effects, drifts = np.zeros((2, world.periods + 1, world.periods))
    for g in cohorts:
        for t in range(1, world.periods + 1):
            exposure = max(t - g, 0)
            effect = world.effect(g, exposure) if callable(world.effect) else world.effect
            effect += world.growth * exposure + world.cohort_gap * (cohorts[-1] - g)
            effects[g, t - 1] = effect if t >= g else effect / 2 if t >= g - world.anticipation else 0
            drifts[g, t - 1] = (
                world.trend_violation(g, t) if callable(world.trend_violation) else world.trend_violation * t
            )
    return effects, drifts


def _athey_imbens(design: str, world: World, rng: np.random.Generator) -> pd.DataFrame:
    """Athey and Imbens (2018), section 5. Design B's printed variance of 10 is read as 1, which fits their Table 1."""
    cohort = _assign(world, world.units, rng)
    if 1 in cohort:
        raise DidError("In Athey and Imbens's designs, `cohorts` adopt in period 2, in period 3 or never (0).")
    means = np.array([[0, 0, 0], [4, 3, 3], [2, 2, 1]] if design == "a" else [[0, 0, 0], [2, 1, 1], [2, 11, 1]])
    correlation = {"c": 0.9, "d": -0.4}.get(design, 0.0)
    root = np.linalg.cholesky(correlation + (1 - correlation) * np.eye(3))
    potential = means + world.noise * rng.normal(size=(world.units, 3, 3)) @ root.T  # units × periods × dates
    outcome = potential[np.arange(world.units), :, np.where(cohort == 0, 2, cohort - 2)]
    columns = {f"y_if_{date}": potential[:, :, a] for a, date in enumerate((2, 3, "never"))}
    return _long(cohort, 3, {"y": outcome, "effect": outcome - potential[:, :, 2]} | columns)


def _long(cohort: Index, periods: int, columns: Mapping[str, Any]) -> pd.DataFrame:
    adoption, time = cohort[:, None], np.arange(1, periods + 1)
    keys = {
        "unit": np.arange(1, len(cohort) + 1)[:, None],
        "time": time,
        "cohort": adoption,
        "treated": 1 * ((adoption > 0) & (time >= adoption)),
    }
    return pd.DataFrame(
        {
            name: np.broadcast_to(values, (len(cohort), periods)).flatten()
            for name, values in {**keys, **columns}.items()
        },
        copy=False,
    )
