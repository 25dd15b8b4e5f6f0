import warnings

import pytest

import didnb as did
from tests.designs import SPEC, random_panel

DATA = random_panel(times=range(1, 8), cohorts=(4, 5, 6, 0))


def test_compare_keeps_the_other_methods_when_one_fails_and_warns_once():
    data = DATA.assign(z=DATA.g * DATA.t + DATA.xt / 100).iloc[1:]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = did.compare(data, SPEC, covariates="z").table.set_index("method")
    assert len(caught) == 1
    assert table.estimate.isna().tolist() == [False, True, False, False]
    assert "`z`" in table.reason["Callaway-Sant'Anna"]
    assert table.estimate["Imputation"] == did.imputation(data, SPEC, covariates="z").overall.estimate


def test_named_results_make_a_publication_table():
    results = {"Plain": did.att_gt(DATA, SPEC), "A & B": did.twfe(DATA, SPEC)}
    comparison = did.compare(results)
    assert comparison.table.estimate.tolist() == [result.overall.estimate for result in results.values()]
    assert r"& Plain & A \& B \\" in comparison.to_latex()
    with pytest.raises(did.DidError, match="Bacon"):
        did.compare({"x": did.bacon(DATA, SPEC)})
