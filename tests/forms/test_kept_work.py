"""Saved work outlives a file that is away, and every option of `read` can be set."""

import inspect
import json
import shutil
import subprocess
from pathlib import Path

import pytest

import didnb as did
from didnb.analysis.form_wording import READING_LABELS
from didnb.analysis.study import exports
from tests.designs import SPEC, random_panel
from tests.forms.helpers import press
from tests.forms.test_preparing import LAWS, LONG, WIDE, with_dates


def saved_bench(typed=False):
    LONG[["name", "year", "y"]].to_csv("long.csv", index=False)
    bench = did.workbench("long.csv", save="work.json")
    if not typed:
        with_dates(bench)
        return bench
    dates = bench._steps.data.dates
    dates.way.label = "Pick the treated units and type them"
    dates.typed.units.value, dates.typed.date.value = ("Land 0", "Land 4"), "2003"
    press(dates, "Set their date")
    return bench


def stored():
    state = json.loads(Path("work.json").read_text())
    return state["steps"], state["spec"]


def replace_in(name, old, new):
    Path(name).write_text(Path(name).read_text().replace(old, new))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("laws.csv", "since", "from"), ("long.csv", "name,", "land,"), ("long.csv", ",y\n", ",z\n")],
)
def test_a_renamed_column_erases_nothing(name, old, new):
    estimate, before = saved_bench()._study.overall, stored()
    replace_in(name, old, new)
    assert did.workbench(save="work.json")._study is None and stored() == before
    replace_in(name, new, old)
    assert did.workbench(save="work.json")._study.overall == estimate


def test_a_step_that_fails_is_shown_until_it_works_again_or_is_removed():
    estimate, before = saved_bench()._study.overall, stored()
    Path("laws.csv").rename("away.csv")
    bench = did.workbench(save="work.json")
    bench._steps.go("Results")
    assert "Dates from laws.csv” failed" in bench._top.warning.value
    bench._steps.data.dates.way.label = "Pick the treated units and type them"
    assert stored() == before
    Path("away.csv").rename("laws.csv")
    press(bench._steps.data, "Try it again")
    assert bench._study.overall == estimate and not bench._top.warning.value

    Path("laws.csv").unlink()
    press(did.workbench(save="work.json")._steps.data, "Remove this step")
    assert stored()[0] == []


def test_reshaping_again_keeps_the_dates_that_were_waiting():
    WIDE.to_csv("wide.csv")
    press(bench := did.workbench("wide.csv", save="work.json"), "Reshape")
    with_dates(bench)
    estimate = bench._study.overall
    replace_in("wide.csv", ",2005\n", ",2005r\n")
    press(bench := did.workbench(save="work.json"), "Reshape")
    assert bench._study.overall == estimate


def test_a_typed_date_whose_unit_is_respelt_is_flagged_and_can_be_matched(downloads):
    estimate = saved_bench(typed=True)._study.overall.estimate
    replace_in("long.csv", "Land 4,", "Lands 4,")
    bench = did.workbench(save="work.json")
    press(bench._steps.export, "HTML")
    assert "typed dates matched no <code>name</code>: Land 4." in downloads["report.html"].decode()
    bench._steps.go("Results")
    assert "Land 4 matched no unit" in bench._top.warning.value
    panel = bench._steps.data.dates.from_file
    panel.same.value = "Lands 4"
    press(panel.outcome, "Yes, match them")
    assert bench._study.overall.estimate == pytest.approx(estimate)


def test_every_option_of_read_has_a_control_and_is_saved():
    assert set(inspect.signature(did.read).parameters) - {"path_or_buffer", "show"} == set(READING_LABELS)
    Path("odd.csv").write_bytes("a|b\nid|år\n1|-999\n2|0.5\n".encode("cp850"))
    controls = did.workbench("odd.csv", save="work.json")._steps.data.reading.controls
    for name, value in {"encoding": "cp850", "separator": "|", "skip": "1", "missing": "-999; x"}.items():
        controls[name].value = value
    assert did.workbench(save="work.json").data.fillna(0).to_dict("list") == {"id": [1, 2], "år": [0, 0.5]}


def test_the_file_of_dates_has_reading_options_of_its_own():
    bench = did.workbench(LONG[["name", "year", "y"]])
    panel = with_dates(bench, LAWS.assign(since=LAWS.since.map("03/04/{}".format)))
    assert "Order of dates" in bench._steps.data.message.value and bench.spec is None
    panel.reading.controls["dayfirst"].value = True
    assert "dayfirst=True" in bench.code and bench._study is not None


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_prepared_data_gives_the_same_rows_in_r_and_in_didnb():
    data = random_panel(units=40).assign(**{"-side": lambda frame: (frame.id % 3).map({0: "-a", 1: "=b", 2: "c"})})
    bench = did.workbench(data, SPEC.replace(where="`-side` != '-a'"))
    Path("data.csv").write_bytes(exports.csv_file(bench.data))
    assert b",'-a" in Path("data.csv").read_bytes() and did.read("data.csv")["-side"].tolist() == data["-side"].tolist()
    code = exports.code_in("r", bench._session.data, bench.spec, []).replace("library(did)", "").split("fit <- ")[0]
    opening = 'data <- read.csv("data.csv", check.names = FALSE, fileEncoding = "UTF-8-BOM")'
    Path("rows.R").write_text(f"{opening}\n{code}\ncat(nrow(data))")
    rows = subprocess.run(["Rscript", "rows.R"], capture_output=True, text=True, check=True).stdout
    assert int(rows) == (data.id % 3 > 0).sum()
