"""Zip files: Google Earth's KMZ, NumPy's NPZ, or the files of one track together."""

import io
import zipfile
import zlib

from ltcar_env.core.errors import InputError
from ltcar_env.tables.native.detect import is_workbook
from ltcar_env.track import limits


def is_zip(content: bytes) -> bool:
    """An Excel workbook is one inside, but is read as a table."""
    return content.startswith(b"PK\x03\x04") and not is_workbook(content)


def unpack(content: bytes) -> dict[str, bytes]:
    """The archive's files by name, never more than the size limit. Nothing is written to disk."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [
                item for item in archive.infolist() if not item.is_dir() and not _is_clutter(item.filename)
            ]
            # A KMZ also holds icons.
            members = [
                item for item in members if item.filename.lower().endswith((".kml", ".npy"))
            ] or members
            workbook = any(
                item.filename.startswith("xl/") or item.filename == "content.xml" for item in members
            )
            if workbook or not 0 < len(members) <= limits.MAX_FILES:
                raise InputError(
                    f"the file is a workbook, or a zip archive without 1 to {limits.MAX_FILES} files; "
                    "unpack the track, or save the sheet as .xlsx or CSV"
                )
            if sum(item.file_size for item in members) > limits.MAX_FILE_BYTES:
                raise InputError(
                    f"the archive unpacks to over the limit of {limits.MAX_FILE_BYTES / 1e6:g} MB"
                )
            # The other methods unpack without a bound, whatever size the archive states.
            if any(item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for item in members):
                raise InputError("the archive uses an unusual compression; unpack the track first")
            files = {}
            for item in members:
                with archive.open(item) as file:
                    files[item.filename] = file.read(item.file_size)
            return files
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError, OverflowError):
        raise InputError("the zip archive is broken or encrypted; unpack the track first") from None


def _is_clutter(name: str) -> bool:
    last = name.rpartition("/")[2].lower()
    return name.startswith("__MACOSX") or last.startswith((".", "readme", "license", "thumbs.db"))
