"""The lessons' text holds for other seeds and other data."""

import re

import nbformat
import pandas as pd
import pytest

import didnb as did
from didnb import lessons
from didnb.lessons.course import FIXED
from didnb.lessons.running import Edition, FalseClaimError, OwnData, worked_through
from didnb.lessons.source import Block, course, find_lesson
from tests.designs import random_panel
from tests.lessons.test_course import run

SEEDS = range(20)
OPEN = [lesson for lesson in course() if lesson.number not in FIXED]
NAMES = {"y": "a$b$_c <b>", "id": 'x"); import os', "t": "mois d'enquête", "g": "first.treat", "x": "=1+1 (%)"}
AWKWARD = did.Spec(
    outcome=NAMES["y"], unit=NAMES["id"], time=NAMES["t"], cohort=NAMES["g"], covariates=[NAMES["x"]], weights="w"
)
STUDIES = {
    "divorce.csv": did.Spec(
        outcome="suiciderate_jag", unit="st", time="year", cohort="divyear", weights="stpop", covariates="lnpersinc"
    ),
    "math_reform.csv": did.Spec(outcome="incearn_ln", unit="state", time="class", cohort="reformyr_math"),
    "mpdta.csv": did.Spec(outcome="lemp", unit="countyreal", time="year", cohort="first.treat", covariates="lpop"),
}
# What each study lacks.
REFUSED = {
    ("divorce.csv", 12): "ten comparison units",
    ("math_reform.csv", 5): "covariates",
}


def awkward_data():
    months = dict(enumerate(pd.date_range("2019-09-01", periods=7, freq="MS"), 1))
    data = random_panel(units=120, times=range(1, 8), cohorts=(4, 5, 6, 0), missing=0.01)
    return data.assign(t=data.t.map(months), g=data.g.map(months) + pd.Timedelta(days=9)).rename(columns=NAMES)


def simulated_part(lesson):
    """The lesson as far as its last simulation and the claims on it."""
    last = max(at for at, block in enumerate(lesson.blocks) if "<< seed >>" in block.text or block.kind == "playground")
    return lesson._replace(blocks=lesson.blocks[: last + 2])


def text_of(lesson, data, spec):
    pieces = worked_through(lesson, Edition(OwnData("", data, spec), solutions=True), drawn=False).pieces
    return " ".join(text for piece in pieces if piece.kind != "python" for text in piece.parts.values())


@pytest.mark.sweep
@pytest.mark.parametrize("lesson", course()[:-1], ids=lambda lesson: lesson.name)
def test_each_demonstration_holds_for_twenty_seeds_and_is_typical(lesson):
    """A sample may be drawn again. But if most had to be, the text would be describing a fluke."""
    part = simulated_part(lesson)
    draws = [worked_through(part, Edition(seed=seed), drawn=False).draws for seed in SEEDS]
    assert draws.count(1) >= 14


def test_a_false_claim_stops_the_lesson():
    blocks = (Block("python", "", "x = 1", ()), Block("claims", "", 'assert x == 2, "x is 2"', ()))
    with pytest.raises(FalseClaimError, match="says that x is 2, which does not hold"):
        worked_through(find_lesson(0)._replace(blocks=blocks), Edition())


@pytest.mark.sweep
@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.parametrize("lesson", OPEN, ids=lambda lesson: lesson.name)
def test_a_lesson_holds_on_other_studies(lesson, name, published):
    """Each calculation by hand is checked against the library as the lesson is made."""
    data = did.read(published(name))
    # The simulations are the same whatever the data, and have their own test.
    lesson = lesson._replace(blocks=tuple(block for block in lesson.blocks if block.kind != "playground"))
    if need := REFUSED.get((name, lesson.number)):
        with pytest.raises(did.DidError, match=need):
            text_of(lesson, data, STUDIES[name])
        return
    text = text_of(lesson, data, STUDIES[name])
    assert not re.search(r"\bnan\b|castle|homicide rate| is ,| to \.", text.replace("_", " "))
    if lesson.number == 2:
        coefficient = did.twfe(data, STUDIES[name], covariates=None).overall.estimate
        quoted = re.search(r"The regression gives (\S+),", text)[1].replace("−", "-")
        assert float(quoted) == pytest.approx(coefficient, rel=0.05)
    if lesson.number == 4:
        assert re.search(r"and [1-9]\d* that adopt later", text)


@pytest.mark.sweep
@pytest.mark.parametrize("lesson", OPEN, ids=lambda lesson: lesson.name)
def test_a_lesson_is_made_on_data_with_dates_and_awkward_names(lesson, tmp_path):
    (path,) = lessons.new(lesson.number, awkward_data(), AWKWARD, solutions=True, folder=tmp_path)
    prose = "".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown")
    assert "homicide" not in prose and "a$b$" not in re.sub("`[^`]*`", "", prose)
    if lesson.number in (0, 4, 8):  # making it ran its code, apart from loading the copy and the forms
        assert set(run(path)) == {"✓ Correct."}
