"""Hold didnb to values from the authors' R packages: see docs/validation.md."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import didnb as did
from tests.designs import REFERENCE

SUITES = ("cases", "designs", "further")
CASES = [case for name in SUITES for case in json.loads((REFERENCE / f"{name}.json").read_text())]
NUMBERS = ("estimate", "std_error", "weight", "conf_low", "conf_high")


def share(name, within):
    """A case can allow standard errors more, where packages count the fixed effects differently."""
    return within if within and name == "std_error" else 1e-5


def compare_table(table, expected, partial, absolute, within):
    expected = pd.DataFrame({name: np.atleast_1d(np.array(values, dtype=object)) for name, values in expected.items()})
    keys = [name for name in expected if name not in NUMBERS]

    def key(row):
        return tuple(None if name == "control" and row[name] in ("never", "always") else row[name] for name in keys)

    rows = {key(row): row for row in table.to_dict("records")}
    found = pd.DataFrame([rows.pop(key(row)) for row in expected.to_dict("records")])
    for name in set(expected) & set(NUMBERS):
        values = expected[name].astype(float)
        np.testing.assert_allclose(
            found[name], values, rtol=0, atol=absolute or share(name, within) * values.abs().max()
        )
    assert partial or all(row.get("estimate") == 0 for row in rows.values())


def compare(result, expect, absolute=None, within=None):
    if "table" in expect:
        compare_table(result.table, expect["table"], expect.get("partial"), absolute, within)
    overall = expect.get("overall", {})
    for name in set(overall) & set(NUMBERS):
        allowed = max(1e-5 * max(map(abs, overall.values())), share(name, within) * abs(overall[name]))
        assert getattr(result.overall, name) == pytest.approx(overall[name], abs=allowed)
    for name, value in expect.get("values", {}).items():
        assert getattr(result, name) == pytest.approx(value, rel=1e-5)
    for name, value in expect.get("simulated", {}).items():
        assert getattr(result, name) == pytest.approx(value, abs=0.05)
    if "pretest" in expect:
        compare(result.pretest(), {"values": expect["pretest"]})
    for part in expect.get("aggregates", []):
        compare(result.aggregate(part["kind"], **part.get("options", {})), part)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_values_hold(case, published):
    path, options = REFERENCE / "data" / Path(case["data"]).name, case.get("options", {})
    if case["method"] == "sensitivity":
        event = did.EventStudy.from_estimates(**json.loads(path.read_text()))
        compare(did.sensitivity(event, **options), case["expect"], absolute=1e-3)  # printed from a grid search
        return
    data = (
        did.datasets.castle()
        if path.name == "castle.csv"
        else pd.read_csv(path if path.exists() else published(path.name))
    )
    result = getattr(did, case["method"])(data, did.Spec(**case["spec"]), **options)
    compare(result, case["expect"], within=case.get("std_error_within"))
