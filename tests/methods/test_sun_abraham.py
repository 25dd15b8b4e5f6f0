import pytest

import didnb as did
from tests.designs import SPEC, assert_same_numbers, random_panel

DATA = random_panel(times=range(1, 8), cohorts=(4, 5, 6, 0))


ROBUST = [lambda *args, **changes: did.att_gt(*args, **changes).aggregate("event"), did.sun_abraham, did.imputation]


@pytest.mark.parametrize("changes", [{}, {"weights": "w"}, {"anticipation": 1}])
def test_sun_abraham_equals_att_gt_with_never_treated_controls_and_a_universal_base(changes):
    assert_same_numbers(
        did.sun_abraham(DATA, SPEC, **changes), ROBUST[0](DATA, SPEC, **changes), ["event_time", "estimate"]
    )
