"""Doses, bins, references and the Poisson family, against regressions written out by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import didnb as did
from tests import toy
from tests.designs import SPEC, least_squares, random_panel

DATA = random_panel(units=60, times=range(1, 9), cohorts=(4, 6, 0))
EVENT = (DATA.t - DATA.g).where(DATA.g > 0)


def test_a_dose_multiplies_the_treatment_and_each_event_time():
    static = did.twfe(DATA, SPEC, dose="w")
    assert static.overall.estimate == pytest.approx(least_squares(DATA, (DATA.d * DATA.w).to_frame())[0])
    assert "`w`" in static.explain() and static.coefficients.term.tolist() == ["treated:w"]
    terms = pd.get_dummies(EVENT).drop(columns=-1).mul(DATA.w, axis=0)
    study = did.twfe(DATA, SPEC, dose="w", dynamic=True)
    np.testing.assert_allclose(study.coefficients.estimate, least_squares(DATA, terms))


def test_a_dose_and_a_date_are_a_whole_design_even_in_two_periods():
    data = DATA[DATA.t <= 2].assign(y=lambda d: d.level + d.t + 3 * d.w * (d.t == 2))
    assert did.twfe(data, SPEC, cohort=None, dose="w", start=2).overall.estimate == pytest.approx(3)


def test_a_dose_that_changes_is_refused():
    toy.refused(lambda: did.twfe(DATA, SPEC, dose="wt"), "`wt` changes", "`treatment`")


def test_bins_leave_out_the_one_with_the_reference_and_are_named_by_their_first_event_time():
    table = did.twfe(DATA, SPEC, dynamic=True, bins=[-2, 0, 1, 3]).table.set_index("event_time").estimate
    terms = np.column_stack([EVENT < -2, EVENT == 0, EVENT.between(1, 2), EVENT >= 3])
    assert table[-2] == 0
    np.testing.assert_allclose(table[[-5, 0, 1, 3]], least_squares(DATA, terms))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bins": [0, 1]}, "dynamic=True"),
        ({"dynamic": True, "bins": [-1, 2]}, "must be 0"),
        ({"dynamic": True, "bins": [0], "max_event": 2}, "only one"),
        ({"dynamic": True, "reference": [-3, -2, -1]}, "one event time or two"),
        ({"dynamic": True, "reference": [-30, -1]}, "No cohort is seen"),
        ({"exposure": "w"}, 'family="poisson"'),
        ({"family": "poisson"}, "negative"),
        ({"family": "poisson", "outcome": "w", "exposure": "x"}, "above zero"),
        ({"family": "poisson", "outcome": "exp(y / 4)", "inference": "wild"}, "not linear"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, words):
    toy.refused(lambda: did.twfe(DATA, SPEC, **options), words)


def test_two_references_are_both_left_out():
    study = did.twfe(DATA, SPEC, dynamic=True, reference=[-3, -1])
    np.testing.assert_allclose(
        study.coefficients.estimate, least_squares(DATA, pd.get_dummies(EVENT).drop(columns=[-3, -1]))
    )


COUNTS = DATA.assign(y=np.random.default_rng(0).poisson(5 * DATA.wt * np.exp(0.3 * DATA.d + 0.1 * DATA.xt)))


def test_poisson_maximises_the_likelihood_with_the_exposure_as_an_offset():
    x = np.column_stack([COUNTS[["d", "xt"]], pd.get_dummies(COUNTS.id), pd.get_dummies(COUNTS.t).iloc[:, 1:]])
    x, y, size = x.astype(float), COUNTS.y.to_numpy(), COUNTS.wt.to_numpy()
    best = minimize(
        lambda b: (size * np.exp(x @ b) - y * (x @ b)).sum(),
        np.zeros(x.shape[1]),
        jac=lambda b: x.T @ (size * np.exp(x @ b) - y),
        hess=lambda b: x.T * (size * np.exp(x @ b)) @ x,
        method="trust-exact",
    )
    found = did.twfe(COUNTS, SPEC, family="poisson", exposure="wt", covariates="xt")
    np.testing.assert_allclose(found.coefficients.estimate, best.x[:2], atol=1e-6)
    assert "log points" in repr(found)


def test_poisson_leaves_out_and_names_rows_that_it_predicts_to_be_zero():
    data = COUNTS.assign(closed=(COUNTS.id == 7) & (COUNTS.t > 5))
    data.loc[data.closed | (data.id == 9), "y"] = 0
    found = did.twfe(data, SPEC, family="poisson", covariates="closed")
    rest = did.twfe(data[~data.closed & (data.id != 9)], SPEC, family="poisson", unbalanced="pool")
    assert found.overall.estimate == pytest.approx(rest.overall.estimate)
    toy.noted(found, "11 rows", "separation")


def test_poisson_has_no_coefficient_where_every_treated_count_is_zero():
    data = COUNTS.assign(y=COUNTS.y * (1 - COUNTS.d))
    toy.refused(lambda: did.twfe(data, SPEC, family="poisson"), "zero")


def test_dropping_incomplete_units_says_that_other_software_keeps_them():
    toy.noted(did.twfe(DATA.iloc[1:], SPEC), "`fixest` and Stata keep them")


def test_a_formula_takes_the_conditions_that_where_takes():
    data = DATA.assign(law=np.where(DATA.xt > 0, "yes", "no"))
    found = did.twfe(data, SPEC, covariates="I(law == 'yes' or wt > 1.5 and t > 2)")
    by_hand = data.assign(either=(data.law == "yes") | ((data.wt > 1.5) & (data.t > 2)))
    assert found.overall.estimate == pytest.approx(least_squares(by_hand, data[["d"]], covariates="either")[0])
