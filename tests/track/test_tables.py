"""Tables as people save them give the same track as a clean one."""

import re

import numpy as np
import pytest

from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.export import save_track
from ltcar_env.track.loading import load_track, parse_track

ANGLE = np.linspace(0, 2 * np.pi, 60, endpoint=False)
ROWS = np.round(
    np.column_stack([1000 + 90 * np.cos(ANGLE), 50 * np.sin(ANGLE), 3.5 + 0 * ANGLE, 5 + np.sin(ANGLE)]), 4
)
HEADER = "# x_m,y_m,w_tr_right_m,w_tr_left_m"


def table(header=HEADER, row="{0},{1},{2},{3}", rows=ROWS):
    return (
        "\n".join([header, *(row.format(*values, n=n) for n, values in enumerate(rows))]).lstrip("\n") + "\n"
    )


def with_row(number, text):
    lines = table().split("\n")
    lines[number - 1] = text
    return "\n".join(lines)


SAME = {
    "no header": table(""),
    "tabs": table().replace(",", "\t"),
    "spaces": table("x y right_width left_width", "  {0}   {1} {2} {3}"),
    "semicolons and decimal commas": table().replace(",", ";").replace(".", ","),
    "spaces and decimal commas": table("").replace(",", " ").replace(".", ","),
    "quoted decimal commas": table(row='"{0}","{1}","{2}","{3}"').replace(".", ","),
    "whole rows quoted": table(f'"{HEADER}"', '"{0},{1},{2},{3}"'),
    "grouped thousands": table(row='"{0:,}",{1},{2},{3}'),
    "typographic minus": table().replace("-", "\u2212"),
    "negatives in brackets": re.sub(r"-([\d.]+)", r"(\1)", table()),
    "title": "Our x and y survey\nMade,2024,5\n\n" + table(),
    "title and no header": "Test track 2024\n" + table(""),
    "excel's hint": "sep=;\n" + table().replace(",", ";"),
    "order and case": table("Width Left (m),Y,PosX,WIDTH_RIGHT", "{3},{1},{0},{2}"),
    "extra columns": table(",note,x,y,z,right_width,left_width,", '{n},"a, b",{0},{1},0,{2},{3},'),
    "empty rows": table().replace("\n", "\n,,,\n\n"),
    "comments": table(row="{0},{1},{2},{3} # point\n# between"),
    "line break in a cell": table("x,note,y,wr,wl", '{0},"two\nlines",{1},{2},{3}'),
    "fenced": "```csv\n" + table() + "```\n",
    "totals": table("") + "Total,1,2,3\n",
    "a row of padding": table() + "0,0,3.5,5\n",
    "footer": table() + "End of export\n",
    "repeated header": table(HEADER[2:], rows=ROWS[:30]) + table(HEADER[2:], rows=ROWS[30:]),
    "units": table("x [mm],y_mm,wr (mm),wl (mm)", rows=1000 * ROWS),
    "row of units": table("x,y,wr,wl\ncm,cm,cm,cm", rows=100 * ROWS),
    "five columns": table("", "{0},{1},12.5,{2},{3}"),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_the_same_track(text):
    np.testing.assert_allclose(parse_track(text.encode()).table, load_track(ROWS).table, atol=2e-4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp1251"])
def test_encodings_and_line_ends(encoding):
    text = "# Circuit \u00b7 20 \u00b0C\r\n" + table().replace("\n", "\r")
    assert np.array_equal(parse_track(text.encode(encoding)).table, load_track(ROWS).table)


def test_right_comes_before_left_and_three_columns_hold_the_total():
    np.testing.assert_allclose(parse_track(table("").encode()).width_right, 3.5, atol=0.1)
    track = parse_track(table("", "{0},{1},8").encode())
    np.testing.assert_allclose([track.width_left, track.width_right], 4, atol=0.1)
    assert "x, y, total width" in track.notes[0]


@pytest.mark.parametrize("header", ["# id\n# s_m; x_m; y_m; psi_rad; kappa_radpm; vx_mps; ax_mps2", ""])
def test_a_race_line_gives_speeds_and_its_heading_is_ignored(header):
    rows = np.column_stack([50 * ANGLE, 50 * np.cos(ANGLE), 50 * np.sin(ANGLE), 20 + np.sin(ANGLE)])
    track = parse_track(table(header, "{0}; {1}; {2}; 9.9; 0; {3}; 0", rows).encode())
    np.testing.assert_allclose(track.speed, 20 + np.sin(track.s / 50), atol=0.01)
    assert track.heading[0] == pytest.approx(np.pi / 2, abs=1e-3)
    np.testing.assert_allclose(load_track(track, scale=0.25).speed, track.speed / 2)
    assert load_track(track, reverse=True).speed is None


def test_speed_units_are_converted():
    np.testing.assert_allclose(parse_track(table("x,y,Speed (km/h)", "{0},{1},72").encode()).speed, 20)
    assert parse_track(table("x,y,vx,vy", "{0},{1},-3,4").encode()).speed is None


BROKEN = {
    "row 8: y is 'NaN'": with_row(8, "1,NaN,3,3"),
    "row 2: x is 'nan'": with_row(2, "nan,nan,3,3"),
    "row 61: x is '#N/A'": with_row(61, "#N/A,1,3,3"),
    "row 9: x is '1e999'": with_row(9, "1e999,1,3,3"),
    "row 9: y is empty": with_row(9, "1,,3,3"),
    "row 9: x is '1_0'": with_row(9, "1_0,1,3,3"),
    "row 20 has 3 cells": with_row(20, "1,3,3"),
    "row 30 has 1 cells": with_row(30, "second half"),
    "row 5 has widths of -2": with_row(5, "1085,15,3,-2"),
    "quote numbers that have decimal commas": table().replace(".", ","),
    "decimal mark": with_row(7, '"1078,5",25,3,3'),
    "decimals or thousands": 'x,y\n900,0\n"1,100",20\n"1,300",0\n',
    "driving order": table(rows=np.random.default_rng(0).permutation(ROWS)),
    "could both be x": table("x,y,x,w"),
    "found no position among 'a'": table("a,b,c,d"),
    "none for the other side": table("x,y,a,width_left"),
    "do not fit the layout": table("", "{n},{0},{1}"),
    "look like degrees": table("x,y", "{0},{1}", ROWS * 1e-5 + 45),
    "does not suit x": table("x (deg),y (deg)", "{0},{1}"),
    "no rows of numbers|no row holds": HEADER,
    "empty": " \n",
    "limit": "1,2\n" * (limits.MAX_POINTS + 1000),
}


@pytest.mark.parametrize("message", BROKEN)
def test_broken_tables_name_the_row_and_the_cause(message):
    with pytest.raises(InputError, match=message):
        parse_track(BROKEN[message].encode())


@pytest.mark.parametrize("name", ["grand-prix", "chicane"])
@pytest.mark.parametrize("scale", [1, 1 / 43])
def test_an_exported_track_loads_again(tmp_path, distance_from, name, scale):
    track = load_track(name, scale=scale)
    for file in ("t.csv", "t.json"):
        save_track(track, tmp_path / file)
    assert load_track(tmp_path / "t.json") == track
    again = load_track(tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().startswith(HEADER + "\n")
    assert again.closed == track.closed and distance_from(track, again) < 0.08 * scale
    np.testing.assert_allclose(again.width_left, track.width_left[0], rtol=0.02)


def test_errors_name_the_file(tmp_path):
    (tmp_path / "bad.csv").write_text(with_row(8, "1,NaN,3,3"))
    with pytest.raises(InputError, match=r"bad\.csv: row 8"):
        load_track(tmp_path / "bad.csv")
    with pytest.raises(InputError, match="no row holds"):
        parse_track(str(tmp_path / "bad.csv").encode())
