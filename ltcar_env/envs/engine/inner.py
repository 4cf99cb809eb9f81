"""The compiler settings of the environments' inner functions."""

from typing import Any

from ltcar_env.compiler.jit import Function, compile_cached

_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def inner(function: Function) -> Function:
    """As `jit`, for a function that only compiled code calls and that allocates nothing.

    Counting references to its arrays would cost more than its arithmetic, and threads would fight over them.
    """
    return compile_cached(function, function.__module__, **_OPTIONS)


def inlined(function: Function) -> Function:
    """As `inner`, for a short function whose arrays take longer to pass than it takes to run."""
    return compile_cached(function, function.__module__, forceinline=True, **_OPTIONS)
