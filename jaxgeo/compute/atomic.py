"""Writing that is whole or absent, and never replaces by accident."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jaxgeo.errors import InputError


def check_free(path: Path, flag: str = "--out") -> None:
    """Refuse, before any long work, a path that is taken or cannot be written."""
    if path.exists() and not (path.is_dir() and not any(path.iterdir())):
        raise InputError(f"{path}: it exists already. Remove it, or give another {flag}.")
    parent = next(folder for folder in path.absolute().parents if folder.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(
            f"{path}: {parent} is not a folder that you can write. Give another {flag}."
        )


def free_name(path: Path) -> Path:
    """`path`, or the first of path-2, path-3, … that is not taken."""
    candidate, number = path, 1
    while candidate.exists():
        number += 1
        candidate = path.with_stem(f"{path.stem}-{number}")
    return candidate


@contextmanager
def staged(path: Path, replace: bool = False) -> Iterator[Path]:
    """Give a temporary path for a file or folder, which becomes `path` if the block ends well."""
    if not replace:
        check_free(path)
    path = path.absolute()
    temporary = path.with_name(f".{path.stem}-{uuid.uuid4().hex[:8]}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        if not replace and path.exists() and (path.is_file() or any(path.iterdir())):
            kept = temporary.rename(free_name(path))
            raise InputError(f"{path}: something else wrote it meanwhile. This one is in {kept}.")
        if path.is_dir() and not any(path.iterdir()) and temporary.is_dir():
            for item in sorted(temporary.iterdir()):  # the folder may be a mount, or someone's cwd
                shutil.move(item, path / item.name)
        else:
            temporary.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: it cannot be written ({error.strerror}). Choose another."
        ) from None
    finally:
        shutil.rmtree(temporary, ignore_errors=True)
        if temporary.is_file():
            temporary.unlink()
