import csv
import json

import pytest

import ltcar_env as lt
from ltcar_env.cli.main import main


@pytest.fixture
def ltcar(capsys):
    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as stopped:
            main(list(map(str, arguments)))
        printed = capsys.readouterr()
        assert stopped.value.code == code, printed.err
        return printed.err if code else printed.out

    return run


def test_a_turn_lists_what_python_finds(ltcar, tmp_path):
    arguments = ("equilibria", "--radius", -75, "--disconnected")
    answer = json.loads(ltcar(*arguments, "--json", "--plot", tmp_path / "a.svg"))
    found = lt.equilibria(speed=30, radius=-75, disconnected=True)
    assert answer["equilibria"] == [point.to_dict() for point in found]
    assert "<svg" in (tmp_path / "a.svg").read_text()
    assert ltcar(*arguments).splitlines()[-2].split() == ["connected", "yes", "yes", "no", "no"]


def test_past_the_limit_it_says_what_the_limit_is(ltcar):
    assert "15.956 m/s^2" in ltcar("equilibria", "--lateral-acceleration", 20)


def test_several_speeds_give_a_row_and_a_branch_each(ltcar, tmp_path):
    printed = ltcar("equilibria", "--speed", "20:40:3", "--turn", "right", "-o", tmp_path / "a.csv")
    assert [line.split()[2] for line in printed.splitlines()[-3:]] == ["16.096", "15.956", "15.898"]
    rows = [row for row in csv.DictReader((tmp_path / "a.csv").open()) if row["speed"] == "30.0"]
    branch = lt.equilibrium_branch(speed=30, turn="right")
    assert [float(row["steer"]) for row in rows] == branch.steer.tolist()


def test_a_family_moves_the_centre_of_mass(ltcar):
    answer = json.loads(ltcar("equilibria", "--vary", "b=1.6,1.9", "--keep-wheelbase", "--json"))
    assert answer["largest_lateral_acceleration"] == pytest.approx([16.24, 16.329], abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("equilibria --speed fast", "must be a number"),
        ("equilibria --speed 1:2", "FIRST:LAST:COUNT"),
        ("equilibria --speed 1:2:1e9", "at most"),
        ("equilibria --speed 20,30 --radius 50", "choose one of"),
        ("equilibria --radius 50 --turn right", "negative"),
        ("equilibria --vary masss=1,2", "did you mean 'mass'"),
        ("equilibria --plot a.jpeg", ".png"),
        ("equilibria -o no/such/a.csv", "folder that exists"),
        ("paper 6", "at most 5"),
        ("paper 3 --format gif", ".png"),
    ],
)
def test_bad_input_exits_2_with_its_cause(ltcar, arguments, message):
    assert message in ltcar(*arguments.split(), code=2)


def test_the_paper_prints_each_claim_and_draws_each_figure(ltcar, tmp_path):
    printed = ltcar("paper", 3, "-o", tmp_path / "new")
    assert "measured: least steer -21.1 deg" in printed and "3 of 3 claims hold" in printed
    (result,) = json.loads(ltcar("paper", 3, "-o", tmp_path, "--format", "pdf", "--json"))["results"]
    assert result["figure"] == str(tmp_path / "3-centre-of-mass.pdf")
    assert (tmp_path / "new" / "3-centre-of-mass.png").read_bytes().startswith(b"\x89PNG")
