"""Controllers by name: a built-in one or a user's class, either with options, as in `mpc(horizon=30)`."""

import ast
import importlib
import inspect
import os
import re
import reprlib
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from ltcar_env.control.protocol import Controller
from ltcar_env.core import checks
from ltcar_env.core.errors import InputError

BUILT_IN = {
    "replay": "ltcar_env.control.replay:Replay",
    "pure-pursuit": "ltcar_env.control.pure_pursuit:PurePursuit",
    "stanley": "ltcar_env.control.stanley:Stanley",
    "lqr": "ltcar_env.control.lqr:LQRTracker",
    "mpc": "ltcar_env.control.mpc:MPC",
    "drift": "ltcar_env.control.drift:DriftLQR",
}
_LONGEST_SPEC = 4000
_OPTIONS = re.compile(r"\(\s*(\w+\s*=.*)?\)$", re.DOTALL)


def load_controller(spec: str) -> Controller:
    """Make a controller from its name, as the commands do.

    Loading your own class runs its module, as any import does. Modules are also sought in the current folder.

    Args:
        spec: "replay", "pure-pursuit", "stanley", "lqr", "mpc" or "drift"; or your own, as "module:Class" or
            "file.py:Class". Options may follow in brackets, as Python literals or bare words: "stanley(gain=2,
            follow=time)".

    Returns:
        A new `Controller`, which has no plan yet.
    """
    name, options = split_options(spec)
    factory = find_factory(name)
    return checked_controller(build(name, factory, options), name)


def split_options(spec: str) -> tuple[str, dict[str, Any]]:
    """`name(key=value, ...)` as its name and its options. Values are Python literals or bare words."""
    if not isinstance(spec, str) or len(spec) > _LONGEST_SPEC:
        raise InputError(f"a controller is named by a short text, such as 'lqr', not {reprlib.repr(spec)}")
    spec = spec.strip()
    if not (found := _OPTIONS.search(spec)):
        return spec, {}
    try:
        call = ast.parse(f"f{found.group()}", mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
            raise ValueError
        options = {str(given.arg): _literal(given.value) for given in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read the options of {reprlib.repr(spec)}; write them as stanley(gain=2, follow=time)"
        ) from None
    return spec[: found.start()].strip(), options


def _literal(node: ast.expr) -> Any:
    """A shell removes quotes, so a bare word is text."""
    if isinstance(node, ast.Name):
        return {"true": True, "false": False, "null": None}.get(node.id, node.id)
    return ast.literal_eval(node)


def find_factory(name: str) -> Callable[..., Any]:
    """The class, or the function, that a name without options stands for."""
    if ":" not in name:
        try:
            name = BUILT_IN[checks.choice("controller", name.replace("_", "-"), BUILT_IN)]
        except InputError as error:
            raise InputError(f"{error}, or give your own as module:Class or file.py:Class") from None
    where, _, attribute = name.rpartition(":")
    factory = getattr(module := _imported(where), attribute, None)
    if not callable(factory):
        offered = [key for key, value in vars(module).items() if hasattr(value, "act")]
        raise InputError(
            f"{where} has no class {attribute!r}; its controllers: {', '.join(offered) or 'none'}"
        )
    return factory


def build(name: str, factory: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Call a factory, once it is known to take these options."""
    try:
        signature = inspect.signature(factory)
    except ValueError:
        raise InputError(f"{name} is not a controller's class") from None
    try:
        signature.bind(**options)
    except TypeError as error:
        known = ", ".join(key for key in signature.parameters if key != "plan") or "none"
        raise InputError(f"{name}: {error}; its options, given as name(option=value): {known}") from None
    return factory(**options)


def checked_controller(controller: Any, name: str) -> Controller:
    if missing := [method for method in ("reset", "act") if not callable(getattr(controller, method, None))]:
        raise InputError(f"{name} lacks {' and '.join(missing)}; it needs reset(plan) and act(state, time)")
    return controller


def _imported(where: str) -> ModuleType:
    """A file is imported from its folder, so that it finds its neighbours and other processes find it."""
    file = Path(where).absolute() if where.endswith(".py") else None
    if file is not None and not os.path.isfile(file):  # noqa: PTH113 (Path raises for a long name)
        raise InputError(f"there is no file {where}")
    name, folder = (file.stem, str(file.parent)) if file else (where, str(Path.cwd()))
    if not where.startswith("ltcar_env.") and folder not in sys.path:
        sys.path.append(folder)
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(name)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {where}: {type(error).__name__}: {error}") from error
    found = getattr(module, "__file__", None)
    if file is not None and not (found and file.samefile(found)):
        raise InputError(f"another module is already called {name!r}; rename {where}")
    return module
