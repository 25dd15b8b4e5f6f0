"""Files as R, Stata, SPSS, SAS and statistical agencies write them. All values are invented."""

import bz2
import gzip
import io
import lzma
import warnings
import zipfile
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest
import xlsxwriter

import didnb as did

FILES = Path(__file__).parent / "files"
KEYS = {"outcome": "y", "unit": "id", "time": "year", "cohort": "g"}
DATES = {"time": "date", "cohort": "adopted"}
STATA = {"outcome": "outcome", "cohort": "first"}
ROWS = "a,2010,1.5\na,2011,2.5\nb,2010,3.5\nb,2011,4.5\n"


def workbook(fill):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        fill(book)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("r_posixct_berlin.rds", DATES),
        ("r_date_inf.rds", DATES),
        ("r_scale_column.rds", {}),
        ("merged_unit_cells.xlsx", {"unit": "name"}),
        ("stata119_strl_haven.dta", STATA),
        ("ods_no_mimetype.ods", {}),
        ("panel.feather", {}),
        ("panel.sav", {}),
    ],
)
def test_the_effect_of_two_survives(name, changes):
    assert did.att_gt(did.read(FILES / name), **KEYS | changes).overall.estimate == pytest.approx(2)


def test_r_columns_are_read_by_their_class_or_left_out_with_a_warning():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = did.read(FILES / "r_classes.rda")
    first, days = data.iloc[0], pd.to_datetime(["2020-01-01", "2020-02-01", "2020-07-01"])
    assert data["id"].to_numpy().tolist() == [[1, 4], [2, 5], [3, 6]]
    assert [first[name] for name in ("series", "span", "named", "poly.1", "poly.2")] == [1.5, 1, 1, 1, 4]
    assert (first.level, first.latin, first.digits, first.flag) == ("b", "Région", "1", True)
    assert data[["day", "flag", "level"]].iloc[1].isna().all() and pd.isna(data.day[2])
    assert [*data.tokyo[:2], *data.local[:2]] == list(days[[0, 1, 0, 2]])
    assert data.attrs["labels"] == {"state": {1: "Ohio", 2: "Utah"}}
    said = " ".join(str(warning.message) for warning in caught)
    assert not {"strange", "nested"} & set(data) and "`strange` of class `nanotime`" in said and "`local`" in said
    assert did.read(FILES / "r_integer64.rds").id.min() == 36061000101


def test_stata_text_is_unicode_and_its_labels_name_units_and_categories():
    assert did.read(FILES / "stata117_utf8_haven.dta").memo[0] == "Région"
    data = did.read(FILES / "stata_labelled_units.dta")
    assert data.stfips[0] == 1 and "(ShireA)" in repr(did.att_gt(data.iloc[1:], **KEYS | STATA | {"unit": "stfips"}))
    buffer = io.BytesIO()
    data.assign(side=data.stfips % 2).to_stata(
        buffer, write_index=False, value_labels={"side": {0: "East", 1: "West"}, "stfips": {1: "Lake", 2: "Lake"}}
    )
    data, spec = did.read(buffer.getvalue()), did.Spec(**KEYS | STATA | {"unit": "stfips"}, covariates="C(side)")
    assert did.balance(data, spec).table.covariate.tolist() == ["side[East]", "side[West]"]
    assert "2 units (Lake (1), Lake (2))" in repr(
        did.att_gt(data.query("stfips > 2 or year > 2010"), spec, covariates=None)
    )


def test_sas_and_spss_files_give_dates_and_blanks(tmp_path):
    frame = pd.DataFrame({"id": ["a", "b"], "day": pd.to_datetime(["2020-01-01", "2020-02-01"]), "y": [1.5, -9.0]})
    pyreadstat.write_xport(frame, tmp_path / "sas")
    pyreadstat.write_sav(frame, tmp_path / "spss", missing_ranges={"y": [-9]})
    for name, last in (("sas", -9), ("spss", None)):
        pd.testing.assert_frame_equal(did.read(tmp_path / name), frame.assign(y=[1.5, last]), check_dtype=False)


def test_agencies_downloads_give_numbers():
    with pytest.warns(did.DidWarning, match="words or flags"):
        wonder = did.read(FILES / "cdc_wonder.csv")
    assert (len(wonder), wonder.y.dtype.kind, wonder.y.isna().sum()) == (45, "f", 2)
    assert did.read(FILES / "eurostat.tsv")["2013"].fillna(0).tolist() == [5.4, 7.0, 0]
    assert did.read(FILES / "worldbank_databank.csv").iloc[:, 4:].fillna(0).sum().round(1).tolist() == [18, 20.2, 2]
    assert did.read(FILES / "fred_preamble.xlsx").shape == (24, 2)


@pytest.mark.parametrize("cell", ["Not Applicable", "(D)", "(NA)", "***", "[x]", ": c", "x", "n.d."])
def test_a_word_for_a_withheld_value_is_missing_only_among_numbers(cell):
    data = did.read(f"name,year,y\n{ROWS}{cell},2012,{cell}\n".encode())
    assert data.y.isna().tolist() == [False] * 4 + [True] and data.name[4] == cell


@pytest.mark.parametrize(
    ("cell", "value"), [("7.2 bp", 7.2), ("7.2 [p]", 7.2), ("7.2*", 7.2), ("25²", 25), ("7 kg", "7 kg"), ("7a", "7a")]
)
def test_a_flag_is_taken_off_a_number_but_a_unit_is_not(cell, value):
    assert did.read(f"name,year,y\n{ROWS}c,2012,{cell}\n".encode()).y[4] == value


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (f"Series,Invented,Rate\nBase,2015,100\n\nname,year,y\n{ROWS}", ["name", "year", "y"]),
        (f"name,year,y\n,,(%)\n{ROWS}", ["name", "year", "y (%)"]),
        (f"name,,Rate\n,year,all\n{ROWS}", ["name", "year", "Rate all"]),
        (f",Men,\nname,n,n\n{ROWS}", ["name", "Men n (column 2)", "Men n (column 3)"]),
        (f"Source:,Invented,\n,year,y\n{ROWS}", ["column 1", "year", "y"]),
        (f"name,year,the\u00a0y\n{ROWS}", ["name", "year", "the y"]),
        (f"name,year,y\n{ROWS}".replace(",", "\t") + '"---"\n' + "A note, with a comma.\n" * 20, ["name", "year", "y"]),
    ],
)
def test_the_header_is_found_and_no_row_is_lost(text, names):
    data = did.read(text.encode())
    assert list(data.columns) == names and data.iloc[:, 2].tolist() == [1.5, 2.5, 3.5, 4.5]


def test_merged_headings_and_two_header_rows_are_joined():
    assert list(did.read(FILES / "two_header_rows.xlsx"))[:3] == ["State Code", "County Code", "Year"]

    def fill(book):
        sheet = book.add_worksheet()
        sheet.merge_range(0, 0, 0, 2, "A title")
        sheet.merge_range(1, 0, 2, 0, "name")
        sheet.merge_range(1, 1, 1, 2, "Rate")
        for number, row in enumerate([["men", "women"], [1, 2], [3, 4], [5, 6]], 2):
            sheet.write_row(number, 1, row)
        sheet.merge_range(3, 0, 5, 0, "Ohio")

    assert did.read(workbook(fill)).to_dict("list") == {
        "name": ["Ohio"] * 3,
        "Rate men": [1, 3, 5],
        "Rate women": [2, 4, 6],
    }


def test_a_vast_sheet_is_refused_and_does_not_block_another():
    def fill(book):
        sheet, notes = book.add_worksheet("Data"), book.add_worksheet("Notes")
        for number, row in enumerate([["unit", "time", "y"], [1, 1, 0.5], [2, 1, 0.7]]):
            sheet.write_row(number, 0, row)
        notes.write(0, 0, "a")
        notes.write(1_048_575, 701, "b")

    assert did.read(workbook(fill), sheet="Data").shape == (2, 3)
    with pytest.raises(did.DidError, match="stray cell"):
        did.read(workbook(fill), sheet="Notes")


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.csv", content)
    return buffer.getvalue()


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_a_file_that_unpacks_past_the_limit_is_refused(compress, monkeypatch):
    packed = compress(f"name,year,y\n{ROWS * 1000}".encode())
    assert len(did.read(packed)) == 4000
    monkeypatch.setattr("didnb.data.limits.UNPACKED", 40_000)
    with pytest.raises(did.DidError, match="unpacks to more than"):
        did.read(packed)


def test_dates_shown_as_months_are_dates(tmp_path):
    days = pd.DataFrame({"month": [21550.0, None]})  # 1 January 2019, counted from 1960
    pyreadstat.write_xport(days, tmp_path / "sas", variable_format={"month": "MONYY7."})
    pyreadstat.write_sav((days + 137_775) * 86_400, tmp_path / "spss", variable_format={"month": "MOYR8"})
    assert [did.read(tmp_path / name).month[0] for name in ("sas", "spss")] == [pd.Timestamp("2019-01-01")] * 2


def test_a_percent_sign_on_some_values_only_warns():
    with pytest.warns(did.DidWarning, match="Only some values of `y`"):
        did.read(f"name,year,y\nc,2012,5%\n{ROWS}".encode())
