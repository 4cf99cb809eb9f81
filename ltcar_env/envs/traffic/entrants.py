"""Who races in `ltcar race`: controllers, trained policies and the scripted driver, in one world."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from ltcar_env.control.registry import split_options
from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.adapters.display import Display
from ltcar_env.envs.adapters.world import World
from ltcar_env.envs.drivers import Driver, load_driver
from ltcar_env.envs.engine.layout import AT, MAX_SEATS, OF_CAR, SLOT
from ltcar_env.envs.registration import FOLLOW, OVERTAKE, RACE
from ltcar_env.envs.tasks.race_kernels import OBSERVATIONS
from ltcar_env.envs.traffic.scripted import FASTEST_PACE, SLOWEST_PACE
from ltcar_env.envs.traffic.task import Traffic
from ltcar_env.model.dynamics import NO_LIMIT
from ltcar_env.planning.plans.plan import Plan

_USUAL_PACE = 0.75
# All cars of a race share their sensors. Every policy must agree on the first kind of option. The second kind only
# adds values to the observation, so only the policies that use it must agree.
_SHARED_OPTIONS, _ADDED_SENSORS = ("lookahead",), ("rays", "lidar")


@dataclass(frozen=True)
class Entrant:
    spec: str
    driver: Driver | None = None
    """None for the scripted driver."""
    pace: float = 0.0

    @property
    def needs_plan(self) -> bool:
        return self.driver is not None and self.driver.policy is None


def load_entrants(specs: Sequence[str]) -> list[Entrant]:
    checks.integer("the number of drivers", len(specs), at_least=1, at_most=MAX_SEATS)
    return [_entrant(spec) for spec in specs]


def _entrant(spec: str) -> Entrant:
    name, options = split_options(spec)
    if name == "scripted":
        for option in options:
            checks.choice("option of the scripted driver", option, ["pace"])
        pace = options.get("pace", _USUAL_PACE)
        return Entrant(spec, pace=checks.number("pace", pace, at_least=SLOWEST_PACE, at_most=FASTEST_PACE))
    driver = load_driver(spec)
    if driver.env_id not in ((RACE, OVERTAKE) if driver.policy else (FOLLOW,)):
        raise InputError(
            f"{spec} cannot race; enter a controller that follows a plan, a policy for {RACE} or {OVERTAKE}, "
            "or scripted"
        )
    if driver.policy:
        checks.choice(
            f"action_mode of {spec}", driver.options.get("action_mode", "pedal"), ("pedal", "inputs")
        )
    return Entrant(spec, driver)


def _sensors(entrants: Sequence[Entrant]) -> dict[str, Any]:
    """The options that give every policy what it was trained to see."""
    trained = [each.driver.options for each in entrants if each.driver and each.driver.policy]
    chosen: dict[str, Any] = {"nearest": MAX_SEATS - 1}
    for name in (*_SHARED_OPTIONS, *_ADDED_SENSORS):
        values = [options.get(name) for options in trained if name in _SHARED_OPTIONS or options.get(name)]
        if any(value != values[0] for value in values):
            raise InputError(f"the policies were trained with different {name}, so they cannot share a race")
        chosen |= {name: values[0]} if values else {}
    return chosen


class Field:
    """The entrants on the grid in their order. Each has the limits, and acts as often, as in `ltcar drive`."""

    def __init__(self, entrants: Sequence[Entrant], display: Display | None, **options: Any) -> None:
        options |= {
            "cars": len(entrants),
            "grid": "in-order",
            "action_mode": "inputs",
            "enforce_limits": True,
        }
        # A row for each car, so that `start` can give each its own limits.
        options |= {"vehicle": [options["vehicle"]] * len(entrants), "per_slot": True}
        self.task = Traffic.from_arguments(options | _sensors(entrants), ())
        self.world, self._entrants = World(self.task, display), entrants

    def start(self, seed: int, plan: Plan | None) -> None:
        """Line up. `plan` is for the controllers."""
        world, batch = self.world, self.world.batch
        world.reset(seed, None)
        self._acts: dict[int, Callable[[], Any]] = {}
        for seat, each in enumerate(self._entrants):
            slot, driver = batch.slots[seat], each.driver
            if driver is None or (driver.policy and driver.options.get("action_mode") != "inputs"):
                slot[AT.pedals], slot[AT.pace] = 1.0, each.pace
            if driver and driver.policy:
                batch.cars[seat, OF_CAR.steer_rate] = NO_LIMIT  # As it was trained.
                self._acts[seat] = self._of_policy(seat, driver)
            elif driver:
                self._acts[seat] = self._of_controller(seat, driver, plan)
        batch.sampler.note_variety(batch.settings)

    def step(self) -> None:
        for seat, act in self._acts.items():
            if not self.world.reports[seat, AT.reason] and (action := act()) is not None:
                self.world.batch.actions[seat, : len(action)] = action
        self.world.step()

    def _of_policy(self, seat: int, driver: Driver) -> Callable[[], Any]:
        """A function that gives the policy's action, or None on the steps for which it holds the last one."""
        options, policy = driver.options, driver.policy
        assert policy is not None
        extra = [f"{name.removesuffix('s')}_" for name in _ADDED_SENSORS if options.get(name)]
        if driver.env_id == OVERTAKE:
            nearest = checks.integer("nearest", options.get("nearest", 3), at_most=MAX_SEATS - 1)
            extra += ["position", *(f"rival_{i}_" for i in range(nearest))]
        names = self.task.observation_names
        columns = [i for i, name in enumerate(names) if i < OBSERVATIONS or name.startswith(tuple(extra))]
        period = checks.number("the policy's dt", options.get("dt", self.task.dt), above=0.0, at_most=1.0)
        stride = max(round(period / self.task.dt), 1)
        shape = (3 if options.get("action_mode") == "inputs" else 2,)

        def act() -> Any:
            if self.world.batch.slots[seat, AT.steps] % stride:
                return None
            action = policy(self.world.observations[seat, columns])
            return checks.array(f"the action of {self._entrants[seat].spec}", action, shape)

        return act

    def _of_controller(self, seat: int, driver: Driver, plan: Plan | None) -> Callable[[], Any]:
        act_on = driver.begin(SimpleNamespace(plan=plan, show_prediction=lambda _: None))
        watch = getattr(driver.controller, "watch", None)

        def act() -> Any:
            if callable(watch):
                watch(self._rivals(seat))
            report = self.world.reports[seat].copy()
            info: Mapping[str, Any] = {
                "measured_state": report[SLOT["measured_state"]],
                "time": report.item(AT.time),
            }
            return checks.array(f"the inputs of {self._entrants[seat].spec}", act_on(None, info), (3,))

        return act

    def _rivals(self, seat: int) -> Array:
        """The measured states of the other cars that are still racing."""
        racing = self.world.reports[:, AT.reason] == 0.0
        return self.world.reports[racing & (np.arange(len(racing)) != seat), SLOT["measured_state"]]
