"""Tell from a column's name what it holds and in which unit."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ltcar_env.core.errors import InputError
from ltcar_env.track.formats import units

# Each role's names, best first, as sorted words.
_NAMES = {
    "x": ("x", "easting", "east"),
    "y": ("y", "northing", "north"),
    "height": ("z", "height", "elevation", "elev"),
    "altitude": ("altitude", "alt", "ele"),
    "banking": ("banking", "bank", "angle banking", "angle bank", "superelevation"),
    "friction": ("friction", "mu", "grip", "coefficient friction", "factor friction", "factor grip"),
    "time": ("time", "t", "timestamp", "elapsed time", "session time"),
    "distance": ("distance", "dist", "s", "dist lap", "distance lap"),
    "lap": ("lap", "lap number", "lap no"),
    "latitude": ("latitude", "lat", "breitengrad", "latitud"),
    "longitude": ("longitude", "lon", "lng", "long", "langengrad", "longitud"),
    "width_left": ("left width", "left w", "l w", "l width", "wl", "d left", "dist left", "distance left"),
    "width_right": (
        "right width",
        "right w",
        "r w",
        "r width",
        "wr",
        "d right",
        "dist right",
        "distance right",
    ),
    "width": ("width", "total width", "w"),
    "speed": ("vx", "speed", "v", "velocity", "vel", "racetraj vx", "raceline vx", "ground speed"),
    "left_x": ("left x", "inner x", "i x", "l x"),
    "left_y": ("left y", "inner y", "i y", "l y"),
    "right_x": ("right x", "outer x", "o x", "r x"),
    "right_y": ("right y", "outer y", "o y", "r y"),
    "left_z": ("left z", "inner z", "i z", "l z", "height left"),
    "right_z": ("right z", "outer z", "o z", "r z", "height right"),
}
ROLES = tuple(_NAMES)
# A track can do without these, so a gap or a doubt in one is no reason to refuse a file.
EXTRAS = ("height", "altitude", "banking", "friction", "time", "distance", "lap", "left_z", "right_z")
_ROLES = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names)}
_FILLER = re.compile(
    r"pos|position|pose|coord|coordinate|coordinates|gps|gnss|utm|world|global|local|map|field|ref|tr|track|"
    r"center|centre|centerline|centreline|line|bound|boundary|border|edge|point|waypoint|path|target|road|car"
)
EDGES = ("left_x", "left_y", "right_x", "right_y")


class Column(NamedTuple):
    """A recognised column."""

    position: int
    label: str
    unit: str | None = None


def recognise(
    labels: Sequence[str], chosen: Mapping[str, str | int | None] | None = None
) -> dict[str, Column]:
    """The columns by role, or nothing if they give no position.

    `chosen` holds the caller's own choices: for a role, a column's name, its position, or None for none.
    """
    found = _candidates(labels)
    for role, choice in (chosen or {}).items():
        found.pop(role, None)
        if choice is None:
            continue
        if (position := _position(labels, choice)) is None:
            return {}
        found = {
            other: kept
            for other, entries in found.items()
            if (kept := [entry for entry in entries if entry[1].position != position])
        }
        found[role] = [((-1, 0), _column(position, labels[position]))]
    # Beside latitude and longitude, x, y and z are often accelerations.
    if {"latitude", "longitude"} <= found.keys() and not (chosen or {}).keys() & {"x", *EDGES}:
        if heights := [entry for entry in found.get("height", []) if entry[0][0] > 0]:
            del found["height"]
            found.setdefault("altitude", heights)
        unwanted = {"x", "y", "height", *EDGES} - (chosen or {}).keys()
    elif {"x", "y"} <= found.keys() or set(EDGES) <= found.keys():
        unwanted = {"latitude", "longitude"}
    else:
        return {}
    columns = {}
    for role, candidates in found.items():
        if role in unwanted or not candidates:
            continue
        candidates.sort()
        if len(candidates) > 1 and candidates[0][0] == candidates[1][0] and role not in ("speed", *EXTRAS):
            first, second = (column.position + 1 for _, column in candidates[:2])
            raise InputError(f"columns {first} and {second} could both be {role}; remove one, or set columns")
        columns[role] = candidates[0][1]
    return columns


def is_ribbon(labels: Sequence[str]) -> bool:
    """Whether the table is TUM's 3D form, where theta is the heading, mu the slope and phi the banking."""
    return {("theta",), ("mu",), ("phi",)} <= {tuple(words_of(label)[0]) for label in labels}


def _candidates(labels: Sequence[str]) -> dict[str, list[tuple[tuple[int, int], Column]]]:
    """For each role, the columns that could have it, each after its rank. The lowest rank is the best name."""
    found: dict[str, list[tuple[tuple[int, int], Column]]] = {}
    roles = _ROLES | {"phi": ("banking", 9)} if is_ribbon(labels) else _ROLES
    has_vy = any(words_of(label)[0] == ["vy"] for label in labels)
    for position, label in enumerate(labels):
        words, unit = words_of(label)
        name = " ".join(sorted(word for word in words if not _FILLER.fullmatch(word)))
        # With vy beside it, vx is a component and not the speed. An angle mu is a slope and no friction.
        if (name == "vx" and has_vy) or (name == "mu" and (unit in units.ANGLES or roles is not _ROLES)):
            continue
        if name in roles:
            role, rank = roles[name]
            found.setdefault(role, []).append(((rank, len(words)), _column(position, label)))
    return found


def _column(position: int, label: str) -> Column:
    return Column(position, label.strip("#%/ ")[:40], words_of(label)[1])


def _position(labels: Sequence[str], choice: str | int) -> int | None:
    if isinstance(choice, int):
        return choice if choice < len(labels) else None
    for simplified in (lambda text: text.strip("#%/ "), lambda text: words_of(text)[0]):
        names = [simplified(label) for label in labels]
        if simplified(choice) and simplified(choice) in names:
            return names.index(simplified(choice))
    return None


def with_units(columns: dict[str, Column], cells: Sequence[str], known: Collection[str]) -> dict[str, Column]:
    """The columns with the units that a row below the header gives."""
    given = {position: units.spelled(cell) for position, cell in enumerate(cells)}
    return {
        role: column._replace(unit=given[column.position]) if given.get(column.position) in known else column
        for role, column in columns.items()
    }


def unread_widths(labels: Sequence[str], columns: dict[str, Column]) -> tuple[str, ...]:
    """A note on columns that seem to be widths but were not understood."""
    used = {column.position for column in columns.values()}
    unread = [label[:40] for i, label in enumerate(labels) if i not in used and "width" in label.lower()]
    remedy = "widths are read from width_left and width_right"
    return tuple(f"Ignored the column {label!r}; {remedy}." for label in unread[:1])


def in_ascii(label: str) -> str:
    """A name without accents, and with a degree sign spelled out."""
    return (
        unicodedata.normalize("NFKD", label[:100].replace("\xb0", "deg")).encode("ascii", "ignore").decode()
    )


def words_of(label: str) -> tuple[list[str], str | None]:
    """The lower-case words of a name like "posX (mm)", and its unit."""
    label = in_ascii(label)
    label = re.sub(
        r"(?i)\b(k?m)\s*/\s*(h|s)\b|_(k?m)_(h|s)$", lambda m: " " + re.sub(r"[\W_]", "", m[0]), label
    )
    unit = None
    if bracket := re.search(r"[(\[](.*)[)\]]", label):
        unit, label = units.spelled(bracket[1]) or None, label[: bracket.start()]
    words = re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[xy])(?=[A-Z])", " ", label).lower())
    if unit is None and len(words) > 1 and words[-1] in units.KNOWN:
        unit = words.pop()
        words = words[:-1] if words[-1] == "in" else words
    if len(words) == 1 and (joined := re.fullmatch(r"(pos|coord)([xyz])|([xyz])(pos|coord)", words[0])):
        words = [part for part in joined.groups() if part]
    return words, unit
