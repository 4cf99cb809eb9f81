"""A program that was written against a release keeps working."""

import functools
import json
from pathlib import Path

import pytest

from . import behaviour, interface
from .compatibility import breaches

SNAPSHOTS = sorted(Path(__file__).parent.glob("v*.json"))
PARTS = {name: functools.cache(part) for name, part in (interface.PARTS | behaviour.PARTS).items()}
EXACT = {"rel": 0.0, "abs": 0.0}
TOLERANCES = {
    "fastest_laps": {"rel": 1e-3},
    "plans_at_max": {"rel": 5e-3},
    # Room for the last bit of a float32 observation, which may differ between processors.
    "episodes": {"rel": 2e-7, "abs": 1e-9},
    "policies": {"rel": 2e-7, "abs": 1e-9},
    "default_follow": {"rel": 5e-3, "abs": 0.02},
}


@pytest.mark.parametrize("part", PARTS)
def test_what_was_released_is_kept(part):
    assert SNAPSHOTS
    for snapshot in SNAPSHOTS:
        released = json.loads(snapshot.read_text())[part]
        found = list(breaches(released, PARTS[part](), snapshot.stem, **TOLERANCES.get(part, EXACT)))
        assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("released", "present", "breach"),
    [
        ("(a, b=1, *, c=2)", "(a, b=1, d=3, *, e=4, c=2, **more)", None),
        ("(a, *, c=2)", "(a=0, c=2)", None),
        ("(a, b=1)", "(a)", "b is gone"),
        ("(a, b=1)", "(a, new=0, b=1)", "b has left position 1"),
        ("(a, b=1)", "(a, *, b=1)", "b has left position 1"),
        ("(a, b=1)", "(a, /, b=1)", "a can no longer be given by name"),
        ("(a, b=1)", "(a, b=2)", "the default of b was 1, and is 2"),
        ("(a, b=None)", "(a, b)", "the default of b was None, and is gone"),
        ("(a)", "(a, *, b)", "b is newly required"),
        ("(a, **more)", "(a)", "** is gone"),
        ("(*by)", "(first=0, *by)", "first takes an argument"),
        ({"a": ["x"]}, {"a": ["w", "x"], "b": 1}, None),
        ({"a": ["x"]}, {"a": ["w"]}, "x is gone"),
        ({"a": 1}, {"b": 1}, "a is gone"),
        ({"in order": ["x", "y"]}, {"in order": ["x", "y", "z"]}, None),
        ({"in order": ["x", "y"]}, {"in order": ["x", "z", "y"]}, "in order was"),
        ({"required": ["--a"]}, {"required": []}, None),
        ({"required": []}, {"required": ["--a"]}, "--a is newly required"),
        ([1.0, 2.0], [1.0, 2.001], "was [1.0, 2.0]"),
        ([1.0, 2.0], [1.0, 2.0, 3.0], "was [1.0, 2.0]"),
        (None, 0.0, "was None"),
    ],
    ids=str,
)
def test_only_additions_pass(released, present, breach):
    found = list(breaches(released, present, **EXACT))
    assert len(found) == (breach is not None) and all(breach in sentence for sentence in found)
