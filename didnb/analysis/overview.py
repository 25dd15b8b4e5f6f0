"""Every check of an analysis, each in a line."""

from typing import NamedTuple

import pandas as pd

from didnb.analysis.catalogue import menu
from didnb.analysis.choice import USUAL, Choice
from didnb.analysis.recipes import Runner
from didnb.declaration import Finding
from didnb.errors import DidError
from didnb.progress import tracked
from didnb.spec import Spec
from didnb.spec.calls import Recipe


class Line(NamedTuple):
    key: str  # of the view that has the detail
    title: str
    recipe: Recipe
    finding: Finding


def overview_recipes(spec: Spec, rows: int, choice: Choice = USUAL) -> dict[str, Recipe]:
    """The checks that a report would have, each with its default options."""
    return {
        key: choice.applied(item.recipe(**dict.fromkeys(item.options)))
        for key, item in menu("Checks").items()
        if item.finding
        and choice.includes(item.method)
        and any(chapter.wanted(spec, rows) for chapter in item.method.report)
    }


def overview(runner: Runner, spec: Spec, choice: Choice = USUAL) -> list[Line]:
    items, lines = menu("Checks"), []
    for key, recipe in tracked(list(overview_recipes(spec, len(runner.data), choice).items()), "Checks"):
        try:
            finding = items[key].finding(runner.run(spec, recipe))  # type: ignore[misc]
        except DidError as error:
            finding = Finding(str(error).split(". ")[0].rstrip(".") + ".", "Not available")
        lines.append(Line(key, items[key].title, recipe, finding))
    return lines


def overview_table(lines: list[Line]) -> pd.DataFrame:
    rows = [(line.title, line.finding.text.replace("`", ""), line.finding.verdict) for line in lines]
    return pd.DataFrame(rows, columns=["check", "finding", "verdict"])
