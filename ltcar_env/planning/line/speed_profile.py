"""The fastest speed along a path for a share of the car's grip.

The model gives each node's loads and resistance, as quadratics in the speed. For curvature k and its rate k' along the
path, the axles' lateral forces over the mass are

    v^2 (b k + (Izz / m + b^2) k') / L   and   v^2 (a k + (a b - Izz / m) k') / L

less their shares of what else pushes the car sideways. `ellipses` sweeps these. A real tire can give less than its
ellipse, and drags more near its peak. So the full model is then asked to hold each node's motion, and where it cannot,
or breaks a user's constraint, that node's bounds are lowered and the sweeps are made again.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ltcar_env.compiler.expression import Scalar
from ltcar_env.compiler.packed import packed
from ltcar_env.core.checks import Array
from ltcar_env.equilibrium.quasi_static import quasi_static
from ltcar_env.model import kernels
from ltcar_env.model.dynamics import GRAVITY
from ltcar_env.model.tire import magic_formula
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.line.desired import Path
from ltcar_env.planning.line.ellipses import (
    Axle,
    Envelope,
    demand_at,
    largest_force,
    limit_by_cornering,
    sweep,
)
from ltcar_env.planning.roads import as_road
from ltcar_env.planning.terms.requested import NO_TERMS, Terms, speed_limits
from ltcar_env.planning.terms.rules import Motion
from ltcar_env.track.geometry import Track, period_of
from ltcar_env.track.polyline import middles


@dataclasses.dataclass(frozen=True)
class EnvelopeSettings:
    usable_power: float = 0.98
    """A profile that rode the limits exactly would leave the planner nothing to correct with."""
    usable_speed: float = 0.995
    usable_steer_rate: float = 0.8
    usable_of_constraints: float = 0.99
    """Of the speed or the acceleration at which a user's constraint is reached."""
    rounds: int = 25
    less_grip: float = 0.96
    """The factor on a node's grip in each round in which the full model cannot hold it."""
    spare_grip: float = 0.02
    """The least by which the full model may exceed the share of the grip, so that it has a solution."""
    braking_grip: float = 0.8
    """The most with which a start that is too fast slows down."""
    bisections: int = 10


SETTINGS = EnvelopeSettings()


class SpeedLimits:
    """A car on a path, under the constraints of `terms` that its speed can keep."""

    def __init__(self, vehicle: Vehicle, path: Path, terms: Terms = NO_TERMS) -> None:
        self.vehicle, self.path, self.terms, s = vehicle, path, terms, path.s
        road = as_road(roads := path.roads(s))
        self._gaps, self._friction = np.diff(s) * middles(road.stretch + 0.0 * s), road.friction + 0.0 * s
        self._curvature = road.felt_curvature(path.sample(s)[3])
        self._rate = np.gradient(self._curvature, s)
        self._nodes = _demands(vehicle, roads, self._curvature, self._rate)
        steering = (
            SETTINGS.usable_steer_rate
            * vehicle.max_steer_rate
            / (vehicle.wheelbase * np.abs(self._rate) + 1e-12)
        )
        self._ceiling = np.minimum(steering, SETTINGS.usable_speed * vehicle.max_speed)

    @classmethod
    def along(cls, track: Track, s: Array, vehicle: Vehicle, terms: Terms = NO_TERMS) -> "SpeedLimits":
        return cls(vehicle, Path(s, track.sample, track=track), terms)

    @classmethod
    def straight_ahead(cls, vehicle: Vehicle, length: float = 1.0) -> "SpeedLimits":
        return cls(vehicle, Path(np.array([0.0, length]), lambda s: (s, 0.0 * s, 0.0 * s, 0.0 * s)))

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

        Unless `checked`, the full model is not asked about its grip.
        """
        # Past full grip the question is how far a request exceeds the car, so the other limits stretch too.
        stretch = max(grip, 1.0) / (SETTINGS.usable_speed if grip >= 1.0 else 1.0)
        ceiling = np.minimum(self._ceiling * stretch, math.inf if cap is None else cap)
        ceiling = np.minimum(ceiling, self._permitted) if self.terms.constrain else ceiling
        envelope = self._envelope(grip, stretch)
        for _ in range(SETTINGS.rounds):
            speed = ceiling.copy()
            limit_by_cornering(envelope, speed)
            sweep(envelope, speed, -1, periodic)
            if start is not None:
                speed[0] = start
            sweep(envelope, speed, 1, periodic and start is None)
            lowered = self.terms.constrain and self._lower_accelerations(speed, envelope.accelerations)
            if not lowered and (
                grip > 1.0 or not checked or not self._lower_grip(speed, grip, envelope, start is None)
            ):
                break
        return speed if start is None else np.maximum(speed, self._braking_from(start, grip))

    def joined(self, request: Array, start: float, grip: float) -> Array:
        """`request`, with a ramp from the speed `start` until the two first meet."""
        if start >= request[0]:
            return np.maximum(request, self._braking_from(start, grip))
        ramp = request.copy()
        ramp[0] = start
        sweep(self._envelope(grip), ramp, 1, False)
        met = np.flatnonzero(ramp >= request)
        if len(met):
            ramp[met[0] :] = request[met[0] :]
        return ramp

    def accelerations(self, grip: float, speed: float, curvature: float) -> tuple[float, float]:
        """The least and the largest acceleration in a steady turn, on a flat road."""
        car, envelope = self.vehicle, _straight(self.vehicle, grip)
        nodes = envelope.nodes.copy()
        nodes[:, 2:4, 2] += np.array([car.b, car.a]) * (curvature / car.wheelbase)
        on = demand_at(envelope._replace(nodes=nodes), 0, 0, float(speed))
        braking, driving = (largest_force(envelope, on, 0.0, way, 1.0) for way in (-1.0, 1.0))
        driving = min(driving, envelope.powers[0] / max(speed, 1e-9), envelope.forces[0])
        return braking - on.resistance, driving - on.resistance

    def peaks(self) -> Array:
        """The hardest steady cornering and the hardest straight braking at a crawl, in m/s^2."""
        front, rear = _axles(self.vehicle, 1.0)
        return np.array([GRAVITY * min(front.mu_y, rear.mu_y), -self.accelerations(1.0, 0.0, 0.0)[0]])

    def _envelope(self, grip: float, stretch: float = 1.0) -> Envelope:
        limits, usable = dynamics_of(self.vehicle).limits, SETTINGS.usable_power * stretch / self.vehicle.mass
        powers, forces = (
            np.full(len(self._nodes), usable * bound) for bound in (limits.power, limits.drive_force)
        )
        free = np.tile([-math.inf, math.inf], (len(powers), 1))
        axles, grips = _axles(self.vehicle, grip), self._friction.copy()
        return packed(Envelope(*axles, self._nodes, self._gaps, grips, powers, forces, free))

    def _braking_from(self, start: float, grip: float) -> Array:
        braking = -self.accelerations(min(grip, SETTINGS.braking_grip), 0.0, 0.0)[0]
        braking = min(braking, SETTINGS.usable_of_constraints * cast(float, self.terms.bounds.braking))
        return np.sqrt(np.maximum(start * start - 2.0 * braking * np.append(0.0, np.cumsum(self._gaps)), 0.0))

    def _between_nodes(self, speed: Array) -> tuple[Array, Array]:
        """The speed and the acceleration."""
        return np.sqrt(middles(speed * speed)), 0.5 * np.diff(speed * speed) / self._gaps

    def _held(self, car: Vehicle, speed: Array, acceleration: Array) -> tuple[Motion, Any]:
        """The full model between each two nodes, and whether it can hold that motion."""
        s, curvature = middles(self.path.s), middles(self._curvature)
        turning, roads = speed * curvature, self.path.roads(s)
        yaw_acceleration = acceleration * curvature + speed * speed * middles(self._rate)
        sideslip, inputs, exists = quasi_static(car, speed, turning, acceleration, yaw_acceleration, roads)
        x, y, heading = (
            self.path.sample(s)[:3] if self.terms.constrain or roads.size else np.zeros((3, len(s)))
        )
        states = np.column_stack(
            [x, y, heading - sideslip, speed * np.cos(sideslip), speed * np.sin(sideslip), turning]
        )
        roads = (
            np.column_stack(np.broadcast_arrays(*as_road(roads).facing(-heading))) if roads.size else roads
        )
        times = np.cumsum(self._gaps / np.maximum(speed, 1e-3))
        whole = np.asarray(dynamics_of(car).whole(states, inputs, roads))
        return Motion(
            car, self.path.track, whole, inputs, times, self.path.on_track(s), 0.0 * s, roads
        ), exists

    def _lower_grip(self, speed: Array, grip: float, envelope: Envelope, has_free_start: bool) -> bool:
        """Lower the grip and the power between nodes where the full model cannot hold the motion."""
        # The model may use half of the grip that is left over, since its ellipse is only a rule.
        car = _on_road(
            self.vehicle, self.vehicle.friction * max(0.5 * (1.0 + grip), grip + SETTINGS.spare_grip)
        )
        motion, exists = self._held(car, *self._between_nodes(speed))
        # A start that is given may be too fast, and no lower share changes its speed.
        exists[0] |= not has_free_start
        envelope.grips[:-1][~exists] *= SETTINGS.less_grip
        envelope.grips[-1], lowered = envelope.grips[-2], not exists.all()
        if car.max_power or car.max_drive_force:
            at, limits = (
                dynamics_of(car).contact(motion.states, motion.inputs, motion.roads),
                dynamics_of(car).limits,
            )
            force = at.front_mu_x * at.front_load + at.rear_mu_x * at.rear_load
            uses = (at.front_power + at.rear_power) / limits.power, force / limits.drive_force
            for bounds, used in zip((envelope.powers, envelope.forces), uses, strict=True):
                over = exists & (used > 1.0)
                bounds[:-1][over] *= SETTINGS.usable_power / used[over]
                lowered |= bool(over.any())
        return lowered

    def _kept(self, speed: Array, acceleration: Array) -> Any:
        """Whether each of the user's constraints holds between each two nodes."""
        motion = self._held(self.vehicle, speed, acceleration)[0]
        bounds = self.terms.bounds._replace(brake_balance=-1.0, has_speed_limits=0.0)
        return motion.values(self.terms, bounds)[1] >= 0.0

    @functools.cached_property
    def _permitted(self) -> Array:
        """The speeds up to which those constraints hold steadily that do at a crawl."""
        fastest = self._ceiling.copy()
        limit_by_cornering(self._envelope(1.0), fastest)
        top = np.maximum(fastest[1:], fastest[:-1])
        crawl = np.minimum(0.25 * self.vehicle.low_speed, top)
        share = _largest_share(lambda share: self._kept(crawl + share * (top - crawl), 0.0 * top), len(top))
        speed = np.where(
            share < 1.0, SETTINGS.usable_of_constraints * (crawl + share * (top - crawl)), np.inf
        )
        s = np.array(self.path.on_track(self.path.s))
        reach = np.diff(s).max() + 0.1 * self.vehicle.wheelbase
        posted = SETTINGS.usable_speed * speed_limits(
            self.terms.stretches, s, period_of(self.path.track), reach
        )
        return np.minimum(posted, np.minimum(np.append(speed, np.inf), np.append(np.inf, speed)))

    def _lower_accelerations(self, speed: Array, bounds: Array) -> bool:
        """Narrow the bounds where a constraint that holds steadily is broken by the change of speed."""
        middle, acceleration = self._between_nodes(speed)
        share = _largest_share(lambda share: self._kept(middle, share * acceleration), len(middle))
        # Some acceleration is left, or the car would never arrive.
        allowed = np.copysign(
            np.maximum(SETTINGS.usable_of_constraints * share * np.abs(acceleration), 0.01), acceleration
        )
        rows, side = np.flatnonzero(share < 1.0), (acceleration > 0.0).astype(int)
        rows = rows[np.abs(allowed[rows]) < np.abs(bounds[rows, side[rows]])]
        bounds[rows, side[rows]] = allowed[rows]
        # A ramp that is flatter is also longer, so the nodes that it will reach take the bound of the nearest one.
        for way in range(2) if len(rows) else ():
            known = np.flatnonzero(np.isfinite(bounds[:, way]))
            if len(known):
                bounds[:, way] = np.interp(np.arange(len(bounds)), known, bounds[known, way])
        return len(rows) > 0


def _largest_share(kept: Callable[[Array], Array], count: int) -> Array:
    """For each row, the share up to 1 at which every constraint is still kept that is kept at 0."""
    at_first, share = kept(np.zeros(count)), np.zeros(count)
    is_whole = (kept(np.ones(count)) >= at_first).all(axis=1)
    for step in 0.5 ** np.arange(1, SETTINGS.bisections + 1) if not is_whole.all() else ():
        share += step * (kept(share + step) >= at_first).all(axis=1)
    return np.where(is_whole, 1.0, share)


def _demands(vehicle: Vehicle, roads: Array, curvature: Array, rate: Array) -> Array:
    """The `nodes` of an `Envelope`."""
    speeds = vehicle.low_speed + np.array([0.0, 0.5, 1.0]) * vehicle.max_speed
    forces = np.empty((3, len(roads), 4))
    for speed, out in zip(speeds, forces, strict=True):
        kernels.body_forces[dynamics_of(vehicle).model.on(roads)](
            0, len(out), dynamics_of(vehicle).parameters, roads, np.array([[speed]]), out
        )
    front, rear, forward, left = (
        np.linalg.inv(np.vander(speeds, increasing=True)) @ forces.T.reshape(4, -1, 3, 1)
    )[..., 0]
    a, b, wheelbase, gyration = vehicle.a, vehicle.b, vehicle.wheelbase, vehicle.i_zz / vehicle.mass
    nodes = np.empty((len(curvature), 5, 3))
    nodes[:] = np.stack([front, rear, -left * (b / wheelbase), -left * (a / wheelbase), -forward], axis=1)
    nodes[:, 2, 2] += (b * curvature + (gyration + b * b) * rate) / wheelbase
    nodes[:, 3, 2] += (a * curvature + (a * b - gyration) * rate) / wheelbase
    return nodes


@functools.lru_cache(maxsize=64)
def _axles(vehicle: Vehicle, grip: float) -> tuple[Axle, Axle]:
    car, axles = dynamics_of(vehicle).equations, []
    limits, mass = car.limits, vehicle.mass
    for tire, sign, sideslip, slips, (sensitivity, nominal_load, roll) in zip(
        car.tires([vehicle.low_speed, 0.0, 0.0], [0.0, 0.0, 0.0]),
        (-1.0, 1.0),
        (limits.front_sideslip, limits.rear_sideslip),
        (
            (limits.front_drive_slip, limits.front_brake_slip),
            (limits.rear_drive_slip, limits.rear_brake_slip),
        ),
        car.load_effects(),
        strict=True,
    ):
        mu_y = grip * _best(sideslip, tire.d_y, tire.c_y, tire.b_y, tire.e_y)
        mu_x = [grip * _best(slip, tire.d_x, tire.c_x, tire.b_x, tire.e_x) for slip in slips]
        rest = 1.0 / (tire.d_y * tire.c_y * tire.b_y), sensitivity, mass / nominal_load, roll
        axles.append(Axle._make(map(float, (sign * car.body.h / car.wheelbase, mu_y, *mu_x, *rest))))
    return axles[0], axles[1]


@functools.lru_cache(maxsize=16)
def _straight(vehicle: Vehicle, grip: float) -> Envelope:
    return SpeedLimits.straight_ahead(vehicle)._envelope(grip)


@functools.lru_cache(maxsize=16)
def _on_road(vehicle: Vehicle, friction: float) -> Vehicle:
    return dataclasses.replace(vehicle, friction=min(max(friction, 0.01), 3.0))


def _best(largest_slip: Scalar, *curve: Scalar) -> Scalar:
    return max(magic_formula(largest_slip * share, *curve) for share in (1.0, 0.8, 0.6, 0.4, 0.2))
