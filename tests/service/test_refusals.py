"""Bad requests get one shape of error, which names the field."""

import json

import pytest

import ltcar_env as lt
from planner_service.settings import MAX_BODY_BYTES, MAX_POINTS, MAX_STEPS

LINE = {"x": [0, 50, 100], "y": [0, 0, 0]}
LOG = {"time": [0, 1, 2], "speed": [9, 9, 9]}
CRUISE = [0, 0, 0, 20, 0, 0]


def refusal(answer, status=422):
    assert answer.status_code == status, answer.text[:300]
    assert answer.json().keys() == {"error"} and answer.json()["error"].keys() == {"field", "message"}
    assert len(answer.content) < 1000
    return answer.json()["error"]


@pytest.mark.parametrize(
    ("route", "body", "field", "words"),
    [
        ("plan", {"track": "chicane", "sped": 3}, "sped", "did you mean 'speed'"),
        ("plan", {"path": LINE | {"z": 1}}, "path.z", "unknown"),
        ("plan", {"track": "monza"}, "track", "grand-prix"),
        ("plan", {"track": 3}, "track", "bundled"),
        ("plan", {}, "track", "exactly one"),
        ("plan", {"track": "oval", "path": LINE}, "track", "exactly one"),
        ("plan", {"path": {"x": [0, 1]}}, "path.y", "required"),
        ("plan", {"path": {"x": [0, 1, 2], "y": [0, 1]}}, "path", "shape"),
        ("plan", {"path": LINE, "speed": True}, "speed", "number"),
        ("plan", {"path": LINE, "speed": -1}, "speed", "above 0"),
        ("plan", {"path": LINE, "speed": 9, "grip": 0.5}, "grip", "max"),
        ("plan", {"path": LINE, "speed": 1e-9}, "dt", f"{MAX_STEPS} steps"),
        ("plan", {"path": LINE, "dt": 1e-300}, "dt", f"{MAX_STEPS} steps"),
        ("plan", {"path": LINE, "fields": ["state"]}, "fields[0]", "states"),
        ("plan", {"path": LINE, "vehicle": {"base": "gt", "mass": 0}}, "vehicle.mass", "0.001"),
        ("plan", {"path": LINE, "vehicle": {"mass": 900}}, "vehicle", "lacks a, b"),
        ("plan", {"path": LINE, "weights": {"state": [1]}}, "weights.state", "6"),
        ("plan", {"path": LINE, "warm_start": {}}, "warm_start", "not a plan"),
        ("plan", {"path": {"x": [0] * (MAX_POINTS + 1), "y": [0, 1]}}, "path.x", str(MAX_POINTS)),
        ("plan", {"path": {"x": ["a"] * MAX_POINTS, "y": [0, 1]}}, "path.x[0]", "number"),
        ("plan", {"k" * 5000: 1}, "k" * 100, "unknown"),
        ("plan", [], None, "JSON object"),
        ("plan-curve", {"states": [CRUISE, [0, 1]]}, "states[1]", "6"),
        ("plan-curve", {"states": [CRUISE] * 3, "inputs": [[0, 0, 0]]}, "inputs", "shape"),
        ("plan-curve", {"states": [CRUISE] * (MAX_STEPS + 2)}, "states", str(MAX_STEPS + 1)),
        ("fastest-lap", {"track": "oval", "dt": 1e-9}, "dt", f"{MAX_STEPS} steps"),
        ("fastest-lap", {"track": "oval", "margin": -1}, "margin", "0"),
        ("simulate", {"start": CRUISE, "inputs": [[30, 0, 0]]}, "inputs", "radians"),
        ("simulate", {"start": [1e300] * 6, "inputs": [[0, 0, 0]]}, "start", "within"),
        ("equilibria", {"speed": 30}, "lateral_acceleration", "exactly one"),
        ("equilibria", {"speed": 30, "radius": 0}, "radius", "straight"),
        ("equilibria?speed=30", {}, "speed", "in the body"),
        ("tracks/parse?width=wide", [[0, 0], [9, 0]], "width", "number"),
        ("tracks/parse?wide=3", [[0, 0], [9, 0]], "wide", "did you mean"),
        ("tracks/parse", {"a": 1}, "body", "needs x and y"),
        ("vehicles/parse", {"base": "gt", "mas": 1}, "body", "did you mean 'mass'"),
        ("vehicles/parse", {"name": "n" * 1_000_000}, "body", "1 MB"),
        ("logs/parse?steering_ratio=0", {}, "steering_ratio", "0.1"),
        ("export", {"plan": {}}, "plan", "not a plan"),
        ("export", {"plan": {}, "spacing": 1}, "spacing", "race line"),
        ("compare", {"track": "oval", "log": "run.csv"}, "log", "JSON object"),
        ("compare", {"track": "oval", "log": LOG | {"speed": [1, 2]}}, "log.speed", "2 values for 3"),
        ("compare", {"track": "oval", "log": LOG | {"speed": [None] * 3}}, "log.speed", "two numbers"),
        ("compare", {"track": "oval", "log": LOG | {"time": [0, 1, 1]}}, "log.time", "rise"),
        ("compare", {"track": "oval", "log": LOG | {"y": [0, 1, 2]}}, "log.x", "both"),
        ("compare", {"track": "oval", "log": LOG | {"lap": [1, None, 2]}}, "log.lap", "every time"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_the_field_and_the_cause_are_named(http, route, body, field, words):
    error = refusal(http.post(f"/v1/{route}", json=body))
    assert error["field"] == field and words in error["message"]


@pytest.mark.parametrize("value", ["NaN", "Infinity", "-Infinity", '"NaN"', "1e999", "9" * 400])
@pytest.mark.parametrize(
    ("route", "body", "field"),
    [
        ("plan", '{"track": "oval", "speed": VALUE}', "speed"),
        ("plan", '{"path": {"x": [0, VALUE], "y": [0, 0]}}', "path.x[1]"),
        (
            "plan",
            '{"track": "oval", "vehicle": {"base": "gt", "rear_tire": {"d_y": VALUE}}}',
            "vehicle.rear_tire.d_y",
        ),
        ("plan-curve", '{"states": [[0, 0, 0, 1, 0, 0], [0, 0, VALUE, 1, 0, 0]]}', "states[1][2]"),
        ("equilibria", '{"speed": 30, "radius": VALUE}', "radius"),
    ],
)
def test_numbers_that_are_not_finite(http, route, body, field, value):
    assert refusal(http.post(f"/v1/{route}", content=body.replace("VALUE", value)))["field"] == field


@pytest.mark.parametrize(
    "content", [b"", b"{", b"\xff\xfe\0", b"[" * 100_000, b'{"\\ud800": 1}'], ids=range(5)
)
def test_what_is_not_json(http, content):
    assert "not valid JSON" in refusal(http.post("/v1/plan", content=content))["message"]


def test_a_name_is_never_opened(http, tmp_path):
    track, car, plan = (str(tmp_path / name) for name in ("track.csv", "car.json", "plan.json"))
    (tmp_path / "track.csv").write_text("0,0\n100,0\n")
    (tmp_path / "car.json").write_text(json.dumps({"base": "gt"}))
    lt.plan(track, 10, car).save(plan)
    for field, value in (
        ("track", track),
        ("vehicle", car),
        ("vehicle", {"base": car}),
        ("warm_start", plan),
    ):
        assert refusal(http.post("/v1/plan", json={"track": "oval", field: value}))["field"].startswith(field)
    assert "no row holds" in refusal(http.post("/v1/tracks/parse", content=track))["message"]


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_over_the_limit(http, chunked):
    chunks = [b" " * 1_000_000] * (MAX_BODY_BYTES // 1_000_000 + 1)
    assert (
        "32 MB"
        in refusal(http.post("/v1/plan", content=iter(chunks) if chunked else b"".join(chunks)), 413)[
            "message"
        ]
    )
    assert http.get("/v1/tracks").status_code == 200


def test_wrong_routes_and_methods(http):
    assert "/docs" in refusal(http.get("/v2/plan"), 404)["message"]
    refusal(answer := http.get("/v1/plan"), 405)
    assert answer.headers["allow"] == "POST"


def test_a_request_cannot_name_a_tire_file(http, inputs):
    path = str(inputs / "slick.tir")
    for tire in (path, {"file": path}):
        body = {"track": "chicane", "vehicle": {"base": "gt", "front_tire": tire}}
        assert refusal(http.post("/v1/plan", json=body))["field"].startswith("vehicle.front_tire")
        answer = http.post("/v1/vehicles/parse", json=body["vehicle"])
        assert "give one file called 'slick.tir'" in refusal(answer)["message"]
