"""Write a notebook."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from nbformat import v4, writes

KERNEL = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def notebook_bytes(cells: Iterable[tuple[str, str]], metadata: Mapping[str, Any] | None = None) -> bytes:
    """`cells` are ("markdown" or "code", source). A cell's id depends on its source alone, so it is stable."""
    nbformat: Any = v4
    made, repeats = [], Counter[str]()
    for kind, source in cells:
        repeats[source] += 1
        identity = hashlib.sha256(f"{repeats[source]} {source}".encode()).hexdigest()[:10]
        made.append(
            (nbformat.new_code_cell if kind == "code" else nbformat.new_markdown_cell)(source.strip("\n"), id=identity)
        )
    return f"{writes(nbformat.new_notebook(cells=made, metadata={**KERNEL, **(metadata or {})}))}\n".encode()  # type: ignore[no-untyped-call]
