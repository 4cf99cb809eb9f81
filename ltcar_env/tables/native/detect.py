"""Tell a binary format from a file's content, and read it if its library is installed."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from ltcar_env.core.errors import InputError
from ltcar_env.tables.channels import Recording, Wanted
from ltcar_env.tables.native.excel import sheet_as_text
from ltcar_env.tables.native.matlab import read_matlab
from ltcar_env.tables.native.mdf import read_mdf
from ltcar_env.tables.native.parquet import read_parquet

_READERS = {
    (b"PAR1",): ("a Parquet file", read_parquet),
    (b"MATLAB 5.0 MAT", b"MATLAB 7.", b"\x89HDF\r\n"): ("a MATLAB or HDF5 file", read_matlab),
    (b"MDF     ", b"UnFinMF "): ("an MDF file", read_mdf),
}


def read_native(content: bytes, wanted: Wanted) -> Recording | None:
    """The `wanted` channels of a Parquet, MATLAB or MDF file, or None if the content is something else."""
    for signatures, (kind, read) in _READERS.items():
        if content.startswith(signatures):
            with _reading(kind):
                return read(content, wanted)
    return None


def is_native(content: bytes) -> bool:
    return any(map(content.startswith, _READERS))


def is_workbook(content: bytes) -> bool:
    if not content.startswith(b"PK\x03\x04"):
        return False
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, ValueError, OSError, EOFError, RuntimeError, OverflowError):
        return False


def workbook_as_text(content: bytes) -> tuple[str, tuple[str, ...]]:
    """An Excel workbook's table as delimited text, and a note on which sheet it is."""
    with _reading("an Excel workbook"):
        return sheet_as_text(content)


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"reading {kind} needs {error.name}; pip install 'ltcar[formats]'") from None
    # A damaged file fails anywhere in a library, each of which has errors of its own.
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"the file is {kind} that cannot be read: {cause}") from None
