import dataclasses

import numpy as np
import pytest

from ltcar_env.core.errors import InputError
from ltcar_env.model.presets import PRESETS
from ltcar_env.model.tire import TireConstants
from ltcar_env.model.tire import pacejka as friction
from ltcar_env.model.tire_fit import fit_tire

TIRES = {name: car.front_tire for name, car in PRESETS.items() if name != "gt"}


def rig(tire, slip, sideslip, load=4000.0):
    slip, sideslip = np.broadcast_arrays(slip, sideslip)
    constants = TireConstants(**dataclasses.asdict(tire))
    mu = np.array([friction(constants, *pair) for pair in zip(slip.tolist(), sideslip.tolist(), strict=True)])
    forces = {"longitudinal_force": mu[:, 0] * load, "lateral_force": mu[:, 1] * load}
    return {"load": load, "slip": slip, "sideslip": sideslip, **forces}


@pytest.mark.parametrize("name", TIRES)
def test_clean_data_give_back_the_coefficients(name):
    rng = np.random.default_rng(0)
    tire = dataclasses.replace(TIRES[name], r_bx1=9.0, c_yk=0.9, load_sensitivity=0, nominal_load=None)
    fit = fit_tire(**rig(tire, *rng.uniform(-0.4, 0.4, (2, 600)), rng.uniform(1e3, 6e3, 600)))
    assert dataclasses.astuple(fit.tire)[:-1] == pytest.approx(
        dataclasses.astuple(tire)[:-1], rel=1e-4, abs=1e-5
    )
    assert len(fit.fitted) == 14


def test_noise_and_spikes_leave_the_curve_in_place():
    rng = np.random.default_rng(1)
    sideslip = np.linspace(-0.3, 0.3, 2000)
    clean = rig(TIRES["sports"], 0.0, sideslip)["lateral_force"]
    noisy = clean + rng.normal(0, 100, 2000) + 20_000 * (rng.random(2000) < 0.02)
    fit = fit_tire(load=4000, sideslip=sideslip, lateral_force=noisy, base=TIRES["adams"])
    assert np.abs(rig(fit.tire, 0.0, sideslip)["lateral_force"] - clean).max() < 40
    assert fit.fitted == ("d_y", "c_y", "b_y", "e_y")
    assert (fit.tire.d_x, fit.longitudinal_error, fit.notes) == (TIRES["adams"].d_x, None, ())


def test_data_short_of_the_peak_are_noted():
    fit = fit_tire(**rig(TIRES["adams"], 0.0, np.linspace(0, 0.04, 50)))
    assert fit.lateral_error < 1e-4
    assert "d_y is extrapolated" in fit.notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: {"sideslip": np.degrees(d["sideslip"])}, "not degrees"),
        (lambda d: {"slip": 100 * d["slip"]}, "a ratio"),
        (lambda d: {"lateral_force": -d["lateral_force"]}, "must oppose"),
        (lambda d: {"load": -4000}, "positive on the ground"),
        (lambda d: {"load": 4}, "newtons for both"),
        (lambda d: {"slip": d["slip"][:5]}, "shapes"),
        (lambda d: {"slip": d["slip"] * np.nan}, "finite"),
        (lambda d: {"lateral_force": None, "longitudinal_force": None}, "nothing to fit"),
        (lambda d: {name: np.resize(value, 3) for name, value in d.items()}, "8 to 200000 samples"),
        (lambda d: {"base": "sports"}, "must be a Tire"),
    ],
)
def test_bad_data_are_refused_with_the_remedy(change, message):
    data = rig(TIRES["adams"], np.linspace(-0.2, 0.2, 40), np.linspace(-0.1, 0.1, 40))
    with pytest.raises(InputError, match=message):
        fit_tire(**data | change(data))
