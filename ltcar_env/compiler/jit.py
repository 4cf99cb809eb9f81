"""numba's compiler with our settings and a cache that is never stale.

numba's own cache notices edits to a kernel's file only, and raises where nothing is writable. Here each
kernel is cached in a folder named after the source of its module and of all that the module imports.
"""

import functools
import hashlib
import os
import re
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(rb"^\s*from (ltcar_env[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_CONFIG_LOCK = threading.Lock()


def jit(function: Function) -> Function:
    """Compile on first call: serial, without the GIL, with IEEE arithmetic, cached on disk."""
    return compile_cached(function, function.__module__)


def compile_cached(function: Function, module: str, **options: Any) -> Function:
    """As `jit`, for a function whose code depends on the source of `module`."""
    root = cache_root()
    decorate = numba.njit(nogil=True, error_model="numpy", fastmath=False, cache=root is not None, **options)
    if root is None:
        return decorate(function)
    with _CONFIG_LOCK:
        # numba reads the folder when it decorates, so other packages keep their own setting.
        previous = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(root / _fingerprint(module))
        try:
            return decorate(function)
        finally:
            numba.config.CACHE_DIR = previous


@functools.cache
def cache_root() -> Path | None:
    """The first usable cache folder, or None if every process must compile for itself."""
    for folder in _cache_candidates():
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _cache_candidates() -> Iterator[Path]:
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


@functools.cache
def _fingerprint(module: str) -> str:
    reached, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached.add(name)
            waiting += _source_and_imports(name)[1]
    sources = b"".join(_source_and_imports(name)[0] for name in sorted(reached))
    return hashlib.sha256(sources).hexdigest()[:16]


@functools.cache
def _source_and_imports(module: str) -> tuple[bytes, list[str]]:
    file = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if not file.is_file():
        return b"", []
    source = file.read_bytes()
    imports = []
    for package, names in _IMPORT.findall(source):
        imports.append(package.decode())
        imports += [f"{package.decode()}.{name}" for name in re.findall(r"\w+", names.decode())]
    return source, imports
