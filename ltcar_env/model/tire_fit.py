"""Fitting a `Tire` to measured forces, by bounded least squares on the model's own friction law."""

import dataclasses
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.derivatives import jacobian
from ltcar_env.compiler.expression import Scalar
from ltcar_env.compiler.kernel import simd_kernel
from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model.parameters import Tire
from ltcar_env.model.presets import PRESETS
from ltcar_env.model.tire import TireConstants, pacejka

MIN_SAMPLES, MAX_SAMPLES = 8, 200_000

_NAMES = tuple(name for name in TireConstants._fields if name not in TireConstants._field_defaults)
_RANGES = {item.name: item.metadata["range"] for item in dataclasses.fields(Tire)}
# Each force has its own coefficients, so the two are fitted apart: (curve, loss with the other slip).
_COEFFICIENTS = (
    (("d_x", "c_x", "b_x", "e_x"), ("c_xb", "r_bx1", "r_bx2")),
    (("d_y", "c_y", "b_y", "e_y"), ("c_yk", "r_by1", "r_by2")),
)
_SLIPS, _FORCES = ("slip", "sideslip"), ("longitudinal_force", "lateral_force")
_EXCITED = 0.005  # A slip that never exceeds this is taken for the rig's noise.
_OUTLIER = 0.1  # Errors in friction above this count in proportion, not squared.
_SEARCH_SAMPLES = 1000  # The starts are tried on at most so many.
# What a coefficient one spread from its typical value costs, as a share of the squared misfit.
_PRIOR = 0.005


@dataclass(frozen=True)
class TireFit:
    """A fitted tire, as `fit_tire` and `load_tire` return it.

    Attributes:
        tire: The `Tire`, ready to be a vehicle's `front_tire` or `rear_tire`.
        fitted: The names of the coefficients that were fitted. The data say nothing about the others, which are the
            base tire's.
        longitudinal_error: The RMS misfit of the longitudinal force over the load, or None if it was not fitted.
        lateral_error: The RMS misfit of the lateral force over the load, or None if it was not fitted.
        notes: Remarks on what the data leave uncertain.
    """

    tire: Tire
    fitted: tuple[str, ...]
    longitudinal_error: float | None
    lateral_error: float | None
    notes: tuple[str, ...]


def fit_tire(
    *,
    load: ArrayLike,
    slip: ArrayLike = 0.0,
    sideslip: ArrayLike = 0.0,
    longitudinal_force: ArrayLike | None = None,
    lateral_force: ArrayLike | None = None,
    base: Tire | None = None,
) -> TireFit:
    """Fit the coefficients of Pacejka's Magic Formula to measured tire forces.

    Each measurement is an array of shape (N,), with N from 8 to 200,000, or one number for all samples. Forces are in
    the wheel's frame, and one of the two may be left out. Samples that have both slips also fit the losses in combined
    slip.

    Args:
        load: The vertical load in newtons, above 0.
        slip: The longitudinal slip as a ratio, positive when driving.
        sideslip: The slip angle in radians.
        longitudinal_force: In newtons. It has the sign of `slip`.
        lateral_force: In newtons. It opposes `sideslip`.
        base: The `Tire` that gives the coefficients which the data do not cover. By default it is the rear tire of
            the `sports` car.

    Returns:
        The tire, the names of its fitted coefficients, and its misfit.

    Raises:
        InputError: If a sign or a unit cannot be the one described here, or no force comes with a slip above 0.005.
    """
    base = PRESETS["sports"].rear_tire if base is None else base
    if not isinstance(base, Tire):
        raise InputError(f"base must be a Tire, such as a vehicle's rear_tire, not a {type(base).__name__}")
    forces = dict(zip(_FORCES, (longitudinal_force, lateral_force), strict=True))
    data = _samples(load=load, slip=slip, sideslip=sideslip, **forces)
    slips = np.column_stack([data[name] for name in _SLIPS])
    excited = np.abs(slips).max(axis=0) > _EXCITED
    values, notes = np.array([getattr(base, name) for name in _NAMES]), []
    fitted: list[str] = []
    errors: list[float | None] = [None, None]
    for axis, force in enumerate(_FORCES):
        if force not in data or not excited[axis]:
            continue
        measured = _friction_of(axis, slips[:, axis], data[force] / data["load"])
        curve, loss = _COEFFICIENTS[axis]
        combined = np.count_nonzero((np.abs(slips) > _EXCITED).all(axis=1)) >= MIN_SAMPLES
        names = curve + loss * bool(combined)
        values = _fit_axis(axis, names, values, slips, measured)
        fitted += names
        errors[axis] = math.sqrt(np.mean((_evaluate(values, slips)[:, axis, 0] - measured) ** 2))
        peak = values[_NAMES.index(curve[0])]
        if np.abs(_evaluate(values, slips * np.eye(2)[axis])[:, axis, 0]).max() < 0.98 * peak:
            notes.append(f"the {_SLIPS[axis]} stops short of the peak force, so {curve[0]} is extrapolated")
    if not fitted:
        raise InputError(
            f"nothing to fit: give longitudinal_force with a slip, or lateral_force with a sideslip, "
            f"that exceeds {_EXCITED:g} somewhere"
        )
    tire = dataclasses.replace(base, **dict(zip(_NAMES, values.tolist(), strict=True)))
    return TireFit(tire, tuple(fitted), errors[0], errors[1], tuple(notes))


@simd_kernel
def _friction_and_slopes(k: Scalar, coefficients: Row, slips: Table, out: Table) -> None:
    tire = coefficients[: len(_NAMES)]
    mu = pacejka(TireConstants(*tire), *slips[k][:2])
    out[k] = [
        entry for value, slopes in zip(mu, jacobian(mu, tire), strict=True) for entry in (value, *slopes)
    ]


def _evaluate(values: Array, slips: Array) -> Array:
    """For each (slip, sideslip) and each force: the friction, then its derivative in each coefficient."""
    out = np.empty((len(slips), 2 * (1 + len(_NAMES))))
    _friction_and_slopes(0, len(out), values, np.ascontiguousarray(slips), out)
    return out.reshape(len(slips), 2, -1)


def _samples(**given: ArrayLike | None) -> dict[str, Array]:
    data = {name: checks.array(name, v) for name, v in given.items() if v is not None or name not in _FORCES}
    shapes = {name: v.shape for name, v in data.items() if v.ndim}
    if len(set(shapes.values())) > 1:
        raise InputError(f"each argument needs one value a sample, or one for all; their shapes are {shapes}")
    count = max(v.size for v in data.values()) if all(v.size for v in data.values()) else 0
    if not MIN_SAMPLES <= count <= MAX_SAMPLES:
        raise InputError(f"a tire fit takes {MIN_SAMPLES} to {MAX_SAMPLES} samples, not {count}")
    data = {name: np.broadcast_to(v.ravel(), count) for name, v in data.items()}
    if data["load"].min() <= 0.0:
        raise InputError(
            f"load[{data['load'].argmin()}] is {data['load'].min():g}; loads are positive on the ground, "
            "so negate them if z points down, and drop samples in the air"
        )
    for name, bound, unit in (
        ("sideslip", math.pi / 2, "radians, not degrees"),
        ("slip", 3.0, "a ratio, not %"),
    ):
        if (largest := np.abs(data[name]).max()) > bound:
            raise InputError(f"{name} reaches {largest:g}, over the limit of {bound:.3g}; give {unit}")
    return data


def _friction_of(axis: int, slip: Array, measured: Array) -> Array:
    """The measured friction, refused if its sign or unit cannot be ours."""
    along = np.sign(slip) * measured * (1.0, -1.0)[axis]
    name, (least, most) = _FORCES[axis], _RANGES["d_x"]
    if not least <= (size := np.quantile(np.abs(measured[slip != 0.0]), 0.9)) <= most:
        raise InputError(f"{name} is {size:.3g} times the load, which no tire gives; use newtons for both")
    if np.median(along[np.abs(slip) > _EXCITED]) <= 0.0:
        rule = ("have the sign of", "oppose")[axis]
        raise InputError(f"{name} must {rule} the {_SLIPS[axis]}; negate one of them to change convention")
    return measured


class _Problem(NamedTuple):
    """Some coefficients, given by their places, against the measured friction along one axis."""

    axis: int
    free: list[int]
    slips: Array
    measured: Array
    typical: Array  # The prior's centre, for every coefficient.
    spread: Array

    def best(self, starts: list[Array], prior: float, evaluations: int) -> tuple[Array, float]:
        """The least mean squared error from any start. A coefficient one spread from typical adds `prior`."""
        return min((self._solve(start, prior, evaluations) for start in starts), key=lambda found: found[1])

    def _solve(self, start: Array, prior: float, evaluations: int) -> tuple[Array, float]:
        from scipy.optimize import least_squares

        free, values = self.free, start.copy()
        pull = math.sqrt(prior * len(self.slips)) / self.spread[free]

        def linearised(unknowns: Array) -> tuple[Array, Array]:
            values[free] = unknowns
            found = _evaluate(values, self.slips)[:, self.axis]
            error = found[:, 0] - self.measured
            # A robust loss, written as residuals so that the prior's stay squared.
            q = (error / _OUTLIER) ** 2
            slopes = found[:, 1:][:, free] * ((1.0 + 0.5 * q) / (1.0 + q) ** 1.25)[:, None]
            errors = np.concatenate([error / (1.0 + q) ** 0.25, pull * (unknowns - self.typical[free])])
            return errors, np.vstack([slopes, np.diag(pull)])

        low, high = np.array([_RANGES[_NAMES[i]] for i in free]).T
        result = least_squares(
            lambda unknowns: linearised(unknowns)[0],
            np.clip(start[free], low, high),
            jac=lambda unknowns: linearised(unknowns)[1],
            bounds=(low, high),
            x_scale=np.maximum(np.abs(start[free]), 1.0),
            gtol=1e-12,
            max_nfev=evaluations,
        )
        values[free] = result.x
        return values, 2.0 * result.cost / len(self.slips)


def with_fitted_losses(tire: Tire, slips: Array, friction: Array) -> Tire:
    """The tire with its own curves, and the combined-slip losses that best give (mu_x, mu_y) at these slips."""
    values = np.array([getattr(tire, name) for name in _NAMES])
    for axis, (_, loss) in enumerate(_COEFFICIENTS):
        free = [_NAMES.index(name) for name in loss]
        problem = _Problem(axis, free, slips, friction[:, axis], values, np.maximum(values, 1.0))
        values = problem.best([values], 0.0, 200)[0]
    return dataclasses.replace(tire, **dict(zip(_NAMES, values.tolist(), strict=True)))


def friction_at(tire: Tire, slips: Array) -> Array:
    """(mu_x, mu_y) for each row of (slip, sideslip)."""
    return _evaluate(np.array([getattr(tire, name) for name in _NAMES]), slips)[:, :, 0]


def _fit_axis(axis: int, names: tuple[str, ...], values: Array, slips: Array, measured: Array) -> Array:
    """The best of several starts on a sample of the data, refined on all of it."""
    free = [_NAMES.index(name) for name in names]
    size, own = np.abs(measured), np.abs(slips[:, axis])
    peak = np.quantile(size[own > 0.0], 0.95)
    # The slip that gives most of the peak force sets the curve's horizontal scale.
    knee = max(np.quantile(own[size >= 0.7 * peak], 0.05), 1e-3)
    starts = []
    for shape, curvature in itertools.product((1.2, 1.7), (-5.0, -1.0, 0.5)):
        starts.append(values.copy())
        starts[-1][free[:4]] = peak, shape, 0.8 / (shape * knee), curvature
    typical, spread = values.copy(), np.maximum(values, 1.0)
    typical[free[:4]], spread[free[:4]] = (peak, 1.5, 0.0, 0.0), (0.3 * peak, 0.3, math.inf, 5.0)

    whole = _Problem(axis, free, slips, measured, typical, spread)
    some = np.random.default_rng(0).permutation(len(slips))[:_SEARCH_SAMPLES]
    sample = whole._replace(slips=slips[some], measured=measured[some])
    closest, scatter = sample.best(starts, 0.0, 60)
    # Data that stop short of the peak fit almost as well with absurd coefficients. A prior in proportion to
    # the scatter chooses sensible ones, and leaves exact data exact.
    likely, _ = sample.best([closest, *starts[1::3]], _PRIOR * scatter, 60)
    return whole.best([likely], _PRIOR * scatter, 300)[0]
