"""The units that columns come in, each as a factor to metres, seconds, radians or degrees of latitude."""

import math
import re

LENGTHS = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "dm": 0.1, "km": 1e3, "ft": 0.3048, "in": 0.0254, "yd": 0.9144}
LENGTHS |= {"feet": 0.3048, "mi": 1609.344} | dict.fromkeys(("meter", "meters", "metre", "metres"), 1.0)
SPEEDS = {"mps": 1.0, "ms": 1.0, "mph": 0.44704} | dict.fromkeys(("kn", "kt", "kts", "knots"), 1852 / 3600)
SPEEDS |= dict.fromkeys(("kmh", "kph", "kmph"), 1 / 3.6)
POSITIONS = {"rad": math.degrees(1.0), "semicircles": 180 / 2**31, "arcmin": 1 / 60, "e7": 1e-7}
POSITIONS |= dict.fromkeys(("deg", "degree", "degrees", "dd", "wgs84"), 1.0)
ANGLES = dict.fromkeys(("rad", "radians"), 1.0) | dict.fromkeys(
    ("deg", "degree", "degrees"), math.radians(1.0)
)
TIMES = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
KNOWN = LENGTHS | SPEEDS | POSITIONS | ANGLES | TIMES
# Only a log's channels have these.
RATES = dict.fromkeys(("rads", "radsec", "radps"), 1.0)
RATES |= dict.fromkeys(("degs", "degsec", "degps", "dps", "degreess"), math.radians(1.0))
ACCELERATIONS = dict.fromkeys(("ms2", "mss", "mps2", "msec2"), 1.0) | {
    "g": 9.81,
    "mg": 9.81e-3,
    "fts2": 0.3048,
}
OF_CHANNELS = KNOWN | RATES | ACCELERATIONS

_BY_ROLE: dict[str, tuple[dict[str, float], str]] = {
    "speed": (SPEEDS, "m/s"),
    "latitude": (POSITIONS, "degrees"),
    "longitude": (POSITIONS, "degrees"),
    "banking": (ANGLES, "radians"),
    "time": (TIMES, "seconds"),
    "friction": ({}, "a factor"),
    "lap": ({}, "a number"),
}


def of_role(role: str) -> tuple[dict[str, float], str]:
    """The units that suit a role, and the usual one in words."""
    return _BY_ROLE.get(role, (LENGTHS, "metres"))


def spelled(unit: str) -> str:
    """A unit as the tables here spell it: "km/h" is "kmh"."""
    return re.sub(r"[^a-z0-9]", "", unit.lower().replace("\xb0", "deg"))
