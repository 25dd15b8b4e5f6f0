"""The lessons that are shipped with didnb."""

from pathlib import Path
from typing import Any

FIRST = "00-start-here.ipynb"
FOLDER = "didnb-notebooks"


def shipped_notebooks() -> list[Path]:
    """In a wheel they are inside the package, and in a checkout beside it."""
    root = Path(__file__).parents[1]
    folder = next(one for one in (root / "didnb" / "notebooks", root / "notebooks") if one.is_dir())
    return sorted(folder.glob("*.ipynb"))


def read(path: Path) -> Any:
    import nbformat  # slow to import, and most of the `didnb` commands need none of it

    return nbformat.read(path, 4)  # type: ignore[no-untyped-call]


def trust_lessons(notary: Any = None) -> None:
    """Let Jupyter show the lessons' stored output as it is.

    A signature covers a notebook's whole content, whatever its name. So signing the shipped files trusts exact copies
    of them, and nothing that anyone has edited or put in their place.
    """
    from nbformat.sign import NotebookNotary

    notary = notary or NotebookNotary()  # type: ignore[no-untyped-call]
    if notary.data_dir:  # which nbformat 5.10 does not make where Jupyter has never run
        Path(notary.data_dir).mkdir(mode=0o700, parents=True, exist_ok=True)
    for path in shipped_notebooks():
        notary.sign(read(path))
