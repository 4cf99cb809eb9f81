"""The fastest speed along a path for a share of the car's grip.

Each axle has a friction ellipse, scaled by its load. With F the tires' total longitudinal force over the mass:

    loads            g b / L - h F / L   and   g a / L + h F / L
    lateral forces   v^2 (b k + (Izz / m + b^2) k') / L   and   v^2 (a k + (a b - Izz / m) k') / L

for curvature k and its rate k' along the path. F is feasible if the axles that may drive or brake have that much
left. A forward sweep of the largest F and a backward sweep of the smallest give the profile.

A real tire can give less than its ellipse, and drags more near its peak. So the full model is then asked to hold
each node's motion, and where it cannot, that node's grip or power is lowered and the sweeps are made again.
"""

import dataclasses
import functools
import math

import numpy as np

from ltcar_env.compiler.expression import Scalar
from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.equilibrium.quasi_static import quasi_static
from ltcar_env.model.dynamics import GRAVITY, VX, Car
from ltcar_env.model.limits import NO_LIMIT, limits_of
from ltcar_env.model.tire import magic_formula
from ltcar_env.model.vehicle import Vehicle

# Columns of `axles`, whose rows are front and rear.
_LOAD, _TRANSFER, _MU_Y, _MU_DRIVE, _MU_BRAKE, _COMPLIANCE = range(6)
# A profile that rode these limits exactly would leave the planner nothing to correct with.
_USABLE_POWER, _USABLE_SPEED, _USABLE_STEER_RATE = 0.98, 0.995, 0.8
_ROUNDS, _LESS_GRIP = 25, 0.96
_SPARE_GRIP = (
    0.02  # The least by which the full model may exceed the share of the grip, so that it has a solution.
)
_LEAST_LOAD = 0.1  # Of the static load.


class SpeedLimits:
    """A car on a path that is given by its curvature at rising arc lengths."""

    def __init__(self, vehicle: Vehicle, s: Array, curvature: Array) -> None:
        self.vehicle, self._gaps = vehicle, np.diff(s)
        a, b, wheelbase, gyration = vehicle.a, vehicle.b, vehicle.wheelbase, vehicle.i_zz / vehicle.mass
        self._curvature, self._rate = curvature, (rate := np.gradient(curvature, s))
        turning = [b * curvature + (gyration + b * b) * rate, a * curvature + (a * b - gyration) * rate]
        self._demand = np.abs(np.column_stack(turning)) / wheelbase
        steering = _USABLE_STEER_RATE * vehicle.max_steer_rate / (wheelbase * np.abs(rate) + 1e-12)
        self._ceiling = np.minimum(steering, _USABLE_SPEED * vehicle.max_speed)
        self._power = _USABLE_POWER * (vehicle.max_power or NO_LIMIT) / vehicle.mass
        self._drag = vehicle.drag / vehicle.mass

    def fastest(
        self,
        grip: float,
        cap: Array | None = None,
        *,
        periodic: bool = False,
        start: float | None = None,
        checked: bool = True,
    ) -> Array:
        """The highest speeds under `cap`. A periodic path's last node is its first; `start` fixes the first speed.

        Unless `checked`, they are those of the friction ellipses alone.
        """
        axles = self._axles(grip)
        # Past full grip the question is how far a request exceeds the car, so the other limits stretch too.
        stretch = max(grip, 1.0) / (_USABLE_SPEED if grip >= 1.0 else 1.0)
        ceiling = np.minimum(self._ceiling * stretch, math.inf if cap is None else cap)
        shares = np.ones((len(ceiling), 2))
        for _ in range(_ROUNDS):
            speed = ceiling.copy()
            _limit_by_cornering(axles, self._demand, shares, self._drag, speed)
            arguments = axles, self._demand, shares, self._gaps, self._drag, self._power * stretch, speed
            _sweep(*arguments, -1, periodic)
            if start is not None:
                speed[0] = start
            _sweep(*arguments, 1, periodic and start is None)
            if (
                grip > 1.0
                or not checked
                or not self._lower_where_untenable(speed, grip, shares, free=start is None)
            ):
                break
        return speed if start is None else np.maximum(speed, self._braking_from(start, grip))

    def _lower_where_untenable(self, speed: Array, grip: float, shares: Array, *, free: bool) -> bool:
        """Lower the shares of grip and power between nodes where the full model cannot hold the motion."""
        # The model may use half of the grip that is left over, since its ellipse is only a rule.
        friction = self.vehicle.friction * max(0.5 * (1.0 + grip), grip + _SPARE_GRIP)
        car, squares = _on_road(self.vehicle, friction), speed * speed
        middle, acceleration = np.sqrt(_middles(squares)), 0.5 * np.diff(squares) / self._gaps
        curvature = _middles(self._curvature)
        yaw_acceleration = acceleration * curvature + middle * middle * _middles(self._rate)
        sideslip, inputs, exists = quasi_static(
            car, middle, middle * curvature, acceleration, yaw_acceleration
        )
        # A start that is given may be too fast, and no lower share changes its speed.
        exists[0] |= not free
        factors = np.column_stack([np.where(exists, 1.0, _LESS_GRIP), np.ones(len(middle))])
        if car.max_power is not None:
            states = np.zeros((len(middle), 6))
            states[:, VX:] = np.column_stack(
                [middle * np.cos(sideslip), middle * np.sin(sideslip), middle * curvature]
            )
            at = car._contact(states, inputs)
            used = (at["front_power"] + at["rear_power"]) / car.max_power
            over = exists & (used > 1.0)
            factors[over, 1] = _USABLE_POWER / used[over]
        shares[:-1] *= factors
        shares[-1] = shares[-2]
        return bool((factors < 1.0).any())

    def joined(self, request: Array, start: float, grip: float) -> Array:
        """`request`, with a ramp from the speed `start` until the two first meet."""
        if start >= request[0]:
            return np.maximum(request, self._braking_from(start, grip))
        ramp = request.copy()
        ramp[0] = start
        _sweep(
            self._axles(grip),
            self._demand,
            np.ones((len(ramp), 2)),
            self._gaps,
            self._drag,
            self._power,
            ramp,
            1,
            False,
        )
        met = np.flatnonzero(ramp >= request)
        if len(met):
            ramp[met[0] :] = request[met[0] :]
        return ramp

    def accelerations(self, grip: float, speed: float, curvature: float) -> tuple[float, float]:
        """The least and the largest acceleration in a steady turn."""
        car, axles = self.vehicle, self._axles(grip)
        front, rear = (abs(curvature) * speed**2 * lever / car.wheelbase for lever in (car.b, car.a))
        resistance = _resistance(axles, front, rear, self._drag * speed**2)
        braking, driving = (_largest_force(axles, front, rear, 0.0, way, 1.0) for way in (-1.0, 1.0))
        return braking - resistance, min(driving, self._power / max(speed, 1e-9)) - resistance

    def peaks(self) -> Array:
        """The hardest steady cornering and the hardest straight braking, in m/s^2."""
        return np.array([GRAVITY * self._axles(1.0)[:, _MU_Y].min(), -self.accelerations(1.0, 0.0, 0.0)[0]])

    def _braking_from(self, start: float, grip: float) -> Array:
        braking = -_largest_force(self._axles(min(grip, 0.8)), 0.0, 0.0, 0.0, -1.0, 1.0)
        distance = np.concatenate([[0.0], np.cumsum(self._gaps)])
        return np.sqrt(np.maximum(start * start - 2.0 * braking * distance, 0.0))

    def _axles(self, grip: float) -> Array:
        limits = limits_of(self.vehicle)
        body, front, rear = Car.unpack(self.vehicle._constants.tolist())
        rows = []
        for tire, lever, sign, sideslip, drive, brake in (
            (front, body.b, -1.0, limits.front_sideslip, limits.front_drive_slip, limits.front_brake_slip),
            (rear, body.a, 1.0, limits.rear_sideslip, limits.rear_drive_slip, limits.rear_brake_slip),
        ):
            load, transfer = GRAVITY * lever / (body.a + body.b), sign * body.h / (body.a + body.b)
            mu_y = _best(sideslip, tire.d_y, tire.c_y, tire.b_y, tire.e_y)
            mu_x = [grip * _best(slip, tire.d_x, tire.c_x, tire.b_x, tire.e_x) for slip in (drive, brake)]
            rows.append([load, transfer, grip * mu_y, *mu_x, 1.0 / (load * tire.d_y * tire.c_y * tire.b_y)])
        return np.array(rows)


def _middles(values: Array) -> Array:
    return 0.5 * (values[1:] + values[:-1])


@functools.lru_cache(maxsize=16)
def _on_road(vehicle: Vehicle, friction: float) -> Vehicle:
    return dataclasses.replace(vehicle, friction=min(max(friction, 0.01), 3.0))


@functools.lru_cache(maxsize=256)
def _best(largest_slip: Scalar, *curve: Scalar) -> Scalar:
    return max(magic_formula(largest_slip * share, *curve) for share in (1.0, 0.8, 0.6, 0.4, 0.2))


@jit
def _is_feasible(axles: Array, front: float, rear: float, force: float, share: float) -> bool:
    available = 0.0
    for i, lateral in enumerate((front, rear)):
        load = axles[i, _LOAD] + axles[i, _TRANSFER] * force
        used = lateral / (share * axles[i, _MU_Y])
        if load < max(used, _LEAST_LOAD * axles[i, _LOAD]):
            return False
        available += axles[i, _MU_DRIVE if force > 0.0 else _MU_BRAKE] * math.sqrt(load * load - used * used)
    return share * available >= abs(force)


@jit
def _resistance(axles: Array, front: float, rear: float, drag: float) -> float:
    """Drag, and the share of the lateral forces that the slip angles turn backwards."""
    return drag + front * front * axles[0, _COMPLIANCE] + rear * rear * axles[1, _COMPLIANCE]


@jit
def _largest_force(
    axles: Array, front: float, rear: float, feasible: float, sign: float, share: float
) -> float:
    """The end of the interval of feasible forces, by bisection from one that is."""
    reach = sign * 2.0 * GRAVITY * max(axles[0, _MU_BRAKE], axles[1, _MU_BRAKE])
    for _ in range(16):
        reach *= 0.5
        if _is_feasible(axles, front, rear, feasible + reach, share):
            feasible += reach
    return feasible


@jit
def _limit_by_cornering(axles: Array, demand: Array, shares: Array, drag: float, speed: Array) -> None:
    """Lower each speed to one that the tires can hold steadily."""
    for i in range(len(speed)):
        held, reach = 0.0, speed[i] ** 2
        for turn in range(20):
            trial = held + reach
            front, rear = trial * demand[i, 0], trial * demand[i, 1]
            if _is_feasible(
                axles,
                front,
                rear,
                _resistance(axles, front, rear, drag * trial),
                min(shares[i, 0], shares[max(i - 1, 0), 0]),
            ):
                held = trial
                if turn == 0:
                    break
            reach *= 0.5
        speed[i] = min(speed[i], math.sqrt(held)) if turn else speed[i]


@jit
def _sweep(
    axles: Array,
    demand: Array,
    shares: Array,
    gaps: Array,
    drag: float,
    power: float,
    speed: Array,
    way: int,
    periodic: bool,
) -> None:
    """Lower each speed to what full drive reaches (way = 1), or what full braking can shed (way = -1)."""
    count = len(gaps)
    # A lap is swept from its slowest node, twice only if drag leaves even that one too fast.
    first = int(np.argmin(speed[:count])) if periodic else (0 if way > 0 else count)
    for turn in range(2 * count if periodic else count):
        here = (first + way * turn) % count if periodic else first + way * turn
        there = (here + way) % count if periodic else here + way
        between = here if way > 0 else there
        squared, gap = speed[here] ** 2, gaps[between]
        front = squared * max(demand[here, 0], demand[there, 0])
        rear = squared * max(demand[here, 1], demand[there, 1])
        resistance = _resistance(axles, front, rear, drag * squared)
        force = _largest_force(axles, front, rear, resistance, float(way), shares[between, 0])
        force = min(force, shares[between, 1] * power / max(speed[here], 1e-9))
        reached = math.sqrt(max(squared + 2.0 * way * gap * (force - resistance), 0.25 * squared))
        if turn >= count and reached >= speed[there]:
            break
        speed[there] = min(speed[there], reached)
    if periodic:
        speed[count] = speed[0]
