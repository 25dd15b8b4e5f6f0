import numpy as np
from scipy import stats

import didnb as did
from tests.designs import SPEC, random_panel

DATA = random_panel(units=400)


FIT = did.att_gt(DATA, SPEC)


CELLS = FIT.table.set_index(["cohort", "time"])


def test_the_band_of_independent_estimates_is_sidaks():
    table = did.EventStudy.from_estimates(range(10), np.zeros(10), np.eye(10)).table.dropna()
    np.testing.assert_allclose(table.band_high, stats.norm.ppf((1 + 0.95**0.1) / 2), rtol=0.015)


def test_many_cells_get_the_same_band_without_forming_their_covariance(monkeypatch):
    monkeypatch.setattr("didnb.inference.estimates.MANY", 2)
    monkeypatch.setattr("didnb.inference.noise.Noise.covariance", None)
    table = did.att_gt(DATA, SPEC).table
    np.testing.assert_allclose(table.band_high - table.estimate, CELLS.band_high - CELLS.estimate, rtol=0.05)
