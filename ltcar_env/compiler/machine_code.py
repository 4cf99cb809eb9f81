"""From a kernel's text to its address: through the cache, another core if one is free, and the loader.

Object code is cached by a digest of its text. So two kernels that come out alike share it, and an edit that changes
no equation compiles nothing.
"""

import contextlib
import functools
import hashlib
import os
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding
from numba.core.registry import cpu_target

from ltcar_env.compiler import backend, cache, keys
from ltcar_env.compiler.processor import processor
from ltcar_env.compiler.waiting import compiling

ENTRY = "@kernel"  # The name of the function in a text.
_LINES_WORTH_A_PROCESS = 1000

_addresses: dict[str, int] = {}
_texts: dict[str, str] = {}  # Of those that have been started, and are not loaded yet.
_elsewhere: dict[str, Future[bytes | None]] = {}


def start(text: str, *, elsewhere: bool) -> str:
    """The name of this text's code. With `elsewhere`, another core may compile it while the caller goes on."""
    name = "ltcar_" + hashlib.sha256((text + str(keys.key_of(backend))).encode()).hexdigest()[:40]
    if name not in _texts and not is_compiled(name):
        _texts[name] = text = text.replace(ENTRY, f"@{name}")
        if elsewhere and text.count("\n") > _LINES_WORTH_A_PROCESS and (threads := _threads()):
            _elsewhere[name] = threads.submit(_compiled_by_a_process, text)
    return name


def is_compiled(name: str) -> bool:
    """Load it, if the cache has it."""
    if name not in _addresses and (code := cache.load(name)) is not None:
        _load(name, code)
    return name in _addresses


def address(name: str) -> int:
    """Of code that has been started. It waits for that code, or compiles it here."""
    if name not in _addresses:
        job = _elsewhere.pop(name, None)
        with compiling():
            code = job.result() if job and not job.cancel() else None
            code = code or backend.object_code(_texts[name], processor())
        cache.save(name, code)
        _load(name, code)
        del _texts[name]
    return _addresses[name]


def _load(name: str, code: bytes) -> None:
    engine = _engine()
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _addresses[name] = engine.get_function_address(name)


@functools.cache
def _engine() -> Any:
    cpu_target.target_context  # noqa: B018  # Making it tells LLVM where the C library's functions are.
    return binding.create_mcjit_compiler(binding.parse_assembly(""), backend.target_machine(processor()))


def cores() -> int:
    """That this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _threads() -> ThreadPoolExecutor | None:
    """Each waits for a process, since llvmlite lets only one thread of a process use LLVM."""
    # In a frozen or embedded program, the executable is that program.
    is_python = Path(sys.executable or "").name.startswith("python") and not hasattr(sys, "frozen")
    return ThreadPoolExecutor(cores() - 1, "ltcar-compiler") if is_python and cores() > 1 else None


def _compiled_by_a_process(text: str) -> bytes | None:
    """None where no process can be run, so that the caller compiles the text, and sees any error in it."""
    command = [sys.executable, "-S", "-P", backend.__file__, *processor()]
    environment = os.environ | {"PYTHONPATH": str(Path(llvmlite.__file__).parents[1])}
    with contextlib.suppress(OSError, subprocess.CalledProcessError):
        return subprocess.run(
            command, input=text.encode(), capture_output=True, check=True, env=environment
        ).stdout
    return None


def _forget_threads() -> None:
    _threads.cache_clear()
    _elsewhere.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_threads)
