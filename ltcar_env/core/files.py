"""Reading users' files within a size limit, and writing files atomically."""

import codecs
import os
import re
import secrets
import shutil
from pathlib import Path

from ltcar_env.core.errors import InputError

PathLike = str | os.PathLike[str]

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ZERO_PATTERNS: dict[tuple[bool, ...], str] = {
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
}


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The file's content, refused if it is over `limit` bytes."""
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            # A pipe has no size, so the read is bounded too.
            content = b"" if too_large else file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    if too_large or len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / 1e6:g} MB")
    return content


def decode(content: bytes) -> str:
    """Text with "\\n" line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    encoding = encoding or _unmarked_wide_encoding(content[:4096])
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(f"the file starts as {encoding} but is broken at byte {error.start}") from None
        # Numbers and keys are ASCII in every code page; only names and comments depend on the guess.
        text = _with_stray_bytes(content)
    # Joined files keep each part's mark, DOS ends a file with Ctrl-Z, and loggers pad theirs with zeros.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    # Python's csv module on Windows writes the first of these unless it is told not to.
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    if ("\x85" in text or "\u2028" in text) and text.lstrip().startswith(("{", "[")):
        # Inside a string of JSON these two are ordinary characters.
        return re.sub(r'("(?:[^"\\\n]|\\.)*+"?)|[\x85\u2028]', lambda found: found[1] or "\n", text)
    return text.replace("\x85", "\n").replace("\u2028", "\n")


def _with_stray_bytes(content: bytes) -> str:
    """In the Windows code page; but a few such bytes do not make the rest of a text in UTF-8 another encoding."""
    text = content.decode(errors="surrogateescape")
    strays = len(text) - len(text.encode(errors="ignore").decode())
    if 2 * strays >= len(text) - len(text.encode("ascii", "ignore")):
        return content.decode("cp1252", errors="replace")
    return text.translate(
        {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    )


def _unmarked_wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, told by where the zero bytes of mostly ASCII text fall."""
    zeros = tuple(2 * start[place::4].count(0) > len(start[place::4]) for place in range(4))
    return _ZERO_PATTERNS.get(zeros)


def write_atomically(path: PathLike, content: str | bytes, *, durable: bool = True) -> None:
    """Write the whole file or leave the old one as it was. If it is `durable`, that also holds through a power cut."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(os.path.realpath(path))
    partial = target.parent / f".{secrets.token_hex(8)}.partial"
    try:
        if Path(path).exists() and not Path(path).is_file():
            # A device or a pipe must be written to, not replaced.
            Path(path).write_bytes(data)
            return
        try:
            with partial.open("xb") as file:
                file.write(data)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def made_folder(path: PathLike) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except (OSError, TypeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot make the folder {path}: {reason}; choose another") from None
    return Path(path)
