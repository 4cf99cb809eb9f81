import json
from pathlib import Path

import pytest
import yaml

import ltcar_env as lt

SAMPLE = Path(__file__).with_name("vehicle_v1.toml")


def test_version_1_opens_whole_and_plans():
    car = lt.load_vehicle(SAMPLE)
    assert (car.name, car.mass, car.drive, car.max_power, car.rear_tire.b_y) == (
        "hatchback",
        1250,
        "front",
        110e3,
        12,
    )
    plan = lt.plan("chicane", "max", car)
    assert plan.status == "converged" and not plan.inputs[:, 1].any() and plan.inputs[:, 2].any()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_and_toml_as_editors_save_them(tmp_path, encoding):
    car = lt.load_vehicle(SAMPLE)
    for text in (SAMPLE.read_text(), json.dumps(car.to_dict(), indent=2)):
        (tmp_path / "car.txt").write_text(text, encoding=encoding, newline="\r\n")
        assert lt.load_vehicle(tmp_path / "car.txt") == car


def test_yaml_has_the_same_keys(tmp_path):
    car = lt.load_vehicle(SAMPLE)
    (file := tmp_path / "car.yaml").write_text(yaml.safe_dump(car.to_dict()))
    assert lt.load_vehicle(file) == car
    file.write_text(
        "# Wet\n---\nBase: gt\nname: no\nmax power: 2e5\nmass: 01200\nfront_tire: &t {d_y: 1.5}\nrear_tire: *t"
    )
    assert lt.load_vehicle(file) == lt.load_vehicle("gt").replace(
        name="no", max_power=2e5, mass=1200, front_tire={"d_y": 1.5}, rear_tire={"d_y": 1.5}
    )


def test_a_fence_a_comment_and_a_stray_byte(tmp_path):
    text = '```json\n// Wet\n{"base": "gt", "name": "M\xe9gane Coup\xe9 20\0"}\n```'
    (file := tmp_path / "car.json").write_bytes(text.encode().replace(b"\0", b"\xb0"))
    assert lt.load_vehicle(file) == lt.load_vehicle("gt").replace(name="M\xe9gane Coup\xe9 20\xb0")


def test_a_base_is_changed_only_where_the_file_says(tmp_path):
    (file := tmp_path / "wet.toml").write_text('base = "gt"\nfriction = 0.6\nrear_tire.d_y = 1.5\n')
    assert lt.load_vehicle(file) == lt.load_vehicle("gt").replace(
        name="wet", friction=0.6, rear_tire={"d_y": 1.5}
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('base = "gt"\nmas = 1', "did you mean 'mass'"),
        ('base = "gt"\nmass = -1', "mass must be at least"),
        ('base = "gt"\nmass = nan', "finite"),
        ('base = "gt"\nload_transfer = "false"', "true or false"),
        ('base = "gt"\nfront_tire.c_y = 3', "front_tire.c_y"),
        ("mass = 1000", "lacks a, b"),
        ("version = 4", "upgrade"),
        ('{"base": "gt", "a": 1, "a": 2}', "twice"),
        ('base = "gt"\nmass = 1000\nMass = 1200', "'mass' is given twice"),
        ('base = "gt"\n[rear_tire]\nd_y = 1\nD_y = 2', "'d_y' is given twice"),
        ('base = "GTX"', "unknown vehicle 'GTX'"),
        ('base = "gt"\nname = "two\\nlines"', "one line"),
        ("mass = 1 000", "not valid TOML"),
        ("mass: 1000", "lacks a, b"),
        ("base: gt\nmass: 1000\nmass: 1200", "'mass' is given twice"),
        ("base: gt\nmass: [1", "not valid YAML"),
        ("base: !!python/name:os.getcwd", "not valid YAML"),
        ("a: &a [1]\nb: [" + "*a, " * 30 + "]", "aliases"),
        ("m: 3.5\nlf: 0.16\nlr: 0.17", "unknown vehicle parameter 'm'.*mass, "),
        ("; a car\n[BASIC]\nTOTALMASS=1200 ; kg", "TOML, JSON or YAML.*mass, "),
        ('<?xml version="1.0"?>\n<car mass="1200"/>', "is XML; .*TOML, JSON or YAML.*mass, "),
        ("PK\3\4\0\0xl/workbook.xml", "workbook.*TOML, JSON or YAML.*mass, "),
    ],
)
def test_a_broken_file_names_its_cause(tmp_path, text, cause):
    (file := tmp_path / "car.toml").write_text(text)
    with pytest.raises(lt.InputError, match=cause):
        lt.load_vehicle(file)


@pytest.mark.parametrize(
    "text",
    [
        'base = "Formula-Student"\nname = "my car"\ndrive = "ALL"\ntire_model = "Linear"\nrear_tire.d_y = 1.4',
        'Base = " formula student\u00a0"\nNAME = "my\u00a0car"\nDrive = "all "\n"Tire Model" = "linear\u200b"\n'
        "[Rear-Tire]\nD_y\u00a0=\u202f1.4",
        'base = "formula\u2011student"\nname = "\u200emy\\u2009car"\ndrive = "all"\ntire_model = "linear"\n'
        "\u3000rear_tire.d_y = 1.4",
        '\u00a0{"BASE": "FORMULA_STUDENT", "Name ": "my\\u00a0car", "drive": "\\tAll", "tire-model": "LINEAR",'
        '\u00a0"Rear_Tire.D_Y": 1.4, "Version": 1}',
    ],
    ids=range(4),
)
def test_case_and_odd_spaces_do_not_matter(tmp_path, text):
    (file := tmp_path / "car.txt").write_text(text, encoding="utf-8")
    assert lt.load_vehicle(file) == lt.load_vehicle("formula-student").replace(
        name="my car", drive="all", tire_model="linear", rear_tire={"d_y": 1.4}
    )


def test_a_whole_car_in_capitals_and_a_presets_name(tmp_path):
    (file := tmp_path / "car.toml").write_text(SAMPLE.read_text().upper())
    assert lt.load_vehicle(file) == lt.load_vehicle(SAMPLE).replace(name="HATCHBACK")
    assert lt.load_vehicle("GT") == lt.load_vehicle("gt")
    assert lt.load_vehicle("gt").replace(drive="Front").drive == "front"
