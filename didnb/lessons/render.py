"""From a template and some data to a notebook."""

import io
import re
from contextlib import redirect_stdout
from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from didnb.data.cautions import quietly
from didnb.display.numbers import number, p_equals
from didnb.errors import DidError
from didnb.lessons.quiz import worked_out
from didnb.lessons.source import Lesson
from didnb.notebook import notebook_bytes
from didnb.notes import show
from didnb.spec import Spec
from didnb.spec.code import assignment, chosen_fields

FORMAT = 1
EXAMPLE = Spec(outcome="l_homicide", unit="sid", time="year", cohort="law_year", inference="small_sample")


def as_code(text: object) -> str:
    """The user's text as a Markdown code span, in which nothing is HTML or mathematics."""
    line = " ".join(str(text).split())
    fence = "`" * (max(map(len, re.findall("`+", line)), default=0) + 1)
    return f"{fence} {line} {fence}" if len(fence) > 1 else f"`{line}`"


def _require(condition: object, need: str) -> str:
    if not condition:
        raise DidError(f"It needs {need}.")
    return ""


@cache
def _jinja() -> Environment:
    # Braces are taken, by LaTeX and by Python.
    environment = Environment(
        "<%",
        "%>",
        "<<",
        ">>",
        "<#",
        "#>",
        loader=PackageLoader("didnb.lessons"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "num": lambda value: number(float(value)),
        "label": show,
        "code": as_code,
        "p": p_equals,
        "percent": lambda share: f"{100 * share:.3g}%",
    }
    environment.filters["assignment"] = lambda spec: assignment(chosen_fields(spec)).rstrip()
    environment.globals["require"] = _require
    return environment


def render(lesson: Lesson, own: tuple[str, pd.DataFrame, Spec] | None, solutions: bool, seed: int) -> bytes:
    """`own` is the teacher's data: the code that loads it, the frame and its spec.

    The lesson's code is run as it is rendered. So the text quotes what the notebook will compute, and data that
    cannot serve the lesson is found out now.
    """
    load, data, spec = own or ("data = did.datasets.castle()", None, EXAMPLE)
    scope: dict[str, Any] = {"seed": seed, "given": spec, "example": own is None, "data": data}
    cells, asked = [], 0

    def filled(text: str, **extra: Any) -> str:
        return _jinja().from_string(text).render(scope | {"load": load} | extra)

    with quietly(), redirect_stdout(io.StringIO()):
        for kind, text in lesson.blocks:
            if kind == "exercise":
                exercise, asked = lesson.exercises[text], asked + 1
                cells.append(("markdown", f"**Exercise {asked}.** {filled(exercise.prompt)}"))
                cells.append(
                    ("code", f'{exercise.solution if solutions else "answer = ..."}\nquiz.check("{text}", answer)')
                )
                if "quiz" in scope:  # its cell may be one that runs only in the notebook
                    answer = worked_out(exercise.solution, scope)
                    _require(pd.notna(answer), f"data on which exercise {asked} has an answer")
                continue
            cells.append(("markdown" if kind == "markdown" else "code", filled(text).strip()))
            if kind == "python":
                exec(filled(text, load="") if own else cells[-1][1], scope)  # the user's text is in it only as literals
    return notebook_bytes(cells, {"didnb": {"format": FORMAT, "lesson": lesson.number}})
