"""numba's compiler with our settings and a cache that is never stale.

numba's own cache notices edits to a kernel's file only, and raises where nothing is writable. Here each
kernel is cached in a folder named after the source of its module and of all that the module imports.
numba also trusts its files, so here each ends with a digest, and one that is damaged is compiled again.
"""

import contextlib
import functools
import hashlib
import io
import os
import re
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, TypeVar, cast

import numba
import platformdirs
from numba.core.caching import IndexDataCacheFile

from ltcar_env.core.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(rb"^\s*from (ltcar_env[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_CONFIG_LOCK = threading.Lock()
_DIGEST_BYTES = hashlib.sha256().digest_size


def jit(function: Function) -> Function:
    """Compile on first call: serial, without the GIL, with IEEE arithmetic, cached on disk."""
    return compile_cached(function, function.__module__)


def compile_cached(
    function: Function, module: str, key: Callable[[Any], str] | None = None, **options: Any
) -> Function:
    """As `jit`, for a function whose code depends on the source of `module`, and on the `key` of its signature."""
    if numba.config.DISABLE_JIT:
        # The refusal waits for a call, so that the package still imports.
        return cast(Function, functools.wraps(function)(lambda *_, **__: require_compiler()))
    root = cache_root() if module.startswith("ltcar_env.") else None
    decorate = numba.njit(nogil=True, error_model="numpy", fastmath=False, cache=root is not None, **options)
    if root is None:
        return decorate(function)
    with _CONFIG_LOCK:
        # numba reads the folder when it decorates, so other packages keep their own setting.
        previous = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(root / _fingerprint(module))
        try:
            kernel = decorate(function)
        finally:
            numba.config.CACHE_DIR = previous
    # numba has no setting for how its files are read and written.
    kernel._cache._cache_file.__class__ = _CheckedFiles
    if key is not None:
        own_key = kernel._cache._index_key
        kernel._cache._index_key = lambda signature, codegen: (*own_key(signature, codegen), key(signature))
    return kernel


def require_compiler() -> None:
    """Kernels are generated as machine code, so there is no Python for numba to fall back on."""
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but ltcar's kernels run only when compiled; "
            "unset it, or set it to 0, and start again"
        )


class _CheckedFiles(IndexDataCacheFile):
    """A kernel's index and data files. Damaged machine code may load and then crash, hence the digest."""

    def save(self, key: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk only costs the next process its time.
            super().save(key, data)

    def _load_index(self) -> dict[Any, str]:
        return super()._load_index() if _is_intact(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None

    @contextlib.contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[BinaryIO]:
        yield (content := io.BytesIO())
        with super()._open_for_write(filepath) as file:
            # Unpickling stops before the digest.
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())


def _is_intact(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-_DIGEST_BYTES]).digest() == content[-_DIGEST_BYTES:]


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
