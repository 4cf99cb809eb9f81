"""Tell from a channel's name what it holds, and in which unit."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.track.formats import units
from ltcar_env.track.formats.columns import in_ascii

WHEELS = ("wheel_fl", "wheel_fr", "wheel_rl", "wheel_rr")
_ACC = "(?:acc|accel|acceleration|gforce|g|a)"
_STEER = "(?:steer|steering|steered|str)"
_VEL = "(?:v|vel|velocity|speed)"
_LAT, _LONG = "(?:lat|lateral|y)", "(?:lon|long|longi|longitudinal|inline|x)"
_HAND_WHEEL = re.compile(r"hand|steer.*wheel|stw|swa|lenkrad", re.IGNORECASE)
_ROAD_WHEEL = re.compile(r"delta|road|tire|tyre|front", re.IGNORECASE)


def _either(first: str, second: str) -> str:
    return f"{first}{second}|{second}{first}"


def _wheel(axle: str, side: str) -> tuple[str, ...]:
    place = _either(f"(?:{axle}|{axle[0]})", f"(?:{side}|{side[0]})")
    return (_either("(?:wheel|wheelspeed|wheelspd|wheelvel|whlspd|wspd|ws|vwheel|speed)", f"(?:{place})"),)


# For each kind of channel: its units, then its names, best first, in lower case and without spaces or filler.
_KINDS: dict[str, tuple[Mapping[str, float], tuple[str, ...]]] = {
    "time": (
        units.TIMES,
        (
            "time|t|(?:elapsed|session|log|run|sim)time|timeelapsed|elapsed|zeit",
            "(?:time)?stamp|seconds|secs?|millis|utc(?:time)?|datetime|headerstamp",
            "(?:current)?laptime",
        ),
    ),
    "speed": (
        units.SPEEDS,
        (
            _either(_VEL, f"(?:{_LONG}|forward|fwd)") + "|linearx",
            f"(?:ground|corr|corrected)?{_VEL}|spd|speedoverground|geschwindigkeit",
        ),
    ),
    "steer": (
        units.ANGLES,
        (
            f"delta(?:f|front)?|(?:road|front)(?:wheel)?{_STEER}?angle|{_STEER}(?:tire|tyre|front|road)(?:wheel)?angle",
            f"a?{_STEER}(?:wheel)?(?:angle|ang|pos|position)?|handwheel(?:angle)?|swa|stwangle|lenk(?:rad)?winkel",
            f"{_STEER}(?:angle)?(?:cmd|command)",
        ),
    ),
    "yaw_rate": (
        units.RATES,
        (
            "yaw(?:rate|velocity|vel|speed|dot)|rateyaw|nyaw|psidot|dpsi|gierrate",
            _either(
                "(?:gyro|gyr|omega|w|angular|angularvelocity|angvel|rateofrotation|rotationrate)", "(?:z|yaw)"
            ),
            "omega|r|gyro|yr",
        ),
    ),
    "lateral_acceleration": (
        units.ACCELERATIONS,
        (_either(f"(?:linear)?{_ACC}", _LAT), "querbeschleunigung"),
    ),
    "longitudinal_acceleration": (
        units.ACCELERATIONS,
        (_either(f"(?:linear)?{_ACC}", _LONG), "langsbeschleunigung"),
    ),
    "lateral_velocity": (units.SPEEDS, (_either(_VEL, _LAT) + "|lineary",)),
    "sideslip": (
        units.ANGLES,
        ("(?:body)?(?:sideslip|slipangle|sideslipangle)|beta|driftangle|schwimmwinkel",),
    ),
    "yaw": (units.ANGLES, ("yaw(?:angle)?|psi", "heading(?:angle)?")),
    "rear_slip": ({}, (_either("rear", "slip(?:ratio)?"),)),
    "front_slip": ({}, (_either("front", "slip(?:ratio)?"),)),
    **{
        f"wheel_{axle[0]}{side[0]}": (units.SPEEDS, _wheel(axle, side))
        for axle in ("front", "rear")
        for side in ("left", "right")
    },
    "throttle": (
        {},
        ("r?(?:throttle|accelerator|gas)(?:ped|pedal)?(?:pos|position|cmd)?(?:pct|percent)?|tps|pps",),
    ),
    "x": (units.LENGTHS, (_either("x", "(?:pos|position)?") + "|east(?:ing)?",)),
    "y": (units.LENGTHS, (_either("y", "(?:pos|position)?") + "|north(?:ing)?",)),
    "latitude": (units.POSITIONS, ("(?:pos|position)?lat(?:itude)?",)),
    "longitude": (units.POSITIONS, ("(?:pos|position)?(?:lon|lng|long|longitude)",)),
    "distance": (units.LENGTHS, ("dist(?:ance)?(?:travell?ed)?|odometer", "lapdist(?:ance)?|slap|s")),
    "lap": ({}, ("lap(?:number|no|num|count|index)?",)),
}
KINDS = tuple(_KINDS)
_FILLER = re.compile(
    "gps|gnss|imu|ins|can|obd|ecu|cg|cog|com|car|vehicle|veh|chassis|body|raw|filt|filtered|meas|measured|actual|"
    "est|calc|sensor|field|twist|pose|data|value|world|in|per"
)
_PATTERNS = {
    kind: [re.compile(f"(?:{name})(?P<unit>{'|'.join(known)})?") for name in names]
    for kind, (known, names) in _KINDS.items()
}


class Match(NamedTuple):
    """A lower rank is a better name."""

    rank: tuple[int, int]
    kind: str
    unit: str | None


def units_of(kind: str) -> Mapping[str, float]:
    return _KINDS[kind][0]


def match(label: str) -> Match | None:
    """What a name stands for, and any unit at its end. A unit in brackets is the table's business."""
    plain = re.split(r"[(\[*]", in_ascii(label))[0]
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z])", " ", plain)
    words = re.findall(r"[a-z0-9]+", plain.lower())
    kept = [word for word in words if not _FILLER.fullmatch(word)]
    found = []
    for kind, patterns in _PATTERNS.items():
        for rank, pattern in enumerate(patterns):
            if hit := pattern.fullmatch("".join(kept)):
                # One word that only seems to end in a unit, as "sin" does in inches, is the worst of names.
                doubtful = bool(hit["unit"]) and len(kept) == 1
                found.append(Match((rank + 9 * doubtful, len(words) - len(kept)), kind, hit["unit"] or None))
    return min(found, key=lambda each: each.rank, default=None)


def wheel_of(label: str) -> str | None:
    """Whether a steer's name says "hand" wheel or "road" wheel."""
    return "road" if _ROAD_WHEEL.search(label) else "hand" if _HAND_WHEEL.search(label) else None


def assign(matches: Mapping[str, Match | None], chosen: Mapping[str, str | None]) -> dict[str, str]:
    """Each kind's label: the caller's choice, or else the best name. Of equals, the first is taken."""
    labels = {kind: _named(matches, kind, name) for kind, name in chosen.items() if name is not None}
    recognised = [
        (found, label) for label, found in matches.items() if found and label not in labels.values()
    ]
    for found, label in sorted(recognised, key=lambda pair: pair[0].rank):
        if found.kind not in chosen:
            labels.setdefault(found.kind, label)
    return labels


def is_called(label: str, name: str) -> bool:
    """Whether the caller's name means this label. Case, marks and a unit in brackets do not matter."""
    return units.spelled(name) in (units.spelled(label), units.spelled(re.split(r"[(\[]", label)[0]))


def _named(labels: Iterable[str], kind: str, name: str) -> str:
    labels = list(labels)
    if name in labels:
        return name
    if similar := [label for label in labels if units.spelled(name) and is_called(label, name)]:
        return similar[0]
    try:
        return checks.choice(f"column for {kind}", name, [label[:60] for label in labels[:60]])
    except InputError as error:
        raise InputError(f"{error}; a column with no numbers does not count") from None


def is_forward(label: str) -> bool:
    """Whether a speed's name says that it is the component along the car, and not the speed over the ground."""
    found = match(label)
    return label.endswith(".x") or (found is not None and found.kind == "speed" and found.rank[0] == 0)
