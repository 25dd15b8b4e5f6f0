import numpy as np
import pytest

from didnb import datasets
from didnb.lessons import published as tables


def test_table_2_of_callaway_and_santanna_is_reproduced(published):
    published("min_wage_CS.rds")
    table = tables.minimum_wage_table_2(datasets.minimum_wage())
    np.testing.assert_allclose(
        table[["treated", "untreated"]], table[["treated_printed", "untreated_printed"]], atol=0.005
    )
    assert table.p_value.max() < 0.005


def test_their_table_3_is_reproduced_apart_from_three_misprints(published):
    published("min_wage_CS.rds")
    table = tables.minimum_wage_table_3(datasets.minimum_wage())
    differing = table[(table.estimate - table.printed).abs() > 0.0005]
    assert differing.round(3)[["panel", "row", "at", "estimate"]].to_numpy().tolist() == [
        ["b", "calendar", 2006, -0.022],
        ["b", "calendar", 2007, -0.038],
        ["b", "calendar", "overall", -0.029],
    ]


def test_table_1_of_athey_and_imbens_is_regenerated():
    table = tables.athey_imbens_table_1(populations=8, assignments=15)
    ratios = table["variance"].xs("didnb", axis=1, level=1) / table["variance"].xs("printed", axis=1, level=1)
    assert ratios.shape == (16, 5)
    np.testing.assert_allclose(ratios.mean(), 1, atol=0.1)  # each printed row is one noisy population
    assert table["coverage", "exact", "didnb"].mean() == pytest.approx(0.95, abs=0.02)
