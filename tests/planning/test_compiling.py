"""What a request compiles, and what it says about that."""

import os
import subprocess
import sys

import pytest

import ltcar_env as lt
from ltcar_env.compiler import cache, kernel
from ltcar_env.model.dynamics import SingleTrack
from ltcar_env.solver import pass_set


@pytest.fixture
def traced(tmp_path, monkeypatch):
    """The names of the equations that are traced from now on, with nothing in the cache."""
    lt.plan("chicane", 20, edges=True)
    lt.fastest_lap("oval")
    names, trace = [], kernel.Kernel._traced_anew

    def noted(self, *given):
        names.append(self._equation.func.__name__)
        return trace(self, *given)

    monkeypatch.setattr(kernel.Kernel, "_traced_anew", noted)
    monkeypatch.setattr(cache, "folders", lambda: cache.Folders([tmp_path], tmp_path))
    return names


def test_a_new_term_compiles_no_dynamics_and_gives_one_notice(traced, caplog, monkeypatch):
    monkeypatch.delattr(SingleTrack, "rate")
    lap = lt.fastest_lap("oval", constraints={"slow": lambda at: 25 - abs(+at.vx) - 0 * at.steer})
    assert lap.status == "converged" and lap.states[:, 3].max() == pytest.approx(25, abs=0.1)
    assert "linearise_added" in traced and not {"linearise", "curve", "project", "evaluate"} & set(traced)
    (notice,) = caplog.messages
    assert "fastest lap for a single-track car on a flat road, with your terms 'slow'" in notice


def test_exact_curvature_is_compiled_only_where_it_is_asked_for(monkeypatch):
    asked, passes_for = [], pass_set.Passes

    def noted(kind, exact):
        asked.append((kind.frame.__name__, exact))
        return passes_for(kind, False)

    monkeypatch.setattr("ltcar_env.planning.terms.problem.passes_for", noted)

    def frames(solve, *arguments, **options):
        asked.clear()
        solve(*arguments, **options)
        return set(asked)

    curve = lt.plan("chicane", 20).states
    for exact in (False, True):
        assert frames(lt.plan, "chicane", 30, exact_curvature=exact) == {("Tracking", exact)}
        assert frames(lt.fastest_lap, "oval", exact_curvature=exact) == {
            ("Tracking", exact),
            ("MinimumTime", exact),
        }
    assert frames(lt.plan, "chicane", 30) == {("Tracking", False)}
    assert frames(lt.plan_curve, curve) == {("Tracking", True)}


@pytest.mark.slow
def test_a_lap_is_the_same_with_exact_curvature():
    rough, exact = (lt.fastest_lap("oval", "gt", exact_curvature=each) for each in (False, True))
    assert exact.status == "converged" and exact.history != rough.history
    assert exact.duration == pytest.approx(rough.duration, rel=2e-4)


USE = """
import gymnasium as gym, ltcar_env as lt
car = lt.load_vehicle("formula-student").replace(mass=300)
track = lt.load_track("proving-ground", scale=0.6)
lap = lt.fastest_lap(track, car, grip=0.95, margin=0.2)
lt.plan(track, 25, car, obstacles=[[40, 0, 0.5]], constraints={"lateral_acceleration": 9})
lt.run_episode(gym.make("LTCar/Follow-v0", plan=lap, action_mode="inputs", noise=1), lt.MPC())
envs = gym.make_vec("LTCar/Race-v0", 16, vehicle=car)
envs.reset(seed=0)
envs.step(envs.action_space.sample())
lt.equilibria(car, speed=20, radius=100)
"""


@pytest.mark.slow
def test_after_the_compile_command_nothing_is_left_to_compile(tmp_path):
    def run(*arguments):
        environment = os.environ | {"LTCAR_CACHE_DIR": str(tmp_path)}
        return subprocess.run(
            [sys.executable, *arguments], env=environment, capture_output=True, text=True, check=True
        )

    filled = run("-m", "ltcar_env.cli", "compile", "--vehicle", "gt")
    assert filled.stdout.startswith("7 of 7 parts") and "compiling: 7 of 7" in filled.stderr
    files = set(tmp_path.iterdir())
    assert not run("-c", USE).stderr and set(tmp_path.iterdir()) == files
