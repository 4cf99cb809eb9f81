"""A tire property file (.tir), and the forces of its Magic Formula at no camber and nominal pressure.

There MF 5.2 and PAC2002 are MF 6.1 with PKY4 = 2, and MF 6.2 differs only in its radius. The names are the file's own.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from ltcar_env.core import words
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError

_VERSIONS = {5: "MF 5.2", 6: "MF 5.2", 21: "MF 5.2", 52: "MF 5.2", 61: "MF 6.1", 62: "MF 6.2"}
_NEWTONS = {"n": 1.0, "newton": 1.0, "kn": 1e3, "kilonewton": 1e3, "knewton": 1e3}
_NEWTONS |= dict.fromkeys(("lbf", "poundforce"), 4.4482216)
_NEWTONS |= dict.fromkeys(("kgf", "kgforce", "kilogramforce"), 9.80665)
_REQUIRED = ("FNOMIN", "PCX1", "PDX1", "PKX1", "PCY1", "PDY1", "PKY1", "PKY2")
_COEFFICIENT = re.compile(
    r"[PR][A-Z][XY]\d|L(FZO|MU[XY]|[CEKHV][XY]|XAL|V?YKA)|FNOMIN|FITTYP|(FZ|KPU|ALP)M(IN|AX)"
)
_ENTRY = re.compile(r"""[ \t"]*(\w{1,40})[ \t]*=([^$!]*)""")
_LARGEST = 1e9


@dataclass(frozen=True)
class TireFile:
    version: str
    numbers: dict[str, float]
    """In newtons and radians."""

    def __getitem__(self, name: str) -> float:
        """A scale that the file leaves out is 1, and any other coefficient 0."""
        return self.numbers.get(name, 1.0 if name.startswith("L") else 0.0)

    @property
    def nominal_load(self) -> float:
        return self["FNOMIN"] * self["LFZO"]

    @property
    def has_combined_slip(self) -> bool:
        return all(self[name] for name in ("RBX1", "RCX1", "RBY1", "RCY1"))

    def peak(self, way: str, load: float) -> float:
        """The peak friction along "X" or "Y"."""
        return abs(self[f"PD{way}1"] + self[f"PD{way}2"] * self._excess(load)) * self[f"LMU{way}"]

    def friction(self, load: float, slip: Array, sideslip: Array) -> Array:
        """(N, 2): the forces over the load, with our signs. The sideslip is in radians."""
        excess = self._excess(load)
        pky4 = 2.0 if self.version in ("MF 5.2", "PAC2002") else self["PKY4"] or 2.0
        slip_stiffness = (self["PKX1"] + self["PKX2"] * excess) * np.exp(self["PKX3"] * excess) * self["LKX"]
        cornering = np.sin(pky4 * np.arctan((1.0 + excess) / self["PKY2"])) / (1.0 + excess)
        cornering *= self["PKY1"] * self["LKY"]
        # In a file with SAE's adapted signs, the side force follows the slip angle.
        angle = sideslip * -np.sign(cornering)
        curvature_x = self["PEX1"] + self["PEX2"] * excess + self["PEX3"] * excess**2
        forward = self._pure("X", load, slip, slip_stiffness, curvature_x, self["PEX4"])
        sideways = self._pure("Y", load, angle, cornering, self["PEY1"] + self["PEY2"] * excess, self["PEY3"])
        if self.has_combined_slip:
            slope_x = self["RBX1"] * self["LXAL"] / np.hypot(1.0, self["RBX2"] * slip)
            slope_y = self["RBY1"] * self["LYKA"] / np.hypot(1.0, self["RBY2"] * (angle - self["RBY3"]))
            forward = forward * self._loss("X", excess, angle, slope_x)
            most = self.peak("Y", load) * (self["RVY1"] + self["RVY2"] * excess) * self["LVYKA"]
            induced = most * np.sin(self["RVY5"] * np.arctan(self["RVY6"] * slip))
            induced /= np.hypot(1.0, self["RVY4"] * angle)
            sideways = sideways * self._loss("Y", excess, slip, slope_y) + induced
        return np.column_stack([forward, sideways])

    def _excess(self, load: float) -> float:
        """The Magic Formula's dfz: the share by which the load exceeds the nominal one."""
        return load / self.nominal_load - 1.0

    def _pure(self, way: str, load: float, slip: Array, slope: float, curvature: float, skew: float) -> Array:
        excess, peak, shape = self._excess(load), self.peak(way, load), self[f"PC{way}1"] * self[f"LC{way}"]
        shifted = slip + (self[f"PH{way}1"] + self[f"PH{way}2"] * excess) * self[f"LH{way}"]
        raised = (self[f"PV{way}1"] + self[f"PV{way}2"] * excess) * self[f"LV{way}"] * self[f"LMU{way}"]
        bent = curvature * (1.0 - skew * np.sign(shifted)) * self[f"LE{way}"]
        return peak * np.sin(_angle(shifted * slope / (shape * peak), shape, bent)) + raised

    def _loss(self, way: str, excess: float, other_slip: Array, slope: Array) -> Array:
        shift = self[f"RH{way}1"] + self[f"RH{way}2"] * excess
        shape, curvature = self[f"RC{way}1"], self[f"RE{way}1"] + self[f"RE{way}2"] * excess
        there, at_zero = (np.cos(_angle(slope * x, shape, curvature)) for x in (other_slip + shift, shift))
        return there / at_zero


def _angle(scaled: Array, shape: float, curvature: Array | float) -> Array:
    return shape * np.arctan(scaled - np.minimum(curvature, 1.0) * (scaled - np.arctan(scaled)))


def parse_tire_file(text: str) -> TireFile:
    """Sections do not matter, since no name that is read here comes in two of them."""
    numbers: dict[str, float] = {}
    labels: dict[str, str] = {}
    for row, line in enumerate(words.plain_spaces(text).replace("\u2212", "-").split("\n"), 1):
        if not (entry := _ENTRY.match(line)):
            continue
        name, value = entry[1].upper(), entry[2].strip(" '\"\u2018\u2019\u201c\u201d;")
        if not _COEFFICIENT.fullmatch(name):
            labels.setdefault(name, re.sub(r"[^a-z0-9]", "", value.lower()))
        elif value and numbers.setdefault(name, number := _number(name, value, row)) != number:
            raise InputError(f"row {row}: {name} is given twice, with two values; remove one")
    version = _version(numbers.get("FITTYP"), labels.get("PROPERTY_FILE_FORMAT", ""), bool(numbers))
    if lacking := [name for name in _REQUIRED if not numbers.get(name)]:
        raise InputError(f"the file lacks {', '.join(lacking)}; both forces are needed, so export it whole")
    force = (labels.get("FORCE") or "n").removesuffix("s")
    if force not in _NEWTONS:
        raise InputError(f"the unit of force, {force[:30]!r}, is not known; use newton")
    angle = math.radians(1.0) if labels.get("ANGLE", "").startswith("deg") else 1.0
    scales = dict.fromkeys(("FNOMIN", "FZMIN", "FZMAX"), _NEWTONS[force]) | {"ALPMIN": angle, "ALPMAX": angle}
    found = TireFile(version, {name: value * scales.get(name, 1.0) for name, value in numbers.items()})
    for name in ("FNOMIN", "LFZO", "LMUX", "LMUY", "LCX", "LCY", "LKX", "LKY", "PCX1", "PCY1"):
        if found[name] < 1e-6:
            raise InputError(f"{name} must be positive, not {found[name]:g}")
    return found


def _number(name: str, value: str, row: int) -> float:
    # A comma before three digits could group thousands, which only a load has.
    grouped = name.startswith("F") and re.fullmatch(r"\d{1,3},\d{3}", value)
    try:
        # Fortran writes its exponents with a D.
        number = math.nan if grouped else float(re.sub(r"(?<=[\d.])[dD]", "e", value.replace(",", ".")))
    except ValueError:
        number = math.nan
    if not abs(number) < _LARGEST:
        raise InputError(f"row {row}: {name} is {value[:40]!r}, not a plain number; correct it")
    return number


def _version(fit_type: float | None, file_format: str, has_coefficients: bool) -> str:
    if file_format == "pac2002":
        return "PAC2002"
    if fit_type in _VERSIONS:
        return _VERSIONS[int(fit_type)]
    if fit_type is None and file_format in ("", "user", "mf05", "mftyre") and has_coefficients:
        raise InputError("the file does not say its version; add FITTYP = 6 for MF 5.2, or 61 or 62")
    kind = f"FITTYP {fit_type:g}" if fit_type is not None else file_format[:30].upper() or "no tire"
    raise InputError(f"the file holds {kind}; tires are read from .tir files of MF 5.2, 6.1, 6.2 and PAC2002")
