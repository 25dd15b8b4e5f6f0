"""What a period's date marks. The effect is 2 from the period that really holds the adoption date."""

import warnings

import numpy as np
import pandas as pd
import pytest

import didnb as did
from tests.designs import SPEC, assert_same_numbers, random_panel

DATA = random_panel(units=30, times=range(1, 9), cohorts=(4, 6, 0), noise=0).eval("y = y - effect + 2 * d")
SPANS = {  # the first day of each period, and of the one after the last
    **{f"weeks from day {day}": pd.date_range(f"2021-01-{day}", periods=9, freq="7D") for day in range(3, 10)},
    "fortnights": pd.date_range("2021-01-04", periods=9, freq="14D"),
    "fiscal years": pd.date_range("2010-07-01", periods=9, freq="12MS"),
    "tax years": pd.DatetimeIndex([f"{year}-04-06" for year in range(2010, 2019)]),
    "fiscal quarters": pd.date_range("2010-02-01", periods=9, freq="3MS"),
    "two months": pd.date_range("2010-01-01", periods=9, freq="2MS"),
    "months": pd.date_range("2010-01-01", periods=9, freq="MS"),
    "years": pd.date_range("2010-01-01", periods=9, freq="YS"),
}


def dated(span, marks, into):
    """`into` is how far through its period each cohort adopts."""
    starts, ends = SPANS[span][:-1], SPANS[span][1:] - pd.Timedelta(days=1)
    adoption = (starts + into * (ends - starts)).normalize()
    return DATA.assign(t=(starts if marks == "start" else ends)[DATA.t - 1], g=adoption[DATA.g - 1].where(DATA.g > 0))


def fitted(data, **changes):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = did.att_gt(data, SPEC, **changes).table
    right = len(table) == 16 and np.allclose(table.estimate, DATA.query("id < 2").d * 2)
    return right and (table.event_time >= 0).sum() == 8, any("date_marks" in str(one.message) for one in caught)


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize("marks", ["start", "end"])
def test_the_spec_settles_it_and_a_wrong_guess_is_never_silent(span, marks):
    for into in (0, 0.3, 1):
        data = dated(span, marks, into)
        assert fitted(data, date_marks=marks) == (True, False)
        assert any(fitted(data))


@pytest.mark.parametrize(
    ("span", "marks", "warned"),
    [
        ("weeks from day 3", "start", True),
        ("fiscal years", "end", True),
        ("fiscal years", "start", True),
        ("months", "start", False),
        ("years", "end", False),
    ],
)
def test_the_usual_conventions_are_guessed(span, marks, warned):
    assert fitted(dated(span, marks, 0.3)) == (True, warned)


@pytest.mark.parametrize(
    "written", [lambda day: day.dt.strftime("%Y-%m-%d"), lambda day: day.dt.strftime("%Y%m%d").astype(float)]
)
def test_dates_written_as_text_or_codes_are_placed_alike(written):
    data = dated("fiscal years", "end", 0.3)
    assert fitted(data.assign(t=written(data.t), g=written(data.g))) == (True, True)


def test_adoption_just_after_the_last_period_is_not_within_it():
    data = dated("fiscal years", "end", 0)
    assert fitted(data.assign(g=data.g.fillna(pd.Timestamp("2018-07-01"))))[0]


def test_the_choice_is_noted_where_it_does_not_apply():
    assert "`date_marks='end'` is not used" in repr(did.att_gt(DATA, SPEC, date_marks="end"))


@pytest.mark.parametrize("blurred", [lambda years: years.astype("float32"), lambda years: years.round(2)])
def test_rounded_fractions_of_a_year_keep_their_event_times(blurred):
    data = random_panel(times=range(1, 16), cohorts=(8, 9, 10, 0))
    years = data.assign(t=blurred(2010 + (data.t - 1) / 12), g=blurred(2010 + (data.g - 1) / 12).where(data.g > 0, 0))
    assert_same_numbers(*(did.att_gt(frame, SPEC).aggregate("event") for frame in (data, years)))


def test_a_rounded_cohort_meets_its_exact_period():
    years = DATA.assign(t=2010 + (DATA.t + 1) / 12, g=(2010 + (DATA.g + 1) / 12).round(2).where(DATA.g > 0, 0))
    assert fitted(years) == (True, False)


@pytest.mark.parametrize("origin", ["1899-12-30", "1960-01-01", "1970-01-01"])
def test_months_saved_as_day_counts_are_read_rightly_or_warned_of(origin):
    starts, ends = (
        data.assign(**{name: (data[name] - pd.Timestamp(origin)).dt.days for name in "tg"})
        for data in (dated("months", marks, 0.5) for marks in ("start", "end"))
    )
    assert fitted(starts)[0] and any(fitted(ends))


def test_local_midnights_stored_in_utc_warn():
    data = dated("months", "start", 0)
    with pytest.warns(did.DidWarning, match="local midnights stored in UTC"):
        did.att_gt(data.assign(t=data.t.dt.tz_localize("Europe/Berlin").dt.tz_convert("UTC")), SPEC)
