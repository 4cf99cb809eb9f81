"""The tables that hold a batch of episodes.

    slot      one car in an episode, and its row of `SLOT`
    world     the consecutive slots whose cars share a track; a car's number among them is its seat
    car       a row of `CAR`: a vehicle's parameters, and numbers derived from them
    scenario  a row of `SCENARIO`: the track, plan or drift target of an episode
    report    a copy of a slot's first columns, from which `info` is made

Traced kernels read a row through its `Record`; plain numba code indexes it, as in `slots[k, AT.time]`.
"""

from collections import namedtuple
from typing import Any

import numpy as np

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.expression import Scalar
from ltcar_env.compiler.flow import branch
from ltcar_env.compiler.prefetch import CACHE_LINE
from ltcar_env.compiler.record import Record
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import MOST_INNER_STATES, PARAMETERS, Body, Limits
from ltcar_env.model.road import ROAD_SIZE
from ltcar_env.planning.terms.clearance import Footprint

REASONS = (
    None,
    "time_limit",
    "finished",
    "off_track",
    "off_plan",
    "collision",
    "spun",
    "stopped",
    "diverged",
)
GOING, TIME_LIMIT, FINISHED, OFF_TRACK, OFF_PLAN, COLLISION, SPUN, STOPPED, DIVERGED = range(len(REASONS))

# A slot's phase. An UNDRAWN one still needs its car, scenario and start state, a DRAWN one only its start state,
# and a PLACED one only its first observation.
UNDER_WAY, UNDRAWN, DRAWN, PLACED = range(4)

PEDAL_KNOTS = 10


def aligned_zeros(rows: int, columns: int) -> Array:
    """A table of zeros, widened so that each row starts a cache line."""
    width = -(-columns // CACHE_LINE) * CACHE_LINE
    memory = np.zeros(rows * width + CACHE_LINE)
    return memory[-(memory.ctypes.data // 8) % CACHE_LINE :][: rows * width].reshape(rows, width)


class _Parts:
    """A row's parts by name. Only those that are used are read, so a row may end before the record does."""

    def __init__(self, record: Record, row: Any) -> None:
        self._record, self._row = record, row

    def __getattr__(self, name: str) -> Any:
        return self._row[self._record[name]]


class Columns(Record):
    """A record that also offers its columns to numba, and writes traced values by name."""

    def __init__(self, label: str, **sizes: int) -> None:
        super().__init__(**sizes)
        self.names = tuple(sizes)
        starts = np.cumsum([0, *sizes.values()])[:-1].tolist()
        self.first: Any = namedtuple(label, self.names)(*starts)

    def read(self, row: Any) -> Any:
        return _Parts(self, row)

    def look_up(self, table: Table, row: Scalar, varied: Scalar | list[Scalar]) -> Any:
        """Read a slot's row of a table. Unless rows are `varied`, all lanes share one load of the first.

        `varied` may have a flag for each `CACHE_LINE` columns.
        """
        flags, size = (varied, CACHE_LINE) if isinstance(varied, list) else ([varied], self.size)
        parts = (slice(first, min(first + size, self.size)) for first in range(0, self.size, size))
        pairs = zip(flags, parts, strict=True)
        return self.unpack(
            [value for flag, part in pairs for value in branch(flag, table[row][part], table[0][part])]
        )

    def write(self, row: Row, **parts: Any) -> None:
        for name, value in parts.items():
            row.write(value if isinstance(value, list) else [value], getattr(self.first, name))


SLOT = Columns(
    "Slot",
    # What a step reports.
    state=6,
    measured_state=6,
    inputs=3,
    time=1,
    reward=1,
    cost=1,
    reason=1,
    progress=1,
    lateral_error=1,
    clearance=1,
    s=1,
    plan_time=1,
    laps=1,
    lap_time=1,  # Above 0 only on the step that ends a timed lap.
    drift_error=1,
    held=1,
    position=1,  # Among the cars of its world, from 1.
    contact=1,
    # The episode.
    phase=1,
    key=1,  # The seed of its random numbers.
    episode=1,
    draws=1,  # The random numbers used so far.
    car=1,
    scenario=1,
    seat=1,  # Its number in its world.
    pedals=1,  # Whether it takes pedal actions, whatever the other cars take.
    steps=1,
    time_limit=1,
    delay=1,  # In steps.
    # Laps.
    last_progress=1,
    last_plan_time=1,
    goal=1,  # The progress at which this lap ends.
    lap_start=1,  # Its time, or -1 if the lap began part of the way round.
    wraps=1,  # How often it has passed the end of its plan.
    # The track at the car's true place. The `seen_` columns are at its measured place.
    node=1,  # Of the plan, with a fraction.
    found=1,  # Whether the quick projection succeeded.
    gained=1,  # Metres along the track in the last step.
    offset=1,
    heading=1,
    curvature=1,
    left=1,
    right=1,
    seen_place=1,  # An arc length, or a node of the plan.
    seen_offset=1,
    seen_heading=1,
    seen_left=1,
    seen_right=1,
    # Only some models have these.
    inner=MOST_INNER_STATES,  # The model's states after the first six.
    has_inner=1,  # Else the next step starts with them at rest.
    road=ROAD_SIZE,
    # Only tasks with several cars have these.
    last_pose=3,
    at_fault=1,
    blocking=1,
    blocked_for=1,  # Seconds.
    pace=1,  # A scripted car's share of the speed at the limit. It is 0 for other cars.
    lane=1,  # From -1 on the right to 1 on the left.
    wanted_lane=1,
    gate=3,  # The pose from which laps are counted, where there is no track.
    in_gate=1,
)
AT = SLOT.first
REPORT_SIZE, LONE_SLOT_SIZE = AT.phase, AT.last_pose
MAX_SEATS = 8

CAR = Columns(
    "CarRow",
    model=PARAMETERS.size,
    # One cache line that the SIMD kernels seldom read, since these change with nearly every randomised quantity.
    substeps=1,
    slow_stiffness=1,  # The substeps that it needs at its low speed and at the highest, before rounding.
    fast_stiffness=1,
    steer_gain=1,  # The yaw acceleration for a radian of steer, 1/s^2.
    cornering=1,  # The largest lateral acceleration, m/s^2.
    braking=1,  # The largest deceleration, m/s^2.
    centre=1,  # Of its outline, ahead of the rear axle.
    max_acceleration=1,  # The acceleration that the speed action asks for at most, m/s^2.
    footprint=len(Footprint._fields),
    steer_rate=1,
    steer_limits=2,
    sliding=1,  # |vy| / vx beyond which the rear tire is past its limit.
    width=1,
    # The pedal: each axle's support over the force that takes it to its peak, the front's shares, and tire curves.
    drive_levers=2,
    brake_levers=2,
    drive_split=1,
    brake_split=1,
    front_mu=1,
    rear_mu=1,
    front_curve=PEDAL_KNOTS,
    rear_curve=PEDAL_KNOTS,
    # Scales, from the car before randomisation, so that observations do not give its draw away.
    top_speed=1,
    grip=1,  # m/s^2
    size=1,  # The wheelbase.
    steer_margin=1,  # What full lock adds to the steer of the tightest turn, rad.
    reverse_speed=1,
)
OF_CAR = CAR.first
HALF_WIDTH, HALF_LENGTH = OF_CAR.footprint + 1, OF_CAR.footprint + 2
TO_CENTRE_OF_MASS, LOW_SPEED = (
    OF_CAR.model + PARAMETERS["body"].start + Body._fields.index(name) for name in ("b", "low_speed")
)


def body_of(car: Any) -> Body:
    """The body parameters in a row of `CAR`."""
    return Body(*car.model[PARAMETERS["body"]])


def limits_of(car: Any) -> Limits:
    return Limits(*car.model[PARAMETERS["limits"]])


SCENARIO = Columns(
    "Scenario",
    # Rows of the stacked track tables. Without a track, `length` is 0.
    first=1,
    last=1,
    closed=1,
    length=1,
    spacing=1,
    # Rows of the stacked plans and obstacles.
    plan_first=1,
    plan_steps=1,
    plan_dt=1,
    period=1,
    ends_at_rest=1,
    keeps_to_track=1,
    avoids_obstacles=1,
    obstacle_first=1,
    obstacle_count=1,
    walls=1,  # The row of its tree among the lidar's, or 0 if the lidar sees the edges.
)
OF_SCENARIO = SCENARIO.first

SETTINGS = Columns(
    "Settings",
    dt=1,
    seats=1,  # The cars of a world.
    driven=1,  # How many of them take the user's actions and are reported: all, or only the first.
    parks=1,  # Whether a car that has ended stays where it is.
    varied_substeps=1,
    substeps_by_speed=1,
    raw_inputs=1,  # Whether an action is queued as it is.
    speed_actions=1,
    delays_only_steer=1,
    assisted=1,  # Whether the wheel and the pedal are scaled to the grip.
    enforce_limits=1,
    power_trims=1,  # Whether slips are reduced to keep within the power.
    low=3,  # The bounds of an action.
    high=3,
    queue_depth=1,  # 0 without delay.
    least_delay=1,
    most_delay=1,
    noisy=1,
    noise=6,
    # Whether the slots differ, so that each SIMD lane must load its own row. Cars have a flag for each cache line.
    varied_cars=-(-CAR.size // CACHE_LINE),
    varied_scenarios=1,
    cars=1,
    scenarios=1,
    start=1,
    laps=1,
    grid=1,
    least_pace=1,
    most_pace=1,
    contacts=1,
    nearest=1,
    rivals_column=1,
    time_limit=1,  # 0 for the task's own.
    lookahead=1,
    longest_wheelbase=1,
    rays=1,
    observation_bound=1,
    beams=1,
    field_of_view=1,
    lidar_range=1,
    lidar_noise=1,
    lidar_ahead=1,  # Of the centre of mass.
    lidar_column=1,
    lidar_unit=1,
    obstacles=1,
    per_slot=1,
    own_scenarios=1,  # Whether scenarios are generated, with a row for each world.
    feels_road=1,
    paired=1,  # Each scenario has its own car.
    extra_column=1,  # Of a slot; see `extras`.
    extra_count=1,
)
SET = SETTINGS.first

# numba's cache names a constant's type by its module.
Slot, CarRow, Scenario, Settings = (type(columns) for columns in (AT, OF_CAR, OF_SCENARIO, SET))
