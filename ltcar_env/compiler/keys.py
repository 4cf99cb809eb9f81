"""Keys for the cache, which change whenever the code that they name could.

A key holds the processor, the versions of the tools, and a digest of each module that the code can reach by imports.
Docstrings, blank lines and lines of comment are left out of that digest.
"""

import ast
import dataclasses
import functools
import hashlib
import re
import sys
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from ltcar_env.compiler import cache
from ltcar_env.compiler.processor import processor
from ltcar_env.compiler.waiting import uncollected

_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(rb"^\s*from (ltcar_env[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class _Foreign(Exception):
    """A value holds code whose edits we cannot see."""


def key_of(*parts: Any) -> str | None:
    """For our own functions and classes, and plain values made of them. None if any part is someone else's."""
    modules: set[str] = set()
    try:
        name = _described(parts, modules)
    except _Foreign:
        return None
    sources = "".join(_digest(_source(module)) for module in sorted(_reached(modules)))
    return f"{name} {hashlib.sha256(sources.encode()).hexdigest()} {tools()}"


@functools.cache
def tools() -> str:
    settings = numba.config.OPT, numba.config.BOUNDSCHECK
    return repr((processor(), sys.version, numba.__version__, llvmlite.__version__, np.__version__, settings))


def read_now(module: str) -> None:
    """Call it as a module is imported, so that a later edit is not taken for the source of the code in memory."""
    _imported_by(module)


def _described(value: Any, modules: set[str]) -> str:
    """Text that is the same in every process. It adds the modules that it names to `modules`."""
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    if isinstance(value, functools.partial):
        return _described((value.func, value.args, tuple(value.keywords.items())), modules)
    if isinstance(value, types.ModuleType):
        return _own(value.__name__, "", modules)
    if isinstance(value, type | types.FunctionType):
        return _own(value.__module__, value.__qualname__, modules)
    if dataclasses.is_dataclass(value):
        members = (getattr(value, field.name) for field in dataclasses.fields(value))
        return _described((type(value), *members), modules)
    if isinstance(value, tuple):
        kind = "" if type(value) is tuple else _described(type(value), modules)
        return f"{kind}({', '.join(_described(each, modules) for each in value)})"
    raise _Foreign


def _own(module: str, name: str, modules: set[str]) -> str:
    # A lambda or a closure is not known by its name.
    if not module.startswith("ltcar_env.") or "<" in name or not _source(module):
        raise _Foreign
    modules.add(module)
    return f"{module}.{name}"


def _reached(modules: Iterable[str]) -> frozenset[str]:
    return frozenset().union(*map(_imported_by, modules))


@functools.cache
def _imported_by(module: str) -> frozenset[str]:
    """With the module itself, and those that it imports through others."""
    reached, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in reached and _source(name):
            reached.add(name)
            waiting += _imports(name)
    return frozenset(reached)


@functools.cache
def _imports(module: str) -> list[str]:
    found = []
    for package, names in _IMPORT.findall(_source(module)):
        found.append(package.decode())
        if not _source(package.decode()):
            found += [f"{package.decode()}.{name}" for name in re.findall(r"\w+", names.decode())]
    return found


@functools.cache
def _source(module: str) -> bytes:
    """Empty for a package, and for a name that is no module."""
    file = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return file.read_bytes() if file.is_file() else b""


@functools.cache
def _digest(source: bytes) -> str:
    """Of a module's code alone. Parsing all modules would slow every start, so the answer is cached too."""
    key = f"source {hashlib.sha256(source).hexdigest()} {sys.version}"
    if (stored := cache.load(key)) is not None:
        return stored.decode()
    with uncollected():
        prose = set(_docstring_lines(ast.parse(source), lines := source.splitlines()))
    code = [line for i, line in enumerate(lines) if i not in prose and line.lstrip()[:1] not in (b"", b"#")]
    digest = hashlib.sha256(b"\n".join(code)).hexdigest()
    cache.save(key, digest.encode())
    return digest


def _docstring_lines(scope: ast.Module | ast.ClassDef | ast.FunctionDef, lines: list[bytes]) -> Iterator[int]:
    for each in scope.body:
        if isinstance(each, ast.ClassDef | ast.FunctionDef):
            yield from _docstring_lines(each, lines)
        elif isinstance(each, ast.Expr) and isinstance(each.value, ast.Constant) and each.end_lineno:
            beside = (
                lines[each.lineno - 1][: each.col_offset] + lines[each.end_lineno - 1][each.end_col_offset :]
            )
            if not beside.strip():
                yield from range(each.lineno - 1, each.end_lineno)
