"""Write files without losing anything of the user's."""

import os
import shutil
from itertools import chain, count
from pathlib import Path

from didnb.errors import DidError


def write_new(path: Path, content: bytes) -> bool:
    """Write a file unless there is one already. Returns whether it was written."""
    try:
        file = path.open("xb")
    except FileExistsError:
        return False
    except OSError as error:
        raise _failure(path, error) from None
    try:
        with file:
            file.write(content)
    except OSError as error:
        path.unlink()
        raise _failure(path, error) from None
    return True


def replace(path: Path, content: bytes) -> None:
    """Write a file so that an interruption leaves either the old content or the new."""
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.urandom(4).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    except OSError as error:
        raise _failure(path, error) from None
    finally:
        if draft.exists():
            draft.unlink()


def free_name(path: Path, content: bytes) -> Path:
    """Where this content can be kept: at `path`, or at a numbered name beside it if that holds something else."""
    numbered = (path.with_name(f"{path.stem}-{number}{path.suffix}") for number in count(2))
    return next(name for name in chain([path], numbered) if not os.path.lexists(name) or holds(name, content))


def holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


def make_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise DidError(f"{folder} is a file. Name a folder instead.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _failure(folder, error) from None


def _failure(path: Path, error: OSError) -> DidError:
    return DidError(f"{path.name} could not be written in {path.parent}: {error.strerror}.")
