"""Make a survey in metres of columns whose roles are known."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.tables import laps, names, units
from ltcar_env.tables.delimited import Column
from ltcar_env.tables.ground import ground_of
from ltcar_env.tables.names import EDGES
from ltcar_env.track.formats import unstated
from ltcar_env.track.formats.geographic import geographic_survey
from ltcar_env.track.formats.reading import Reading
from ltcar_env.track.formats.roles import EXTRAS, is_axis, is_fastf1, is_ribbon, unread_widths
from ltcar_env.track.polyline import Indices
from ltcar_env.track.repair.cleaning import check_points
from ltcar_env.track.repair.edges import survey_of_edges
from ltcar_env.track.repair.survey import Survey

_CHANNELS = ("height", "altitude", "banking", "friction", "time", "lap")


def survey_of_columns(
    columns: dict[str, Column],
    values: dict[str, Array],
    rows: Indices | None,
    reading: Reading,
    labels: Sequence[str] = (),
    beacons: Sequence[float] = (),
) -> Survey:
    """The survey in each role's values. `labels` are the names of all the file's columns."""
    notes = [] if reading.by_position else list(unread_widths(labels, columns))
    stated = _stated_units(columns, values, reading, notes)
    if is_fastf1(labels) and "x" not in stated:
        stated = {"x": "dm", "y": "dm", "height": "dm", "speed": "kmh"} | stated
        notes.append(
            "The table is FastF1's, so x and y are taken as dm and speeds as km/h; set units if not."
        )
    with np.errstate(over="ignore"):
        values = {
            role: given * names.units_of(role)[stated[role]] if role in stated else given
            for role, given in values.items()
        }
    if is_fastf1(labels) and "height" in values and not reading.columns.get("height"):
        values["altitude"] = values.pop("height")
    if "x" in values and not reading.columns.keys() & {"x", "y", "height"}:
        _lay_on_the_ground(columns, values, stated, notes)
    survey = _line(values, rows, stated, notes)
    if survey.edges is not None and "x" not in values:
        return survey.noting(*notes)
    if (
        "speed" in values
        and survey.origin is None
        and not unstated.fits_the_line(survey.points, values, stated)
    ):
        del values["speed"]
        notes.append(
            f"Left out {columns['speed'].label!r}, which does not follow the speed that the positions and times show; "
            "check that x and y are the car's place on the ground."
        )
    if "speed" in values and "speed" not in stated:
        unit = unstated.speed_unit(survey.points, values, stated, columns["speed"].label, notes)
        values["speed"] = values["speed"] * units.SPEEDS[unit]
    if "banking" in values and "banking" not in stated:
        unit = unstated.banking_unit(values["banking"], columns["banking"].label, notes)
        values["banking"] = values["banking"] * units.ANGLES[unit]
    restarting = [values[role] for role in ("lap_share", "lap_time") if role in values]
    if (numbers := laps.lap_numbers(values.get("lap"), values.get("time"), beacons, restarting)) is not None:
        values["lap"] = numbers
    widths = _widths(columns, values, notes)
    return replace(
        survey,
        widths=survey.widths if widths is None else widths,
        speed=values.get("speed"),
        channels={role: values[role] for role in _CHANNELS if role in values},
        tilted_widths=is_ribbon(labels),
    ).noting(*dict.fromkeys(notes))


def _stated_units(
    columns: dict[str, Column], values: dict[str, Array], reading: Reading, notes: list[str]
) -> dict[str, str]:
    """The unit of each role whose unit the caller or the file gives."""
    stated = {}
    for role in values:
        suitable, column = names.units_of(role), columns[role]
        unit = reading.units.get(role, column.unit)
        if unit is not None and unit in suitable:
            stated[role] = unit
        elif unit in units.KNOWN and role not in EXTRAS:
            remedy = (
                "head such columns 'latitude' and 'longitude'" if unit in units.POSITIONS else "set units"
            )
            raise InputError(
                f"the column {column.label!r} is in {unit}, which does not suit {role}; {remedy}"
            )
        elif unit is not None and role not in ("speed", *EXTRAS):
            usual = "degrees" if suitable is units.POSITIONS else "metres"
            notes.append(
                f"The column {column.label!r} has no known unit and is taken as {usual}; set units if not."
            )
    return stated


def _lay_on_the_ground(
    columns: dict[str, Column], values: dict[str, Array], stated: dict[str, str], notes: list[str]
) -> None:
    """Where another axis than z is up, x, y and height in `values` become the map's."""
    if "height" not in values or not is_axis(columns["height"]):
        return
    rows = {role: each for role, each in values.items() if len(each) == len(values["x"])}
    axes = {axis: rows[role] for axis, role in zip("xyz", names.POSITION, strict=True) if role in rows}
    if len(axes) < 2 + ("y" in values):
        return
    # A gyro's axis says no more of the frame than the positions' does.
    ground = ground_of(
        axes, {role: rows[role] for role in rows if role != "yaw_rate" or not is_axis(columns[role])}
    )
    if ground.up == "z":
        return
    if values.keys() & set(EDGES):
        raise InputError(
            f"{ground.up} seems to be the height; name the edges' axes on the ground with columns"
        )
    values["x"], values["y"] = axes[ground.first], ground.sign * axes[ground.second]
    values["height"] = axes.get(ground.up, np.zeros(len(values["x"])))
    if "x" in stated:
        stated.setdefault("y", stated["x"])
    notes.append(ground.note)


def _line(values: dict[str, Array], rows: Indices | None, stated: dict[str, str], notes: list[str]) -> Survey:
    """The survey of the positions. If their unit has to be found, the other lengths in `values` follow it."""
    if "latitude" in values:
        survey = geographic_survey(_pair(values, "longitude", "latitude"), rows)
    elif {"x", "y"} <= values.keys():
        survey = Survey(_pair(values, "x", "y"), rows=rows)
    elif set(EDGES) <= values.keys():
        return _between_edges(values, None)
    else:
        raise InputError("x and z need one value for each point")
    for role in [role for role in values if len(values[role]) != len(survey.points)]:
        if role.startswith(("width", "speed")):
            raise InputError("widths and speeds need one value for each point")
        if not role.startswith(("left_", "right_")):
            notes.append(f"Dropped the file's {role}, which does not have one value for each point.")
            del values[role]
    if survey.origin is not None:
        return survey
    if "x" not in stated and values.keys() & {"distance", "speed"}:
        check_points(survey.points)
        factor = units.LENGTHS[unstated.length_unit(survey.points, values, stated, notes)]
        for role in values.keys() - stated.keys():
            if names.units_of(role) is units.LENGTHS:
                values[role] = values[role] * factor
        survey = Survey(_pair(values, "x", "y"), rows=rows)
    if "speed" in values:
        check_points(survey.points)
    return _between_edges(values, survey) if set(EDGES) <= values.keys() else survey


def _between_edges(values: dict[str, Array], centre: Survey | None) -> Survey:
    first, second = (
        Survey(
            _pair(values, f"{side}_x", f"{side}_y"),
            channels={"height": values[f"{side}_z"]}
            if len(values.get(f"{side}_z", ())) == len(values[f"{side}_x"])
            else {},
        )
        for side in ("left", "right")
    )
    return survey_of_edges(first, second, centre)


def _widths(columns: dict[str, Column], values: dict[str, Array], notes: list[str]) -> Array | None:
    sides = [role for role in ("width_left", "width_right") if role in values]
    if len(sides) == 1:
        raise InputError(f"there is a column {columns[sides[0]].label!r} but none for the other side; add it")
    if not sides:
        return np.column_stack([values["width"]] * 2) / 2.0 if "width" in values else None
    widths = _pair(values, *sides)
    signed = (widths.max(axis=0) <= 0.0) & (widths.min(axis=0) < 0.0)
    if signed.sum() == 1:
        side = "left" if signed[0] else "right"
        notes.append(f"The {side} width is negative all along, so it is taken as the offset of that edge.")
        return np.where(signed, -widths, widths)
    return widths


def _pair(values: dict[str, Array], first: str, second: str) -> Array:
    if len(values[first]) != len(values[second]):
        raise InputError(f"{first} has {len(values[first])} values but {second} has {len(values[second])}")
    return np.column_stack([values[first], values[second]])
