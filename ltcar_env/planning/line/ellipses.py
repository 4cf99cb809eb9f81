"""The speed envelope's sweeps: a friction ellipse for each axle, scaled by its load.

Forces are over the mass. The tires' total longitudinal force F moves h F / L of load to the rear, and is feasible if
the axles that may drive or brake have that much left. A forward sweep of the largest F and a backward sweep of the
smallest give a speed profile.
"""

import math
from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.model.tire import LEAST_LOAD_FACTOR

_LEAST_LOAD = 0.1  # Of the load with no longitudinal force.


class Axle(NamedTuple):
    transfer: float
    mu_y: float
    mu_drive: float
    mu_brake: float
    compliance: float  # Slip angle over lateral friction.
    sensitivity: float
    per_nominal_load: float
    roll: float  # The load that goes to the outer wheel, over the lateral force.


class Demand(NamedTuple):
    """On the tires, at one place and speed."""

    front_load: float
    rear_load: float
    front_lateral: float
    rear_lateral: float
    resistance: float


class Envelope(NamedTuple):
    front: Axle
    rear: Axle
    nodes: Array  # For each node and each of `Demand`'s values, the coefficients of 1, v and v^2.
    gaps: Array
    grips: Array  # A factor on the friction from each node to the next, as are the rest.
    powers: Array
    forces: Array  # The largest that drives.
    accelerations: Array  # The least and the largest.


@jit
def demand_at(e: Envelope, node: int, other: int, speed: float) -> Demand:
    """With the larger lateral forces of the two nodes."""
    front, rear = (_value(e, node, 0, speed), _value(e, node, 1, speed))
    front_lateral = max(abs(_value(e, node, 2, speed)), abs(_value(e, other, 2, speed)))
    rear_lateral = max(abs(_value(e, node, 3, speed)), abs(_value(e, other, 3, speed)))
    # The slip angles turn a share of the lateral forces backwards.
    scrub = front_lateral**2 * e.front.compliance / max(front, 1e-9)
    scrub += rear_lateral**2 * e.rear.compliance / max(rear, 1e-9)
    return Demand(front, rear, front_lateral, rear_lateral, _value(e, node, 4, speed) + scrub)


@jit
def _value(e: Envelope, node: int, i: int, speed: float) -> float:
    return e.nodes[node, i, 0] + speed * (e.nodes[node, i, 1] + speed * e.nodes[node, i, 2])


@jit
def _spare(axle: Axle, free: float, lateral: float, whole: float, force: float, grip: float) -> float:
    """The longitudinal force that an axle has left, or minus infinity if it cannot even corner."""
    load = free + axle.transfer * force
    if axle.roll:
        lean = 2.0 * axle.roll * whole / max(load, 1e-9)
        heavier = 0.5 * (1.0 + lean * lean) * load * axle.per_nominal_load - 1.0
        grip *= max(1.0 - axle.sensitivity * heavier, LEAST_LOAD_FACTOR) if lean < 1.0 else 1e-9
    used = lateral / (grip * axle.mu_y)
    if load < max(used, _LEAST_LOAD * free):
        return -math.inf
    return grip * (axle.mu_drive if force > 0.0 else axle.mu_brake) * math.sqrt(load * load - used * used)


@jit
def _is_feasible(e: Envelope, on: Demand, force: float, grip: float) -> bool:
    whole = on.front_lateral + on.rear_lateral
    front = _spare(e.front, on.front_load, on.front_lateral, whole, force, grip)
    return front + _spare(e.rear, on.rear_load, on.rear_lateral, whole, force, grip) >= abs(force)


@jit
def largest_force(e: Envelope, on: Demand, feasible: float, sign: float, grip: float) -> float:
    """The end of the interval of feasible forces, by bisection from one that is."""
    reach = (
        sign
        * 2.0
        * max(on.front_load + on.rear_load, 0.0)
        * max(e.front.mu_brake, e.rear.mu_brake)
        * max(grip, 1.0)
    )
    for _ in range(16):
        reach *= 0.5
        if _is_feasible(e, on, feasible + reach, grip):
            feasible += reach
    return feasible


@jit
def limit_by_cornering(e: Envelope, speed: Array) -> None:
    """Lower each speed to one that the tires can hold steadily."""
    for i in range(len(speed)):
        held, reach, grip = 0.0, speed[i] ** 2, min(e.grips[i], e.grips[max(i - 1, 0)])
        for turn in range(20):
            on = demand_at(e, i, i, math.sqrt(held + reach))
            if _is_feasible(e, on, on.resistance, grip):
                held += reach
                if turn == 0:
                    break
            reach *= 0.5
        # A place that no speed can hold, such as a slope of ice, is crept over.
        speed[i] = min(speed[i], math.sqrt(held) if held else 1.0) if turn else speed[i]


@jit
def sweep(e: Envelope, speed: Array, way: int, periodic: bool) -> None:
    """Lower each speed to what full drive reaches (way = 1), or what full braking can shed (way = -1)."""
    count = len(e.gaps)
    # A lap is swept from its slowest node, twice only if drag leaves even that one too fast.
    first = int(np.argmin(speed[:count])) if periodic else (0 if way > 0 else count)
    for turn in range(2 * count if periodic else count):
        here = (first + way * turn) % count if periodic else first + way * turn
        there = (here + way) % count if periodic else here + way
        between = here if way > 0 else there
        squared, on = speed[here] ** 2, demand_at(e, here, there, speed[here])
        force = largest_force(e, on, on.resistance, float(way), e.grips[between])
        force = min(force, e.powers[between] / max(speed[here], 1e-9), e.forces[between])
        gain = min(max(force - on.resistance, e.accelerations[between, 0]), e.accelerations[between, 1])
        reached = math.sqrt(max(squared + 2.0 * way * e.gaps[between] * gain, 0.25 * squared))
        if turn >= count and reached >= speed[there]:
            break
        speed[there] = min(speed[there], reached)
    if periodic:
        speed[count] = speed[0]
