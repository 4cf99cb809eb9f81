import contextlib
import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ltcar_env as lt
from ltcar_env.model.tire import load_factor, magic_formula
from ltcar_env.model.tire_file import parse_tire_file

SLICK = Path(__file__).parents[1] / "inputs" / "slick.tir"


@pytest.fixture
def edited(tmp_path):
    def write(**entries):
        text = SLICK.read_text()
        for name, value in entries.items():
            text = re.sub(rf"(?m)^{name} .*\n", "", text) + (
                f"{name} = {value}\n" if value is not None else ""
            )
        (tmp_path / "edited.tir").write_text(text)
        return tmp_path / "edited.tir"

    return write


def cornering(tire):
    return tire.d_y * tire.c_y * tire.b_y


@pytest.mark.parametrize("load", [None, 2000])
def test_a_symmetric_tire_is_met_exactly_about_its_load(load):
    fit, share = lt.load_tire(SLICK, load=load), (load or 4000) / 4000
    tire, friction = fit.tire, 1.6 - 0.16 * (share - 1)
    assert (tire.d_x, tire.d_y) == pytest.approx((1.5 - 0.12 * (share - 1), 0.9 * friction), rel=1e-4)
    assert (tire.c_y, tire.e_y, tire.d_x * tire.c_x * tire.b_x) == pytest.approx((1.4, -0.5, 30), rel=1e-3)
    assert cornering(tire) == pytest.approx(30 * math.sin(1.8 * math.atan(share / 2)) / share, rel=1e-3)
    assert tire.nominal_load == 4000 * share and max(fit.lateral_error, fit.longitudinal_error) < 1e-4
    assert tire.d_y * load_factor(tire, 6000) == pytest.approx(0.9 * 1.52, rel=1e-3)


def test_the_combined_slip_is_the_file_s(edited):
    mild, harsh = (lt.load_tire(edited(RBY1=slope)).tire for slope in (6, 18))
    assert harsh.r_by1 * harsh.c_yk > 2 * mild.r_by1 * mild.c_yk and harsh.d_y == mild.d_y
    assert "no combined slip" in " ".join(lt.load_tire(edited(RBY1=None)).notes)


def test_a_shift_shows_as_misfit(edited):
    fit = lt.load_tire(edited(PVY1=0.05))
    assert fit.lateral_error == pytest.approx(0.05 * 0.9, rel=0.01) and fit.tire.d_y == pytest.approx(
        1.44, rel=1e-3
    )


@pytest.mark.parametrize("entries", [{"FITTYP": 6}, {"FITTYP": None, "PROPERTY_FILE_FORMAT": "'PAC2002'"}])
def test_the_older_versions_have_no_pky4(edited, entries):
    assert cornering(lt.load_tire(edited(**entries)).tire) == pytest.approx(30 * 0.8, rel=1e-3)


@pytest.mark.parametrize(
    "entries",
    [
        {"FITTYP": 62},
        {"PKY1": 30},
        {"FORCE": "'kN'", "FNOMIN": 4},
        {"FNOMIN": 8000, "LFZO": 0.5},
        {"PDY1": "1,6", "PKX1": "3.0D+01 ! comment", "PHY1": ""},
    ],
)
def test_the_same_tire_in_other_words(edited, entries):
    assert vars(lt.load_tire(edited(**entries)).tire) == pytest.approx(vars(lt.load_tire(SLICK).tire))


@pytest.mark.parametrize(
    ("entries", "load", "words"),
    [
        ({"FITTYP": 70}, None, "FITTYP 70"),
        ({"FITTYP": None}, None, "does not say its version"),
        ({"FITTYP": None, "PROPERTY_FILE_FORMAT": "'PAC89'"}, None, "PAC89"),
        ({"PDY1": None}, None, "lacks PDY1"),
        ({"PDY1": "abc"}, None, r"row \d+: PDY1"),
        ({"PDY1": "1.6\nPDY1 = 1.7"}, None, "twice"),
        ({"FNOMIN": "4,000"}, None, "not a plain number"),
        ({"FORCE": "'stone'"}, None, "unit of force"),
        ({"PDX1": 40}, None, "no tire has"),
        ({}, -5, "load must be"),
        ({}, 1e5, "one wheel"),
    ],
)
def test_what_is_refused(edited, entries, load, words):
    with pytest.raises(lt.InputError, match=words):
        lt.load_tire(edited(**entries), load=load)


@settings(max_examples=40)
@given(
    st.sampled_from(
        [*re.findall(r"(?m)^(\w+) = [-\d]", SLICK.read_text()), "KPUMAX", "ALPMAX", "PKX3", "RHX1"]
    ),
    st.sampled_from([0, -1, 1e-9, 1e8, -1e8, "nan"]),
)
def test_any_number_gives_a_tire_or_input_error(tmp_path_factory, name, value):
    path = tmp_path_factory.getbasetemp() / "any.tir"
    path.write_text(re.sub(rf"(?m)^{name} .*\n", "", SLICK.read_text()) + f"{name} = {value}\n")
    with contextlib.suppress(lt.InputError):
        assert math.isfinite(lt.load_tire(path).lateral_error)


def test_a_vehicle_file_may_name_one_and_a_mapping_may_not(tmp_path):
    (tmp_path / "tires").mkdir()
    (tmp_path / "tires" / "a.tir").write_text(SLICK.read_text())
    rear = 'rear_tire = {file = "tires/a.tir", load = 3000, d_x = 1.0}'
    (tmp_path / "car.toml").write_text(f'base = "gt"\nmass = 1000\nfront_tire = "tires/a.tir"\n{rear}\n')
    car = lt.load_vehicle(tmp_path / "car.toml")
    at_rest = 0.5 * car.loads([0, 0, 0, 0, 0, 0], [0, 0, 0])[0]
    assert vars(car.front_tire) == pytest.approx(vars(lt.load_tire(SLICK, at_rest).tire), rel=1e-5)
    assert (car.rear_tire.nominal_load, car.rear_tire.d_x) == (3000, 1.0)
    for tire in (str(SLICK), {"file": str(SLICK)}):
        with pytest.raises(lt.InputError, match="only a vehicle file"):
            lt.load_vehicle({"base": "gt", "front_tire": tire})


def test_the_forces_are_mfeval_s(real_tires):
    path = real_tires / "MagicFormula61_Parameters.tir"
    source = parse_tire_file(path.read_text(errors="replace"))
    for load, angle, force in np.loadtxt(real_tires / "MagicFormula61_forces.csv", delimiter=",", skiprows=1):
        assert load * source.friction(load, np.zeros(1), np.array([angle]))[0, 1] == pytest.approx(
            force, abs=0.01
        )
        fit = lt.load_tire(path, load)
        ours = -magic_formula(angle, fit.tire.d_y, fit.tire.c_y, fit.tire.b_y, fit.tire.e_y)
        assert abs(ours - force / load) < 2 * fit.lateral_error < 0.05


@pytest.mark.parametrize(
    ("name", "load", "peaks"),
    [
        ("MagicFormula52_Parameters", 9416.6, (0.885, 0.8271)),
        ("MagicFormula61_Parameters", 6752, (1.1632, 1.0085)),
        ("obfuscated", 2750, (1.1004, 1.0798)),
        ("Sedan_Pac02Tire", 0.81 * 4850, (1.1739, 1.0489)),
    ],
)
def test_real_files_keep_their_peaks(real_tires, name, load, peaks):
    fit = lt.load_tire(real_tires / f"{name}.tir")
    assert (fit.tire.nominal_load, fit.tire.d_x, fit.tire.d_y) == pytest.approx((load, *peaks), rel=0.005)
    assert max(fit.longitudinal_error, fit.lateral_error) < 0.06
