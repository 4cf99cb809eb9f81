"""What a fit knows and what it does not, in numbers and in plain words."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ltcar_env.logs.fitting.equations import Setup
from ltcar_env.logs.fitting.peaks import LEVELLED
from ltcar_env.logs.fitting.phrases import in_words
from ltcar_env.logs.fitting.search import Solution
from ltcar_env.logs.fitting.seen import accelerations_seen
from ltcar_env.logs.fitting.unknowns import value_of
from ltcar_env.model.dynamics import GRAVITY
from ltcar_env.model.parameters import AXLES
from ltcar_env.model.vehicle import Vehicle

STEERING = ("steer_offset", "steer_lag", "steer_gain")
_LEARNED = 0.5  # Of what was expected before: the logs determine a value if they narrow it so far.
_VAGUE = 0.2  # A standard deviation of more than this share of the value determines nothing.
_VAGUE_CURVATURE = 0.5
_UNSTABLE = 0.05  # The share of the logs from which it is said that the model had to be held.
_SPARE = 1.02  # A limit that the logs exceed is raised to this much over what they show.
_UNSEEN_POWER = 0.3  # The spread of a power that was only bounded, as a share of it.
_POOR = 0.15  # An error in yaw rate, as a share of the yaw rate, that no sound fit leaves.


class Assessment(NamedTuple):
    vehicle: Vehicle
    uncertainty: dict[str, float]
    undetermined: tuple[str, ...]
    notes: list[str]


def assess(solution: Solution, fixed: Collection[str]) -> Assessment:
    unknowns, stretches = solution.objective.unknowns, solution.objective.stretches
    vector = solution.at.vector
    car, setup = unknowns.built(vector)
    spreads = np.sqrt(np.diag(solution.covariance)) * unknowns.scales(vector)
    uncertainty = {
        name: spread
        for name, spread in zip(unknowns.names, spreads.tolist(), strict=True)
        if name in (*STEERING, "brake_balance") or name not in Setup._fields
    }
    sideways, braking, driving = (each / GRAVITY for each in accelerations_seen(stretches))
    notes = [
        f"The car was seen at up to {sideways:.2f} g sideways, {braking:.2f} g braking and {driving:.2f} g driving."
    ]
    vague = {name for name in uncertainty if not _is_learned(solution, name)}
    # At the end of its range, a value stands in for something that the model lacks.
    vague |= set(_at_bounds(solution))
    vague -= {"drag"} if solution.powertrain.drag else set()
    for axle, end in zip(AXLES, solution.ends, strict=True):
        if unknowns.pins or end.slope > LEVELLED:
            vague |= {f"{axle}.{name}" for name in ("d_x", "b_x", "d_y", "b_y", "c_y", "e_y")}
    notes += _on_the_tires(solution, car, vague, sideways)
    if "max_power" not in fixed:
        car, uncertainty["max_power"], note = _with_power(car, solution)
        vague |= set() if solution.powertrain.power else {"max_power"}
        notes.append(note)
    car = _with_limits_seen(car, setup, solution, notes)
    undetermined = tuple(name for name in uncertainty if name in vague)
    if undetermined:
        notes.append(
            f"The logs do not determine {in_words(undetermined)}; there the fit leans on the base vehicle."
        )
    if "i_zz" in uncertainty and "i_zz" not in vague:
        notes.append(
            "The yaw inertia is that of a rigid car that turns in as this one does. Tires that relax and a body "
            "that rolls can put it a third from the true one, which its deviation leaves out."
        )
    notes.append(
        f"The mass ({car.mass:g} kg), a ({car.a:g} m) and b ({car.b:g} m) are the base's: no log shows them."
    )
    return Assessment(car, uncertainty, undetermined, notes + _warnings(solution, setup, uncertainty))


def _is_learned(solution: Solution, name: str) -> bool:
    """Whether the logs leave a value much narrower than the prior did, and narrow enough to be of use."""
    unknowns = solution.objective.unknowns
    direction = np.array([float(each == name) for each in unknowns.names])
    # The peak along the wheel is expected to follow that across it, which is no knowledge of it.
    if name.endswith(".d_x"):
        direction -= [float(each == name.replace("d_x", "d_y")) for each in unknowns.names]
    before = direction @ np.linalg.solve(unknowns.prior.T @ unknowns.prior, direction)
    after = direction @ solution.covariance @ direction
    widest = _VAGUE_CURVATURE if ".e_" in name else np.inf
    if unknowns.relative[unknowns.names.index(name)]:
        widest = _VAGUE
    return bool(after < min(_LEARNED**2 * before, widest**2))


def _at_bounds(solution: Solution) -> list[str]:
    """The values that the logs moved to an end of their range."""
    unknowns, vector = solution.objective.unknowns, solution.at.vector
    at_bounds = np.minimum(vector - unknowns.low, unknowns.high - vector) < 1e-6
    return np.array(unknowns.names)[at_bounds & (np.abs(vector - unknowns.usual) > 1e-3)].tolist()


def _on_the_tires(solution: Solution, car: Vehicle, vague: set[str], sideways: float) -> list[str]:
    names, notes = solution.objective.unknowns.names, []
    unknown = [axle.split("_")[0] for axle in AXLES if f"{axle}.d_y" in vague and f"{axle}.d_y" in names]
    if len(unknown) == 2:
        grip = "the base vehicle's" if solution.objective.unknowns.pins else "extrapolated"
        notes.append(
            f"The tires' peak is unknown: at {sideways:.2f} g their force was still rising. "
            f"The fit's grip is {grip}, so any lap time is a guess; log some corners at the limit."
        )
    elif unknown:
        notes.append(
            f"The {unknown[0]} tires' peak is unknown, as they stayed further from it than the others."
        )
    slopes = []
    for axle in AXLES:
        factors = [f"{axle}.{name}_y" for name in "dcb"]
        slope = car.friction * float(np.prod([value_of(car, name) for name in factors]))
        direction = np.array([float(name in factors) for name in names])
        slopes.append(f"{slope:.1f} \xb1 {slope * np.sqrt(direction @ solution.covariance @ direction):.1f}")
    return [
        *notes,
        f"Cornering stiffness over load, per radian: {slopes[0]} at the front, {slopes[1]} at the rear.",
    ]


def _with_power(car: Vehicle, solution: Solution) -> tuple[Vehicle, float, str]:
    """The car, the power's standard deviation, and a note."""
    found = solution.powertrain
    if found.power:
        power, spread = found.power
        note = f"The hardest acceleration levels off at {power / 1e3:.3g} kW at the wheels"
        return car.replace(max_power=power), spread, f"{note}, which is taken for full throttle."
    if car.max_power is not None:
        car = car.replace(max_power=max(car.max_power, _SPARE * found.most_power))
    note = f"Full power was not seen; it is at least {found.most_power / 1e3:.3g} kW at the wheels."
    return car, _UNSEEN_POWER * (car.max_power or np.inf), note


def _with_limits_seen(car: Vehicle, setup: Setup, solution: Solution, notes: list[str]) -> Vehicle:
    """A planner must not forbid what the car was seen to do."""
    for name, column, gain, most in (
        ("max_speed", "speed", 1.0, 200.0),
        ("max_steer", "steer", setup.steer_gain, 1.2),
    ):
        seen = gain * max(np.abs(stretch.column(column)).max() for stretch in solution.objective.stretches)
        if _SPARE * getattr(car, name) < min(seen, most):
            car = car.replace(**{name: min(_SPARE * float(seen), most)})
            notes.append(f"Raised {name} to {getattr(car, name):.3g}, which the logs show.")
    return car


def _warnings(solution: Solution, setup: Setup, uncertainty: dict[str, float]) -> list[str]:
    """Signs that the base or the reading of a log is wrong."""
    unknowns, stretches = solution.objective.unknowns, solution.objective.stretches
    notes = []
    if pinned := [name for name in _at_bounds(solution) if name in uncertainty]:
        notes.append(f"At the end of the range that is physical: {', '.join(pinned)}.")
    if abs(np.log(np.asarray(setup.steer_gain))) > 0.1:
        notes.append(
            f"The wheels seem to turn {setup.steer_gain:.2f} times as far as the logs say; "
            "check the steering ratio and the wheelbase."
        )
    measured = np.concatenate([stretch.measured for stretch in stretches])
    errors = np.concatenate([run.readings for run in solution.at.runs]) - measured
    known = np.isfinite(errors[:, 0])
    has_gyro = np.concatenate([np.full(len(each.time), each.log.yaw_rate is not None) for each in stretches])
    # Without a yaw rate, the lateral acceleration is what the model was fitted to.
    speed = np.concatenate([stretch.column("speed") for stretch in stretches])[known]
    missed = np.where(has_gyro[known], errors[known, 0], errors[known, 1] / speed)
    if np.linalg.norm(missed) > _POOR * np.linalg.norm(measured[known, 0]):
        notes.append(
            "The model follows the yaw rate poorly; check how the logs were read, and the base's size and drive."
        )
    holds = np.concatenate([stretch.column("hold") for stretch in stretches])[known]
    if (share := np.mean(holds > 0.25)) > _UNSTABLE:
        notes.append(
            f"In {share:.0%} of the logs the car is hardly stable without its driver. "
            "The fit allows for that, but a prediction in open loop strays there."
        )
    if unknowns.base.drive in ("rear", "front"):
        notes.append(
            f"With drive = {unknowns.base.drive!r}, only that axle brakes. If your car brakes on both, "
            "choose 'everyday' or 'all'."
        )
    return notes
