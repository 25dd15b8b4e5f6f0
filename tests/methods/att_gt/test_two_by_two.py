import pytest

import didnb as did
from tests.designs import SPEC, random_panel

DATA = random_panel(units=400)


FIT = did.att_gt(DATA, SPEC)


CELLS = FIT.table.set_index(["cohort", "time"])


@pytest.mark.parametrize(
    "changes", [{}, {"unit": None}, {"unbalanced": "pairs", "weights": "wt"}, {"unbalanced": "pool"}]
)
def test_a_cell_shows_the_means_behind_its_estimate(changes):
    data = random_panel(missing=0.1)
    cell = did.att_gt(data, SPEC, comparison="not_yet", **changes).cell(3, 4)
    assert cell.table.change[0] - cell.table.change[1] == pytest.approx(cell.overall.estimate)
    assert cell.units.groupby("role").cohort.agg(set).to_dict() == {"treated": {3}, "comparison": {5, "never"}}


def test_a_cells_adjustment_is_what_covariates_add():
    cell = did.att_gt(DATA, SPEC, covariates="x").cell(3, 4)
    assert cell.table.base[0] == pytest.approx(DATA.query("g == 3 and t == 2").y.mean())
    assert cell.adjustment == pytest.approx(cell.overall.estimate - CELLS.estimate[3, 4])
