"""Results as files."""

import base64
import gzip
import io
from typing import Any

import pandas as pd

from didnb.analysis.recipes import expression, preamble
from didnb.analysis.report import contents
from didnb.data.reading.exact import exact_copy
from didnb.errors import DidError
from didnb.forms.session import Session
from didnb.notebook import notebook_bytes
from didnb.notes import show
from didnb.spec import Spec
from didnb.spec.calls import Recipe

EMBEDDED_ROWS = 300_000
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def table_file(result: Any, suffix: str) -> bytes:
    """Text that a spreadsheet would run as a formula stays text."""
    if suffix == "tex":
        return str(result.to_latex()).encode()

    def cell(value: Any) -> Any:
        if pd.isna(value) or isinstance(value, int | float):
            return value
        text = value if isinstance(value, str) else show(value)
        return "'" + text if suffix == "csv" and text.lstrip(" ").startswith(FORMULA_STARTS) else text

    table = result.table.map(cell)
    if suffix == "csv":
        return str(table.to_csv(index=False)).encode("utf-8-sig")
    buffer, options = io.BytesIO(), {"strings_to_formulas": False, "strings_to_urls": False}
    with pd.ExcelWriter(buffer, engine="xlsxwriter", engine_kwargs={"options": options}) as book:
        table.to_excel(book, sheet_name="Table", index=False)
        about = [repr(result.spec), *map(str, result.notes)]
        pd.DataFrame({"Spec and notes": about}).to_excel(book, sheet_name="Notes", index=False)
    return buffer.getvalue()


def figure_file(result: Any, suffix: str) -> bytes:
    buffer = io.BytesIO()
    result.plot().savefig(buffer, format=suffix, dpi=300)
    return buffer.getvalue()


def notebook_file(session: Session, spec: Spec, chosen: Recipe) -> bytes:
    """The report's steps and the chosen result, a cell each. It carries the columns used, so it runs anywhere."""
    cells = [
        ("markdown", "# Difference-in-differences analysis\n\nMade with the didnb workbench. Run the cells in order.")
    ]
    cells.append(("code", preamble(_data_code(session, spec), spec, fitted=True)))
    sections = contents(spec, len(session.runner.data))
    if not any(chosen in recipes for recipes in sections.values()):
        sections["Also"] = [chosen]
    for name, recipes in sections.items():
        cells.append(("markdown", f"## {name}"))
        for recipe in recipes:
            try:
                session.result(spec, recipe)
            except DidError:
                continue
            cells.append(("code", expression(recipe)))
    return notebook_bytes(cells)


def _data_code(session: Session, spec: Spec) -> str:
    data = session.runner.data
    if session.source.kind == "example" or len(data) > EMBEDDED_ROWS:
        return session.source.code
    packed = base64.b64encode(gzip.compress(exact_copy(data, spec), mtime=0)).decode()
    lines = "".join(f'    "{packed[start : start + 4000]}"\n' for start in range(0, len(packed), 4000))
    opening = "import base64\n\n# The columns used, as compressed CSV.\n"
    return f"{opening}packed = (\n{lines})\ndata = did.read(base64.b64decode(packed))"
