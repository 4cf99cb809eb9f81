"""Tell from a column's name what it may hold, and in which unit. The numbers have the last word."""

import functools
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ltcar_env.tables import units

WHEELS = ("wheel_fl", "wheel_fr", "wheel_rl", "wheel_rr")
EDGES = ("left_x", "left_y", "right_x", "right_y")


def _any_order(*parts: str) -> str:
    return "|".join("".join(f"(?:{part})" for part in order) for order in itertools.permutations(parts))


_ACC = "(?:linear|lin|user)?(?:acc|accl|accel|acceleration|accelerometer(?:acceleration)?|accg|gforce|g|a)"
_GYRO = (
    "gyro?|gyroscope|gyrorotation|rotationgyroscope|omega|w|angular|ang(?:ular)?(?:velocity|vel|rate|speed)"
    "|rateofrotation|rot(?:ation)?rate"
)
_STEER = "(?:steer|steering|steered|str)"
_VEL = "(?:linear|lin)?(?:v|vel|velocity|speed)"
_FORWARD, _SIDEWAYS = (
    "lon|long|lng|longi|longitudinal|inline|lineal|forward|fwd|frontal|surge",
    "lat|lateral|sway",
)
_LEFT, _RIGHT = "left|l|inner|i", "right|r|outer|o"
_WHEEL = "wheel(?:speed|spd|vel)?|whlspd|wspd|ws|vwheel|speed|vel"


def _wheel(axle: str, side: str) -> tuple[str, ...]:
    return (_any_order(_WHEEL, _any_order(f"{axle}|{axle[0]}", f"{side}|{side[0]}")),)


# For each kind of column: its units, then its names, best first, in lower case and without spaces or filler.
# A name with x, y or z has the kind that it would have with x forward and z up.
_KINDS: dict[str, tuple[Mapping[str, float], tuple[str, ...]]] = {
    "time": (
        units.TIMES,
        (
            "time|t|(?:elapsed|session|log|run|sim|race|currentrace)time|timeelapsed|elapsed|zeit|temps|tiempo",
            "(?:time)?stamp|seconds|secs?|millis|utc(?:time)?|(?:date|device|unix)time|headerstamp|interval|itow",
        ),
    ),
    "speed": (
        units.SPEEDS,
        (
            _any_order(_VEL, f"{_FORWARD}|x") + "|linearx",
            f"(?:ground|corr|corrected)?{_VEL}|spd|speedoverground|speedo(?:meter)?|vss|geschwindigkeit|vitesse",
        ),
    ),
    "steer": (
        units.ANGLES,
        (
            f"delta(?:f|front|wheel)?|(?:front|wheel|frontwheel){_STEER}?angle|{_STEER}(?:tire|tyre|front)(?:wheel)?angle",
            f"a?{_STEER}(?:wheel)?(?:angle|ang|input)?|handwheel(?:angle)?|swa?|stwangle|lenk(?:rad)?winkel",
        ),
    ),
    "yaw_rate": (
        units.RATES,
        (
            "yaw(?:rate|velocity|vel|speed|dot)|rateyaw|nyaw|psidot|dpsi|gierrate",
            _any_order(_GYRO, "z|yaw"),
            "omega|r|gyro|yr|angular(?:velocity|vel)",
        ),
    ),
    "roll_rate": (units.RATES, (_any_order(_GYRO, "x"),)),
    "pitch_rate": (units.RATES, (_any_order(_GYRO, "y"),)),
    "lateral_acceleration": (units.ACCELERATIONS, (_any_order(_ACC, f"{_SIDEWAYS}|y"), "querbeschleunigung")),
    "longitudinal_acceleration": (
        units.ACCELERATIONS,
        ("(?!long$)(?:" + _any_order(_ACC, f"{_FORWARD}|x") + ")", "langsbeschleunigung"),
    ),
    "vertical_acceleration": (units.ACCELERATIONS, (_any_order(_ACC, "z"),)),
    "lateral_velocity": (units.SPEEDS, (_any_order(_VEL, f"{_SIDEWAYS}|y") + "|lineary",)),
    "vertical_velocity": (units.SPEEDS, (_any_order(_VEL, "z") + "|linearz",)),
    "sideslip": (units.ANGLES, ("sideslip|slipangle|sideslipangle|beta|driftangle|schwimmwinkel",)),
    "yaw": (units.ANGLES, ("yaw(?:angle)?|psi", "(?:true)?heading(?:angle)?", "bearing|course")),
    "quaternion": ({}, (_any_order("orientation|rotation|quaternion|quat|q", "[xyzw]"),)),
    "rear_slip": ({}, (_any_order("rear", "slip(?:ratio)?"),)),
    "front_slip": ({}, (_any_order("front", "slip(?:ratio)?"),)),
    **{
        f"wheel_{axle[0]}{side[0]}": (units.SPEEDS, _wheel(axle, side))
        for axle in ("front", "rear")
        for side in ("left", "right")
    },
    "throttle": (
        units.SHARES,
        ("r?(?:throttle|accelerator|gas|accelpedal)(?:ped|pedal|input)?|tps|pps|aps|ath", "accel"),
    ),
    "x": (units.LENGTHS, ("x", "east(?:ing)?")),
    "y": (units.LENGTHS, ("y", "north(?:ing)?")),
    "height": (units.LENGTHS, ("z", "height|elevation|elev")),
    "altitude": (units.LENGTHS, ("altitude|alt|ele",)),
    "latitude": (units.POSITIONS, ("latitude", "lat|breitengrad|latitud")),
    "longitude": (units.POSITIONS, ("longitude", "lon|lng|long|langengrad|longitud|longtitude")),
    "distance": (
        units.LENGTHS,
        ("dist(?:ance)?(?:travell?ed|onspeed)?|odometer", _any_order("lap", "dist|distance|s") + "|s"),
    ),
    "lap": ({}, ("(?:current|completed)?laps?(?:number|no|num|count|index|id)?",)),
    "lap_time": (units.TIMES, ("(?:current)?lap(?:current)?(?:lap)?time|timelap",)),
    "lap_share": (
        units.SHARES,
        ("lapdist(?:ance)?(?:pct|percent)|lapprogress(?:ion)?|relativedistance|normali[sz]ed(?:spline)?",),
    ),
    "banking": (units.ANGLES, ("bank(?:ing)?", _any_order("bank(?:ing)?", "angle") + "|superelevation")),
    "friction": ({}, ("friction", "mu|grip|" + _any_order("friction|grip", "coefficient|factor"))),
    "width_left": (units.LENGTHS, (_any_order("left|l", "width|w"), _any_order("left", "d|dist|distance"))),
    "width_right": (
        units.LENGTHS,
        (_any_order("right|r", "width|w"), _any_order("right", "d|dist|distance")),
    ),
    "width": (units.LENGTHS, ("width", _any_order("total", "width") + "|w")),
    **{
        f"{side}_{axis}": (units.LENGTHS, (_any_order(names, "z|height" if axis == "z" else axis),))
        for side, names in (("left", _LEFT), ("right", _RIGHT))
        for axis in "xyz"
    },
}
# Each vector's kinds along x, y and z.
POSITION = ("x", "y", "height")
VELOCITY = ("speed", "lateral_velocity", "vertical_velocity")
ACCELERATION = ("longitudinal_acceleration", "lateral_acceleration", "vertical_acceleration")
ROTATION = ("roll_rate", "pitch_rate", "yaw_rate")
_AXES = {
    kind: axis
    for vector in (POSITION, VELOCITY, ACCELERATION, ROTATION)
    for kind, axis in zip(vector, "xyz", strict=True)
}
# A unit that contradicts a name shows what the column is: "Yaw" in deg/s, or "X" in g.
_BY_UNIT = (
    (units.RATES, {"yaw": "yaw_rate"} | dict(zip(POSITION, ROTATION, strict=True))),
    (units.ACCELERATIONS, dict(zip(POSITION, ACCELERATION, strict=True))),
    (units.ACCELERATIONS, {"longitude": ACCELERATION[0], "latitude": ACCELERATION[1]}),
)

_COMMAND = "cmd|commands?|commanded|target|desired|des|ref|reference|setpoint|request|requested|demand|goal"
# Words that say where a value comes from, and not what it is.
_FILLER = (
    "pos|position|pose|coord|coords|coordinates?|location|gps|gnss|utm|world|global|local|map|field|tr|track|road|"
    "cent(?:er|re)(?:line)?|line|bound|boundary|border|edge|point|waypoint|path|racetraj|raceline|imu|ins|can|obd|"
    "ecu|cg|cog|com|car|vehicle|veh|chassis|body|raw|filt|filtered|meas|measured|actual|est|calc|calculated|"
    f"sensor|twist|odom|data|value|per|axis|driver|{_COMMAND}"
)
# Words that make a name that of another quantity, where any other unknown word leaves it a guess.
_OTHER = (
    "engine|wind|air|fan|turbo|shaft|damper|torque|force|load|error|err|accuracy|precision|std|var|cov|covariance|"
    "bias|offset|limit|limiter|max|min|avg|average|best|last|predicted|start|end|origin|total|diff|difference|delta|rate|vert|"
    "vertical|roll|pitch|temp|pressure|brake|clutch|gear|gravity|mag|tire|tyre|wheel|front|rear|left|right|"
    "[fr][lr]|l[fr]|valid|status|quality|ahead|dir|remaining|sector|split"
)
_GLUED = re.compile("^(?:gps|imu|car|vehicle|world|pos(?:ition)?|coord)|(?:cg|pos(?:ition)?|coord|cmd)$")
_HAND_WHEEL = re.compile(r"hand|steer.*wheel|stw|swa|(?<![a-z])sw(?![a-z])|lenkrad", re.IGNORECASE)
_ROAD_WHEEL = re.compile(r"delta|road|tire|tyre|front", re.IGNORECASE)


class Meaning(NamedTuple):
    """What a name stands for."""

    kind: str
    rank: tuple[int, int] = (0, 0)  # The lower, the better the name.
    unit: str | None = None  # As it is stated, whether or not it suits the kind.
    axis: str = ""  # Of a vector's component.
    sensor: str = ""  # The same for the components of one vector.
    is_command: bool = False
    is_guess: bool = False  # Part of the name is unknown, so the numbers must bear the kind out.


def units_of(kind: str) -> Mapping[str, float]:
    return _KINDS[kind][0]


@functools.lru_cache(4096)
def match(label: str, unit: str | None = None) -> Meaning | None:
    """What a name stands for. `unit` is one that the file states apart from the name."""
    words, bracketed = words_of(label)
    for kept, ending, is_guess in _readings(words):
        if not (found := _best_kind(kept)):
            continue
        rank, kind, suffix = found
        # A letter that seems to be followed by a unit, as "sin" is by inches, is most likely another word.
        is_guess |= bool(suffix) and len(kept) == 1 and len(kept[0]) - len(suffix) == 1
        stated = unit or bracketed or suffix or ending
        kind = next((kinds[kind] for known, kinds in _BY_UNIT if stated in known and kind in kinds), kind)
        axis = _axis(kind, "".join(kept).removesuffix(suffix))
        # A table's second column of one name belongs to another sensor.
        sensor = _sensor(words, axis, suffix or ending or "") + "".join(re.findall(r" #\d+$", label))
        return Meaning(
            kind, (rank, len(words) - len(kept)), stated, axis, sensor, is_command(label), is_guess
        )
    return None


def _readings(words: list[str]) -> Iterator[tuple[list[str], str | None, bool]]:
    """The words that may name a kind, a unit at their end, and whether unknown words were left out. Best first."""
    kept = [word for word in words if not re.fullmatch(_FILLER, word)]
    kept = [word for word in kept[:-1] if word != "in"] + kept[-1:]
    yield kept, None, False
    yield [_GLUED.sub("", word) for word in kept], None, False
    for count in (2, 1):
        if len(kept) > count and (ending := "".join(kept[-count:])) in units.KNOWN:
            yield kept[:-count], ending, False
    for front, back in ((1, 0), (0, 1), (2, 0), (1, 1), (3, 0)):
        rest, unknown = kept[front : len(kept) - back], kept[:front] + kept[len(kept) - back :]
        is_telling = len("".join(rest)) > 1 or rest in (["x"], ["y"], ["z"])
        if is_telling and not any(re.fullmatch(_OTHER, word) for word in unknown):
            yield [_GLUED.sub("", word) for word in rest], None, True


@functools.cache
def _patterns() -> list[tuple[int, str, re.Pattern[str]]]:
    return sorted(
        (rank, kind, re.compile(f"(?:{name})(?P<unit>{'|'.join(known)})??"))
        for kind, (known, names) in _KINDS.items()
        for rank, name in enumerate(names)
    )


def _best_kind(words: list[str]) -> tuple[int, str, str] | None:
    """The rank, the kind and the unit at the end. A name that needs no such unit comes first."""
    joined = "".join(words)
    hits = [
        (rank, kind, hit["unit"] or "")
        for rank, kind, pattern in _patterns()
        # As one word, yr is a yaw rate and not the right edge's y.
        if (hit := pattern.fullmatch(joined)) and not (kind in EDGES and len(words[0]) == len(joined) == 2)
    ]
    return min(hits, key=lambda hit: bool(hit[2]), default=None)


def _axis(kind: str, joined: str) -> str:
    if kind == "quaternion":
        return joined[-1] if joined[-1] in "xyzw" else joined[0]
    axis = _AXES.get(kind, "")
    is_whole = (kind == "speed" and not re.search(f"x|{_FORWARD}", joined)) or (
        kind in ("yaw_rate", "height") and "z" not in joined
    )
    return "" if is_whole else axis


def _sensor(words: list[str], axis: str, unit: str) -> str:
    """The name without its axis and its unit."""
    if axis in words:
        return "".join(word for word in words if word != axis).removesuffix(unit)
    name = "".join(words).removesuffix(unit)
    name, count = re.subn(r"(east|north)(ing)?|longitud(inal|e)|latitude|lateral|long?|lat|inline", "", name)
    if count or not axis:
        return f"{name} by direction"  # Such columns are often worked out, beside a sensor's own x, y and z.
    return name[1:] if name.startswith(axis) else "".join(name.rsplit(axis, 1))


def words_of(label: str) -> tuple[list[str], str | None]:
    """The lower-case words of a name like "posX (mm)", and its unit in brackets."""
    name, _, after_bar = re.sub(r" #\d+$| ?\*\w+$", "", units.in_ascii(label)).partition("|")
    # RaceCapture heads a column with its name, unit and range, between bars.
    brackets = re.findall(r"[(\[]([^()\[\]]*)[)\]]", name) + after_bar.split("|")[:1]
    name, unit = re.split(r"[(\[]", name)[0], None
    for text in filter(None, map(units.spelled, brackets)):
        if re.fullmatch(f"[xyz](axis)?|[012]|{_FILLER}", text):
            name += " " + {"0": "x", "1": "y", "2": "z"}.get(text, text.removesuffix("axis"))
        elif unit not in units.KNOWN:
            unit = text
    name = re.sub(r"^m_(?=[a-z]{2}|[a-z][A-Z])", "", name)  # As C++ marks a member.
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[a-z0-9]+", name.lower()), unit


def unit_of(label: str) -> str | None:
    """The unit that a name states, whether or not the rest of it is known."""
    if (found := match(label)) and found.unit:
        return found.unit
    words, bracketed = words_of(label)
    return bracketed or (words[-1] if len(words) > 1 and words[-1] in units.KNOWN else None)


def is_command(label: str) -> bool:
    """Whether the name is that of a wish, and not of a measurement."""
    return any(re.fullmatch(f"{_COMMAND}|.+cmd", word) for word in words_of(label)[0])


def wheel_of(label: str) -> str | None:
    """Whether a steer's name says "hand" wheel or "road" wheel."""
    return "road" if _ROAD_WHEEL.search(label) else "hand" if _HAND_WHEEL.search(label) else None


def position_of(name: str, labels: Sequence[str]) -> int | None:
    """The column that a caller's name means. Case, marks and a unit matter only where they tell two apart."""

    def words(label: str) -> str:
        return "".join(words_of(label)[0])

    def bare(label: str) -> str:
        parts = words_of(re.split(r"[(\[]", label)[0])[0]
        return "".join(parts[:-1] if len(parts) > 1 and parts[-1] in units.KNOWN else parts)

    for simplified in (str, lambda label: units.spelled(label.strip("#%/ ")), words, bare):
        simple = [simplified(label) for label in labels]
        if simplified(name) and simplified(name) in simple:
            return simple.index(simplified(name))
    return None
