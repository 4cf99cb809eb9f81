"""The units that columns come in, each as a factor to SI units or to degrees of latitude."""

import math
import re
import unicodedata

_DEGREE = math.radians(1.0)

LENGTHS = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "dm": 0.1, "km": 1e3, "ft": 0.3048, "in": 0.0254, "yd": 0.9144}
LENGTHS |= {"feet": 0.3048, "mi": 1609.344, "miles": 1609.344}
LENGTHS |= dict.fromkeys(("meter", "meters", "metre", "metres"), 1.0)
SPEEDS = dict.fromkeys(("mps", "ms", "msec", "meterssecond", "meterspersecond"), 1.0)
SPEEDS |= {"mph": 0.44704, "fts": 0.3048, "cms": 1e-2, "mms": 1e-3}
SPEEDS |= dict.fromkeys(("kn", "kt", "kts", "knots"), 1852 / 3600)
SPEEDS |= dict.fromkeys(("kmh", "kph", "kmph", "kmhr"), 1 / 3.6)
POSITIONS = {"rad": math.degrees(1.0), "semicircles": 180 / 2**31, "arcmin": 1 / 60, "e7": 1e-7}
POSITIONS |= dict.fromkeys(("deg", "degree", "degrees", "dd", "wgs84"), 1.0)
ANGLES = dict.fromkeys(("rad", "radians"), 1.0) | dict.fromkeys(("deg", "degree", "degrees"), _DEGREE)
TIMES = dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0) | dict.fromkeys(("ms", "msec", "millis"), 1e-3)
TIMES |= {"milliseconds": 1e-3, "us": 1e-6, "usec": 1e-6, "ns": 1e-9, "nsec": 1e-9}
RATES = dict.fromkeys(("rads", "radsec", "radps"), 1.0)
RATES |= dict.fromkeys(("degs", "degsec", "degps", "dps", "degreess", "degreessec"), _DEGREE)
ACCELERATIONS = dict.fromkeys(("ms2", "mss", "mps2", "msec2"), 1.0) | {"g": 9.81, "mg": 9.81e-3}
ACCELERATIONS |= {"fts2": 0.3048}
SHARES = dict.fromkeys(("pct", "percent", "perc"), 0.01)
# A motor's or a wheel's turning, which is a speed only with a radius and a gearing.
REVOLUTIONS = ("rpm", "erpm", "rads", "radps")
KNOWN = {*LENGTHS, *SPEEDS, *POSITIONS, *ANGLES, *TIMES, *RATES, *ACCELERATIONS, *SHARES, *REVOLUTIONS}

_WRITTEN = {
    "mps": "m/s",
    "kmh": "km/h",
    "rads": "rad/s",
    "radps": "rad/s",
    "mps2": "m/s^2",
    "degs": "deg/s",
    "ms2": "m/s^2",
    "mss": "m/s^2",
}
_WRITTEN |= {
    "ms": "m/s",
    "fts": "ft/s",
    "cms": "cm/s",
    "mms": "mm/s",
    "meterssecond": "m/s",
    "degsec": "deg/s",
}


def in_ascii(text: str) -> str:
    """Without accents, and with the signs for degrees and micro spelled out."""
    text = re.sub("[\xb5\u03bc]", "u", re.sub("[\xb0\xba]", "deg", text[:200]))
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def spelled(unit: str) -> str:
    """A unit as the tables here spell it: "km/h" is "kmh"."""
    return re.sub(r"[^a-z0-9]", "", in_ascii(unit).lower().replace("%", "pct"))


def written(unit: str) -> str:
    """A unit of motion as people write it."""
    return _WRITTEN.get(unit, unit)
