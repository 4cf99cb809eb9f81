"""A fit's parameters in a driver's words."""

from collections.abc import Collection

from ltcar_env.model.parameters import AXLES

_OF_THE_CAR = {
    "the power": ("max_power",),
    "the drag": ("drag",),
    "the downforce": ("downforce",),
    "the aerodynamic balance": ("aero_balance",),
    "the yaw inertia": ("i_zz",),
    "the height of the centre of mass": ("h",),
    "the brake balance": ("brake_balance",),
    "the roll balance": ("roll_balance",),
    "the steering's calibration": ("steer_offset", "steer_lag", "steer_gain"),
}
_OF_A_TIRE = {
    "grip in corners": ("d_y",),
    "grip in braking and driving": ("d_x",),
    "finer behaviour": ("b_x", "c_x", "e_x", "b_y", "c_y", "e_y", "r_by1", "load_sensitivity"),
}


def in_words(names: Collection[str]) -> str:
    """A list for a sentence such as "The logs do not determine ...", with what a lap feels most first."""
    of_tires = []
    for phrase, coefficients in _OF_A_TIRE.items():
        axles = [axle for axle in AXLES if any(f"{axle}.{each}" in names for each in coefficients)]
        if axles:
            which = "" if len(axles) > 1 else axles[0].removesuffix("tire").replace("_", " ")
            of_tires.append(f"the {which}tires' {phrase}")
    of_car = [phrase for phrase, own in _OF_THE_CAR.items() if any(each in names for each in own)]
    *most, last = of_tires + of_car
    return f"{', '.join(most)} or {last}" if most else last
