import json
import re
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

import didnb as did
from didnb import cli, lessons
from didnb.lessons.render import render
from didnb.lessons.source import course
from tests.designs import SPEC, random_panel
from tools.notebooks import FOLDER, execute

NUMBERS = list(lessons.titles())
NAMES = {"y": "a$b$_c <b>", "id": 'x"); import os', "t": "mois d'enquête", "g": "first.treat", "x": "=1+1 (%)"}
AWKWARD = did.Spec(
    outcome=NAMES["y"], unit=NAMES["id"], time=NAMES["t"], cohort=NAMES["g"], covariates=[NAMES["x"]], weights="w"
)
# Run last: every playground at the ends of each control, and every mistake that has a hint.
PROBE = """
from didnb.forms.playground import Playground
from didnb.lessons.quiz import worked_out
for shown in [value for value in Out.values() if isinstance(value, Playground)]:
    for control in shown._controls.values():
        start = control.value
        for control.value in control.options if hasattr(control, "options") else (control.min, control.max):
            assert not shown._status.value, (control, shown._status.value)
        control.value = start
for name, exercise in quiz._exercises.items():
    for hint, code in exercise.mistakes.items():
        wrong, right = worked_out(code, quiz._variables), worked_out(exercise.solution, quiz._variables)
        assert abs(wrong - right) < 1e-9 or hint in quiz.check(name, wrong).text, (name, hint)
"""


def awkward_data():
    months = dict(enumerate(pd.date_range("2019-09-01", periods=7, freq="MS"), 1))
    data = random_panel(units=120, times=range(1, 8), cohorts=(4, 5, 6, 0), missing=0.01)
    return data.assign(t=data.t.map(months), g=data.g.map(months) + pd.Timedelta(days=9)).rename(columns=NAMES)


def run(path, *extra):
    """Execute a notebook. Returns the text of its outputs, and its feedback on the exercises."""
    notebook = nbformat.read(path, 4)
    notebook.cells += map(nbformat.v4.new_code_cell, extra)
    cells = [cell for cell in execute(notebook, path.parent).cells if cell.cell_type == "code"]
    assert not [output for cell in cells for output in cell.outputs if output.get("name") == "stderr"]
    assert "didnb-error" not in json.dumps(cells)
    printed = "".join(output.get("text", "") for cell in cells for output in cell.outputs)
    for hand, library in re.findall(r"by hand (\S+?)[, ].*?(?:didnb|att_gt|reg|ipw|dr) ([-\d.e]+)", printed):
        assert float(hand) == pytest.approx(float(library), rel=1e-4)
    assert "by hand" in printed
    return [cell.outputs[0].data["text/plain"] for cell in cells if cell.source.endswith(", answer)")]


@pytest.fixture(params=NUMBERS)
def number(request, published):
    if request.param == 10:
        published("min_wage_CS.rds")
    return request.param


def test_the_students_copy_runs_unsolved_and_holds_no_solutions(number, tmp_path):
    (path,) = lessons.new(number, folder=tmp_path)
    feedback = run(path)
    assert len(feedback) >= 3 and all("Not answered" in text for text in feedback)
    assert set(re.findall(r"answer = [^\\]*", path.read_text(encoding="utf-8"))) == {"answer = ..."}


def test_the_teachers_copy_passes_every_check_and_its_sliders_and_hints_work(number, tmp_path):
    assert set(run(*lessons.new(number, solutions=True, seed=5, folder=tmp_path), PROBE)) == {"✓ Correct."}


@pytest.mark.parametrize("number", [number for number in NUMBERS if number != 10])
def test_a_lesson_runs_on_data_with_dates_and_awkward_names(number, tmp_path):
    (path,) = lessons.new(number, awkward_data(), AWKWARD, solutions=True, folder=tmp_path)
    assert set(run(path)) == {"✓ Correct."}
    prose = "".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown")
    assert "homicide" not in prose and "<b>" not in re.sub("`[^`]*`", "", prose)


@pytest.mark.parametrize("lesson", course(), ids=lambda lesson: lesson.name)
def test_the_published_notebooks_are_in_step_with_the_templates(lesson):
    """If this fails, run `make notebooks`."""
    text = (FOLDER / f"{lesson.name}.ipynb").read_text(encoding="utf-8")
    stored, fresh = nbformat.reads(text, 4), nbformat.reads(render(lesson, None, False, 0).decode(), 4)
    assert [(cell.id, cell.source) for cell in stored.cells] == [(cell.id, cell.source) for cell in fresh.cells]
    assert all(cell.execution_count for cell in stored.cells if cell.cell_type == "code")
    assert not re.search(r"jupyter\.widget|[ \"']/(home|root|tmp|work|Users)/", text)


def test_a_stored_notebook_of_format_1_still_runs_and_passes():
    assert set(run(Path(__file__).parents[1] / "formats" / "lesson-1.ipynb")) == {"✓ Correct."}


def test_a_different_seed_gives_different_numbers():
    quoted = [re.search(r"Both give (\S+)", render(course()[0], None, False, seed).decode())[1] for seed in (0, 1)]
    assert quoted[0] != quoted[1]


def test_new_never_overwrites_and_says_why_data_cannot_serve_a_lesson(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    random_panel(cohorts=(4, 0)).to_csv("mine.csv", index=False)
    Path("spec.json").write_text(SPEC.to_json())
    Path("out").mkdir()
    kept = [Path("out/mine.csv"), Path("out/00-start-here.ipynb")]
    for path in kept:
        path.write_text("my work")
    assert cli.main(["new", "all", "--data", "mine.csv", "--spec", "spec.json", "-o", "out"]) == 0
    told = capsys.readouterr().err
    assert [path.read_text() for path in kept] == ["my work"] * 2 and "already exists" in told
    assert re.findall(r"Lesson (\d+) cannot", told) == ["2", "3", "5"] and "two cohorts" in told
    assert "mine-2.csv" in Path("out/01-two-by-two.ipynb").read_text(encoding="utf-8")
    assert (
        cli.main(["new", "1", "-o", "out"])
        == cli.main(["new", "12"])
        == cli.main(["new", "1", "--data", "mine.csv"])
        == 1
    )


def test_the_lessons_are_listed(capsys):
    cli.main(["lessons"])
    assert capsys.readouterr().out.splitlines()[3] == " 3  The Bacon decomposition"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (np.negative, "sign"),
        (lambda x: 100 * x, "percentage"),
        (lambda x: [x, x], "one number"),
        (lambda x: float(f"{x:.3g}"), "Correct"),
    ],
)
def test_feedback_responds_to_common_slips(change, words):
    sim, simple = did.simulate(), did.Spec(outcome="y", unit="unit", time="time", cohort="cohort")
    assert (
        words
        in lessons.Quiz(0, sim=sim, simple=simple)
        .check("cell", change(did.att_gt(sim, simple).cell(3, 6).overall.estimate))
        .text
    )
