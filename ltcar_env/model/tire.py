"""Tire friction: Pacejka's magic formula with combined slip, and the linear tire of the LT²-CAR.

    mu_x =  fx0(kappa) gx(kappa, beta)        mu_y = -fy0(beta) gy(kappa, beta)

kappa is the longitudinal slip, beta the sideslip in radians, and mu the force over the load, in the wheel's frame.
"""

from typing import NamedTuple

from ltcar_env.compiler.expression import Scalar, atan, clip, cos, maximum, sin, sqrt, where

# Below the low speed v0, slip angles use the contact speed v0 sqrt(q + PADDING (1 - q)^3), q = (v / v0)^2.
PADDING = 2.0
SLOWEST_PADDED_SPEED = (1.0 - 2.0 / 3.0 / (3.0 * PADDING) ** 0.5) ** 0.5  # Its least value, over v0.
# The brake force fades to nothing below this share of the low speed.
BRAKE_FADE_SPEED = 0.25
BRAKE_FADE_SLOPE = 1.875
LEAST_LOAD_FACTOR = 0.3
_LEAST_SQUARE = 1e-8  # Of the combined slip, which keeps its derivatives finite at 0.


class TireConstants(NamedTuple):
    """One axle's coefficients, with the paper's names and the road's friction included."""

    d_x: Scalar
    c_x: Scalar
    b_x: Scalar
    e_x: Scalar
    d_y: Scalar
    c_y: Scalar
    b_y: Scalar
    e_y: Scalar
    c_xb: Scalar
    r_bx1: Scalar
    r_bx2: Scalar
    c_yk: Scalar
    r_by1: Scalar
    r_by2: Scalar
    peak_slip: Scalar = 1.0
    peak_sideslip: Scalar = 1.0
    load_sensitivity: Scalar = 0.0
    nominal_load: Scalar = 1.0  # N on one wheel.

    def with_friction(self, factor: Scalar) -> "TireConstants":
        return self._replace(d_x=self.d_x * factor, d_y=self.d_y * factor)


def magic_formula(slip: Scalar, d: Scalar, c: Scalar, b: Scalar, e: Scalar) -> Scalar:
    """d sin(c atan(b slip - e (b slip - atan(b slip))))."""
    scaled = b * slip
    return d * sin(c * atan((1.0 - e) * scaled + e * atan(scaled)))


def pacejka(tire: TireConstants, kappa: Scalar, beta: Scalar, linear: Scalar = 0.0) -> tuple[Scalar, Scalar]:
    """(mu_x, mu_y). With `linear` set they are uncoupled, and keep their slopes at zero slip."""
    # The paper's losses turn negative in a slide, where braking would push the car on.
    gx = maximum(cos(tire.c_xb * atan(tire.r_bx1 * beta, 1.0 + (tire.r_bx2 * kappa) ** 2)), 0.0)
    gy = maximum(cos(tire.c_yk * atan(tire.r_by1 * kappa, 1.0 + (tire.r_by2 * beta) ** 2)), 0.0)
    mu_x = magic_formula(kappa, tire.d_x, tire.c_x, tire.b_x, tire.e_x) * gx
    mu_y = magic_formula(beta, tire.d_y, tire.c_y, tire.b_y, tire.e_y) * gy
    return _unless_linear(tire, kappa, beta, linear, mu_x, mu_y)


def ellipse(tire: TireConstants, kappa: Scalar, beta: Scalar, linear: Scalar = 0.0) -> tuple[Scalar, Scalar]:
    """The same curves in pure slip. Combined, the force stays in the friction ellipse, and opposes the slip.

    With k and a the slips over their peaks, and rho = hypot(k, a), each curve is read at rho times its peak.
    """
    k, a = kappa * (1.0 / tire.peak_slip), beta * (1.0 / tire.peak_sideslip)
    rho = sqrt(k * k + a * a + _LEAST_SQUARE)
    mu_x = magic_formula(rho * tire.peak_slip, tire.d_x, tire.c_x, tire.b_x, tire.e_x) * (k * (1.0 / rho))
    mu_y = magic_formula(rho * tire.peak_sideslip, tire.d_y, tire.c_y, tire.b_y, tire.e_y) * (a * (1.0 / rho))
    return _unless_linear(tire, kappa, beta, linear, mu_x, mu_y)


def _unless_linear(
    tire: TireConstants, kappa: Scalar, beta: Scalar, linear: Scalar, mu_x: Scalar, mu_y: Scalar
) -> tuple[Scalar, Scalar]:
    return (
        where(linear > 0.0, tire.d_x * tire.c_x * tire.b_x * kappa, mu_x),
        -where(linear > 0.0, tire.d_y * tire.c_y * tire.b_y * beta, mu_y),
    )


def load_factor(tire: TireConstants, load: Scalar) -> Scalar:
    """The factor on a wheel's friction at this load."""
    return maximum(1.0 - tire.load_sensitivity * (load * (1.0 / tire.nominal_load) - 1.0), LEAST_LOAD_FACTOR)


def slip_power(mu_x: Scalar, mu_y: Scalar, kappa: Scalar, beta: Scalar, forward: Scalar) -> Scalar:
    """The friction times the speed at which the tread slides, in W for a newton of load."""
    return abs(forward) * (abs(mu_x * kappa) - mu_y * (sin(beta) / maximum(cos(beta), 1e-3)))


def sideslip(forward: Scalar, sideways: Scalar, low_speed: Scalar) -> Scalar:
    """The slip angle of a contact point with this velocity in the wheel's frame, rolling either way.

    It is exact above `low_speed` and twice differentiable down to rest.
    """
    shortfall = maximum(1.0 - (forward * forward + sideways * sideways) * (1.0 / low_speed**2), 0.0)
    padding = PADDING * low_speed**2 * shortfall**3
    return atan(sideways, sqrt(forward * forward + padding + 1e-30))


def rolling_direction(forward: Scalar, low_speed: Scalar) -> Scalar:
    """The sign of the rolling speed, smoothed so that brakes and rolling resistance let go at rest."""
    q = clip(forward * (1.0 / (BRAKE_FADE_SPEED * low_speed)), -1.0, 1.0)
    return q * (BRAKE_FADE_SLOPE + (q * q) * (0.375 * (q * q) - 1.25))
