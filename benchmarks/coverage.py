"""A Monte Carlo study of bias, coverage, and the size and power of the pre-tests.

Run `python -m benchmarks.coverage [--replications N]`. The data are made here, without didnb.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import didnb as did
from benchmarks.tables import markdown

TIMES = np.arange(1, 6)
COHORTS = np.array([3, 4, 5, 0])
TILT = np.array([0.4, 0.25, 0.1, 0.0])  # how x moves the odds of each cohort against never
VIOLATION = 0.1  # adopters' extra trend, when measuring power
SPEC = did.Spec(outcome="y", unit="id", time="t", cohort="g", covariates="x")


@dataclass(frozen=True)
class Design:
    units: int = 2000
    spec: dict[str, Any] = field(default_factory=dict)
    missing: float = 0.0
    clusters: int = 0
    cohort_size: int = 0  # fixed, where not zero
    curved_score: bool = False
    curved_trend: bool = False


PLAIN: dict[str, Any] = {"covariates": None}
DESIGNS = {
    "Panel, no covariates": Design(spec=PLAIN),
    "Panel, doubly robust": Design(),
    "Panel, not-yet-treated, bootstrap": Design(spec={"comparison": "not_yet", "inference": "bootstrap"}),
    "Weights": Design(spec={"weights": "w"}),
    "Cross-sections": Design(spec={"unit": None}),
    "Unbalanced, pairs": Design(spec={"unbalanced": "pairs"}, missing=0.2),
    "Unbalanced, pooled": Design(spec={"unbalanced": "pool"}, missing=0.2),
    "500 clusters": Design(spec={"cluster": "c"} | PLAIN, clusters=500),
    "Cohorts of 100": Design(500, PLAIN, cohort_size=100),
    "Cohorts of 50": Design(500, PLAIN, cohort_size=50),
    "Cohorts of 30": Design(500, PLAIN, cohort_size=30),
    "Cohorts of 5": Design(500, PLAIN, cohort_size=5),
    "Cohorts of 1": Design(500, PLAIN, cohort_size=1),
    "60 clusters": Design(spec={"cluster": "c"} | PLAIN, clusters=60),
    "20 clusters": Design(spec={"cluster": "c"} | PLAIN, clusters=20),
}
MISSPECIFIED = {
    f"{wrong}, {estimator}": Design(spec={"estimator": estimator}, curved_score=score, curved_trend=not score)
    for wrong, score in (("Wrong propensity model", True), ("Wrong outcome model", False))
    for estimator in ("dr", "ipw", "reg")
}


def effect(cohort: Any, time: Any) -> Any:
    return ((cohort > 0) & (time >= cohort)) * (1 + 0.3 * (time - cohort) + 0.2 * (5 - cohort))


def draw_units(design: Design, shape: tuple[int, int], rng: np.random.Generator) -> tuple[Any, Any]:
    """A covariate, and a cohort from a multinomial logit in it. Rounding keeps the conditional test quick."""
    x = np.round(rng.uniform(-2, 2, shape), 1)
    index = 8 * np.maximum(x, 0) - 5 if design.curved_score else 2 * x
    tilt = TILT * (design.spec.get("covariates", "x") is not None)
    cohort = COHORTS[np.argmax(index[..., None] * tilt + rng.gumbel(size=(*shape, 4)), axis=-1)]
    return x, cohort


def draw(design: Design, rng: np.random.Generator, violation: float) -> pd.DataFrame:
    n, shape = design.units, (design.units, len(TIMES))
    traits = shape if design.spec.get("unit", "id") is None else (n, 1)
    x, cohort = draw_units(design, traits, rng)
    cluster, shocks = np.arange(n) % (design.clusters or n), rng.normal(size=shape)
    if design.clusters:
        cohort, shocks = cohort[cluster], shocks + 0.5 * rng.normal(size=shape)[cluster]
    if design.cohort_size:
        cohort = COHORTS[np.minimum(np.arange(n) // design.cohort_size, 3)][:, None]
    slope = 0.3 * x + 0.3 * x**2 * design.curved_trend + violation * (cohort > 0)
    y = rng.normal(size=traits) + slope * TIMES + effect(cohort, TIMES) + shocks
    columns = {
        "id": np.arange(n)[:, None],
        "t": TIMES,
        "g": cohort,
        "x": x,
        "y": y,
        "c": cluster[:, None],
        "w": rng.uniform(0.2, 2, traits),
    }
    data = pd.DataFrame({name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})
    return data[rng.random(len(data)) >= design.missing]


@cache
def true_overall(name: str) -> float:
    cohort = draw_units((DESIGNS | MISSPECIFIED)[name], (2_000_000, 1), np.random.default_rng(0))[1]
    shares = [(cohort == g).mean() for g in COHORTS[:3]]
    return float(np.average([effect(g, TIMES[g - 1 :]).mean() for g in COHORTS[:3]], weights=shares))


def replicate(name: str, seed: int) -> dict[str, float]:
    design, rng = (DESIGNS | MISSPECIFIED)[name], np.random.default_rng([seed, *name.encode()])
    data, spec = draw(design, rng, 0), SPEC.replace(seed=seed, **design.spec)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", did.DidWarning)
        fit = did.att_gt(data, spec)
        cells, overall, truth = fit.table.dropna(subset="std_error"), fit.overall, true_overall(name)
        true = effect(cells.cohort, cells.time)
        found = {
            "Bias": overall.estimate - truth,
            "Overall": overall.conf_low <= truth <= overall.conf_high,
            "Pointwise": true.between(cells.conf_low, cells.conf_high).mean(),
            "Band": true.between(cells.band_low, cells.band_high).all(),
        }
        if name in DESIGNS:
            for what, sample in (("size", data), ("power", draw(design, rng, VIOLATION))):
                found[f"Wald {what}"] = (fit if sample is data else did.att_gt(sample, spec)).pretest().p_value < 0.05
                found[f"CvM {what}"] = did.conditional_pretest(sample, spec, covariates="x", draws=199).p_value <= 0.05
    return found | {"Noted": any(note.small_sample for note in fit.notes)}


def study(name: str, replications: int) -> "pd.Series[float]":
    return pd.DataFrame([replicate(name, seed) for seed in range(replications)]).astype(float).mean().rename(name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=2000)
    run = partial(study, replications=parser.parse_args().replications)
    with ProcessPoolExecutor() as pool:
        for designs in (DESIGNS, MISSPECIFIED):
            table = pd.DataFrame(pool.map(run, designs))
            shown = table.map(lambda share: f"{100 * share:.1f}").assign(Bias=table.Bias.map("{:z.3f}".format))
            print(markdown(shown.rename_axis("Design").reset_index()), flush=True)


if __name__ == "__main__":
    main()
