"""Compiled code on disk. A file is named by its key and checked against it, so no index can go wrong."""

import contextlib
import functools
import hashlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import platformdirs

from ltcar_env.core.errors import InputError
from ltcar_env.core.files import write_atomically

_DIGEST_BYTES = hashlib.sha256().digest_size


def load(key: str) -> bytes | None:
    """What was saved under this key. Damaged machine code may load and then crash, so a damaged file counts as none."""
    for folder in folders().read:
        with contextlib.suppress(OSError):
            stored = (folder / _file_name(key)).read_bytes()
            if stored[:_DIGEST_BYTES] == _seal(key, stored[_DIGEST_BYTES:]):
                return stored[_DIGEST_BYTES:]
    return None


def save(key: str, content: bytes) -> None:
    if (folder := folders().written) is not None:
        with contextlib.suppress(InputError):  # A full disk only costs the next process its time.
            # The seal shows a file that a power cut has damaged, so there is no need to wait for the disk.
            write_atomically(folder / _file_name(key), _seal(key, content) + content, durable=False)


def _file_name(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()[:40] + ".bin"


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(hashlib.sha256(key.encode()).digest() + content).digest()


class Folders(NamedTuple):
    read: list[Path]
    """Up to the first that can be written. One before it may have been filled for an image that is read-only."""
    written: Path | None


@functools.cache
def folders() -> Folders:
    read = []
    for folder in _candidates():
        read.append(folder)
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return Folders(read, folder)
    return Folders(read, None)


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("LTCAR_CACHE_DIR"):
        yield Path(chosen).absolute()
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute() / "ltcar"
    try:
        if (home := platformdirs.user_cache_path("ltcar")).is_absolute():
            yield home
    except (OSError, RuntimeError, KeyError):
        pass  # No home folder.
    try:
        user = os.getuid() if hasattr(os, "getuid") else 0
        shared = Path(tempfile.gettempdir()) / f"ltcar-cache-{user}"
        shared.mkdir(mode=0o700, exist_ok=True)
        # Cached code is executed, so a folder that someone else made must not be trusted.
        if shared.lstat().st_uid == user:
            yield shared
    except OSError:
        return
