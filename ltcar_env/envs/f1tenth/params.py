"""f1tenth_gym's `params`, and the vehicle that they describe."""

import reprlib
from collections.abc import Mapping

from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.model.dynamics import GRAVITY
from ltcar_env.model.vehicle import Vehicle

Params = dict[str, float]
# Each one's default, least and largest value.
_TABLE = {
    "mu": (1.0489, 0.01, 3.0),
    "C_Sf": (4.718, 0.2, 250.0),
    "C_Sr": (5.4562, 0.2, 250.0),
    "lf": (0.15875, 1e-3, 20.0),
    "lr": (0.17145, 1e-3, 20.0),
    "h": (0.074, 0.0, 10.0),
    "m": (3.74, 1e-3, 1e4),
    "I": (0.04712, 1e-9, 1e8),
    "s_min": (-0.4189, -1.5, -0.01),
    "s_max": (0.4189, 0.01, 1.5),
    "sv_min": (-3.2, -1e3, -0.01),
    "sv_max": (3.2, 0.01, 1e3),
    "v_switch": (7.319, 0.1, 100.0),
    "a_max": (9.51, 0.01, 100.0),
    "v_min": (-5.0, -200.0, 200.0),
    "v_max": (20.0, 0.1, 200.0),
    "width": (0.31, 1e-3, 10.0),
    "length": (0.58, 1e-3, 50.0),
}
DEFAULTS = {name: row[0] for name, row in _TABLE.items()}


def checked_params(given: object, base: Params) -> Params:
    """`base`, with the values that are given."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"params must be a dict, such as {{'mu': 0.9}}, not {reprlib.repr(given)}")
    params = dict(base)
    for name, value in (given or {}).items():
        _, least, most = _TABLE[checks.choice("entry of params", name, _TABLE)]
        params[name] = checks.number(f"params[{name!r}]", value, at_least=least, at_most=most)
    if params["v_min"] >= params["v_max"]:
        raise InputError(f"params['v_min'] must be below v_max, not {params['v_min']:g}")
    return params


class LiveParams:
    """The dicts that users may edit in place, since f1tenth_gym reads its own anew at each step.

    `shared` shows the ego car's values, and an edit of it is for every car. `own` has a dict for each car.
    """

    def __init__(self, params: list[Params], ego: int) -> None:
        self._ego = ego
        self.shared: Params = {}
        self.own: list[Params] = [{} for _ in params]
        self.show(params)

    def show(self, params: list[Params]) -> None:
        """Put these values in the dicts, in place of any edits."""
        self._shown = params
        for live, values in zip([self.shared, *self.own], [params[self._ego], *params], strict=True):
            live.clear()
            live.update(values)

    @property
    def are_edited(self) -> bool:
        return self.shared != self._shown[self._ego] or self.own != self._shown

    def take(self) -> list[Params]:
        """Each car's parameters with the edits. The dicts go back to their last values, so a bad edit raises once."""
        ego = self._shown[self._ego]
        for_all = {name: value for name, value in self.shared.items() if value != ego.get(name)}
        edited = [own | for_all for own in self.own]
        self.show(self._shown)
        return [checked_params(new, old) for new, old in zip(edited, self._shown, strict=True)]


def vehicle_of(params: Params, base: Vehicle) -> Vehicle:
    """`base` gives the model and the shape of the tire curves. Their slope is mu C_S, and their peak mu."""
    tires = {
        axle: {"d_x": 1.0, "d_y": 1.0, "b_y": params[stiffness] / getattr(base, axle).c_y}
        for axle, stiffness in (("front_tire", "C_Sf"), ("rear_tire", "C_Sr"))
    }
    # The front's share of the load under the hardest braking, so that the rear never locks first.
    braking = min(params["a_max"] / GRAVITY, params["mu"])
    balance = (params["lr"] + params["h"] * braking) / (params["lf"] + params["lr"])
    return base.replace(
        **tires,
        friction=params["mu"],
        a=params["lf"],
        b=params["lr"],
        h=params["h"],
        mass=params["m"],
        i_zz=params["I"],
        max_steer=max(params["s_max"], -params["s_min"]),
        # f1tenth_gym asks for the rate sv_max in both directions, and then clips it to sv_min.
        max_steer_rate=min(params["sv_max"], -params["sv_min"]),
        max_drive_force=params["m"] * params["a_max"],
        max_power=params["m"] * params["a_max"] * params["v_switch"],
        max_speed=params["v_max"],
        width=params["width"],
        length=params["length"],
        drag=0.0,
        brake_balance=min(balance, 0.95),
    )
