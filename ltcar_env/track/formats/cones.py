"""Formula Student cones: the tables of EUFS, FSDS and EPFL, and the YAML of FSSIM and PacSim."""

import re
import reprlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.formats.yaml_text import lowered
from ltcar_env.track.geometry import Track
from ltcar_env.track.line import Pose
from ltcar_env.track.repair.cone_events import Cones, event_track
from ltcar_env.track.repair.cone_order import check_cones, survey_of_cones
from ltcar_env.track.repair.survey import Survey

_KINDS = {
    "blue": "left",
    "left": "left",
    "yellow": "right",
    "right": "right",
    "bigorange": "start",
    "orangebig": "start",
    "largeorange": "start",
    "carstart": "car",
} | dict.fromkeys(("orange", "smallorange", "orangesmall"), "lane")
_KINDS |= dict.fromkeys(("midpoint", "unknown"), "other")


def find_cone_column(rows: Sequence[Sequence[str]]) -> int | None:
    """The column that names cones, if the rows have one."""
    for position in range(max(map(len, rows[:10]))):
        if any(position < len(row) and _kind(row[position]) for row in rows[:10]):
            kinds = [_kind(row[position]) for row in rows if position < len(row)]
            # A centre line may label some turns left and right, so those words count only on every row.
            colours = any(position < len(row) and re.search("(?i)blue|yellow", row[position]) for row in rows)
            known = sum(map(bool, kinds))
            if ("left" in kinds or "right" in kinds) and known >= (0.5 if colours else 1.0) * len(rows):
                return position
    return None


def refuse_unnamed_cones(labels: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Cones whose colours are missing or numbered would pass for a centre line that laps twice."""
    cells = {
        label.strip("#%/ ").lower(): {row[position] for row in rows if position < len(row)}
        for position, label in enumerate(labels)
    }
    flags = [side for side in ("left", "right") if cells.get(side) in ({"0", "1"}, {"0.0", "1.0"})]
    for label, values in cells.items():
        coded = re.fullmatch("colou?r|side", label) and 1 < len(values) < 7
        if coded or re.search(r"(\b|_)cones?(\b|_)", label) or (len(flags) == 2 and label in flags):
            raise InputError(
                f"the column {label[:40]!r} suggests cones, but no column names each one blue or yellow; "
                "add one, or remove that column if the points are a centre line"
            )


def survey_of_cone_rows(labels: list[str], cones: Survey, start: Pose | None) -> Survey | Track:
    """The survey between cones, from each one's type and position."""
    kinds = [_kind(label) for label in labels]
    if None in kinds:
        index = kinds.index(None)
        raise InputError(
            f"{cones.place(index)}: {labels[index][:40]!r} is no cone; use blue, yellow, orange or big_orange"
        )
    left, right, marks, lane, car = (
        cones.points[np.array(kinds) == kind] for kind in ("left", "right", "start", "lane", "car")
    )
    return _road_among(Cones(left, right, marks, lane, car, np.empty((0, 2))), start, cones.notes)


def survey_of_cone_lists(document: dict[str, Any], start: Pose | None) -> Survey | Track:
    """The survey in a parsed document of FSSIM or PacSim."""
    lists = lowered(document)
    if "cones_left" not in lists and "cones_right" not in lists:
        return _pacsim(lowered(lists.get("track")) or lists, start)
    keys = ("cones_left", "cones_right", "cones_orange_big", "cones_orange")
    left, right, marks, lane = (_cones(key, lists.get(key)) for key in keys)
    car, gates = _if_given([lists.get("starting_pose_front_wing")]), _if_given(lists.get("tk_device"))
    return _road_among(Cones(left, right, marks, lane, car, gates), start)


def _pacsim(track: dict[str, Any], start: Pose | None) -> Survey | Track:
    groups: dict[str, list[Array]] = {
        kind: [] for kind in ("left", "right", "start", "lane", "other", "gate")
    }
    for key, usual in (("left", "left"), ("right", "right"), ("unknown", "other"), ("time_keeping", "gate")):
        listed = [lowered(cone) for cone in track[key]] if isinstance(track.get(key), list) else []
        for cone, place in zip(listed, _cones(key, [cone.get("position") for cone in listed]), strict=True):
            name = cone.get("class")
            kind = _kind(name) if isinstance(name, str) else None
            # The list that a cone is in tells its side better than its colour does.
            by_class = kind in ("start", "lane") or (key == "unknown" and kind in groups)
            groups[str(kind) if by_class else usual].append(place)
    left, right, marks, lane, _, gates = (np.reshape(group, (-1, 2)) for group in groups.values())
    car = _if_given([lowered(track.get("start")).get("position")])
    found = _road_among(Cones(left, right, gates[:2] if len(marks) == 0 else marks, lane, car, gates), start)
    if isinstance(found, Survey) and str(track.get("lanesfirstwithlastconnected")).lower() == "true":
        return replace(found, closed=True)
    return found


def _road_among(cones: Cones, start: Pose | None, notes: tuple[str, ...] = ()) -> Survey | Track:
    if start is not None:
        cones = cones._replace(car=np.array([start[:2]]))
    check_cones(cones.left, cones.right, np.concatenate(cones[2:]))
    marks = cones.marks if len(cones.marks) and start is None else cones.car
    return event_track(cones, notes) or survey_of_cones(cones.left, cones.right, marks).noting(*notes)


def _if_given(listed: object) -> Array:
    """Positions that a course can do without."""
    try:
        return _cones("", listed)
    except InputError:
        return np.empty((0, 2))


def _kind(label: str) -> str | None:
    return _KINDS.get(re.sub(r"[\W_]|cones?", "", label[:40].lower()))


def _cones(key: str, listed: object) -> Array:
    if not isinstance(listed, list):
        listed = []
    if len(listed) > limits.MAX_CONES:
        raise InputError(f"{key} holds more than the limit of {limits.MAX_CONES} cones")
    positions = np.full((len(listed), 2), np.nan)
    for index, cone in enumerate(listed):
        try:
            if isinstance(cone, list) and len(cone) in (2, 3):
                positions[index] = float(cone[0]), float(cone[1])
        except (TypeError, ValueError):
            pass
        if not np.isfinite(positions[index]).all():
            raise InputError(f"cone {index + 1} of {key} is {reprlib.repr(cone)[:80]}, not [x, y]")
    return positions
