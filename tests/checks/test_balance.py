import numpy as np
import pytest
from scipy import stats

import didnb as did
from tests.designs import SPEC, random_panel

DATA = random_panel(units=400)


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
