"""Read the files that a caller's own paths name, and the companions that lie beside them."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ltcar_env.core import documents
from ltcar_env.core.errors import InputError
from ltcar_env.core.files import PathLike, read_bytes
from ltcar_env.track import limits
from ltcar_env.track.bundled import bundled_track
from ltcar_env.track.formats import archive
from ltcar_env.track.formats.bundle import Files
from ltcar_env.track.formats.friction_map import FrictionMap, read_friction_map
from ltcar_env.track.maps import grid
from ltcar_env.track.maps.picture import NoLoopError


def paths_in(source: object) -> Sequence[PathLike]:
    """The one or two paths that the source is, or none if it is something else."""
    listed: Sequence[Any] = source if isinstance(source, tuple | list) and len(source) == 2 else [source]
    return listed if all(isinstance(each, str | os.PathLike) for each in listed) else ()


def track_files(paths: Sequence[PathLike]) -> Files:
    """The files at these paths. One half of a map brings the other."""
    files = [(str(path), _content(path)) for path in paths]
    if len(files) == 1:
        with documents.blaming(paths[0]):
            files += [(str(path), _content(path)) for path in _other_half(Path(paths[0]), files[0][1])]
    return files


def files_read(paths: Sequence[str]) -> list[str]:
    """The paths that loading these would read, so that a command can refuse to write over one."""
    with suppress(InputError):
        return [name for name, _ in track_files(paths)]
    return list(paths)


def friction_map(paths: Sequence[PathLike]) -> FrictionMap:
    """The friction map at these paths. One of TUM's two files brings the other, if only one fits its name."""
    path = Path(paths[0])
    if len(paths) == 1 and path.name.endswith(("tpamap.csv", "tpadata.json")):
        if path.suffix == ".csv":
            pairs = {data: (path, data) for data in sorted(path.parent.glob("*tpadata.json"))}
        else:
            pairs = {cells: (cells, path) for cells in sorted(path.parent.glob("*tpamap.csv"))}
        fitting = [other for other, pair in pairs.items() if _belong_together(*pair)]
        if len(fitting) != 1 and path.exists():
            raise InputError(
                f"{path} has {len(fitting)} files beside it that could be its other half; give both paths"
            )
        paths = [path, *fitting]
    contents = [read_bytes(each, limits.MAX_FILE_BYTES) for each in paths]
    with documents.blaming(path):
        return read_friction_map(
            list(archive.unpack(contents[0]).values()) if archive.is_zip(contents[0]) else contents
        )


def _belong_together(cells: Path, data: Path) -> bool:
    return data.name.startswith(cells.name.removesuffix("tpamap.csv"))


@contextmanager
def blaming(paths: Sequence[PathLike]) -> Iterator[None]:
    """Bad input in this block names the files. The picture of a map without a loop is saved, and named too."""
    with documents.blaming(" and ".join(map(str, paths))):
        try:
            yield
        except NoLoopError as error:
            raise InputError(f"{error}{_saved(error.picture)}") from None


def _saved(picture: bytes) -> str:
    try:
        with tempfile.NamedTemporaryFile(prefix="ltcar-map-", suffix=".png", delete=False) as file:
            file.write(picture)
    except OSError:
        return ""
    return f". What was found, with free space in green, is drawn in {file.name}"


def _content(path: PathLike) -> bytes:
    if isinstance(path, str) and path.replace("-", "_").isidentifier() and not os.path.lexists(path):
        try:
            bundled_track(path)
        except InputError as error:
            raise InputError(f"{error}, or give the path of a file") from None
    return read_bytes(path, limits.MAX_FILE_BYTES)


def _other_half(path: Path, content: bytes) -> list[Path]:
    if grid.is_image(content):
        beside = (path.with_suffix(".yaml"), path.with_suffix(".yml"))
        return [other for other in beside if other.is_file()][:1]
    if (settings := grid.map_settings(content)) is None:
        return []
    named = path.parent / grid.image_name(settings)
    # A map that was copied from a robot often still names the folder that it had there.
    for image in (named, path.parent / named.name):
        if os.path.isfile(image):  # noqa: PTH113 - Path.is_file raises for a name that is too long.
            return [image]
    raise InputError(f"the map's image {named.name[:80]!r} is not beside it; give the paths of both files")
