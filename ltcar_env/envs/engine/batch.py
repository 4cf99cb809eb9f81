"""The episodes of one task in any number of worlds: the core of every environment."""

import dataclasses
import math
import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import NDArray

from ltcar_env.compiler.waiting import subject
from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.engine import extras, loop
from ltcar_env.envs.engine.actuators import Plant, advance_many, advance_one
from ltcar_env.envs.engine.draws import ANY, choose
from ltcar_env.envs.engine.layout import (
    AT,
    PLACED,
    REASONS,
    REPORT_SIZE,
    SET,
    SETTINGS,
    SLOT,
    UNDRAWN,
    aligned_zeros,
)
from ltcar_env.envs.engine.outputs import Outputs
from ltcar_env.envs.engine.random_numbers import KEYS
from ltcar_env.envs.engine.reset_options import checked_reset_options
from ltcar_env.envs.engine.substeps import ORDER_SIZE
from ltcar_env.envs.engine.task import Task
from ltcar_env.envs.engine.vehicle_sampling import Indices, VehicleSampler
from ltcar_env.model.road import FLAT
from ltcar_env.model.vehicle import Vehicle, dynamics_of

Observations = NDArray[np.float32]
_STATE, _MEASURED_STATE, _INPUTS = (SLOT[name] for name in ("state", "measured_state", "inputs"))
_MAX_QUEUED = 50_000_000
_MAX_OBSERVED = 2**29
_LEAST_SHARE = 256  # Slots. A thread with fewer costs more to wake than it saves.


class Batch:
    """The episodes of `size` worlds. Observations and reports have a row for each driven car."""

    def __init__(self, task: Task, size: int, threads: int = 1) -> None:
        options, count = task.options, size * task.seats
        self.task, self.size = task, size
        with subject(task.title()):
            self.sampler = VehicleSampler(task.vehicles, options, task.dt, count)
        self.scenario_count = len(task.scenarios)
        task.reserve(size)
        self.cars = self.sampler.rows
        # Whether an episode needs `prepare` before the compiled loop can start it.
        self.prepares = self.sampler.randomised or task.makes_scenarios
        task.adjust_cars(self.cars)
        if size * task.driven * task.observation_size > _MAX_OBSERVED:
            raise InputError(f"{size} observations of {task.observation_size} values are too much to hold")

        self.raw_inputs = options.action_mode == "inputs"
        dynamics = dynamics_of(self.sampler.nominal[0])
        self.model = dataclasses.replace(dynamics.model, feels_road=task.feels_road)
        self.extra_names, self.own_actions = dynamics.extension.names, 3 if self.raw_inputs else 2
        self.settings = self._packed_settings()
        depth = int(self.settings[SET.queue_depth])
        if depth * count > _MAX_QUEUED:
            raise InputError(f"a delay of {depth} steps in {count} slots is too much to hold; raise dt")
        self.sampler.note_variety(self.settings)
        self.laps = int(self.settings[SET.laps])
        if options.numeric_info and self.laps * size > _MAX_QUEUED:
            raise InputError(
                f"numeric_info would report {self.laps} lap times for each of {size} slots at every step; "
                "ask for fewer laps"
            )
        self.slots = aligned_zeros(count, task.slot_size + len(self.extra_names))
        self.queue = np.zeros((count * max(depth, 1), self.model.input_size))
        self.actions: Any = np.zeros((count, self.model.input_size))
        self.started = False
        self._outputs = Outputs(
            size * task.driven,
            task.observation_size,
            REPORT_SIZE + len(self.extra_names),
            task.observation_type,
        )
        self._reported = [(name, SLOT[name]) for name in ("time", "cost", *task.reported)]
        shares, block = max(1, min(threads, count // _LEAST_SHARE)), min(loop.block_size(task.seats), count)
        ends = task.seats * np.linspace(0, size, shares + 1).astype(int)
        self._ranges = [
            (first, stop, np.zeros((block, task.observation_size)), np.zeros((block + 1, ORDER_SIZE)))
            for first, stop in pairwise(ends.tolist())
        ]
        self._pool: tuple[int, ThreadPoolExecutor] | None = None

    def _packed_settings(self) -> Array:
        """The row of `SETTINGS` that every kernel reads, followed by the sensor's constants."""
        task, options, space = self.task, self.task.options, self._own_action_space()
        low, high = (np.append(ends, 0.0)[:3] for ends in (space.low, space.high))
        # Rounded, so that 0.06 s is three whole steps of 0.02 s.
        least_delay, most_delay = (round(seconds / task.dt, 9) for seconds in options.delay)
        first = self.sampler.nominal[0]
        noise = options.deviations(first.wheelbase, first.max_speed)
        trims = options.enforce_limits or not (self.raw_inputs or task.settings.get("assisted"))
        settings = SETTINGS.pack(
            dt=task.dt,
            seats=task.seats,
            driven=task.driven,
            substeps_by_speed=options.substeps == "by-speed",
            raw_inputs=options.action_mode != "pedal",
            speed_actions=options.action_mode == "speed",
            observation_bound=task.observation_bound,
            enforce_limits=options.enforce_limits,
            power_trims=trims and any(car.max_power or car.max_drive_force for car in self.sampler.vehicles),
            low=low,
            high=high,
            queue_depth=math.floor(most_delay) + 1 if most_delay else 0,
            least_delay=least_delay,
            most_delay=most_delay,
            noisy=noise.any(),
            noise=noise,
            varied_scenarios=len(task.scenarios) > 1,
            cars=len(task.vehicles),
            scenarios=self.scenario_count,
            time_limit=options.time_limit or 0.0,
            per_slot=options.per_slot,
            own_scenarios=task.makes_scenarios,
            feels_road=task.feels_road,
            extra_column=task.slot_size,
            extra_count=len(self.extra_names),
            **task.settings,
        )
        return np.append(settings, task.sensor.constants)

    def take_vehicles(self) -> None:
        """Go on with the task's present vehicles, which are of the same model and are not randomised."""
        self.sampler = VehicleSampler(self.task.vehicles, self.task.options, self.task.dt, len(self.slots))
        self.cars = self.sampler.rows
        self.task.adjust_cars(self.cars)
        self.sampler.note_variety(self.settings)

    def action_space(self) -> Box:
        is_raw = self.task.options.action_mode != "pedal"
        return extras.with_further_inputs(self._own_action_space(), self.sampler.nominal, is_raw=is_raw)

    def checked_actions(self, name: str, given: object, *rows: int) -> Array:
        """One action, or so many rows of them. Further inputs that are left out are at rest."""
        own, further = self.own_actions, len(self.model.shape.inputs)
        if further and (actions := checks.array(name, given)).shape == (*rows, own):
            return np.concatenate([actions, np.zeros((*rows, further))], axis=-1)
        return checks.array(name, given, (*rows, own + further))

    def _own_action_space(self) -> Box:
        if self.task.options.action_mode == "speed":
            return self.task.speed_space()
        if self.raw_inputs:
            return Box(-self.task.largest_inputs, self.task.largest_inputs, dtype=np.float64)
        return Box(-1.0, 1.0, (2,), np.float32)

    def observation_space(self) -> Space[Any]:
        return Box(
            -self.task.observation_bound,
            self.task.observation_bound,
            (self.task.observation_size,),
            np.float32,
        )

    @property
    def first_slots(self) -> Array:
        """A view of each world's first slot."""
        return self.slots[:: self.task.seats]

    def slots_of(self, worlds: Indices) -> Indices:
        seats = self.task.seats
        return worlds if seats == 1 else (seats * worlds[:, None] + np.arange(seats)).ravel()

    def vehicle(self, world: int, seat: int = 0) -> Vehicle:
        return self.sampler.vehicle(int(self.slots[world * self.task.seats + seat, AT.car]))

    def seed(self, worlds: Any, seeds: Any) -> None:
        """Give each of these worlds a whole number as its seed, and count its episodes from 0 again."""
        slots = self.slots.reshape(self.size, self.task.seats, -1)
        slots[worlds, :, AT.key], slots[worlds, :, AT.episode] = np.asarray(seeds)[..., None] % KEYS, 0.0

    def outputs(self) -> tuple[Observations, Array]:
        """New arrays for the observations and the reports, with a row for each slot."""
        return self._outputs.new()

    def arguments(self, mode: int, observations: Observations, reports: Array) -> list[tuple[Any, ...]]:
        """The arguments of the task's loop, for each thread. They are valid until the next episode is drawn."""
        plant = Plant(self.model, self.task.options.action_mode == "speed")
        if self.extra_names:
            plant = plant._replace(extra_column=self.task.slot_size)
        shared = (
            mode,
            (advance_one if len(self.slots) == 1 else advance_many)[plant].address,
            self.task.sensor.address(),
            self.actions,
            observations,
            reports,
            self.settings,
            self.slots,
            self.queue,
            self.cars,
        )
        return [
            (*own, *shared, self.task.scenarios, self.task.sensor.table, *self.task.tables)
            for own in self._ranges
        ]

    def run(
        self, mode: int, into: tuple[Observations, Array] | None = None
    ) -> tuple[Observations, Array, int]:
        """Run the loop. Returns the observations, the reports, and the bits `loop.ENDED` and `loop.LAPPED`."""
        observations, reports = into or self.outputs()
        own, *rest = self.arguments(mode, observations, reports)
        run = self.task.loop
        if not rest:
            return observations, reports, run(*own)
        if self._pool is None or self._pool[0] != os.getpid():  # Threads do not survive a fork.
            self._pool = os.getpid(), ThreadPoolExecutor(len(self._ranges) - 1, "ltcar")
        others = [self._pool[1].submit(run, *arguments) for arguments in rest]
        events = run(*own)
        for other in others:
            events |= other.result()
        return observations, reports, events

    def info(self, report: Array, lap_times: tuple[float, ...]) -> dict[str, Any]:
        """One slot's `info`. Its arrays are views of the report."""
        values = report.tolist()
        info: dict[str, Any] = {
            "state": report[_STATE],
            "measured_state": report[_MEASURED_STATE],
            "inputs": report[_INPUTS],
        }
        for name, column in self._reported:
            info[name] = values[column]
        if self.extra_names:
            info["extra"] = dict(zip(self.extra_names, values[REPORT_SIZE:], strict=True))
        if "laps" in info:
            info["laps"], info["lap_times"] = int(values[AT.laps]), lap_times
        if "position" in info:
            info["position"] = int(values[AT.position])
        if values[AT.lap_time]:
            info["lap_time"] = values[AT.lap_time]
        if values[AT.reason]:
            info["reason"] = REASONS[int(values[AT.reason])]
            info["is_success"] = bool(self.task.succeeded(report[None])[0])
        if self.task.options.numeric_info:
            if "lap_times" in info:
                info["lap_times"] = self.padded(lap_times)
            if "reason" in info:
                info["reason"] = int(values[AT.reason])
        return info

    def padded(self, lap_times: tuple[float, ...]) -> Array:
        """A time for each lap of an episode, which is 0 until it has one."""
        times = np.zeros(self.laps)
        times[: len(lap_times)] = lap_times[: self.laps]
        return times

    def checked_reset_options(self, options: object) -> dict[str, Any]:
        return checked_reset_options(self.task, options, self.size * self.task.driven, self.scenario_count)

    def reset(
        self, worlds: Indices, requested: Mapping[str, Any], into: tuple[Observations, Array] | None = None
    ) -> tuple[Observations, Array]:
        """Start new episodes in these worlds. With `into`, only their rows are written."""
        if into is None and len(worlds) < self.size:
            into = self.run(loop.LOOK)[:2]
        self.started = False  # Stays so if a user's track function raises.
        self.first_slots[worlds, AT.phase] = UNDRAWN
        task, scenario = self.task, requested.get(self.task.scenario_name)
        with subject(task.title()):
            if self.prepares or scenario is not None:
                self.prepare(worlds, scenario)
            into = self.run(loop.START, into)[:2]
        self.started = True
        if placements := {name: rows for name, rows in requested.items() if name != task.scenario_name}:
            for k in worlds.tolist():
                world = self.slots[k * task.seats : (k + 1) * task.seats]
                for row, slot in enumerate(world[: task.driven], k * task.driven):
                    own = {name: rows[row] for name, rows in placements.items()}
                    task.place(slot, self.cars[int(slot[AT.car])], own)
                task.after_placing(world)
                world[0, AT.phase] = PLACED
            self.run(loop.START, into)
        return into

    def prepare(self, worlds: Indices, scenario: int | None = None) -> None:
        """Draw the cars and scenarios of the worlds' next episodes, where that takes more than an index."""
        if len(worlds):
            self.draw(worlds, 1, ANY if scenario is None else scenario)

    def draw(self, worlds: Indices, ahead: int, scenario: int) -> None:
        """Draw the worlds' cars and scenarios: for the next episode if `ahead` is 1, or this one if it is 0."""
        task, sampler, chosen = self.task, self.sampler, self.slots_of(worlds)
        shares = choose(self.settings, self.slots, chosen, ahead, scenario, len(sampler.names))
        if task.makes_scenarios:
            task.make_scenarios(self.slots, worlds * task.seats, ahead, shares[:: task.seats])
            if task.feels_road and not self.model.feels_road:
                self.model = dataclasses.replace(self.model, feels_road=True)
                self.settings[SET.feels_road], self.slots[:, SLOT["road"]] = 1.0, FLAT
        if sampler.randomised:
            if task.seats > 1:  # The first share sets the grip, which all cars of a world have in common.
                shares[:, 0] = shares[:: task.seats, 0].repeat(task.seats)
            sampler.draw(self.settings, self.slots, chosen, shares)

    def close(self) -> None:
        if self._pool is not None:
            self._pool[1].shutdown()
            self._pool = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_pool": None}
