"""Formula Student cones: the tables of EUFS, FSDS and EPFL, and FSSIM's YAML."""

import re
import reprlib
from collections.abc import Sequence

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.repair.cone_order import survey_of_cones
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
} | dict.fromkeys(("orange", "smallorange", "orangesmall", "midpoint", "unknown"), "other")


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


def survey_of_cone_rows(labels: list[str], cones: Survey) -> Survey:
    """The survey between cones, from each one's type and position."""
    kinds = [_kind(label) for label in labels]
    if None in kinds:
        index = kinds.index(None)
        raise InputError(
            f"{cones.place(index)}: {labels[index][:40]!r} is no cone; use blue, yellow, orange or big_orange"
        )
    left, right, start, car = (cones.points[np.array(kinds) == k] for k in ("left", "right", "start", "car"))
    return survey_of_cones(left, right, start if len(start) else car).noting(*cones.notes)


def read_cone_yaml(text: str) -> Survey:
    """The survey in FSSIM's lists `cones_left` and `cones_right`."""
    import yaml

    if len(text) > limits.MAX_YAML_BYTES:
        raise InputError(f"the YAML file is larger than the limit of {limits.MAX_YAML_BYTES / 1e6:g} MB")
    if sum(map(text.count, ("- ", ",", ":"))) > 4 * limits.MAX_CONES:
        raise InputError(f"the YAML file holds more than the limit of {limits.MAX_CONES} cones")
    if re.search(r"([\[{]\s*){20}|(- +){20}", text):
        raise InputError("the YAML is nested too deeply; cones are lists of [x, y]")
    try:
        # This loader builds only text, lists and mappings.
        document = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        raise InputError(f"the YAML is broken: {' '.join(str(error).split())[:300]}") from None
    return survey_of_cone_lists(document)


def survey_of_cone_lists(document: object) -> Survey:
    """The survey in a parsed document with the lists `cones_left` and `cones_right`."""
    lists = {key.lower(): value for key, value in document.items()} if isinstance(document, dict) else {}
    return survey_of_cones(
        *(_cones(key, lists.get(key)) for key in ("cones_left", "cones_right", "cones_orange_big"))
    )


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
