import itertools

import numpy as np
import pytest
from hypothesis import given

import didnb as did
from tests.designs import COHORTS, SEEDS, SPEC, least_squares, random_panel


@given(SEEDS, COHORTS)
def test_lemma_5_adds_up_to_the_twfe_coefficient(seed, cohorts):
    data = random_panel(seed, 25, cohorts=cohorts)
    assert did.design_based(data, SPEC, draws=20).decomposition.estimate.sum() == pytest.approx(
        least_squares(data, data[["d"]])[0]
    )


def test_the_exact_variance_is_that_over_all_assignments_and_the_estimator_is_conservative():
    population = did.simulate("athey_imbens_c", units=6, cohorts=[2, 3, 0])
    results = []
    for dates in set(itertools.permutations([2, 2, 3, 3, 0, 0])):
        cohort = np.repeat(dates, 3)
        data = population.assign(
            cohort=cohort,
            y=np.select([cohort == 2, cohort == 3], [population.y_if_2, population.y_if_3], population.y_if_never),
        )
        results.append(did.design_based(data, outcome="y", unit="unit", time="time", cohort="cohort", draws=20))
    exact = results[0].exact_variance(population)
    assert exact == pytest.approx(np.var([result.overall.estimate for result in results]))
    assert np.mean([result.overall.std_error**2 for result in results]) >= exact


def test_the_bootstraps_agree_with_resampling_by_hand():
    data, rng = random_panel(units=24), np.random.default_rng(1)
    y, d = (data.pivot(index="id", columns="t", values=name).to_numpy() for name in ("y", "d"))

    def estimate(units):
        swept = d[units] - d[units].mean(0) - d[units].mean(1)[:, None] + d[units].mean()
        return (swept * y[units]).sum() / (swept**2).sum()

    found = did.design_based(data, SPEC, draws=5000).table.set_index("variance").std_error
    assert found["bootstrap"] == pytest.approx(
        np.std([estimate(rng.integers(24, size=24)) for _ in range(5000)]), rel=0.05
    )
    within = [estimate(np.arange(24) % 4 + 4 * rng.integers(6, size=24)) for _ in range(5000)]
    assert found["fixed_share_bootstrap"] == pytest.approx(np.std(within), rel=0.05)


def test_the_randomization_test_approaches_the_exact_p_value():
    data = random_panel(units=6, cohorts=(3, 5, 0), noise=3)
    estimates = []
    for dates in set(itertools.permutations([3, 3, 5, 5, 9, 9])):
        estimates.append(least_squares(data, (data.t >= np.repeat(dates, 5)).to_frame())[0])
    test = did.design_based(data, SPEC).randomization_test(20_000)
    assert test.p_value == pytest.approx(np.mean(np.abs(estimates) >= abs(test.statistic) - 1e-9), abs=0.01)


def test_lemma_3_rejects_dates_that_follow_earlier_outcomes():
    data = random_panel()
    assert did.design_based(data.assign(y=data.y + data.g), SPEC).restriction_test().p_value < 0.01
    assert (
        did.design_based(did.simulate("athey_imbens_a"), outcome="y", unit="unit", time="time", cohort="cohort")
        .restriction_test()
        .p_value
        > 0.01
    )


def test_one_unit_cohorts_are_kept_and_explained(castle):
    result = did.design_based(*castle)
    assert result.overall.estimate == pytest.approx(did.twfe(*castle).overall.estimate)
    assert result.table.std_error.isna().tolist() == [True, False, False, False]
    assert "2005, 2009" in result.notes[-1].text and "at random" in result.explain()
