"""Write a notebook."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

KERNEL = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


class Cell(NamedTuple):
    kind: str  # "markdown" or "code"
    source: str
    fields: Mapping[str, Any] = {}  # more of nbformat's, such as `metadata`


def notebook_bytes(cells: Iterable[Cell | tuple[str, str]], metadata: Mapping[str, Any] | None = None) -> bytes:
    """A cell's id depends on its source alone, so it is stable."""
    from nbformat import v4, writes  # with Jupyter's schema checkers, this import takes two seconds

    nbformat: Any = v4
    made, repeats = [], Counter[str]()
    for kind, source, fields in (Cell(*cell) for cell in cells):
        repeats[source] += 1
        identity = hashlib.sha256(f"{repeats[source]} {source}".encode()).hexdigest()[:10]
        new_cell = nbformat.new_code_cell if kind == "code" else nbformat.new_markdown_cell
        made.append(new_cell(source.strip("\n"), id=identity, **fields))
    return f"{writes(nbformat.new_notebook(cells=made, metadata={**KERNEL, **(metadata or {})}))}\n".encode()  # type: ignore[no-untyped-call]
