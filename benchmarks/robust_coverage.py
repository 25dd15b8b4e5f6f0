"""Coverage of `sensitivity`'s intervals when the true violation sits on the bound.

Run `python -m benchmarks.robust_coverage [--replications N]`.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import didnb as did
from benchmarks.tables import markdown

TIMES = np.array([-4, -3, -2, 0, 1, 2])
COVARIANCE = 0.005 * (1 + np.eye(len(TIMES)))  # standard errors of 0.1, sharing the reference period's noise
EFFECT = 1.0 * (TIMES >= 0)
# Each is (restriction, bound, the difference in trends), which meets its bound exactly in every later period.
VIOLATIONS = {
    "Linear trend": ("smoothness", 0.0, 0.2 * (TIMES + 1)),
    "Bending upward": ("smoothness", 0.05, 0.05 * (TIMES + 1) ** 2 / 2),
    "Bending downward": ("smoothness", 0.2, -0.2 * (TIMES + 1) ** 2 / 2),
    "Steady small steps": ("relative_magnitudes", 1.0, 0.05 * (TIMES + 1)),
    "Steady large steps": ("relative_magnitudes", 1.0, 0.5 * (TIMES + 1)),
    "One large earlier step": ("relative_magnitudes", 2.0, np.array([1.0, 1, 0, -2, -4, -6])),
}


def coverage(case: tuple[str, str | int], replications: int) -> float:
    restriction, bound, violation = VIOLATIONS[case[0]]
    covered = 0
    for estimate in np.random.default_rng(1).multivariate_normal(
        EFFECT + violation, COVARIANCE, replications, method="cholesky"
    ):
        study = did.EventStudy.from_estimates(TIMES, estimate, COVARIANCE)
        row = did.sensitivity(study, restriction, [bound], case[1]).table.iloc[0]
        covered += row.conf_low <= 1 <= row.conf_high
    return covered / replications


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=2000)
    with ProcessPoolExecutor() as pool:
        found = list(
            pool.map(
                partial(coverage, replications=parser.parse_args().replications), product(VIOLATIONS, [0, "average"])
            )
        )
    rows = [
        (name, *VIOLATIONS[name][:2], f"{100 * first:.1f}", f"{100 * average:.1f}")
        for name, first, average in zip(VIOLATIONS, found[::2], found[1::2], strict=True)
    ]
    print(markdown(pd.DataFrame(rows, columns=["Violation", "Restriction", "Bound", "Event time 0", "Average"])))


if __name__ == "__main__":
    main()
