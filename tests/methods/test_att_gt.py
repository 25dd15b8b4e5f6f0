import numpy as np
import pandas as pd
import pytest
from scipy import stats

import didnb as did
from didnb.inference.multipliers import Multipliers
from tests.designs import SPEC, assert_same_numbers, random_panel

DATA = random_panel(units=400)
FIT = did.att_gt(DATA, SPEC)
CELLS = FIT.table.set_index(["cohort", "time"])


def test_a_combination_has_the_variance_of_its_cells():
    weights = pd.Series({(3, 4): 1.0, (4, 4): -1.0})
    found = FIT.combine(weights.to_dict()).overall
    assert found.estimate == pytest.approx(CELLS.estimate[3, 4] - CELLS.estimate[4, 4])
    assert found.std_error**2 == pytest.approx(weights @ FIT.covariance.loc[weights.index, weights.index] @ weights)
    by_row = weights.reindex(CELLS.index, fill_value=0).to_numpy()
    frame = weights.rename("weight").rename_axis(["cohort", "time"]).reset_index()
    assert [FIT.combine(form).overall for form in (weights, by_row, pd.Series(by_row), frame)] == [found] * 4


@pytest.mark.parametrize("weights", [{(9, 4): 1}, {(3, 4): "a"}, {(3, 4): np.nan}, {3: 1}, [1, 2], {(3, 4): 0}, None])
def test_unusable_weights_are_refused(weights):
    with pytest.raises(did.DidError):
        FIT.combine(weights)


@pytest.mark.parametrize("kind", ["simple", "cohort", "event", "calendar", "cumulative"])
def test_an_aggregations_weights_give_back_its_overall_effect(kind):
    result = FIT.aggregate(kind, max_event=1, cohorts=[3, 5])
    weights = result.weights
    assert (set(weights.cohort), weights.event_time.max()) == ({3, 5}, 1)
    assert weights.overall_weight @ CELLS.estimate[
        zip(weights.cohort, weights.time, strict=True)
    ].to_numpy() == pytest.approx(result.overall.estimate)


@pytest.mark.parametrize(
    "options", [{"kind": "dynamic"}, {"min_event": 9}, {"balance": -1}, {"cohorts": [8]}, {"max_event": "2"}]
)
def test_an_impossible_window_is_refused(options):
    with pytest.raises(did.DidError):
        FIT.aggregate(**({"kind": "event"} | options))


def test_composition_is_equation_3_5():
    att, event = CELLS.estimate, FIT.aggregate("event")
    terms = event.composition(0, 1).table.set_index("term")
    expected = [
        (att[3, 4] - att[3, 3] + att[4, 5] - att[4, 4]) / 3,
        (1 / 2 - 1 / 3) * (att[3, 4] + att[4, 5]),
        -att[5, 5] / 3,
    ]
    np.testing.assert_allclose(terms.estimate, [*expected, sum(expected)])
    gap, covariance = np.array([-1, 1]), event.covariance.loc[[0, 1], [0, 1]].to_numpy()
    assert terms.estimate["total"] == pytest.approx(gap @ event.table.set_index("event_time").estimate[[0, 1]])
    assert terms.std_error["total"] ** 2 == pytest.approx(gap @ covariance @ gap)


@pytest.mark.parametrize(
    "changes", [{}, {"unit": None}, {"unbalanced": "pairs", "weights": "wt"}, {"unbalanced": "pool"}]
)
def test_a_cell_shows_the_means_behind_its_estimate(changes):
    data = random_panel(missing=0.1)
    cell = did.att_gt(data, SPEC, comparison="not_yet", **changes).cell(3, 4)
    assert cell.table.change[0] - cell.table.change[1] == pytest.approx(cell.overall.estimate)
    assert cell.units.groupby("role").cohort.agg(set).to_dict() == {"treated": {3}, "comparison": {5, "never"}}


def test_a_cells_adjustment_is_what_covariates_add():
    cell = did.att_gt(DATA, SPEC, covariates="x").cell(3, 4)
    assert cell.table.base[0] == pytest.approx(DATA.query("g == 3 and t == 2").y.mean())
    assert cell.adjustment == pytest.approx(cell.overall.estimate - CELLS.estimate[3, 4])


@pytest.mark.parametrize("estimator", ["dr", "ipw", "reg"])
def test_separation_fails_one_cohort_names_the_covariate_and_spares_the_rest(estimator):
    data = DATA.assign(coastal=(DATA.g == 4) & (DATA.id < 100))
    fit = did.att_gt(data, SPEC, covariates="x + coastal", estimator=estimator)
    failed = fit.table[fit.table.estimate.isna()]
    assert set(failed.cohort) == {4} and all("`coastal`" in reason and "`x`" not in reason for reason in failed.reason)
    assert_same_numbers(
        fit.aggregate("event"),
        did.att_gt(DATA[DATA.g != 4], SPEC, covariates="x", estimator=estimator).aggregate("event"),
    )
    assert any("leaves out" in note.text for note in fit.aggregate("event").notes)


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_comparison_units_unlike_any_treated_unit_get_no_weight(link):
    data = DATA.assign(inland=(DATA.g == 0) & (DATA.id < 100))
    spec = SPEC.replace(estimator="ipw", link=link)
    assert_same_numbers(
        did.att_gt(data, spec, covariates="x + inland"), did.att_gt(data[~data.inland], spec, covariates="x")
    )


def test_poor_overlap_names_the_unit():
    fit = did.att_gt(DATA.assign(x=DATA.x + 1.5 * (DATA.g > 0) + 7 * (DATA.id == 3)), SPEC, covariates="x")
    assert any("Overlap is poor" in note.text and "3" in note.units for note in fit.notes)


def test_the_wald_test_uses_the_clustered_covariance_over_its_window():
    fit = did.att_gt(DATA, SPEC, cluster="state")
    leads = fit.table.query("-3 <= event_time < -1").set_index(["cohort", "time"]).estimate
    statistic = leads @ np.linalg.solve(fit.covariance.loc[leads.index, leads.index], leads)
    test = fit.pretest(min_event=-3)
    assert (test.statistic, test.df, test.p_value) == pytest.approx((statistic, 5, stats.chi2.sf(statistic, 5)))


def test_anticipation_periods_stay_out_of_the_pretest():
    assert did.att_gt(DATA, SPEC, anticipation=1).pretest().df == 0 + 1 + 2


def test_a_singular_pretest_says_why_and_tests_the_event_study(castle):
    fit = did.att_gt(*castle)
    assert "singular" in fit.pretest().reason
    assert fit.pretest().statistic == fit.aggregate("event").pretest().statistic


def test_the_band_of_independent_estimates_is_sidaks():
    table = did.EventStudy.from_estimates(range(10), np.zeros(10), np.eye(10)).table.dropna()
    np.testing.assert_allclose(table.band_high, stats.norm.ppf((1 + 0.95**0.1) / 2), rtol=0.015)


def test_many_cells_get_the_same_band_without_forming_their_covariance(monkeypatch):
    monkeypatch.setattr("didnb.inference.estimates.MANY", 2)
    monkeypatch.setattr("didnb.inference.noise.Noise.covariance", None)
    table = did.att_gt(DATA, SPEC).table
    np.testing.assert_allclose(table.band_high - table.estimate, CELLS.band_high - CELLS.estimate, rtol=0.05)


@pytest.mark.parametrize("kind", ["rademacher", "mammen"])
def test_multipliers_have_the_moments_that_the_bootstrap_needs(kind):
    draws = Multipliers(kind, 999, 0).values(1000).astype(float)
    assert [np.mean(draws**power) for power in (1, 2, 3)] == pytest.approx([0, 1, float(kind == "mammen")], abs=0.01)


@pytest.mark.parametrize(
    "changes", [{}, {"covariates": "x", "multiplier": "mammen"}, {"cluster": "pair", "comparison": "not_yet"}]
)
def test_the_bootstrap_approaches_the_analytic_errors(changes):
    data = DATA.assign(pair=DATA.id // 2)
    analytic, bootstrap = (
        did.att_gt(data, SPEC, inference=kind, draws=20_000, **changes) for kind in ("analytic", "bootstrap")
    )
    for first, second in ((analytic, bootstrap), (analytic.aggregate("event"), bootstrap.aggregate("event"))):
        np.testing.assert_allclose(second.table.std_error, first.table.std_error, rtol=0.05)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"covariates": "x", "comparison": "not_yet", "multiplier": "mammen"},
        {"cluster": "state"},
        {"cluster": "state", "covariates": "x", "unit": None},
    ],
)
def test_the_bootstrap_depends_on_neither_block_size_nor_global_state(changes, monkeypatch):
    spec = SPEC.replace(inference="bootstrap", **changes)
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    expected = did.att_gt(DATA, spec)
    monkeypatch.setattr("didnb.inference.clusters.BLOCK", 12)
    monkeypatch.setattr("didnb.inference.multipliers.CHUNK", 3000)
    assert_same_numbers(did.att_gt(DATA, spec), expected, rtol=1e-5)
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    assert not np.allclose(did.att_gt(DATA, spec, seed=1).table.std_error.dropna(), expected.table.std_error.dropna())


def test_the_conditional_test_sees_pre_trends_that_cancel_across_covariates():
    data = random_panel(units=1200).assign(x=lambda d: d.id // 4 % 2 - 0.5)
    data["y"] += 2 * data.x * data.t * (data.g > 0)
    assert did.att_gt(data, SPEC, covariates="x").pretest().p_value > 0.05
    assert did.conditional_pretest(data, SPEC, covariates="x").p_value < 0.01


def test_the_conditional_test_does_not_depend_on_its_block_size(monkeypatch):
    spec = SPEC.replace(covariates="x + xt", cluster="state", weights="w")
    expected = did.conditional_pretest(DATA, spec)
    monkeypatch.setattr("didnb.methods.conditional_pretest.BLOCK", 9000)
    assert_same_numbers(did.conditional_pretest(DATA, spec), expected, ["statistic", "p_value"])


def test_balance_matches_a_hand_calculation_and_weighting_balances_categories_exactly():
    data = DATA.assign(high=np.where(DATA.x > 0, "yes", "no"))
    treated, controls = (data.query(f"t == 1 and g {sign} 0").x for sign in (">", "=="))
    row = did.balance(data, SPEC, covariates="x").table.iloc[0]
    gap = treated.mean() - controls.mean()
    assert row.normalised == pytest.approx(gap / np.sqrt((treated.var(ddof=0) + controls.var(ddof=0)) / 2))
    assert row.p_value == pytest.approx(
        2 * stats.norm.sf(abs(gap) / np.hypot(treated.sem(ddof=0), controls.sem(ddof=0)))
    )
    np.testing.assert_allclose(did.balance(data, SPEC, covariates="high").table.normalised_weighted, [0, 0], atol=1e-7)


def test_a_long_call_shows_progress_and_can_be_interrupted(monkeypatch, capsys):
    monkeypatch.setattr("didnb.progress.PATIENCE", -1)
    expected = did.att_gt(DATA, SPEC, covariates="x")
    assert "Fitting cells" in capsys.readouterr().err

    def interrupt(task, done):
        raise KeyboardInterrupt

    before = DATA.copy()
    with pytest.raises(KeyboardInterrupt), did.progress.reporting_to(interrupt):
        did.att_gt(DATA, SPEC, covariates="x")
    pd.testing.assert_frame_equal(DATA, before)
    assert_same_numbers(did.att_gt(DATA, SPEC, covariates="x"), expected)


def test_a_cohort_far_from_its_comparison_group_is_pointed_out():
    data = DATA.assign(x=DATA.x + 20 * (DATA.g == 4))
    assert [
        note.count
        for note in did.att_gt(data, SPEC, covariates="x", estimator="reg").notes
        if "extrapolates" in note.text
    ] == [100]
    assert "cannot be reweighted (4)" in did.balance(data, SPEC, covariates="x").explain()
