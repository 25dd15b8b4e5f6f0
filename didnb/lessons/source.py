"""A lesson's template, split into its blocks.

A template is Markdown. Each heading starts a cell, and three kinds of fenced block make code cells:

- `python` is also run while the lesson is made, so that later text can quote its numbers;
- `python later` is run only in the notebook;
- `exercise NAME` has a prompt, then `--- solution` and any number of `--- hint: TEXT` parts. Each part is code
  that sets `answer`, rightly or in the mistaken way that its hint responds to.
"""

import re
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from didnb.errors import DidError

TEMPLATES = files("didnb.lessons") / "templates"
_FENCE = re.compile(r"^```(python later|python|exercise \w+)\n(.*?)^```\n?", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    kind: str
    text: str


class Exercise(NamedTuple):
    prompt: str
    solution: str
    mistakes: dict[str, str]  # a hint, and the code that earns it


class Lesson(NamedTuple):
    number: int
    name: str
    title: str
    blocks: tuple[Block, ...]
    exercises: dict[str, Exercise]


@cache
def course() -> tuple[Lesson, ...]:
    names = sorted(entry.name for entry in TEMPLATES.iterdir() if entry.name[0].isdigit())
    return tuple(_lesson(name.removesuffix(".md.j2"), (TEMPLATES / name).read_text(encoding="utf-8")) for name in names)


def find_lesson(number: int | str) -> Lesson:
    if not (str(number).isdecimal() and int(number) < len(course())):
        raise DidError(f"There is no lesson {number!r}. They are numbered 0 to {len(course()) - 1}.")
    return course()[int(number)]


def _lesson(name: str, text: str) -> Lesson:
    parts, blocks, exercises = _FENCE.split(text), [], {}
    for at in range(0, len(parts), 3):
        blocks += [
            Block("markdown", cell) for cell in re.split(r"^(?=## )", parts[at], flags=re.MULTILINE) if cell.strip()
        ]
        for kind, body in zip(parts[at + 1 : at + 2], parts[at + 2 : at + 3], strict=True):
            if kind.startswith("exercise"):
                prompt, solution, *mistakes = re.split(r"^--- (?:solution|hint: )", body, flags=re.MULTILINE)
                hints = dict(mistake.split("\n", 1) for mistake in mistakes)
                exercises[kind.split()[1]] = Exercise(prompt.strip(), solution.strip(), hints)
                kind, body = kind.split()
            blocks.append(Block(kind, body))
    return Lesson(int(name[:2]), name, text.split("\n", 1)[0].split(". ", 1)[1], tuple(blocks), exercises)
