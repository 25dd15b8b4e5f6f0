import numpy as np
import pytest

import didnb as did
from tests.designs import SPEC, random_panel

DATA = random_panel(times=range(1, 8), cohorts=(4, 5, 6, 0))


ROBUST = [lambda *args, **changes: did.att_gt(*args, **changes).aggregate("event"), did.sun_abraham, did.imputation]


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


@pytest.mark.parametrize("method", [did.sun_abraham, did.imputation])
def test_a_period_with_nobody_untreated_is_left_out_with_a_note(method):
    study = method(DATA.query("g > 0 or t < 7"), SPEC, unbalanced="pool")
    assert 7 not in set(study.weights.time)
    assert any("Left out 3 cells" in note.text for note in study.notes)
    assert study.overall.estimate == pytest.approx(method(DATA.query("t < 7"), SPEC).overall.estimate)
