import numpy as np
import pytest
from scipy import stats

import didnb as did
from tests.designs import SPEC, random_panel

DATA = random_panel(times=range(1, 8), cohorts=(4, 5, 6, 0))


ROBUST = [lambda *args, **changes: did.att_gt(*args, **changes).aggregate("event"), did.sun_abraham, did.imputation]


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
