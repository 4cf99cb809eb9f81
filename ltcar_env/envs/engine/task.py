"""What a task must offer. It holds the scenarios and rules; a `Batch` holds the episodes."""

import dataclasses
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from ltcar_env.compiler.waiting import subject
from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.cruise import REVERSE_SHARE
from ltcar_env.envs.engine.layout import AT, FINISHED, LONE_SLOT_SIZE
from ltcar_env.envs.engine.options import Options
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning import roads
from ltcar_env.planning.planner import MAX_DT
from ltcar_env.track import table as columns
from ltcar_env.track.geometry import Track
from ltcar_env.viz.scene import Backdrop


class Sensor(NamedTuple):
    """A kernel that the loop calls by its address, with `settings, slots, cars, scenarios, seen` and two tables."""

    address: Callable[[], int] = int
    """Compiles the kernel and returns its address. The default returns 0, which stands for no sensor."""
    constants: Array = np.zeros(0)
    """Numbers that the kernel finds after the settings."""
    table: Array = np.zeros((1, 1))
    """The first of its two tables. The second is the task's own first table."""


class Task(ABC):
    name: ClassVar[str]
    loop: ClassVar[Any]
    reported: ClassVar[tuple[str, ...]]
    """The numbers in `info`, beside those of every task."""
    scenario_name: ClassVar[str]
    """The reset option that picks a scenario from the list."""
    placements: ClassVar[tuple[str, ...]]
    """The reset options that `place` takes, beside "state"."""

    options: Options
    dt: float
    vehicles: list[Vehicle]
    observation_names: tuple[str, ...]
    settings: dict[str, float]
    scenarios: Array
    tables: tuple[Array, ...]
    largest_inputs: Array = np.array([np.pi / 2, 1.0, 1.0])
    seats = driven = 1
    """The cars of a world, and how many of them the user drives: all, or the first."""
    sensor = Sensor()
    observation_type: Any = np.float32
    observation_bound = 10.0
    slot_size = LONE_SLOT_SIZE
    feels_road = False
    makes_scenarios = False
    """Whether each episode needs a call of `make_scenarios`."""

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any], others: tuple[str, ...]) -> Self:
        """A task from a user's options. `others` are those that the caller took, to list beside an unknown one."""
        # A task that extends another passes on the options that it does not name.
        tasks = (base for base in cls.__mro__ if issubclass(base, Task) and base is not Task)
        taken = (each for task in tasks for each in list(inspect.signature(task).parameters.values())[1:])
        own = list(dict.fromkeys(each.name for each in taken if each.kind is not each.VAR_KEYWORD))
        shared = [field.name for field in dataclasses.fields(Options)]
        for name in arguments:
            checks.choice("option", name, [*own, *shared, *others])
        options = Options(**{name: value for name, value in arguments.items() if name in shared})
        with subject(cls.title()):
            return cls(options, **{name: value for name, value in arguments.items() if name in own})  # type: ignore[call-arg]

    @classmethod
    def title(cls) -> str:
        return f"the {cls.__name__} environment"

    @property
    def observation_size(self) -> int:
        return len(self.observation_names)

    def speed_space(self) -> Box:
        """The space of the speed action: the steer in radians and the speed in m/s."""
        steer, speed = (
            max(getattr(car, name) for car in self.vehicles) for name in ("max_steer", "max_speed")
        )
        return Box(
            np.array([-steer, -REVERSE_SHARE * speed], np.float32), np.array([steer, speed], np.float32)
        )

    def adjust_cars(self, cars: Array) -> None:  # noqa: B027
        """Change the rows of the listed vehicles where a `Vehicle` cannot say what the task needs."""

    def reserve(self, slots: int) -> None:  # noqa: B027
        """Make room for a batch of this size."""

    def make_scenarios(self, slots: Array, chosen: NDArray[np.intp], ahead: int, shares: Array) -> None:
        """Give the world of each chosen slot a new scenario, for the episode that is `ahead` of its own.

        `shares` are the random numbers that will set the worlds' cars. A task that takes numbers from the same
        NumPy stream must replace them with the ones that follow its own.
        """
        raise NotImplementedError

    def succeeded(self, reports: Array) -> NDArray[np.bool_]:
        """Whether each report is of an episode that has ended well."""
        return reports[:, AT.reason] == FINISHED

    @abstractmethod
    def place(self, slot: Array, car: Array, requested: Mapping[str, Any]) -> None:
        """Move a slot's start as reset's options ask. Its numbers have been checked."""

    def after_placing(self, world: Array) -> None:  # noqa: B027
        """Called when `place` has moved the cars of a world."""

    @abstractmethod
    def backdrop(self, scenario: int) -> Backdrop:
        """What to draw under the car."""


def checked_dt(dt: object, name: str = "dt") -> float:
    return checks.number(name, dt, at_least=1e-4, at_most=MAX_DT)


def track_scenario(track: Track, first: int) -> dict[str, float]:
    """The fields of a scenario whose table starts at row `first`."""
    return {
        "first": first,
        "last": first + len(track.table) - 1,
        "closed": track.closed,
        "length": track.length,
        "spacing": track.s[1],
    }


def nodes_of(track: Track, feels_road: bool) -> Array:
    """A track's table, with its sections where any track's road is felt."""
    return roads.with_sections(track) if feels_road else track.table


def node_size(feels_road: bool) -> int:
    return columns.COLUMNS + feels_road * roads.SECTION_SIZE


def stacked(tables: list[Array], width: int) -> tuple[Array, list[int]]:
    """The tables as one that is never empty, and the first row of each."""
    firsts = np.cumsum([0, *map(len, tables)]).tolist()
    return np.concatenate([*tables, np.zeros((1, width))]), firsts[:-1]
