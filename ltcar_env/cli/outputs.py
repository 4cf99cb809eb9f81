"""Refusing a file that could not be written, before the work for it is done."""

import os
from pathlib import Path

from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.track.disk import files_read
from ltcar_env.viz.saving import picture_format


def check_output(path: Path | None, endings: tuple[str, ...] = ()) -> None:
    """With no `endings`, any will do."""
    if path is None:
        return
    if endings:
        checks.choice("file ending", path.suffix.lower(), endings)
    if os.path.isdir(path) or not os.path.isdir(path.parent):  # noqa: PTH112 (Path raises for a long name)
        raise InputError(f"cannot write {path}: name a file in a folder that exists")


def check_picture(path: Path | None) -> None:
    if path is not None:
        picture_format(path)
    check_output(path)


def check_not_read(path: Path | None, sources: list[str], kind: str = "track") -> None:
    """A user's file must not be lost to a result that is given its name."""
    if path is None or not os.path.exists(path):  # noqa: PTH110 (Path raises for a long name)
        return
    # A map's YAML brings its image with it.
    for read in (each for source in sources for each in files_read([source])):
        if os.path.exists(read) and path.samefile(read):  # noqa: PTH110
            raise InputError(
                f"writing {path} would replace the {kind} that is being read; choose another name"
            )
