import dataclasses
import gc
import io
import json
import re
import shutil
from pathlib import Path

import ipywidgets as widgets
import nbformat
import openpyxl
import pandas as pd
import pytest
from IPython.core.error import UsageError
from IPython.core.interactiveshell import InteractiveShell

import didnb as did
from didnb.analysis.catalogue import menu, methods
from didnb.declaration import Declared
from didnb.forms import exports
from didnb.forms.guess import Columns
from didnb.forms.saving import State
from didnb.forms.view import Copy
from tests.designs import SPEC, random_panel, reference_data
from tests.results.test_result import HOSTILE, Tags

FORMATS = Path(__file__).parents[1] / "formats"
DATA = random_panel(units=80)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def downloads(monkeypatch):
    files = {}
    monkeypatch.setattr(Copy, "download", lambda self, name, content: files.update({name: content}))
    return files


def everything_in(widget):
    yield widget
    for child in getattr(widget, "children", ()):
        yield from everything_in(child)


def choose(form, **values):
    for name, value in values.items():
        form._fields.fields[name].control.value = value


def view(bench, step, name=None, **options):
    bench._go(step)
    viewer = bench._viewers[step]
    viewer.which.value = name or viewer.which.value
    for option, text in options.items():
        viewer.options[option].value = text
    return viewer


def last_value(code, **scope):
    *statements, last = code.strip().split("\n")
    exec("\n".join(statements), scope)
    return eval(last, scope | {"display": lambda result: result})


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (did.datasets.castle(), ("l_homicide", "sid", "year", "law_year", None)),
        (reference_data(), ("y", "id", "t", "g", None)),
        (reference_data("unbalanced").set_axis(list("abcdefhijklm"), axis=1), ("e", "a", "b", "c", None)),
        (reference_data("cross_sections"), ("y", None, "t", "g", None)),
        (did.simulate(), ("y", "unit", "time", "cohort", None)),
    ],
)
def test_the_columns_are_guessed(data, expected):
    assert tuple(Columns(data).guess().values()) == expected


@pytest.mark.parametrize("make", [did.workbench, did.spec_form])
def test_every_field_of_a_spec_is_restored_and_survives_other_changes(make):
    spec = did.Spec.from_json((FORMATS / "spec-1.json").read_bytes()).replace(covariates=["a b", "x"], seed=2**62)
    form = make(DATA, spec)
    assert form.spec == spec
    choose(form, comparison="later")
    assert form.spec == spec.replace(comparison="later")


def test_every_method_can_be_reached():
    recipes = [entry.recipe(**dict.fromkeys(entry.options)) for entry in menu("Design", "Results", "Checks").values()]
    assert {call.name for recipe in recipes for call in recipe} >= set(methods())


@pytest.mark.parametrize("name", menu("Results", "Checks"))
def test_the_code_gives_what_is_on_screen(name):
    bench = did.workbench(DATA, SPEC.replace(covariates="xt"))
    typed = {"min_event": "−3", "cohorts": "4, 5", "bounds": "0.5, 1", "leads": "2", "restriction": "smoothness"}
    viewer = view(
        bench,
        "Results" if name in menu("Results") else "Checks",
        name,
        **{option: text for option, text in typed.items() if option in menu("Results", "Checks")[name].options},
    )
    assert viewer.message.value == "" and bench._copy.text == bench.code
    pd.testing.assert_frame_equal(last_value(bench.code, data=DATA).table, bench.result.table)


def test_only_the_visible_view_is_computed_and_a_window_does_not_refit(monkeypatch):
    calls = []
    for name, (method, run) in list(methods().items()):
        counted = Declared(method, lambda *args, name=name, run=run: calls.append(name) or run(*args))
        monkeypatch.setitem(methods(), name, counted)
    bench = did.workbench(DATA, SPEC)
    view(bench, "Results", "event", max_event="1")
    for comparison in ("not_yet", "never"):
        choose(bench, comparison=comparison)
    assert calls == ["att_gt", "att_gt"]
    assert bench.result.table.event_time.max() == 1


def test_an_error_appears_beside_its_field_and_marks_the_result_outdated():
    bench = did.workbench(DATA, SPEC)
    choose(bench, covariates="xx")
    viewer = bench._viewers["Results"]
    assert "Did you mean" in bench._fields.fields["covariates"].messages.value
    assert "under Assumptions" in viewer.message.value and viewer.view.outdated and bench.result is None
    choose(bench, covariates="xt")
    assert "varies over time" in bench._fields.fields["covariates"].messages.value and not viewer.view.outdated


def test_an_unexpected_failure_is_shown_in_the_form(monkeypatch):
    monkeypatch.setitem(methods(), "bacon", methods()["bacon"]._replace(run=lambda *_: 1 / 0))
    assert "ZeroDivisionError" in view(did.workbench(DATA, SPEC), "Checks", "bacon").message.value


def test_a_choice_that_does_not_apply_is_disabled_with_the_reason_and_left_out_of_the_spec():
    form = did.spec_form(DATA, SPEC.replace(covariates="x", estimator="ipw"))
    choose(form, covariates="")
    field = form._fields.fields["estimator"]
    assert field.control.disabled and "only with covariates" in field.help.value and form.spec == SPEC


def test_large_data_waits_for_the_run_button(monkeypatch):
    monkeypatch.setattr("didnb.forms.session.LIVE_ROWS", 10)
    bench = did.workbench(DATA, SPEC)
    assert bench.result is None and bench._run.layout.display is None
    bench._run.click()
    assert bench.result.spec == SPEC and bench._run.layout.display == "none"
    choose(bench, anticipation=1)
    assert bench.result is None and "outdated" in bench._viewers["Results"].message.value


def test_a_click_opens_the_comparison_even_with_dates_as_periods():
    months = dict(enumerate(pd.date_range("2020-01-01", periods=5, freq="MS"), 1))
    data = DATA.assign(t=DATA.t.map(months), g=DATA.g.map(months))
    bench = did.workbench(data, SPEC)
    view(bench, "Results")._picked("0,3")
    assert last_value(bench.code, data=data).overall == did.att_gt(DATA, SPEC).cell(3, 4).overall
    view(bench, "Checks", "bacon")._picked("0")
    assert last_value(bench.code, data=data).estimate == did.bacon(DATA, SPEC).table.estimate[0]


def test_specs_tried_are_listed_restored_compared_and_counted(downloads):
    bench = did.workbench(DATA, SPEC)
    choose(bench, comparison="not_yet")
    bench._go("Export")
    export = bench._export
    assert f"{did.att_gt(DATA, SPEC).overall.estimate:.2f}" in export.tried.options[0][0]
    export.tried.value = (1, 2)
    export._compare()
    assert "Spec 2" in export.comparison.html
    export.tried.value = (1,)
    export._restore_chosen()
    export.buttons["Report"].click()
    assert bench.spec == SPEC and b"including this one: 2" in downloads["report.html"]


def test_a_saved_workbench_reopens_as_it_was():
    DATA.to_csv("mine.csv", index=False)
    first = did.workbench("mine.csv", SPEC, save="analysis.json")
    view(first, "Results", "event", max_event="1")
    choose(first, comparison="later")
    for again in (did.workbench(save="analysis.json"), did.workbench("mine.csv", SPEC, save="analysis.json")):
        assert (again.code, len(again._session.state.tried)) == (first.code, 2)
    assert did.workbench("mine.csv", SPEC.replace(level=0.9), save="analysis.json").spec == SPEC.replace(level=0.9)


def test_a_stored_save_file_of_format_1_opens_whole():
    stored = (FORMATS / "workbench-1.json").read_bytes()
    rewritten = re.sub(r'\s*("trim": null|"date_marks": "guess"),', "", State.from_json(stored).to_json())  # newer
    assert json.loads(rewritten) == json.loads(stored)
    shutil.copy(FORMATS / "workbench-1.json", "analysis.json")
    bench = did.workbench(save="analysis.json")
    assert bench.spec.comparison == "not_yet" and bench.result.table.event_time.max() == 2
    assert not bench._session.tried_table().spec.str.contains("other data").any()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("{oops", "damaged"),
        ("[]", "damaged"),
        ("", "damaged"),
        ('{"format": 2}', "newer"),
        (SPEC.to_json(), "not a workbench"),
    ],
)
def test_a_damaged_or_newer_save_file_is_reported_and_never_overwritten(content, words):
    Path("analysis.json").write_text(content)
    bench = did.workbench(DATA, SPEC, save="analysis.json")
    choose(bench, comparison="not_yet")
    assert words in bench._saving.value and Path("analysis.json").read_text() == content


def test_a_save_file_that_something_else_changed_is_left_alone():
    bench = did.workbench(DATA, SPEC, save="analysis.json")
    Path("analysis.json").write_text("mine")
    choose(bench, comparison="not_yet")
    assert "changed by something else" in bench._saving.value and Path("analysis.json").read_text() == "mine"


def test_an_upload_stays_in_its_folder_overwrites_nothing_and_is_not_in_widget_state():
    bench = did.workbench()
    for rows in (400, 300):
        content = DATA.head(rows).to_csv(index=False).encode()
        bench._data_step.upload._piece(None, {"name": "../up.csv", "start": 0, "size": len(content)}, [content])
    assert sorted(path.name for path in Path().rglob("*.csv")) == ["_up-2.csv", "_up.csv"] and len(bench.data) == 300
    assert f"{DATA.y[200]:.6f}"[:-1] not in str([widget.get_state() for widget in everything_in(bench)])
    bench._data_step.upload._piece(None, {"name": "big.csv", "start": 0, "size": 10**9}, [b""])
    assert "above 200 MB" in bench._data_step.messages.value


def test_hostile_names_stay_text_in_every_display_export_and_piece_of_code(downloads):
    data = (
        DATA.assign(id=HOSTILE[0] + DATA.id.astype(str))
        .iloc[1:]
        .rename(columns=dict(zip(["y", "t", "x", "id"], HOSTILE, strict=True)))
    )
    spec = SPEC.replace(outcome=HOSTILE[0], time=HOSTILE[1], covariates=[HOSTILE[2]], unit=HOSTILE[3])
    data.to_csv(name := 'x"); import os <img src=x onerror=1>.csv', index=False)
    bench = did.workbench(name, spec)
    view(bench, "Design"), view(bench, "Checks", "balance")
    expected = bench.result.table
    pd.testing.assert_frame_equal(last_value(bench.code).table, expected)
    bench._go("Export")
    for button in bench._export.buttons.values():
        button.click()

    pages = [
        getattr(widget, "html", None) or widget.value
        for widget in everything_in(bench)
        if isinstance(widget, widgets.HTML) or getattr(widget, "html", "")
    ]
    html = "".join([*pages, downloads["report.html"].decode(), bench._repr_mimebundle_()["text/html"]])
    assert not [tag for tag, attributes in Tags(html).found if tag == "script" or "onerror" in attributes]
    assert b"onerror" not in downloads["balance.svg"].replace(b"&lt;img src=x onerror", b"")
    assert pd.read_csv(io.BytesIO(downloads["balance.csv"])).covariate[0] == "'=1+1"
    cell = openpyxl.load_workbook(io.BytesIO(downloads["balance.xlsx"]))["Table"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert downloads["balance.pdf"].startswith(b"%PDF") and downloads["balance.png"].startswith(b"\x89PNG")
    assert did.Spec.from_json(downloads["spec.json"]) == spec

    Path(name).unlink()  # the notebook carries its data
    cells = [
        cell.source
        for cell in nbformat.reads(downloads["analysis.ipynb"].decode(), 4).cells
        if cell.cell_type == "code"
    ]
    pd.testing.assert_frame_equal(last_value("\n".join([*cells, "did.balance(data, spec)"])).table, expected)


def test_an_exported_notebook_keeps_categories_and_their_order():
    order = pd.CategoricalDtype(["one", "two", "three", "four", "five"], ordered=True)
    words = dict(enumerate(order.categories, 1))
    data = DATA.assign(
        t=DATA.t.map(words).astype(order), g=DATA.g.map(words), state=(DATA.id // 4 % 3).astype("category")
    )
    bench = did.workbench(data, SPEC.replace(covariates="state"))
    setup = json.loads(exports.notebook_file(bench._session, bench.spec, bench._recipe_of("grid")))["cells"][1][
        "source"
    ]
    assert dataclasses.astuple(last_value("".join(setup) + "\nfit.overall")) == pytest.approx(
        dataclasses.astuple(bench.result.overall)
    )


def test_without_a_kernel_a_workbench_shows_its_spec_and_a_picture():
    html = did.workbench(DATA, SPEC)._repr_mimebundle_()["text/html"]
    assert "did.Spec(" in html and "data:image/png" in html


def test_closing_a_workbench_frees_its_widgets():
    gc.collect()
    before = len(widgets.widgets.widget._instances)
    did.workbench(DATA, SPEC).close()
    assert len(widgets.widgets.widget._instances) == before


def test_the_magic_offers_the_notebooks_frames(monkeypatch):
    shell, cells = InteractiveShell.instance(), []
    try:
        shell.user_ns["towns"] = DATA
        shell.run_line_magic("load_ext", "didnb")
        assert ("towns", "towns") in shell.run_line_magic("did", "")._data_step.frame.options
        monkeypatch.setattr(shell, "set_next_input", lambda code, replace: cells.append(code))
        shell.run_line_magic("did", "towns").to_cell()
        assert "data = towns" in cells[0]
        with pytest.raises(UsageError, match="Did you mean `towns`"):
            shell.run_line_magic("did", "town")
    finally:
        InteractiveShell.clear_instance()


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"cohort": None}, "exactly one of “First treated period”"),
        ({"covariates": "text"}, "Store them as numbers"),
        ({"time": "day"}, "“Order of dates” as “Day first”"),
        ({"unit": "state"}, "leave “Unit” empty and set “Clusters” as “state”"),
    ],
)
def test_a_refusal_speaks_of_the_forms_labels(choices, words):
    form = did.spec_form(DATA.assign(text=DATA.x.astype(str), day=DATA.t.map("0{}/01/2020".format)), SPEC)
    choose(form, **choices)
    said = " ".join(field.messages.value for field in form._fields.fields.values())
    assert words in said and not re.search(r"None|pd\.|Python", said)
