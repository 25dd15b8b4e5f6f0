import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

import didnb as did
from tests.designs import SPEC, assert_same_numbers, random_panel

DATA = random_panel(units=48)
EXPECTED = did.att_gt(DATA, SPEC).aggregate("event")
SPELLINGS = {
    "years as text": [str(year) for year in range(2001, 2006)],
    "quarters as text": ["2006Q3", "2006Q4", "2007Q1", "2007Q2", "2007Q3"],
    "quarter first": ["Q3 2006", "Q4 2006", "Q1 2007", "Q2 2007", "Q3 2007"],
    "months as text": ["2006-11", "2006-12", "2007-01", "2007-02", "2007-03"],
    "Stata months": ["2006m11", "2006m12", "2007m1", "2007m2", "2007m3"],
    "month names": ["Nov 2006", "Dec 2006", "Jan 2007", "Feb 2007", "March 2007"],
    "month codes": [200611, 200612, 200701, 200702, 200703],
    "quarter codes": [20063, 20064, 20071, 20072, 20073],
    "padded quarter codes": [200603, 200604, 200701, 200702, 200703],
    "week codes": [201951, 201952, 202001, 202002, 202003],
    "day codes": [20200228, 20200229, 20200301, 20200302, 20200303],
    "month starts as day codes": [20191101, 20191201, 20200101, 20200201, 20200301],
    "spreadsheet day counts": [43831, 43862, 43891, 43922, 43952],
    "month dot year": [11.2010, 12.2010, 1.2011, 2.2011, 3.2011],
    "short month names": ["Nov-99", "Dec-99", "Jan-00", "Feb-00", "Mar-00"],
    "two-digit years": [f"31-Dec-{year}" for year in range(66, 71)],
    "half-year codes": ["2010h1", "2010h2", "2011h1", "2011h2", "2012h1"],
    "school years": ["2006-07", "2007-08", "2008-09", "2009-10", "2010-11"],
    "waves": [f"wave {number}" for number in range(8, 13)],
    "month ends": list(pd.date_range("2019-11-30", periods=5, freq="ME")),
    "business month ends": list(pd.date_range("2019-11-01", periods=5, freq="BME")),
    "quarter starts": list(pd.date_range("2019-07-01", periods=5, freq="QS", tz="Europe/Paris")),
    "year ends": list(pd.date_range("1968-12-31", periods=5, freq="YE")),
    "half years": list(pd.date_range("2019-01-01", periods=5, freq="6MS")),
    "weeks": list(pd.date_range("2019-12-18", periods=5, freq="7D")),
    "hours": list(pd.date_range("2019-12-18 22:00", periods=5, freq="h")),
    "date objects": [datetime.date(2020, month, 15) for month in range(1, 6)],
    "day-first text": [f"25/0{month}/2020" for month in range(1, 6)],
    "fiscal quarters": list(pd.period_range("2019Q3", periods=5, freq="Q-MAR")),
}


def spelt(labels, never=None):
    names = dict(enumerate(labels, 1))
    return DATA.assign(t=[names[t] for t in DATA.t], g=[names.get(g, never) for g in DATA.g])


@pytest.mark.parametrize("never", [None, "never", 0])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_spelling_of_periods_changes_nothing_and_labels_are_kept(spelling, never):
    labels = SPELLINGS[spelling]
    fit = did.att_gt(spelt(labels, never), SPEC)
    assert_same_numbers(fit.aggregate("event"), EXPECTED, ["event_time", "estimate", "std_error", "band_low"])
    assert list(fit.table.time.unique()) == labels
    assert list(fit.table.cohort.unique()) == labels[2:]


def test_fractional_years_line_up_across_cohorts_even_in_single_precision():
    data = spelt([2010 + month / 12 for month in range(5)], 0)
    event = did.att_gt(data.astype({"g": "float32"}), SPEC).aggregate("event")
    assert_same_numbers(event, EXPECTED)
    np.testing.assert_allclose(event.table.event_time * 12, EXPECTED.table.event_time, atol=1e-4)


def test_ordered_categories_are_periods():
    order = pd.CategoricalDtype(["FY98", "FY99", "FY00", "FY01", "FY02"], ordered=True)
    assert_same_numbers(did.att_gt(spelt(order.categories).astype({"t": order}), SPEC).aggregate("event"), EXPECTED)


def test_adoption_dates_fall_in_numbered_years():
    data = spelt(range(2001, 2006))
    data["g"] = pd.to_datetime(data.g.map("{:.0f}-06-15".format), errors="coerce", format="%Y-%m-%d")
    assert_same_numbers(did.att_gt(data, SPEC).aggregate("event"), EXPECTED)


@pytest.mark.parametrize(
    "convert",
    [
        lambda data: data.convert_dtypes(),
        lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
        lambda data: data.astype(dict.fromkeys(["id", "t", "g"], "category")),
        lambda data: data.astype(object),
        lambda data: data.set_index(["id", "t"]),
        lambda data: data.set_index(["id", "t"], drop=False),
        lambda data: data.rename(columns={"y": " Y ", "t": "T"}),
        lambda data: data.to_dict("list"),
        lambda data: pl.from_pandas(data),
        lambda data: pl.from_pandas(data).lazy(),
        lambda data: pl.from_pandas(data).to_arrow(),
    ],
)
def test_the_kind_of_frame_changes_nothing(convert):
    data, spec = DATA.replace({"g": {0: np.nan}}), SPEC.replace(covariates="x", weights="w", cluster="state")
    assert_same_numbers(did.att_gt(convert(data), spec), did.att_gt(DATA, spec))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (spelt([f"01/0{month}/2020" for month in range(1, 6)]), "dayfirst"),
        (spelt(["a", "b", "c", "d", "e"]), "not periods"),
        (spelt(SPELLINGS["months as text"]).assign(g=2007), "do not name one period"),
        (spelt(SPELLINGS["months as text"]).assign(g="2007Q1"), "do not name one period"),
        (spelt(SPELLINGS["month ends"], pd.Timestamp("1970-01-01")), "what 0 becomes"),
        (spelt(range(2001, 2006), 0).replace({"g": {2004: 200406}}), "codes such as"),
        (spelt(["FY98", "FY99", "FY00", "FY01", "FY02"]), "two centuries"),
    ],
)
def test_periods_that_could_be_misread_are_refused(data, words):
    with pytest.raises(did.DidError, match=words):
        did.att_gt(data, SPEC)


def test_zero_is_a_date_when_it_is_a_period_and_blanks_mark_the_never_treated():
    fit = did.att_gt(spelt(range(-2, 3)), SPEC)
    assert_same_numbers(fit.aggregate("event"), EXPECTED)
    assert any("period 0" in note.text for note in fit.notes)


def test_a_cohort_may_be_in_another_time_zone_or_a_fiscal_quarter_as_text():
    zoned, fiscal = spelt(SPELLINGS["quarter starts"]), spelt(SPELLINGS["fiscal quarters"], "never")
    for data in (zoned.assign(g=zoned.g.dt.tz_convert("UTC")), fiscal.assign(g=fiscal.g.map(str))):
        assert_same_numbers(did.att_gt(data, SPEC).aggregate("event"), EXPECTED)


def test_october_written_after_a_point_is_not_taken_for_january():
    data = DATA.assign(t=DATA.t.map(dict(enumerate(["2007.1", "2007.4", "2007.7", "2007.10", "2008.1"], start=1))))
    with pytest.raises(did.DidError, match=r"`t` has 2007\.10? and 2007\.10?, which are the same number"):
        did.att_gt(data, SPEC, unit=None)
