"""A whole analysis as one self-contained HTML document."""

import dataclasses
import os
import platform
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Unpack

import pandas as pd
from markupsafe import Markup

from didnb import files
from didnb.analysis.catalogue import methods
from didnb.analysis.recipes import Runner, expression, script
from didnb.arrays import Frame
from didnb.data.cautions import warn_of_changes
from didnb.data.frames import as_frame
from didnb.display.html import page_html, stylesheet, templates
from didnb.display.page import Page, Table, Text
from didnb.display.text import WIDTH
from didnb.errors import DidError
from didnb.notes import Note
from didnb.progress import tracked
from didnb.results.result import page_of
from didnb.spec import FIELDS, Spec, SpecFields, resolve
from didnb.spec.calls import FIT, Recipe
from didnb.version import __version__

OWN_FRAME = "# `data` is your frame."
SMALL_SAMPLE_REFERENCES = (
    "Alvarez and Ferman (2023). Extensions for inference in difference-in-differences with few treated clusters. "
    "arXiv:2302.03131.",
    "Conley and Taber (2011). Inference with “difference in differences” with a small number of policy changes. "
    "Review of Economics and Statistics 93(1).",
    "Ferman and Pinto (2019). Inference in differences-in-differences with few treated groups and heteroskedasticity. "
    "Review of Economics and Statistics 101(3).",
)


def report(data: Frame, spec: Spec | None = None, **changes: Unpack[SpecFields]) -> "Report":
    """The design, estimates and checks, with a plain reading, references and code. `.save(path)` writes it.

    A check that does not apply to the data is listed with the reason.
    """
    result = build_report(Runner(as_frame(data)), resolve(spec, changes))
    warn_of_changes(result.notes)
    return result


def contents(spec: Spec, rows: int) -> dict[str, list[Recipe]]:
    """The report's sections, with the recipes that the methods declare for each."""
    sections: dict[str, list[Recipe]] = {"Design and sample": [], "Estimates": [], "Checks": []}
    for method, _ in methods().values():
        for chapter in method.report:
            if chapter.wanted(spec, rows):
                sections[chapter.section].append(chapter.recipe)
    return sections


def _references(spec: Spec) -> list[str]:
    cited = {text for method, _ in methods().values() if method.report or method.compared for text in method.citations}
    return sorted(cited.union(SMALL_SAMPLE_REFERENCES if spec.inference == "small_sample" else ()), key=str.lower)


def build_report(runner: Runner, spec: Spec, data_code: str = OWN_FRAME, tried: pd.DataFrame | None = None) -> "Report":
    fit, plan = runner.run(spec, FIT), contents(spec, len(runner.data))
    sections: dict[str, list[Page]] = {name: [] for name in plan}
    told, worked = set(fit.notes), []
    for name, recipe in tracked([(name, recipe) for name, recipes in plan.items() for recipe in recipes], "Report"):
        try:
            page = page_of(runner.run(spec, recipe))
            worked.append(recipe)
        except DidError as error:
            page = Page(expression(recipe), "Not available here", [Text(str(error))])
        # On paper nothing unfolds, so the reading is shown. Each note is shown once.
        blocks = [
            dataclasses.replace(block, folded=False, title="") if isinstance(block, Text) else block
            for block in page.blocks
        ]
        sections[name].append(
            dataclasses.replace(page, blocks=blocks, notes=[note for note in page.notes if note not in told])
        )
        told |= set(page.notes)
    tally = "This report was made from one spec. It has no record of any others that were tried."
    if tried is not None:
        tally = (
            f"Specs tried in the workbench, including this one: {len(tried)}. Intervals do not allow for choosing "
            "among them."
        )
        sections["Specs tried"] = [Page("", "", [Table(tried)])]
    summary = Page(
        "",
        page_of(fit).subtitle,
        [Text(fit.explain()), Text(tally), Table(spec_table(spec), "The spec", folded=True)],
        page_of(fit).headlines,
        fit.notes,
    )
    title = f"The effect on {spec.outcome}"
    libraries = [f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas")]
    body = (
        templates()
        .get_template("report.html")
        .render(
            title=title,
            style=stylesheet(),
            sections={name: _rendered(pages) for name, pages in ({"Summary": [summary]} | sections).items()},
            references=_references(spec),
            code=script(data_code, spec, worked),
            versions=", ".join([f"didnb {__version__}", f"Python {platform.python_version()}", *libraries]),
        )
    )
    return Report(spec, fit.notes, title, body, fit.explain())


def _rendered(pages: Sequence[Page]) -> list[Markup]:
    return [Markup(page_html(page, styled=False)) for page in pages]


def spec_table(spec: Spec) -> pd.DataFrame:
    values = {name: value for name, value in dataclasses.asdict(spec).items() if value is not None}
    wording = [
        FIELDS[name].choices.get(value) or (", ".join(value) if isinstance(value, tuple) else str(value))
        for name, value in values.items()
    ]
    return pd.DataFrame({"question": [FIELDS[name].label for name in values], "choice": wording})


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """Shows itself in a notebook."""

    spec: Spec
    notes: tuple[Note, ...]
    _title: str
    _body: str
    _summary: str

    def to_html(self) -> str:
        """The whole document."""
        return templates().get_template("document.html").render(title=self._title, body=Markup(self._body))

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write one HTML file. A different file at `path` is kept, unless `overwrite` is true."""
        target, content = Path(path).expanduser(), self.to_html().encode()
        if not (files.write_new(target, content) or files.holds(target, content)):
            if not overwrite:
                raise DidError(f"{path} already exists. Choose another name, or ask to overwrite it.")
            files.replace(target, content)
        return target

    def __repr__(self) -> str:
        return "\n\n".join(textwrap.fill(part, WIDTH) for part in [self._title, *self._summary.split("\n\n")])

    def _repr_html_(self) -> str:
        return self._body
