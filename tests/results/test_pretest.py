import numpy as np
import pytest
from scipy import stats

import didnb as did
from tests.designs import SPEC, random_panel

DATA = random_panel(units=400)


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
