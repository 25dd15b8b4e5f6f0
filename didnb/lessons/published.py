"""Two papers' printed tables, beside what didnb computes."""

from itertools import product

import numpy as np
import pandas as pd

from didnb.arrays import Frame, Matrix
from didnb.checks.balance import balance
from didnb.errors import require_integer
from didnb.methods.att_gt import att_gt
from didnb.methods.design_based.randomization import Assignment
from didnb.methods.twfe import twfe
from didnb.progress import tracked
from didnb.results.aggregation import Aggregation
from didnb.simulation import simulate
from didnb.spec import Spec

SHARES = {"I": {2: 0.67, 0: 0.33}, "II": {2: 0.5, 3: 0.4, 0: 0.1}}
VARIANCES = ["exact", "design", "liang_zeger", "bootstrap", "fixed_share_bootstrap"]
# Athey and Imbens (2018), Table 1, in thousandths: each of the variances, followed by its coverage.
TABLE_1 = """
     144  951  239  979  214  974  232  975  219  973
     111  947  187  986  163  978  182  982  172  978
     201  953  217  947  181  925  211  942  200  932
      64  949  265 1000  230  999  257 1000  244  999
     112  946  165  972  146  966  158  969  142  956
      85  947  139  973  268  999  269  999  119  962
     184  949  191  939  279  983  285  981  162  920
      81  950  164  992  285 1000  280  999  142  987
      27  953   47  991   45  989   47  989   46  989
      22  955   41  994   39  992   41  992   41  992
      35  956   38  960   36  956   37  955   37  954
      19  950   44  997   44  997   44  996   43  995
      20  952   33  989   33  989   33  987   32  987
      21  945   36  985   53  997   52  997   35  984
      34  952   35  953   51  985   52  983   34  947
      16  950   28  990   44  998   44  998   28  987
"""

MINIMUM_WAGE = Spec(outcome="lemp", unit="countyreal", time="year", cohort="first.treat")
COVARIATES = "C(region) + medinc + pop + I(pop**2) + I(medinc**2) + white + hs + pov"
# Callaway and Sant'Anna (2021), Table 2: treated and untreated counties.
TABLE_2 = {
    "region[2]": ("Midwest", 0.59, 0.34),
    "region[3]": ("South", 0.27, 0.59),
    "region[4]": ("West", 0.14, 0.07),
    "pop": ("Population (1000s)", 94.32, 53.43),
    "white": ("White", 0.89, 0.83),
    "hs": ("High-school graduates", 0.59, 0.55),
    "pov": ("Poverty rate", 0.13, 0.16),
    "medinc": ("Median income (1000s)", 33.91, 31.89),
}
# Their Table 3, in thousandths, for panels (a) and (b): each row's effects and then its single parameter.
TABLE_3 = {
    "TWFE": ([-37], [-8]),
    "simple": ([-52], [-33]),
    "cohort": ([-91, -47, -28, -39], [-44, -29, -29, -31]),
    "event": ([-27, -71, -125, -136, -90], [-24, -41, -50, -71, -46]),
    "calendar": ([-34, -71, -55, -50, -52], [-30, -25, -30, -49, -33]),
    "balanced event": ([-27, -71, -49], [-16, -41, -28]),
}


def athey_imbens_table_1(populations: int = 20, assignments: int = 100, seed: int = 0) -> pd.DataFrame:
    """Athey and Imbens's (2018) simulations: each variance's mean and coverage, computed and as printed.

    A printed row is one draw of a population. A computed row averages several, each with its own assignments.
    """
    counts = [
        require_integer(name, value, 1, 100_000)
        for name, value in (("populations", populations), ("assignments", assignments))
    ]
    printed, rng = np.array(TABLE_1.split(), dtype=float).reshape(16, 5, 2) / 1000, np.random.default_rng(seed)
    rows = list(product((30, 150), SHARES, "ABCD"))
    found = np.array(
        [
            np.mean([_population(*row, counts[1], rng) for _ in range(counts[0])], axis=0)
            for row in tracked(rows, "Simulating")
        ]
    )
    columns = pd.MultiIndex.from_product([["variance", "coverage"], VARIANCES, ["didnb", "printed"]])
    index = pd.MultiIndex.from_tuples(rows, names=["units", "shares", "design"])
    return pd.DataFrame(np.stack([found, printed], axis=-1).transpose(0, 2, 1, 3).reshape(16, -1), index, columns)


def _population(units: int, shares: str, design: str, assignments: int, rng: np.random.Generator) -> Matrix:
    data = simulate(
        f"athey_imbens_{design.lower()}", units=units, cohorts=SHARES[shares], seed=int(rng.integers(2**31))
    )
    dates = list(SHARES[shares])
    potential = np.array([data[f"y_if_{date or 'never'}"].to_numpy().reshape(units, 3) for date in dates])
    treated = np.arange(1, 4) >= np.array([date or np.inf for date in dates])[:, None]
    first = Assignment(np.array([dates.index(date) for date in data.cohort[::3]]), treated)
    estimand, exact = (first.weights * potential.mean(axis=1)).sum(), first.exact_variance(potential)
    results = []
    for _ in range(assignments):
        assignment = Assignment(rng.permutation(first.date), treated)
        outcome = potential[assignment.date, np.arange(units)]
        variances = np.array([exact, *assignment.variances(outcome, 200, rng).values()])
        results.append([variances, np.abs(assignment.estimate(outcome) - estimand) <= 1.96 * np.sqrt(variances)])
    return np.asarray(np.mean(results, axis=0).T)


def minimum_wage_table_2(data: Frame) -> pd.DataFrame:
    """Callaway and Sant'Anna's (2021) Table 2 from `datasets.minimum_wage()`, computed and as printed."""
    table = balance(data, MINIMUM_WAGE, covariates=COVARIATES).table.set_index("covariate").loc[list(TABLE_2)]
    names, treated, untreated = zip(*TABLE_2.values(), strict=True)
    columns = {
        "treated": table.treated_mean,
        "treated_printed": treated,
        "untreated": table.comparison_mean,
        "untreated_printed": untreated,
    }
    return pd.DataFrame(columns | {"p_value": table.p_value}).set_axis(list(names))


def minimum_wage_table_3(data: Frame) -> pd.DataFrame:
    """Callaway and Sant'Anna's (2021) Table 3 from `datasets.minimum_wage()`, computed and as printed."""
    rows = []
    for panel, covariates in enumerate((None, COVARIATES)):
        fit = att_gt(data, MINIMUM_WAGE, covariates=covariates)
        results: dict[str, Aggregation] = {
            "TWFE": twfe(data, MINIMUM_WAGE, covariates=covariates and "C(region):C(year)")
        }
        results |= {kind: fit.aggregate(kind, min_event=0) for kind in ("simple", "cohort", "event", "calendar")}
        results["balanced event"] = fit.aggregate("event", min_event=0, balance=1)
        for name, result in results.items():
            effects = result.table.iloc[:, :3].to_numpy(object).tolist() if len(result.table) > 1 else []
            effects.append(["overall", result.overall.estimate, result.overall.std_error])
            rows += [
                ("ab"[panel], name, *effect, printed / 1000)
                for effect, printed in zip(effects, TABLE_3[name][panel], strict=True)
            ]
    return pd.DataFrame(rows, columns=["panel", "row", "at", "estimate", "std_error", "printed"])
