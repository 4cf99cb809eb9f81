"""The discrete step that the environments take and the planner optimises: classical Runge-Kutta."""

from collections.abc import Callable, Sequence

from ltcar_env.compiler.expression import Scalar, opaque
from ltcar_env.compiler.flow import repeat
from ltcar_env.model.dynamics import SingleTrack, Vector
from ltcar_env.model.road import FLAT, Road


def runge_kutta(
    rate: Callable[[Sequence[Scalar], float], Sequence[Scalar]], state: Sequence[Scalar], h: Scalar
) -> list[Scalar]:
    """One step of length h. `rate` also gets the share of the step that lies behind."""
    k1 = rate(state, 0.0)
    k2 = rate([x + (0.5 * h) * k for x, k in zip(state, k1, strict=True)], 0.5)
    k3 = rate([x + (0.5 * h) * k for x, k in zip(state, k2, strict=True)], 0.5)
    k4 = rate([x + h * k for x, k in zip(state, k3, strict=True)], 1.0)
    return [
        x + (h / 6.0) * (a + 2.0 * (b + c) + d) for x, a, b, c, d in zip(state, k1, k2, k3, k4, strict=True)
    ]


def substep(car: SingleTrack, state: Vector, inputs: Vector, h: Scalar, road: Road = FLAT) -> list[Scalar]:
    """The state after h seconds of constant inputs."""
    # However the caller computed them, the inputs act as the stored numbers that a replay will use.
    held = [opaque(u) for u in inputs]
    return runge_kutta(lambda x, _: car.rate(x, held, road), state, h)


def step(
    car: SingleTrack, state: Vector, inputs: Vector, h: Scalar, count: Scalar, road: Road = FLAT
) -> list[Scalar]:
    """The state after `count` substeps."""
    return repeat(count, lambda _, x: substep(car, x, inputs, h, road), state)
