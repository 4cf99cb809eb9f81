"""Zip files that hold a track: Google Earth's KMZ and NumPy's NPZ."""

import io
import zipfile
import zlib

from ltcar_env.core.errors import InputError
from ltcar_env.track import limits


def unpack(content: bytes) -> bytes:
    """The one KML or NumPy file in the archive, never more than the size limit."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [
                item for item in archive.infolist() if item.filename.lower().endswith((".kml", ".npy"))
            ]
            if len(members) != 1:
                raise InputError(
                    "the file is a zip archive or a workbook without exactly one KML or NumPy file; "
                    "unpack the track, or save the sheet as CSV"
                )
            if members[0].file_size > limits.MAX_FILE_BYTES:
                raise InputError(
                    f"the archive unpacks to over the limit of {limits.MAX_FILE_BYTES / 1e6:g} MB"
                )
            # The other methods unpack without a bound, whatever size the archive states.
            if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("the archive uses an unusual compression; unpack the track first")
            with archive.open(members[0]) as file:
                return file.read(limits.MAX_FILE_BYTES)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError, OverflowError):
        raise InputError("the zip archive is broken or encrypted; unpack the track first") from None
