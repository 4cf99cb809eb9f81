"""Which column of a table has each role in a track."""

from collections.abc import Collection, Mapping, Sequence

from ltcar_env.core.errors import InputError
from ltcar_env.tables import ground, names, units
from ltcar_env.tables.delimited import Column
from ltcar_env.tables.names import EDGES

ROLES = (
    "x", "y", "height", "altitude", "banking", "friction", "time", "distance", "lap", "latitude", "longitude",
    "width_left", "width_right", "width", "speed", *EDGES, "left_z", "right_z",
)  # fmt: skip
# These only show where a log's laps begin, and which way is left in a game's frame.
_HINTS = ("lap_time", "lap_share", *ground.HINTS)
# A track can do without these, so a gap or a doubt in one is no reason to refuse a file.
EXTRAS = (
    "height",
    "altitude",
    "banking",
    "friction",
    "time",
    "distance",
    "lap",
    "left_z",
    "right_z",
    *_HINTS,
)
_DEGREES = ("latitude", "longitude")
_FASTF1_COLUMNS = {"SessionTime", "nGear", "DRS", "RelativeDistance", "DriverAhead"}

_Candidates = dict[str, list[tuple[tuple[int, ...], Column]]]


def recognise(
    labels: Sequence[str], chosen: Mapping[str, str | int | None] | None = None, dead: Collection[int] = ()
) -> dict[str, Column]:
    """The columns by role, or nothing if they give no position.

    `chosen` holds the caller's own choices: for a role, a column's name, its position, or None for none. `dead` has
    the positions of columns that hold only zeros.
    """
    found, chosen = _candidates(labels, dead), chosen or {}
    for role, choice in chosen.items():
        found.pop(role, None)
        if choice is None:
            continue
        position = names.position_of(choice, labels) if isinstance(choice, str) else choice
        if position is None or position >= len(labels):
            return {}
        found = {
            other: kept
            for other, entries in found.items()
            if (kept := [entry for entry in entries if entry[1].position != position])
        }
        found[role] = [((), _column(role, position, labels[position]))]
    heights = found.get("height", [])
    named_heights = [entry for entry in heights if not is_axis(entry[1])]
    # Beside latitude and longitude, x, y and z are often accelerations.
    if set(_DEGREES) <= found.keys() and not chosen.keys() & {"x", *EDGES}:
        if named_heights and "height" not in chosen:
            found.setdefault("altitude", named_heights)
        unwanted = {"x", "y", "height", *EDGES} - chosen.keys()
    elif {"x", "y"} <= found.keys() or set(EDGES) <= found.keys():
        unwanted = set(_DEGREES)
    elif "x" in found and len(named_heights) < len(heights) and not chosen.keys() & {"x", "y", "height"}:
        unwanted = set(_DEGREES)  # A game's x and z.
    else:
        return {}
    columns = {}
    for role, candidates in found.items():
        if role in unwanted:
            continue
        candidates.sort()
        is_tied = len(candidates) > 1 and candidates[0][0] == candidates[1][0]
        if is_tied and role not in ("speed", *_DEGREES, *EXTRAS):
            first, second = (column.position + 1 for _, column in candidates[:2])
            raise InputError(f"columns {first} and {second} could both be {role}; remove one, or set columns")
        columns[role] = candidates[0][1]
    return columns


def is_axis(column: Column) -> bool:
    """Whether a column is named by its axis, as z is, and not as a height or a yaw rate."""
    return bool((found := names.match(column.label)) and found.axis)


def is_ribbon(labels: Sequence[str]) -> bool:
    """Whether the table is TUM's 3D form, where theta is the heading, mu the slope and phi the banking."""
    return all(names.position_of(name, labels) is not None for name in ("theta", "mu", "phi"))


def is_fastf1(labels: Sequence[str]) -> bool:
    """Whether the table is FastF1's telemetry, with positions in tenths of a metre and speeds in km/h."""
    return {"X", "Y"} <= set(labels) and bool(_FASTF1_COLUMNS & set(labels))


def unread_widths(labels: Sequence[str], columns: dict[str, Column]) -> tuple[str, ...]:
    """A note on columns that seem to be widths but were not understood."""
    used = {column.position for column in columns.values()}
    unread = [label[:40] for i, label in enumerate(labels) if i not in used and "width" in label.lower()]
    remedy = "widths are read from width_left and width_right"
    return tuple(f"Ignored the column {label!r}; {remedy}." for label in unread[:1])


def _candidates(labels: Sequence[str], dead: Collection[int]) -> _Candidates:
    """For each role, the columns that could have it, each after its rank. The lowest rank is the best name."""
    meanings = {position: hit for position, label in enumerate(labels) if (hit := names.match(label))}
    has_components = any(each.kind in names.VELOCITY[1:] for each in meanings.values())
    found: _Candidates = {}
    for position, meaning in meanings.items():
        role = meaning.kind
        if role not in (*ROLES, *_HINTS) or (meaning.is_guess and role not in ("time", *_DEGREES)):
            continue
        if role in ("speed", *_DEGREES) and position in dead:
            continue
        # With vy beside it, vx is a component and not the speed. An angle mu is a slope and no friction.
        if role == "speed" and ((meaning.axis and has_components) or meaning.unit in units.REVOLUTIONS):
            continue
        if role == "friction" and (meaning.unit in units.ANGLES or is_ribbon(labels)):
            continue
        rank = (position in dead, meaning.is_guess, role == "speed" and meaning.is_command, *meaning.rank)
        found.setdefault(role, []).append((rank, _column(role, position, labels[position])))
    if is_ribbon(labels) and (phi := names.position_of("phi", labels)) is not None:
        found.setdefault("banking", [((), _column("banking", phi, labels[phi]))])
    return found


def _column(role: str, position: int, label: str) -> Column:
    return Column(position, label.strip("#%/ ")[:60], names.unit_of(label), role in EXTRAS)
