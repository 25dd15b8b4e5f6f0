import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import didnb as did
from tests.designs import SPEC, random_panel

SEEDS = st.integers(0, 10_000)
COHORTS = st.lists(st.sampled_from([-3, 0, 1, 2, 2.5, 3, 5]), min_size=2, unique=True).filter(
    lambda cohorts: len(set(np.ceil(cohorts)) & {2, 3, 5}) + min(len(set(cohorts) & {-3, 0, 1}), 1) >= 2
)


def least_squares(data, terms, weights=None, covariates=None, group="id"):
    """The regression with every dummy written out."""
    x = np.column_stack(
        [terms, pd.get_dummies(data[group]), pd.get_dummies(data.t), *([data[covariates]] if covariates else [])]
    ).astype(float)
    root = np.sqrt(data[weights].to_numpy()) if weights else np.ones(len(data))
    return np.linalg.lstsq(x * root[:, None], data.y * root, rcond=None)[0][: np.shape(terms)[1]]


@given(SEEDS, COHORTS, st.sampled_from([None, "w"]), st.sampled_from([None, "xt"]))
def test_bacon_comparisons_add_up_to_the_twfe_coefficient(seed, cohorts, weights, covariates):
    data = random_panel(seed, 25, cohorts=cohorts)
    table = did.bacon(data, SPEC, weights=weights, covariates=covariates).table
    assert table.weight.min() > 0
    assert (table.weight.sum(), table.weight @ table.estimate) == pytest.approx(
        (1, least_squares(data, data[["d"]], weights, covariates)[0])
    )


@given(SEEDS, COHORTS, st.sampled_from([None, "wt"]), st.sampled_from([None, "xt"]), st.sampled_from([0, 0.1]))
def test_cell_weights_on_noise_free_effects_give_the_twfe_coefficient(seed, cohorts, weights, covariates, missing):
    data = random_panel(seed, 40, cohorts=cohorts, missing=missing, noise=0)
    table = did.twfe_weights(data, SPEC, weights=weights, covariates=covariates, unbalanced="pool").table
    effects = data.groupby(["g", "t"]).effect.mean()[zip(table.cohort, table.time, strict=True)]
    assert table.weight @ effects.to_numpy() == pytest.approx(least_squares(data, data[["d"]], weights, covariates)[0])


@given(SEEDS, COHORTS)
def test_lemma_5_adds_up_to_the_twfe_coefficient(seed, cohorts):
    data = random_panel(seed, 25, cohorts=cohorts)
    assert did.design_based(data, SPEC, draws=20).decomposition.estimate.sum() == pytest.approx(
        least_squares(data, data[["d"]])[0]
    )


def test_each_bacon_comparison_is_a_regression_on_its_own_window():
    data = random_panel(cohorts=(1, 3, 5, 0))
    result = did.bacon(data, SPEC)
    for control, rows in {5: "g in (3, 5) and t < 5", "never": "g in (3, 0)", "always": "g in (3, 1)"}.items():
        part, comparison = data.query(rows), result.comparison(3, control)
        assert comparison.estimate == pytest.approx(least_squares(part, part[["d"]])[0])
        assert ("already treated" in comparison.explain()) == (control == "always")
    assert result.by_kind.weight @ result.by_kind.estimate == pytest.approx(result.overall.estimate)


@pytest.mark.parametrize("changes", [{"weights": "wt"}, {"unit": None}])
def test_bacon_points_to_the_weights_where_its_identity_fails(changes):
    with pytest.raises(did.DidError, match="twfe_weights"):
        did.bacon(random_panel(), SPEC, **changes)


def test_the_dynamic_regression_takes_a_reference_and_pooled_ends():
    data = random_panel(missing=0.1)
    event = (data.t - data.g).clip(-3, 1).where(data.g > 0)
    table = did.twfe(data, SPEC, dynamic=True, reference=-2, min_event=-3, max_event=1, unbalanced="pool").table
    expected = least_squares(data, np.column_stack([event == e for e in (-3, -1, 0, 1)]))
    np.testing.assert_allclose(table[["event_time", "estimate"]].T, [[-3, -2, -1, 0, 1], np.insert(expected, 1, 0)])


def test_without_never_treated_units_the_dynamic_regression_announces_a_second_reference():
    study = did.twfe(random_panel(cohorts=(3, 4, 5)), SPEC, dynamic=True)
    assert study.table.query("estimate == 0").event_time.tolist() == [-4, -1]
    assert any("second reference" in note.text for note in study.notes)


@pytest.mark.parametrize(("cluster", "group"), [(None, "g"), ("state", "g"), ("id", "id")])
def test_cross_sections_get_group_effects(cluster, group):
    data = random_panel(missing=0.3)
    assert did.twfe(data, SPEC, unit=None, cluster=cluster).overall.estimate == pytest.approx(
        least_squares(data, data[["d"]], group=group)[0]
    )


@pytest.mark.parametrize(("cohorts", "changes"), [((3,), {}), ((-1, 0), {}), ((3, 0), {"covariates": "C(g):C(t)"})])
def test_a_treatment_that_the_other_regressors_absorb_is_refused(cohorts, changes):
    with pytest.raises(did.DidError, match="no comparison"):
        did.twfe(random_panel(cohorts=cohorts), SPEC, **changes)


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


@pytest.mark.parametrize("method", [did.twfe, did.imputation])
def test_unit_trends_do_not_depend_on_where_the_calendar_starts(method, castle):
    data, spec = castle
    trends = "C(sid):{0} + C(sid):I({0}**2)"
    raw, centred = (
        method(data.assign(k=data.year - 2005), spec, covariates=trends.format(name)) for name in ("year", "k")
    )
    assert raw.overall.estimate == pytest.approx(centred.overall.estimate, rel=1e-5)
    assert not any("nearly collinear" in note.text for note in raw.notes)


def test_a_covariate_dropped_for_lack_of_digits_is_not_passed_off_as_collinear(castle):
    result = did.twfe(*castle, covariates="C(sid):year + C(sid):I(year**2) + C(sid):I(year**3)")
    assert any("nearly collinear" in note.text for note in result.notes)


def test_anticipation_periods_cannot_be_pooled_into_the_reference():
    with pytest.raises(did.DidError, match="anticipation"):
        did.twfe(random_panel(), SPEC, dynamic=True, anticipation=1, min_event=-1)


def test_the_dynamic_regression_invents_no_date_for_a_unit_that_enters_treated():
    data = random_panel(cohorts=(3, 0), noise=0).query("id != 0 or t > 3")
    study = did.twfe(data, SPEC, cohort=None, treatment="d", dynamic=True, unbalanced="pairs")
    np.testing.assert_allclose(study.table.estimate, [0, 0, 1.3, 1.8, 2.3], atol=1e-9)


def test_evenly_spaced_cohorts_with_no_never_treated_get_enough_references():
    study = did.twfe(
        did.simulate(cohorts=[3, 5, 7], noise=0), outcome="y", unit="unit", time="time", cohort="cohort", dynamic=True
    )
    np.testing.assert_allclose(study.table.estimate, study.table.event_time >= 0, atol=1e-9)


@pytest.mark.parametrize("method", [did.twfe, did.twfe_weights, did.bacon, did.sun_abraham, did.imputation])
def test_a_result_claims_no_adjustment_when_the_fixed_effects_absorb_every_covariate(method):
    data = random_panel().assign(size=lambda d: d.id % 7, income=lambda d: np.sin(d.id * d.t))
    absorbed, adjusted = (method(data, SPEC, covariates=name) for name in ("size", "size + income"))
    assert "adjusted for" not in repr(absorbed)
    assert any("adjusts for nothing" in note.text for note in absorbed.notes)
    assert absorbed.explain() == method(data, SPEC).explain()
    assert "adjusted for size + income" in repr(adjusted)
