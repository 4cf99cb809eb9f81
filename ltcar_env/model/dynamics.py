"""The LT-CAR equations: a single-track car with longitudinal load transfer.

State [x, y, yaw, vx, vy, r] at the rear contact point; inputs [steer, rear_slip, front_slip]; L = a + b. With W the
weight on the tires, M the moment that moves it forward, and (X, Y) the other forces on the body,

    N_f = (W (b - h mu_rx) + Ixz r^2 + M) / (L + h (mu_fx - mu_rx))        N_r = W - N_f
    r'  = (a mu_fy N_f - b mu_ry N_r) / Izz
    vx' = (mu_fx N_f + mu_rx N_r + X) / m + vy r + b r^2
    vy' = (mu_fy N_f + mu_ry N_r + Y) / m - vx r - b r'

Every simulator, equilibrium and solver kernel is compiled from these, and the speed envelope, the pedal and the
integrator's step are derived from them. A new force is written in `SingleTrack.forces` alone.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ltcar_env.compiler.expression import Scalar, cos, maximum, sin, sqrt, where
from ltcar_env.compiler.record import Record
from ltcar_env.model.road import FLAT, Road
from ltcar_env.model.tire import TireConstants, rolling_direction, sideslip, slip_power

GRAVITY = 9.81
NO_LIMIT = 1e12
STATE_NAMES = ("x", "y", "yaw", "vx", "vy", "yaw_rate")
INPUT_NAMES = ("steer", "rear_slip", "front_slip")
MOST_INNER_STATES = 4
X, Y, YAW, VX, VY, YAW_RATE = range(6)
STEER, REAR_SLIP, FRONT_SLIP = range(3)
Vector = Sequence[Scalar]


class Body(NamedTuple):
    """The car without its tires. The bicycle model has h = i_xz = 0."""

    mass: Scalar
    a: Scalar
    b: Scalar
    h: Scalar
    i_zz: Scalar
    i_xz: Scalar
    drag: Scalar
    low_speed: Scalar
    downforce: Scalar
    aero_balance: Scalar
    rolling_resistance: Scalar
    track_width: Scalar
    roll_balance: Scalar
    differential: Scalar
    wheel_radius: Scalar
    load_lag: Scalar
    linear_tires: Scalar


class Limits(NamedTuple):
    """Bounds in SI units. A slip that the drive fixes at 0 has no drive slip and no brake slip."""

    steer: Scalar
    steer_rate: Scalar
    rear_drive_slip: Scalar
    rear_brake_slip: Scalar
    front_drive_slip: Scalar
    front_brake_slip: Scalar
    front_sideslip: Scalar
    rear_sideslip: Scalar
    power: Scalar
    speed: Scalar
    drive_force: Scalar


# Kernels get all the parameters as one vector, so a new car never recompiles.
PARAMETERS = Record(
    body=len(Body._fields),
    front=len(TireConstants._fields),
    rear=len(TireConstants._fields),
    limits=len(Limits._fields),
)


class Force(NamedTuple):
    """On the body, in N, at its centre of mass. `pitch` is the moment that it adds, positive to load the front."""

    forward: Scalar = 0.0
    left: Scalar = 0.0
    down: Scalar = 0.0
    pitch: Scalar = 0.0


class Contact(NamedTuple):
    """What happens at each axle. Friction coefficients are in the wheels' own frame."""

    front_load: Scalar
    rear_load: Scalar
    front_sideslip: Scalar
    rear_sideslip: Scalar
    front_mu_x: Scalar
    front_mu_y: Scalar
    rear_mu_x: Scalar
    rear_mu_y: Scalar
    wheelie_moment: Scalar  # N m that holds the lighter front wheel down; it lifts at 0.
    stoppie_moment: Scalar  # Likewise for the rear.
    front_power: Scalar  # W: longitudinal force times rolling speed, negative when braking.
    rear_power: Scalar
    yaw_moment: Scalar = 0.0  # N m from the difference between left and right.


class SingleTrack:
    """The equations with their parameters.

    `motion` is the state without the pose: vx, vy, r, then any fast states. A `road` faces the way the car does,
    but for that of `rate`.
    """

    inner_names: tuple[str, ...] = ()
    """Of the fast states, which `settled` can bring to rest."""
    starts: Vector = ()
    """Of the slow states. Only an `Extended` car has those, or further inputs."""
    units: Vector = ()
    """In which each further input counts."""
    further_bounds: Sequence[tuple[Scalar, Scalar]] = ()
    """In those units."""

    def __init__(self, parameters: Vector, tire_law: Callable[..., tuple[Scalar, Scalar]]) -> None:
        parts = PARAMETERS.unpack(parameters)
        self.body, self.limits = Body(*parts.body), Limits(*parts.limits)
        self.front = TireConstants(*parts.front)
        self.rear = TireConstants(*parts.rear)
        self._tire_law = tire_law
        self.wheelbase = self.body.a + self.body.b

    def placed(self, pose: Vector) -> "SingleTrack":
        """The same at this x, y and yaw, for equations that depend on those."""
        return self

    def holding(self, slow: Vector) -> "SingleTrack":
        """The same, with these slow states in place of the starting values."""
        return self

    def extras(self, motion: Vector, inputs: Vector) -> dict[str, Scalar]:
        """The slow states and the further inputs by name, as a user has them."""
        return {}

    def slow_rates(self, motion: Vector, inputs: Vector, road: Road = FLAT) -> list[Scalar]:
        return []

    def grip_factors(self, motion: Vector, inputs: Vector, road: Road = FLAT) -> list[Scalar]:
        """On the front and the rear tires' friction."""
        return [1.0, 1.0]

    def tires(self, motion: Vector, inputs: Vector, road: Road = FLAT) -> tuple[TireConstants, TireConstants]:
        front, rear = self.grip_factors(motion, inputs, road)
        return self.front.with_friction(front), self.rear.with_friction(rear)

    def forces(self, motion: Vector, road: Road) -> list[Force]:
        """All that acts on the body but its tires' grip."""
        body, (vx, vy, r) = self.body, motion[:3]
        centre_vy, (rise, lean) = vy + body.b * r, road.uphill()
        square = vx * vx + centre_vy * centre_vy
        damping, downforce = body.drag * sqrt(square + 1e-30), body.downforce * square
        weight = body.mass * (GRAVITY * road.level + road.pressing(vx, vy))
        rolling = (
            body.rolling_resistance * maximum(weight + downforce, 0.0) * rolling_direction(vx, body.low_speed)
        )
        return [
            Force(-(body.mass * (GRAVITY * rise)), -(body.mass * (GRAVITY * lean)), weight),
            Force(-(damping * vx), -(damping * centre_vy)),
            Force(down=downforce, pitch=downforce * (body.aero_balance * self.wheelbase - body.b)),
            Force(-rolling, pitch=body.h * rolling),
        ]

    def supports(self, motion: Vector, road: Road) -> tuple[Scalar, Scalar]:
        """The front and rear load times the wheelbase, if the tires pushed nothing. A push F moves h F rearward."""
        _, _, weight, pitch = total(self.forces(motion, road))
        moment = pitch + self.body.i_xz * (motion[2] * motion[2])
        return weight * self.body.b + moment, weight * self.body.a - moment

    def contact(self, motion: Vector, inputs: Vector, road: Road = FLAT) -> Contact:
        """Slips, friction and loads."""
        body, (vx, vy, r), (steer, rear_slip, front_slip) = self.body, motion, inputs
        front_forward, front_beta, rear_beta = self.rolling(motion, steer)
        front_x, front_y = self._friction(self.front, front_slip, front_beta, front_forward, road)
        rear_x, rear_y = self._friction(self.rear, rear_slip, rear_beta, vx, road)

        _, _, weight, pitch = total(self.forces((vx, vy, r), road))
        gyroscopic = body.i_xz * (r * r)
        wheelie = weight * (body.b - body.h * rear_x) + gyroscopic + pitch
        stoppie = (
            weight * (body.a + body.h * (front_x * cos(steer) - front_y * sin(steer))) - gyroscopic - pitch
        )
        # The two moments add up to W (L + h (mu_fx - mu_rx)). The road cannot pull, so a lifted wheel counts 0.
        front_share, rear_share = maximum(wheelie, 1e-30), maximum(stoppie, 1e-30)
        per_share = maximum(weight, 0.0) / (front_share + rear_share)
        front_load, rear_load = front_share * per_share, rear_share * per_share
        return Contact(
            front_load, rear_load, front_beta, rear_beta, front_x, front_y, rear_x, rear_y,
            wheelie, stoppie, front_x * front_load * front_forward, rear_x * rear_load * vx,
        )  # fmt: skip

    def slip_powers(self, motion: Vector, inputs: Vector, road: Road = FLAT) -> list[Scalar]:
        """The watts that each tire dissipates: front left, front right, rear left and rear right."""
        at, forward = self.contact(motion, inputs, road), self.rolling(motion, inputs[STEER])[0]
        front = slip_power(at.front_mu_x, at.front_mu_y, inputs[FRONT_SLIP], at.front_sideslip, forward)
        rear = slip_power(at.rear_mu_x, at.rear_mu_y, inputs[REAR_SLIP], at.rear_sideslip, motion[0])
        return [0.5 * at.front_load * front] * 2 + [0.5 * at.rear_load * rear] * 2

    def change(self, motion: Vector, inputs: Vector, road: Road = FLAT) -> list[Scalar]:
        """The rate of the motion."""
        body, (vx, vy, r), at = self.body, motion[:3], self.contact(motion, inputs, road)
        (front_x, front_y), (rear_x, rear_y) = axle_forces(at, inputs[STEER])
        forward, left, *_ = total([Force(front_x + rear_x, front_y + rear_y), *self.forces(motion, road)])
        r_dot = (body.a * front_y - body.b * rear_y + at.yaw_moment) * (1.0 / body.i_zz)
        per_mass = 1.0 / body.mass
        return [forward * per_mass + (vy + body.b * r) * r, left * per_mass - vx * r - body.b * r_dot, r_dot]

    def rate(self, state: Vector, inputs: Vector, road: Road = FLAT) -> list[Scalar]:
        """The rate of the whole state."""
        x, y, yaw, vx, vy, r, *_ = state
        c, s = cos(yaw), sin(yaw)
        road = road.moved(x, y).turned(c, s)
        forward, left = road.horizontal(vx, vy)
        pose = [forward * c - left * s, forward * s + left * c, road.yaw_change(vx, vy, r)]
        return [*pose, *self.placed(state[:VX]).change(state[VX:], inputs, road)]

    def settled(self, velocity: Vector, inputs: Vector, road: Road = FLAT) -> list[Scalar]:
        """The motion with this (vx, vy, r) whose fast states are at rest."""
        return list(velocity)

    def steady_change(self, velocity: Vector, inputs: Vector, road: Road = FLAT) -> list[Scalar]:
        """(vx', vy', r') of that motion."""
        return self.change(self.settled(velocity, inputs, road), inputs, road)[:3]

    def load_effects(self) -> list[tuple[Scalar, Scalar, Scalar]]:
        """For each axle: its tires' load sensitivity and nominal load, and the load that rolls over for a newton."""
        return [(0.0, 1.0, 0.0)] * 2

    def specific_force(self, motion: Vector, inputs: Vector, road: Road = FLAT) -> tuple[Scalar, Scalar]:
        """What an accelerometer at the centre of mass reads, forward and to the left."""
        vx, vy, r = motion[:3]
        vx_dot, vy_dot, r_dot = self.change(motion, inputs, road)[:3]
        b = self.body.b
        rise, lean = road.uphill()
        return vx_dot - (vy + b * r) * r + GRAVITY * rise, vy_dot + vx * r + b * r_dot + GRAVITY * lean

    def rolling(self, motion: Vector, steer: Scalar) -> tuple[Scalar, Scalar, Scalar]:
        """The front wheel's rolling speed, and the front and rear sideslip."""
        (vx, vy, r), c, s, low_speed = motion[:3], cos(steer), sin(steer), self.body.low_speed
        front_vy = vy + self.wheelbase * r
        forward = vx * c + front_vy * s
        return forward, sideslip(forward, front_vy * c - vx * s, low_speed), sideslip(vx, vy, low_speed)

    def _friction(
        self, tire: TireConstants, kappa: Scalar, beta: Scalar, forward: Scalar, road: Road
    ) -> tuple[Scalar, Scalar]:
        mu_x, mu_y = self._tire_law(tire, kappa, beta, self.body.linear_tires)
        # A brake opposes the rolling direction.
        direction = where(kappa < 0.0, rolling_direction(forward, self.body.low_speed), 1.0)
        return mu_x * direction * road.friction, mu_y * road.friction


def wheel_load_at_rest(mass: Any, lever: Any, wheelbase: Any) -> Any:
    """On one wheel, in N. `lever` is the distance from the centre of mass to the other axle."""
    return 0.5 * mass * GRAVITY * lever / wheelbase


def total(forces: Sequence[Force]) -> Force:
    return Force(*(sum(parts[1:], parts[0]) for parts in zip(*forces, strict=True)))


def axle_forces(at: Contact, steer: Scalar) -> tuple[tuple[Scalar, Scalar], tuple[Scalar, Scalar]]:
    """The front and the rear tires' force, forward and to the left in the body's frame."""
    c, s = cos(steer), sin(steer)
    front_x = (at.front_mu_x * c - at.front_mu_y * s) * at.front_load
    front_y = (at.front_mu_x * s + at.front_mu_y * c) * at.front_load
    return (front_x, front_y), (at.rear_mu_x * at.rear_load, at.rear_mu_y * at.rear_load)
