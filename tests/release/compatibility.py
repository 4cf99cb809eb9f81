"""Which differences between a snapshot and today's description would break a program."""

import ast
from typing import NamedTuple

import pytest


def breaches(released, present, place="", **tolerance):
    """A sentence for each. Additions are none, and numbers are compared within `pytest.approx`'s tolerance.

    Text in brackets is a signature. A list of words may gain more, but "in order" only at its end, and
    "required" may only lose some.
    """
    if isinstance(released, dict) and isinstance(present, dict):
        for key, value in released.items():
            if key in present:
                yield from breaches(value, present[key], f"{place} > {key}", **tolerance)
            else:
                yield f"{place} > {key} is gone"
    elif is_signature(released) and is_signature(present):
        yield from (f"{place}: {fault}" for fault in broken_calls(released, present))
    elif place.endswith("> required"):
        yield from (f"{place}: {word} is newly required" for word in present if word not in released)
    elif place.endswith("> in order"):
        if present[: len(released)] != released:
            yield f"{place} was {released}, and is {present}"
    elif isinstance(released, list) and all(isinstance(word, str) for word in released):
        yield from (f"{place}: {word} is gone" for word in released if word not in present)
    elif present != (
        pytest.approx(released, **tolerance) if isinstance(released, float | list) else released
    ):
        yield f"{place} was {released}, and is {present}"


def is_signature(value):
    return isinstance(value, str) and value.startswith("(")


class Parameter(NamedTuple):
    position: int | None
    by_name: bool
    default: str | None


def parameters(signature):
    """By name, with stars before those that collect other arguments."""
    parsed = ast.parse(f"def _{signature}: pass").body[0].args
    positional = parsed.posonlyargs + parsed.args
    defaults = [None] * (len(positional) - len(parsed.defaults)) + parsed.defaults + parsed.kw_defaults
    found = {
        each.arg: Parameter(
            k if each in positional else None,
            each not in parsed.posonlyargs,
            default and ast.unparse(default),
        )
        for k, (each, default) in enumerate(zip(positional + parsed.kwonlyargs, defaults, strict=True))
    }
    collectors = {"*": parsed.vararg, "**": parsed.kwarg}
    return found | {stars: Parameter(None, False, "()") for stars, given in collectors.items() if given}


def broken_calls(released, present):
    before, now = parameters(released), parameters(present)
    for name, old in before.items():
        if (new := now.get(name)) is None:
            yield f"{name} is gone"
        elif old.position not in (None, new.position):
            yield f"{name} has left position {old.position}"
        elif old.by_name and not new.by_name:
            yield f"{name} can no longer be given by name"
        elif old.default not in (None, new.default):
            yield f"the default of {name} was {old.default}, and is {new.default or 'gone'}"
    for name, new in now.items():
        if name not in before and new.default is None:
            yield f"{name} is newly required"
        elif name not in before and new.position is not None and "*" in before:
            yield f"{name} takes an argument that * took"
