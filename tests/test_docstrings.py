"""The API reference is complete: each public name is in it, with all that it takes and gives."""

import dataclasses
import enum
import inspect
import re
import typing
from pathlib import Path

import pytest

import ltcar_env as lt

PUBLIC = {name: getattr(lt, name) for name in lt.__all__ if name != "math"}
PUBLIC |= {f"math.{name}": getattr(lt.math, name) for name in lt.math.__all__ if name != "pi"}


def is_ours(kind):
    return kind.__module__.startswith("ltcar_env")


def members(kind):
    """The methods and properties that the reference shows."""
    for name in dir(kind):
        if not name.startswith("_") and any(name in vars(base) for base in kind.__mro__ if is_ours(base)):
            member = inspect.getattr_static(kind, name)
            function = getattr(member, "fget", None) or getattr(member, "func", None)
            function = function or getattr(member, "__func__", member)
            if inspect.isfunction(function) and ":meta private:" not in (function.__doc__ or ""):
                yield name, function, inspect.isroutine(getattr(kind, name)) and not hasattr(member, "func")


def listed(text, *sections):
    """The names that have an entry in these sections of a Google-style docstring."""
    bodies = re.findall(rf"^(?:{'|'.join(sections)}):\n((?:    .*\n?|\n)+)", text, re.MULTILINE)
    return set(re.findall(r"^    \**(\w+)(?: \(.*?\))?: \S", "".join(bodies), re.MULTILINE))


def taken(function):
    names = inspect.signature(function).parameters
    return {name for name in names if name not in ("self", "cls") and not name.startswith("_")}


def faults_of_function(function, text):
    if not text:
        yield "has no docstring"
    if wrong := taken(function) ^ listed(text, "Args"):
        yield f"Args and signature differ in {sorted(wrong)}"
    if inspect.signature(function).return_annotation not in (None, "None") and "\nReturns:\n" not in text:
        yield "has no Returns"
    if re.search(r"^Returns:\n[^`\n]*(`[^`\n]*`[^`\n]*)*: ", text, re.MULTILINE):
        yield "has a colon in the first line of Returns, before which Sphinx would see a type"


def faults_of_class(kind):
    text = inspect.cleandoc(kind.__doc__ or "")
    if issubclass(kind, enum.Enum):
        needed = set(kind.__members__)
    elif dataclasses.is_dataclass(kind) or issubclass(kind, tuple) or inspect.isfunction(kind.__init__):
        # A `Track` is made by the loaders, and a `Controller` is only a protocol.
        needed = set() if kind in (lt.Track, lt.Controller) else taken(kind)
    else:
        needed = set()
    if not text:
        yield "has no docstring"
    if missing := needed - listed(text, "Args", "Attributes"):
        yield f"does not describe {sorted(missing)}"
    for name, function, is_method in members(kind):
        own = inspect.getdoc(getattr(kind, name)) or ""
        if is_method:
            yield from (f"{name} {fault}" for fault in faults_of_function(function, own))
        elif not own:
            yield f"{name} has no docstring"


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_gives_arguments_and_results(name):
    thing = PUBLIC[name]
    if inspect.isclass(thing):
        assert list(faults_of_class(thing)) == []
    else:
        assert list(faults_of_function(thing, inspect.getdoc(thing) or "")) == []


def classes_in(annotation):
    if inspect.isclass(annotation) and not typing.get_args(annotation):
        yield annotation
    for each in typing.get_args(annotation):
        yield from classes_in(each)


@pytest.mark.parametrize("name", PUBLIC)
def test_what_is_returned_is_public(name):
    thing = PUBLIC[name]
    if inspect.isclass(thing):
        annotations = [function.__annotations__.get("return") for _, function, _ in members(thing)]
        annotations += [hint for field, hint in typing.get_type_hints(thing).items() if field[0] != "_"]
    else:
        annotations = [typing.get_type_hints(thing).get("return")]
    returned = {kind for each in annotations for kind in classes_in(each) if is_ours(kind)}
    assert returned - set(PUBLIC.values()) == set()


def test_each_name_is_in_the_reference():
    pages = "".join(page.read_text() for page in (Path(__file__).parents[1] / "docs/api").glob("*.rst"))
    assert sorted(re.findall(r"auto\w+:: (?:ltcar_env\.)?(\w+)", pages)) == sorted(lt.__all__)
