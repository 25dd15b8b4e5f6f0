import numpy as np
import pytest

import didnb as did
from tests.designs import SPEC, random_panel

DATA = random_panel(units=400)


FIT = did.att_gt(DATA, SPEC)


CELLS = FIT.table.set_index(["cohort", "time"])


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
