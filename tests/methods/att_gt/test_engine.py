import itertools

import numpy as np
import pytest

import didnb as did
from tests.designs import SPEC, random_panel
from tests.literal import STEP, estimate_and_error, literal_cells, literal_overall

LAYOUTS = ["balanced", "drop", "pairs", "pool", "cross_sections"]
CASES = list(itertools.product(LAYOUTS, [None, "dr", "ipw", "reg"], ["never", "not_yet", "later"]))


@pytest.mark.parametrize(("layout", "estimator", "comparison"), CASES)
def test_the_engine_agrees_with_the_printed_formulas_on_random_designs(layout, estimator, comparison):
    seed = CASES.index((layout, estimator, comparison))
    rng = np.random.default_rng(seed)

    def any_of(*options):
        return options[rng.integers(len(options))]

    times, cohorts = any_of(((1, 2, 3, 4, 5), (3, 4, 5, 0)), ((1, 2, 4, 5, 8), (3, 5, 8, 0)))
    data = random_panel(seed, 120, times, cohorts, missing=0 if layout == "balanced" else 0.05)
    spec = SPEC.replace(
        unit=None if layout == "cross_sections" else "id",
        unbalanced=layout if layout in ("pairs", "pool") else "drop",
        comparison=comparison,
        estimator=estimator or "dr",
        covariates=estimator and any_of(["x"], ["x", "xt"]),
        link=any_of("logit", "probit"),
        weights=any_of(None, "w", "wt"),
        cluster=any_of(None, "state"),
        anticipation=any_of(0, 0, 1),
        base_period=any_of("universal", "varying"),
    )
    fit = did.att_gt(data, spec)
    cells, sizes = literal_cells(data, spec)

    table = fit.table.set_index(["cohort", "time"]).dropna(subset="std_error")
    assert list(table.index) == list(cells)
    np.testing.assert_allclose(
        table[["estimate", "std_error"]], list(map(estimate_and_error, cells.values())), atol=1e-7
    )
    influence = np.array(list(cells.values())).imag / STEP
    np.testing.assert_allclose(fit.covariance.loc[table.index, table.index], influence @ influence.T, atol=1e-7)
    for kind, expected in literal_overall(cells, sizes).items():
        overall = fit.aggregate(kind).overall
        assert (overall.estimate, overall.std_error) == pytest.approx(estimate_and_error(expected), abs=1e-7)
