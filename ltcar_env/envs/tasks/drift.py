"""Drift: reach and hold an unstable, counter-steering equilibrium."""

import functools
import math
import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.adapters.single import CarEnv
from ltcar_env.envs.adapters.vector import CarVectorEnv
from ltcar_env.envs.engine.layout import AT, SCENARIO, SLOT, TIME_LIMIT
from ltcar_env.envs.engine.options import Options, Range, number_or_range, one_or_many
from ltcar_env.envs.engine.task import Task, checked_dt
from ltcar_env.envs.tasks import drift_kernels
from ltcar_env.envs.tasks.drift_kernels import STARTS, TARGET
from ltcar_env.equilibrium.branch import disconnected_branches, equilibrium_branch
from ltcar_env.model.dynamics import REAR_SLIP, VX, VY, YAW_RATE
from ltcar_env.model.loading import load_vehicle
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.planner import DEFAULT_DT
from ltcar_env.viz.scene import Backdrop

TURNS = ("left", "right", "both")
_MIRROR = np.array([1.0, -1.0, -1.0, 1.0, -1.0, -1.0]), np.array([-1.0, 1.0, 1.0])
_SPEEDS, _DRIFTS_A_SPEED = 4, 8
_SPINNING_SLIP = 0.4  # At full pedal, for a car with no slip limit of its own.
_HELD = 2.0  # Seconds in the drift that make an episode a success.


class DriftTarget(NamedTuple):
    """An equilibrium, at the origin and heading along x."""

    state: Array
    inputs: Array


class Drift(Task):
    name = "Drift"
    loop = staticmethod(drift_kernels.LOOP)
    reported = ("drift_error", "held")
    scenario_name = "target"
    placements = ()

    def __init__(
        self,
        options: Options,
        vehicle: Any = "sports",
        speed: Any = (11.0, 17.0),
        sideslip: Any = (0.4, 0.6),
        turn: str = "both",
        target: Any = None,
        dt: float = DEFAULT_DT,
        start: str = "straight",
    ) -> None:
        self.options, self.dt = options, checked_dt(dt)
        self.observation_names = drift_kernels.OBSERVATION_NAMES
        self.settings = {"start": STARTS.index(checks.choice("start", start, STARTS))}
        speeds = number_or_range("speed", speed, above=0.0, at_most=200.0)
        sideslips = number_or_range("sideslip", sideslip, above=0.0, at_most=1.5)
        checks.choice("turn", turn, TURNS)
        vehicles = [load_vehicle(entry) for entry in one_or_many("vehicle", vehicle)]
        if target is None:
            # Each drift is an equilibrium of one car. The list of targets takes the cars in turn, so that
            # target i belongs to vehicle i of a list that is repeated to the same length.
            drifts = [_drifts(car, speeds, sideslips, turn) for car in vehicles]
            rounds = max(map(len, drifts))
            self.targets = [own[number % len(own)] for number in range(rounds) for own in drifts]
            if len(vehicles) > 1:
                vehicles, self.settings["paired"] = vehicles * rounds, True
        else:
            self.targets = [
                _checked(t) for t in ([target] if hasattr(target, "state") else one_or_many("target", target))
            ]
        slip = min(max(_SPINNING_SLIP, *(1.5 * abs(drift.inputs[REAR_SLIP]) for drift in self.targets)), 1.0)
        loosened = {car: car if car.max_slip else car.replace(max_slip=slip) for car in set(vehicles)}
        self.vehicles = [loosened[car] for car in vehicles]
        states, inputs = (np.array(part) for part in zip(*self.targets, strict=True))
        speeds_and_sideslips = {
            "speed": np.hypot(states[:, VX], states[:, VY]),
            "sideslip": np.arctan2(states[:, VY], states[:, VX]),
        }
        self.tables = (TARGET.pack(len(states), state=states, inputs=inputs, **speeds_and_sideslips),)
        self.scenarios = SCENARIO.pack(len(states))

    def succeeded(self, reports: Array) -> NDArray[np.bool_]:
        return (reports[:, AT.reason] == TIME_LIMIT) & (reports[:, AT.held] > _HELD - 1e-9)

    def place(self, slot: Array, car: Array, requested: Mapping[str, Any]) -> None:
        slot[SLOT["state"]] = requested["state"]

    def backdrop(self, scenario: int) -> Backdrop:
        return Backdrop()


def _checked(target: Any) -> DriftTarget:
    if not (hasattr(target, "state") and hasattr(target, "inputs")):
        raise InputError(f"a target is one of the results of equilibria(), not {reprlib.repr(target)}")
    state = checks.array("target.state", target.state, (6,))
    inputs = checks.array("target.inputs", target.inputs, (3,))
    if state[VX] <= 0.0 or state[YAW_RATE] == 0.0:
        raise InputError("a target must be a turn that is driven forwards")
    return DriftTarget(checks.frozen(state), checks.frozen(inputs))


@functools.lru_cache(maxsize=32)
def _drifts(car: Vehicle, speeds: Range, sideslips: Range, turn: str) -> list[DriftTarget]:
    """Drifts within the car's limits whose front tire still grips, so that steering can hold them."""
    found: list[DriftTarget] = []
    possible: list[float] = []
    for speed in np.unique(np.linspace(*speeds, _SPEEDS)).tolist():
        branches = [equilibrium_branch(car, speed=speed), *disconnected_branches(car, speed=speed)]
        usable = np.concatenate(
            [
                b.counter_steering
                & ~b.stable
                & (np.abs(b.steer) < 0.8 * car.max_steer)
                & (np.abs(b.front_sideslip) < car.front_tire.peak_sideslip)
                & (np.abs(b.rear_slip) < 0.8 * (car.max_slip or 0.8))
                & (b.power < 0.8 * (car.max_power or math.inf))
                for b in branches
            ]
        )
        states, inputs, angles = (
            np.concatenate([getattr(b, name) for b in branches])[usable]
            for name in ("states", "inputs", "sideslip")
        )
        angles = np.abs(angles)
        possible += angles.tolist()
        if len(angles) and angles.min() <= sideslips[1] and sideslips[0] <= angles.max():
            wanted = np.linspace(*sideslips, _DRIFTS_A_SPEED)
            for row in np.unique(np.abs(angles - wanted[:, None]).argmin(axis=1)):
                for side, (of_state, of_inputs) in (("left", (1.0, 1.0)), ("right", _MIRROR)):
                    if turn in (side, "both"):
                        found.append(
                            DriftTarget(
                                checks.frozen(states[row] * of_state), checks.frozen(inputs[row] * of_inputs)
                            )
                        )
    if not found:
        remedy = (
            f"choose a sideslip from {min(possible):.2f} to {max(possible):.2f}"
            if possible
            else "try another speed, or a rear-driven car whose tires lose grip past their peak"
        )
        raise InputError(
            f"the vehicle {car.name!r} has no counter-steering drift at {speeds[0]:g} to {speeds[1]:g} m/s "
            f"with {sideslips[0]:g} to {sideslips[1]:g} rad of sideslip; {remedy}"
        )
    return found


class DriftEnv(CarEnv):
    """`LTCar/Drift-v0`."""

    task_type = Drift

    @property
    def target(self) -> DriftTarget:
        """This episode's drift."""
        return self._batch.task.targets[self._scenario]  # type: ignore[attr-defined]


class DriftVectorEnv(CarVectorEnv):
    """`LTCar/Drift-v0` through `gymnasium.make_vec`."""

    task_type = Drift
