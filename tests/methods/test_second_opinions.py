import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import didnb as did
from didnb.inference import honest
from tests.designs import SPEC, assert_same_numbers, random_panel

DATA = random_panel(times=range(1, 8), cohorts=(4, 5, 6, 0))
EVENT = did.att_gt(DATA, SPEC).aggregate("event")
ROBUST = [lambda *args, **changes: did.att_gt(*args, **changes).aggregate("event"), did.sun_abraham, did.imputation]
ENDS = ["conf_low", "conf_high"]


@pytest.mark.parametrize("changes", [{}, {"weights": "w"}, {"anticipation": 1}])
def test_sun_abraham_equals_att_gt_with_never_treated_controls_and_a_universal_base(changes):
    assert_same_numbers(
        did.sun_abraham(DATA, SPEC, **changes), ROBUST[0](DATA, SPEC, **changes), ["event_time", "estimate"]
    )


@pytest.mark.parametrize("method", ROBUST)
@pytest.mark.parametrize("cohorts", [(3, 4, 0), (1, 3, 4, 5)])
@pytest.mark.parametrize(
    "changes", [{}, {"unbalanced": "pairs", "weights": "wt"}, {"covariates": "xt", "cluster": "state"}]
)
def test_robust_estimators_recover_the_truth_without_noise(method, cohorts, changes):
    data = random_panel(cohorts=cohorts, noise=0, missing=0.05)
    cells = method(data, SPEC, **changes).weights
    np.testing.assert_allclose(
        cells.estimate, (cells.event_time >= 0) * (1 + 0.5 * cells.event_time + 0.1 * cells.cohort), atol=1e-8
    )


@pytest.mark.parametrize(
    ("unit", "cluster", "group"), [("id", "state", "id"), (None, "state", "g"), (None, "id", "id")]
)
def test_imputation_matches_the_papers_matrices(unit, cluster, group):
    data = random_panel(units=60, missing=0.1).query("id != 0 or t > 2").reset_index(drop=True)
    found = did.imputation(
        data, SPEC, unit=unit, cluster=cluster, weights="wt", covariates="xt", unbalanced="pool"
    ).overall
    data = data[data.groupby(group).d.transform("min") == 0]
    z = np.column_stack([pd.get_dummies(data[group]), pd.get_dummies(data.t, drop_first=True), data.xt]).astype(float)
    on, w = (data.d == 1).to_numpy(), data.wt.to_numpy()
    fitting = np.linalg.pinv((z.T * (w * ~on)) @ z) @ (z.T * (w * ~on))
    gap, share = data.y - z @ fitting @ data.y.to_numpy(), w * on / (w * on).sum()
    v, cells = share - share @ z @ fitting, [data.g, data.t]
    typical = (gap * v**2).groupby(cells).transform("sum") / pd.Series(v**2, data.index).groupby(cells).transform("sum")
    error = np.sqrt(((v * (gap - typical.where(on, 0))).groupby(data[cluster]).sum() ** 2).sum())
    assert (found.estimate, found.std_error) == pytest.approx((share @ gap, error))


def test_imputation_tests_pre_trends_on_untreated_rows_alone():
    rows = DATA[DATA.d == 0]
    x = np.column_stack(
        [
            *((rows.t - rows.g == e) & (rows.g > 0) for e in (-2, -1)),
            pd.get_dummies(rows.id),
            pd.get_dummies(rows.t, drop_first=True),
        ]
    ).astype(float)
    weights = np.linalg.pinv(x)
    influence = (
        pd.DataFrame((weights[:2] * (rows.y - x @ (weights @ rows.y)).to_numpy()).T).groupby(rows.id.to_numpy()).sum()
    )
    leads = weights[:2] @ rows.y
    assert did.imputation(DATA, SPEC, leads=2).pretest().statistic == pytest.approx(
        leads @ np.linalg.solve(influence.T @ influence, leads)
    )


@pytest.mark.parametrize("method", [did.sun_abraham, did.imputation])
def test_a_period_with_nobody_untreated_is_left_out_with_a_note(method):
    study = method(DATA.query("g > 0 or t < 7"), SPEC, unbalanced="pool")
    assert 7 not in set(study.weights.time)
    assert any("Left out 3 cells" in note.text for note in study.notes)
    assert study.overall.estimate == pytest.approx(method(DATA.query("t < 7"), SPEC).overall.estimate)


def test_compare_keeps_the_other_methods_when_one_fails_and_warns_once():
    data = DATA.assign(z=DATA.g * DATA.t + DATA.xt / 100).iloc[1:]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = did.compare(data, SPEC, covariates="z").table.set_index("method")
    assert len(caught) == 1
    assert table.estimate.isna().tolist() == [False, True, False, False]
    assert "`z`" in table.reason["Callaway-Sant'Anna"]
    assert table.estimate["Imputation"] == did.imputation(data, SPEC, covariates="z").overall.estimate


def test_named_results_make_a_publication_table():
    results = {"Plain": did.att_gt(DATA, SPEC), "A & B": did.twfe(DATA, SPEC)}
    comparison = did.compare(results)
    assert comparison.table.estimate.tolist() == [result.overall.estimate for result in results.values()]
    assert r"& Plain & A \& B \\" in comparison.to_latex()
    with pytest.raises(did.DidError, match="Bacon"):
        did.compare({"x": did.bacon(DATA, SPEC)})


@pytest.mark.parametrize("restriction", ["relative_magnitudes", "smoothness"])
def test_a_varying_base_gives_the_same_robust_intervals_as_a_universal_one(restriction):
    varying = did.att_gt(DATA, SPEC, base_period="varying").aggregate("event")
    assert_same_numbers(did.sensitivity(varying, restriction), did.sensitivity(EVENT, restriction), ["bound", *ENDS])


def test_with_one_cohort_imputation_is_rebased_to_the_ordinary_event_study():
    data = DATA[DATA.g.isin([0, 5])]
    assert_same_numbers(did.sensitivity(did.imputation(data, SPEC)), did.sensitivity(ROBUST[0](data, SPEC)), ENDS)


@pytest.mark.parametrize("restriction", ["relative_magnitudes", "smoothness"])
def test_intervals_widen_without_limit_and_touch_zero_at_the_breakdown_value(restriction):
    result = did.sensitivity(EVENT, restriction, [0, 1, 1e3, 1e6])
    widths = (result.table.conf_high - result.table.conf_low).to_numpy()
    assert (np.diff(widths) > 0).all() and widths[3] / widths[2] == pytest.approx(1000, rel=0.01)
    assert did.sensitivity(EVENT, restriction, result.breakdown).table.conf_low[0] == pytest.approx(0, abs=1e-3)


def test_a_linear_trend_does_not_move_the_smoothness_interval():
    times, covariance = EVENT.table.event_time, EVENT.covariance
    first, second = (
        did.EventStudy.from_estimates(times, EVENT.table.estimate + slope * (times + 1), covariance) for slope in (0, 3)
    )
    assert_same_numbers(did.sensitivity(first, "smoothness"), did.sensitivity(second, "smoothness"), ENDS)


def coefficients():
    kept = EVENT.table.event_time.to_numpy() != -1
    return honest.Coefficients(
        EVENT.table.estimate.to_numpy()[kept],
        EVENT.covariance.to_numpy()[np.ix_(kept, kept)],
        4,
        np.r_[np.zeros(4), 0.5, 0.3, 0.2, 0],
        0.95,
    )


@pytest.mark.parametrize(("step", "sign", "theta"), [(0, 1, 0.5), (1, -1, 2.0), (3, 1, 3.0), (2, -1, 1.8), (2, 1, 1.8)])
def test_the_hybrid_statistic_solves_the_papers_linear_program(step, sign, theta):
    beta = coefficients()
    steps = beta.differences(1)
    moments = np.vstack([steps[4:], -steps[4:]]) - 1.5 * sign * steps[step]
    spread = np.sqrt(np.diag(moments @ beta.covariance @ moments.T))
    program = optimize.linprog(
        np.eye(5)[0],
        -np.column_stack([spread, moments[:, 4:]]),
        -moments @ beta.value,
        [[0, *beta.target[4:]]],
        [theta],
        bounds=(None, None),
    )
    assert honest.HybridTest(beta, 1.5, step, sign).values(np.array([theta])).max() == pytest.approx(program.fun)


@pytest.mark.parametrize("bound", [0, 0.03, 0.3])
def test_no_search_finds_a_shorter_fixed_length_interval(bound):
    beta, times = coefficients(), np.array([-4, -3, -2, -1, 1, 2, 3, 4])
    bends = np.linalg.pinv(beta.differences(2))

    def length(free):
        v = np.r_[free, 0, beta.target[4:]]
        v[3] = v @ times  # so that a linear trend cancels
        spread = np.sqrt(v @ beta.covariance @ v)
        return 2 * spread * stats.foldnorm.ppf(0.95, bound * np.abs(v @ bends).sum() / spread)

    best = optimize.minimize(length, np.zeros(3), method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-7})
    assert np.ptp(honest.smoothness_interval(beta, bound)) == pytest.approx(best.fun, rel=1e-3)


@pytest.mark.parametrize(
    ("study", "options", "words"),
    [
        (did.att_gt(DATA, SPEC), {}, "takes an event study"),
        (did.att_gt(DATA, SPEC).aggregate("event", min_event=-1), {}, "a lead before it"),
        (did.att_gt(DATA.query("t != 2"), SPEC).aggregate("event", cohorts=[5]), {}, "unevenly spaced"),
        (did.twfe(DATA, SPEC, dynamic=True, max_event=1), {}, "pool several"),
        (EVENT, {"target": -2}, "target"),
        (EVENT, {"target": 9}, "no event time 9"),
        (EVENT, {"bounds": [-1]}, "negative"),
    ],
)
def test_sensitivity_refuses_what_it_cannot_do_exactly(study, options, words):
    with pytest.raises(did.DidError, match=words):
        did.sensitivity(study, **options)


@pytest.mark.parametrize(
    "arguments",
    [
        ([0], [1, 2], [[1]]),
        ([0, 0], [1, 2], np.eye(2)),
        ([-1, 0], [1, 2], np.eye(2)),
        ([-2, 0], [1, 2], [[1, 2], [2, 1]]),
        ([0], ["a"], [[1]]),
    ],
)
def test_inconsistent_outside_estimates_are_refused(arguments):
    with pytest.raises(did.DidError):
        did.EventStudy.from_estimates(*arguments)


@pytest.mark.parametrize(
    "method",
    [*ROBUST, lambda *args: ROBUST[0](*args, base_period="varying"), lambda *args: did.twfe(*args, dynamic=True)],
)
def test_the_detectable_trend_is_rejected_half_the_time_and_causes_the_stated_bias(method):
    study = method(DATA, SPEC)
    test = study.pretest()
    tilted = method(DATA.assign(y=DATA.y + test.detectable_trend * DATA.t * (DATA.g > 0)), SPEC)
    assert tilted.overall.estimate - study.overall.estimate == pytest.approx(test.bias)
    leads = (study.table.event_time.lt(0) & study.table.std_error.notna()).to_numpy()
    shift = (tilted.table.estimate - study.table.estimate)[leads]
    noncentrality = shift @ np.linalg.solve(study.covariance.to_numpy()[np.ix_(leads, leads)], shift)
    assert stats.ncx2.sf(stats.chi2.ppf(0.95, test.df), test.df, noncentrality) == pytest.approx(0.5, abs=0.02)


def test_one_untreated_row_is_enough_to_impute_a_unit():
    """R drops such units, as fixest's singletons. Here they are a whole cohort, whose effects are exact."""
    data = random_panel(cohorts=(2, 4, 0), noise=0)
    assert did.imputation(data, SPEC).overall.estimate == pytest.approx(data.effect[data.d == 1].mean())
