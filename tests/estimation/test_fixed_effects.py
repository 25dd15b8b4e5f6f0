import numpy as np
import pytest

import didnb as did
from tests.designs import SPEC, least_squares, random_panel


@pytest.mark.parametrize(("cluster", "group"), [(None, "g"), ("state", "g"), ("id", "id")])
def test_cross_sections_get_group_effects(cluster, group):
    data = random_panel(missing=0.3)
    assert did.twfe(data, SPEC, unit=None, cluster=cluster).overall.estimate == pytest.approx(
        least_squares(data, data[["d"]], group=group)[0]
    )


@pytest.mark.parametrize("method", [did.twfe, did.imputation])
def test_unit_trends_do_not_depend_on_where_the_calendar_starts(method, castle):
    data, spec = castle
    trends = "C(sid):{0} + C(sid):I({0}**2)"
    raw, centred = (
        method(data.assign(k=data.year - 2005), spec, covariates=trends.format(name)) for name in ("year", "k")
    )
    assert raw.overall.estimate == pytest.approx(centred.overall.estimate, rel=1e-5)
    assert not any("nearly collinear" in note.text for note in raw.notes)


def test_a_covariate_dropped_for_lack_of_digits_is_not_passed_off_as_collinear(castle):
    result = did.twfe(*castle, covariates="C(sid):year + C(sid):I(year**2) + C(sid):I(year**3)")
    assert any("nearly collinear" in note.text for note in result.notes)


@pytest.mark.parametrize("method", [did.twfe, did.twfe_weights, did.bacon, did.sun_abraham, did.imputation])
def test_a_result_claims_no_adjustment_when_the_fixed_effects_absorb_every_covariate(method):
    data = random_panel().assign(size=lambda d: d.id % 7, income=lambda d: np.sin(d.id * d.t))
    absorbed, adjusted = (method(data, SPEC, covariates=name) for name in ("size", "size + income"))
    assert "adjusted for" not in repr(absorbed)
    assert any("adjusts for nothing" in note.text for note in absorbed.notes)
    assert absorbed.explain() == method(data, SPEC).explain()
    assert "adjusted for size + income" in repr(adjusted)
