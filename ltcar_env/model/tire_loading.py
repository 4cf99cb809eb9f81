"""Our nearest tire to that of a tire property file."""

import dataclasses
import os
import reprlib

import numpy as np

from ltcar_env.core import checks, documents, files
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model.tire_file import TireFile, parse_tire_file
from ltcar_env.model.tire_fit import TireFit, fit_tire, friction_at, with_fitted_losses

MAX_FILE_BYTES = 1_000_000
_REACH = 0.25  # Of slip, and of sideslip in radians: past the peak of any racing tire.
_PURE_POINTS, _COMBINED_POINTS = 101, 15
_HEAVIEST = 5.0  # Nominal loads. No file's coefficients mean anything beyond.
_MOST_SENSITIVITY = 0.5
_LOSSES = ("c_xb", "r_bx1", "r_bx2", "c_yk", "r_by1", "r_by2")


def load_tire(path: files.PathLike, load: float | None = None) -> TireFit:
    """Read a tire property file, and fit ltcar's tire to its curves at one load.

    The file is evaluated at no camber and at its nominal pressure.

    Args:
        path: A `.tir` file of MF 5.2, 6.1, 6.2 or PAC2002.
        load: The load on one wheel in newtons, up to five times the file's nominal load. By default it is the
            nominal load.

    Returns:
        The fit. Its tire has this load as `nominal_load`, and the file's `load_sensitivity` there. Its errors are
        those in pure slip, and its `notes` give the misfit in combined slip and at other loads.

    Raises:
        InputError: If the file is of another kind, lacks a coefficient, or gives forces that no tire has.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a tire is read from a .tir file, not {reprlib.repr(path)}")
    return parse_tire(files.read_bytes(path, MAX_FILE_BYTES), path, load)


def parse_tire(content: bytes, name: files.PathLike, load: float | None) -> TireFit:
    """As `load_tire`, from a file's bytes. The name is only for messages."""
    with documents.blaming(name), np.errstate(all="ignore"):
        source = parse_tire_file(files.decode(content))
        load = checks.number(
            "load", source.nominal_load if load is None else load, at_least=1e-3, at_most=1e7
        )
        if load > _HEAVIEST * source.nominal_load:
            raise InputError(
                f"a load of {load:g} N is far over the nominal {source.nominal_load:g} N; give that of one wheel"
            )
        return _nearest(source, load)


def _nearest(source: TireFile, load: float) -> TireFit:
    reaches = [min(_REACH, abs(source[name]) or _REACH) for name in ("KPUMAX", "ALPMAX")]
    line, coarse = (np.linspace(-1.0, 1.0, count) for count in (_PURE_POINTS, _COMBINED_POINTS))
    # The points crowd towards zero slip, where a tire spends its time.
    pure = np.vstack([np.outer(line * np.abs(line), axis) for axis in np.diag(reaches)])
    combined = np.array([(x * abs(x), y * abs(y)) for x in coarse for y in coarse]) * reaches
    forward, sideways = load * _symmetric(source, load, pure).T
    fit = fit_tire(
        load=load, slip=pure[:, 0], sideslip=pure[:, 1], longitudinal_force=forward, lateral_force=sideways
    )

    along, across = (1.0 - (source.peak(way, 1.01 * load) / source.peak(way, load)) for way in "XY")
    sensitivity = float(np.clip(100.0 * across, 0.0, _MOST_SENSITIVITY))
    tire = dataclasses.replace(fit.tire, load_sensitivity=sensitivity, nominal_load=load)
    notes = [f"The file is {source.version}; it is fitted at {load:.5g} N.", *fit.notes]
    if source.has_combined_slip:
        tire = with_fitted_losses(tire, combined, _symmetric(source, load, combined))
        errors = np.sqrt(
            np.mean((friction_at(tire, combined) - source.friction(load, *combined.T)) ** 2, axis=0)
        )
        notes.append(
            f"In combined slip the misfit is {errors[0]:.3f} along the wheel and {errors[1]:.3f} across it."
        )
    else:
        notes.append(
            "The file has no combined slip, so the losses are the paper's; prefer the ellipse tire model."
        )

    def misfit(share: float) -> list[float]:
        ours = friction_at(tire, pure) * (1.0 - sensitivity * (share - 1.0))
        errors = (ours - source.friction(share * load, *pure.T)).reshape(2, _PURE_POINTS, 2)
        return [float(np.sqrt(np.mean(errors[axis, :, axis] ** 2))) for axis in (0, 1)]

    notes.append(
        f"As the load doubles, friction falls by {100.0 * across:.0%} across the wheel and {100.0 * along:.0%} along "
        f"it; ours falls by {sensitivity:.0%} both ways, in the two-track model. At half and at 1.5 times the load, "
        f"the lateral misfit is then {misfit(0.5)[1]:.3f} and {misfit(1.5)[1]:.3f}."
    )
    if not source["FZMIN"] <= load <= (source["FZMAX"] or np.inf):
        notes.append("The load is outside the range for which the file says it is valid.")
    fitted = (*fit.fitted, *_LOSSES * source.has_combined_slip, "load_sensitivity")
    longitudinal_error, lateral_error = misfit(1.0)
    return TireFit(tire, fitted, longitudinal_error, lateral_error, tuple(notes))


def _symmetric(source: TireFile, load: float, slips: Array) -> Array:
    """Our tire is the mean of a left and a right one, and brakes as it drives."""
    mirrors = np.array([(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)])
    friction = np.mean([source.friction(load, *(slips * mirror).T) * mirror for mirror in mirrors], axis=0)
    if not (
        np.isfinite(friction).all()
        and 0.05 < np.abs(friction).max(axis=0).min() <= np.abs(friction).max() < 5.0
    ):
        raise InputError(
            f"at {load:g} N the coefficients give forces that no tire has; check them and the load"
        )
    return friction
