"""Surfaces, maps and reading options over HTTP."""

import base64
import io

import numpy as np
import pytest
from PIL import Image

import ltcar_env as lt


def test_a_map_s_two_files(client, ring_map):
    start = (0, 3, 0)
    assert client.parse_track(ring_map, start=start) == lt.parse_track(ring_map, start=start)


def test_a_path_in_an_upload_is_not_opened(http, ring_map, tmp_path):
    (image := tmp_path / "ring.png").write_bytes(ring_map["ring.png"])
    answer = http.post("/v1/tracks/parse", content=ring_map["ring.yaml"].replace(b"ring.png", bytes(image)))
    assert answer.status_code == 422 and "together with its image" in answer.text
    (grip := tmp_path / "grip.csv").write_text("x,y,mu\n0,0,1\n9,0,1\n0,9,1\n9,9,1\n")
    answer = http.post("/v1/tracks/parse", content="x,y\n0,0\n9,0\n", params={"friction": str(grip)})
    assert answer.status_code == 422 and answer.json()["error"]["field"] == "friction"


def test_a_map_without_a_loop_is_answered_with_a_picture(http, ring_map):
    files = ring_map | {"ring.yaml": ring_map["ring.yaml"] + b"negate: 1\n"}
    error = http.post("/v1/tracks/parse", files=[("file", file) for file in files.items()]).json()["error"]
    assert "no loop" in error["message"] and Image.open(
        io.BytesIO(base64.b64decode(error["picture"]))
    ).size == (200, 200)


def test_a_map_s_walls_are_drawn_in_its_own_frame(http):
    Image.fromarray(np.array([[0, 255, 255], [255, 255, 128]], np.uint8)).save(image := io.BytesIO(), "PNG")
    files = {"a.yaml": b"image: a.png\nresolution: 0.5\norigin: [1, 2, 0.3]\n", "a.png": image.getvalue()}
    walls = http.post("/v1/tracks/walls", files=[("file", file) for file in files.items()]).json()["walls"]
    opacity = np.array(Image.open(io.BytesIO(base64.b64decode(walls.pop("picture")))))[..., 1]
    assert opacity.tolist() == [[255, 0, 0], [0, 0, 40]]
    assert walls == {"origin": {"x": 1, "y": 2, "heading": 0.3}, "width": 1.5, "height": 1}
    assert http.post("/v1/tracks/walls", content="0,0\n9,0\n").json() == {"walls": None}


def test_options_apply_to_a_bundled_track(http):
    changed = http.post("/v1/tracks/parse?bundled=hill-circuit&flat=true&scale=0.5").json()
    assert lt.load_track(changed) == lt.load_track("hill-circuit", flat=True, scale=0.5)
    for query, content in (("bundled=tracks/oval.toml", ""), ("bundled=oval", "0,0\n9,0\n")):
        assert http.post(f"/v1/tracks/parse?{query}", content=content).json()["error"]["field"] == "bundled"


def test_options_and_surfaces_travel(client):
    content = b"a,b,c\n" + b"".join(b"%d,0,%d\n" % (100 * x, 5 * x) for x in range(0, 50, 10))
    options = {"columns": {"x": "a", "y": "b", "height": "c"}, "units": "cm", "friction": [1, 1, 0.5, 1, 1]}
    track = client.parse_track(content, banking=0.1, **options)
    assert track == lt.parse_track(content, banking=0.1, **options) and track.height[-1] == pytest.approx(2)
    sided = lt.load_track(track, friction=lambda x, y: 1 + 0.02 * y + 0.01 * x)
    nodes = client.track_nodes(sided)
    assert all(
        np.array_equal(nodes[name], getattr(sided, name)) for name in ("height", "banking", "friction")
    )
    points = {"x": [0, 50, 100], "y": [0, 0, 0], "height": [0, 1, 2], "banking": 0.1}
    assert client.post("/v1/tracks/nodes", {"track": points})["height"][-1] == pytest.approx(2)


def test_a_gps_track_with_a_surface_is_taken_back(http, inputs):
    track = lt.load_track(inputs / "minutes.vbo", friction=0.8)
    answer = http.post("/v1/tracks/nodes", json={"track": track.to_dict()})
    assert "origin" in track.to_dict() and answer.status_code == 200, answer.text
