import sys

import gymnasium as gym
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ltcar_env as lt
from ltcar_env.control.protocol import Controller
from ltcar_env.control.registry import load_controller, split_options
from ltcar_env.core.errors import InputError

SOURCE = """
class Mine:
    def __init__(self, gain=1):
        self.gain = gain
    def reset(self, plan): ...
    def act(self, state, time): ...

class Half:
    def reset(self, plan): ...
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my work (2)").mkdir()
    for path in ("near_by.py", "my work (2)/far_off.py", "json.py"):
        (tmp_path / path).write_text(SOURCE)
    (tmp_path / "broken_one.py").write_text("import no_such_thing")
    yield
    for name in ("near_by", "far_off"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("name", ["replay", "pure-pursuit", "pure_pursuit", "stanley()", "lqr", "drift"])
def test_built_in_names(name):
    assert isinstance(load_controller(name), Controller)


@pytest.mark.parametrize("where", ["near_by", "near_by.py", "my work (2)/far_off.py"])
def test_a_users_class_with_options(folder, where):
    assert load_controller(f"{where}:Mine").gain == 1
    assert load_controller(f"{where}:Mine(gain=[2, 'a:b'])").gain == [2, "a:b"]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("stanly", "did you mean 'stanley'.*module:Class"),
        ("stanley(gian=2)", "gian.*gain, yaw_damping"),
        ("stanley(gain=-1)", "at least 0"),
        ("lqr(follow=tim)", "did you mean 'time'"),
        ("stanley(gain=print(1))", "cannot read the options"),
        ("near_by:Nine", "its controllers: Mine"),
        ("near_by:Half", "lacks act"),
        ("broken_one:Mine", "no_such_thing"),
        ("gone.py:Mine", "no file gone.py"),
        ("json.py:Mine", "rename json.py"),
        (":", "cannot import"),
        (3, "short text"),
    ],
)
def test_a_bad_name_says_why(folder, spec, message):
    with pytest.raises(InputError, match=message):
        load_controller(spec)


@given(st.text("ab=(),*[]{}:1' \0\n", max_size=12))
def test_any_options_are_read_or_refused(text):
    try:
        name, options = split_options(f"lqr(a={text})")
    except InputError:
        return
    assert name == "lqr" and "a" in options


@pytest.mark.parametrize("wrong", ["mpc", lt.MPC, lt.load_policy("follow")], ids=["name", "class", "policy"])
def test_an_episode_says_what_a_controller_is(wrong):
    env = gym.make("LTCar/Follow-v0", plan=lt.plan("lane-change", 15), action_mode="inputs")
    with pytest.raises(InputError, match=r"load_controller|lacks reset and act"):
        lt.run_episode(env, wrong)
