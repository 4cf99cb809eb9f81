import json
import re
from pathlib import Path

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from ltcar_env.cli.main import main
from ltcar_env.cli.track import track
from ltcar_env.core.errors import InputError
from ltcar_env.track.bundled import bundled_tracks


def run(*arguments):
    app = typer.Typer()
    app.command()(track)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_without_a_name_the_bundled_tracks_are_listed():
    assert [row.split()[0] for row in run().splitlines()] == list(bundled_tracks())


def test_the_summary_as_json():
    facts = json.loads(run("skidpad", "--scale", 0.1, "--width", 2, "--json"))
    assert facts["closed"] and (facts["length"], facts["min_radius"]) == pytest.approx((10 * np.pi, 5))
    assert facts["min_width"] == facts["max_width"] == 2


def test_a_file_is_described_plotted_and_converted(tmp_path):
    (source := tmp_path / "[red]lane.csv").write_text("X;Y\n0;0\n75,5;0\n")
    printed = run(source, "--plot", tmp_path / "a.png", "-o", tmp_path / "a.csv", "--spacing", 5, "--reverse")
    assert "[red]lane" in printed and "75.5 m, open" in printed and "10 m is assumed" in printed
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    rows = np.loadtxt(tmp_path / "a.csv", delimiter=",")
    np.testing.assert_allclose(rows[[0, -1]], [[75.5, 0, 5, 5], [0, 0, 5, 5]], atol=1e-5)
    with pytest.raises(InputError, match="would replace"):
        run(source, "-o", source)


def test_two_files_are_two_edges(tmp_path):
    for name, y in (("a.csv", 3), ("b.csv", -3)):
        (tmp_path / name).write_text(f"0,{y}\n100,{y}\n")
    facts = json.loads(run(tmp_path / "a.csv", tmp_path / "b.csv", "--json"))
    assert (facts["length"], facts["max_width"]) == pytest.approx((100, 6), rel=1e-3)


def test_reading_flags_reach_the_track(tmp_path):
    rows = "".join(f"{1000 * x},7,0,{50 * x}\n" for x in range(0, 101, 10))
    (file := tmp_path / "ramp.csv").write_text(rows)
    flags = ["--columns", "x,-,y,height", "--units", "mm", "--friction", "0.8", "--json"]
    facts = json.loads(run(file, *flags))
    assert (facts["length"], facts["max_height"], facts["min_friction"]) == pytest.approx((100, 5, 0.8))
    assert json.loads(run(file, *flags, "--flat"))["max_height"] == 0


def test_a_lap_of_an_event_prints_its_timed_result(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(
            [
                "lap",
                str(Path(__file__).parents[1] / "inputs/acceleration_75m.csv"),
                "--vehicle",
                "formula-student",
            ]
        )
    printed = capsys.readouterr().out
    duration, timed = (
        float(re.search(rf"{row} +([\d.]+) s", printed)[1]) for row in ("duration", "timed result")
    )
    assert 0.15 < duration - timed < 0.35
