"""Answers over HTTP, against the local functions and the OpenAPI document."""

import dataclasses
import inspect
import json

import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.control.lqr import LQRTracker
from planner_service.routes import OPERATIONS
from planner_service.schemas.plan import Plan
from planner_service.schemas.vehicle import VehicleParameters

EXAMPLES = [(path, name) for path, operation in OPERATIONS.items() for name in operation.examples]


@pytest.mark.parametrize(("path", "name"), EXAMPLES)
def test_every_example_in_the_document_works(http, path, name):
    content = http.get("/openapi.json").json()["paths"][path]["post"]["requestBody"]["content"]
    example = next(media["examples"][name]["value"] for media in content.values() if "examples" in media)
    answer = http.post(path, content=example if isinstance(example, str) else json.dumps(example))
    assert answer.status_code == 200, answer.text
    OPERATIONS[path].answer.model_validate_json(answer.content, strict=True, extra="forbid")
    assert answer.json().get("status", "converged") == "converged"


@pytest.mark.parametrize("path", [path for path in OPERATIONS if OPERATIONS[path].answer is Plan])
def test_a_route_takes_every_argument_of_its_function(path):
    function = getattr(lt, OPERATIONS[path].run.__name__)
    arguments = set(inspect.signature(function).parameters) - {"progress", "max_steps", "costs"}
    assert set(OPERATIONS[path].request.model_fields) - {"fields", "path"} == arguments


def test_the_schemas_name_every_field(http):
    plan = http.post("/v1/plan", json={"track": "lane-change", "constraints": {"speed": 20}}).json()
    lap = http.post("/v1/fastest-lap", json={"track": "lane-change", "margin": 0.2}).json()
    assert set(plan) | {"reserve"} == set(lap) == set(Plan.model_fields)
    served = {field.name for field in dataclasses.fields(lt.Vehicle)} - {"extension"}
    assert served == set(VehicleParameters.model_fields) - {"base", "version"}


def test_the_body_is_the_plan_s_file(http):
    answer = http.post("/v1/plan", json={"track": "chicane", "speed": 20, "vehicle": "adams"})
    assert answer.content == lt.plan("chicane", 20, "adams").to_json()


def test_an_export_is_the_file_that_a_plan_saves(http, tmp_path):
    plan = lt.plan("chicane", 20)
    plan.save_csv(tmp_path / "csv")
    plan.save_race_line(tmp_path / "tum")
    plan.save_race_line(tmp_path / "f1tenth", "f1tenth", 0.5)
    for name, options in (("csv", {}), ("tum", {}), ("f1tenth", {"spacing": 0.5})):
        answer = http.post("/v1/export", json={"plan": json.loads(plan.to_json()), "format": name, **options})
        assert answer.headers["content-type"].startswith("text/csv")
        assert answer.content == (tmp_path / name).read_bytes()


@pytest.mark.parametrize("name", ["vehicle_v1.toml", "vehicle_v2.json"])
def test_a_vehicle_file_is_read_as_it_is_locally(http, inputs, name):
    path = inputs.parent / "model" / name
    answer = http.post("/v1/vehicles/parse", params={"name": path.stem}, content=path.read_bytes())
    assert lt.load_vehicle(answer.json()) == lt.load_vehicle(path)


@pytest.mark.slow
def test_a_vehicle_file_comes_with_its_tire_file(http, inputs, tmp_path):
    (tmp_path / "tires").mkdir()
    (tire := tmp_path / "tires/été.tir").write_bytes((inputs / "slick.tir").read_bytes())
    (car := tmp_path / "car.toml").write_bytes(
        'base = "formula-student"\nrear_tire = "tires/été.tir"\n'.encode()
    )
    files = [("file", (path.name, path.read_bytes())) for path in (tire, car)]
    answer = http.post("/v1/vehicles/parse?name=car", files=files)
    assert lt.load_vehicle(answer.json()) == lt.load_vehicle(car)


def test_a_path_takes_a_speed_for_each_point(http):
    path = {"x": [0, 30, 60, 90], "y": [0, 0, 0, 0]}
    plan = lt.load_plan(http.post("/v1/plan", json={"path": path, "speed": [10, 15, 15, 12]}).json())
    np.testing.assert_allclose(np.interp([0, 45, 90], plan.s, plan.speed), [10, 15, 12], atol=0.1)


def test_a_parsed_file_is_a_track_for_the_other_routes(http):
    content = "x;y\r\n0;0\r\n20,5;0\r\n40;4\r\n55;14\r\n".encode("utf-16")
    track = http.post("/v1/tracks/parse?width=6&reverse=true&name=mine", content=content).json()
    assert lt.load_track(track) == lt.parse_track(content, width=6, reverse=True, name="mine")
    assert http.post("/v1/plan", json={"track": track, "speed": 10}).json()["track"] == track


@pytest.mark.parametrize("name", ["Monza", "Norisring"])
def test_a_real_circuit_is_planned_over_http_and_driven(http, real_tracks, name):
    track = http.post("/v1/tracks/parse", content=(real_tracks / f"tum/{name}.csv").read_bytes()).json()
    plan = lt.load_plan(http.post("/v1/plan", json={"track": track, "speed": "max", "grip": 0.9}).json())
    assert plan.status == "converged" and np.abs(plan.offset).max() < 0.1
    tracker, state = LQRTracker(plan, follow="time"), plan.states[0].copy()
    state[:2] = plan.track.to_world(0.0, 0.5)
    for time in plan.time[:-1]:
        state = plan.vehicle.step(state, tracker.act(state, time), plan.dt)
    np.testing.assert_allclose(state, plan.states[-1], atol=0.01)


def test_a_lap_of_25_km_fits(http):
    track = lt.random_track(1, length=25_000, width=25)
    x, y = track.to_world(np.arange(0, 24_990, 0.5))
    points = {"x": x.tolist(), "y": y.tolist(), "width": [12.0] * len(x)}
    answer = http.post("/v1/plan", json={"track": points, "speed": 20, "fields": ["duration"]}).json()
    assert answer["status"] == "converged" and answer["duration"] == pytest.approx(1250, rel=0.01)


def test_fewer_fields(http):
    plan = http.post("/v1/plan", json={"track": "chicane", "fields": ["states"]}).json()
    assert set(plan) == {"format", "version", "status", "message", "states"}
    assert set(http.post("/v1/equilibrium-branch", json={"speed": 30, "fields": ["steer"]}).json()) == {
        "steer"
    }


@pytest.mark.parametrize(("offer", "used"), [("br, gzip", "gzip"), ("identity", None), ("gzip;q=0", None)])
def test_large_answers_are_compressed_if_the_caller_can_read_that(http, offer, used):
    answer = http.post("/v1/plan", json={"track": "chicane"}, headers={"accept-encoding": offer})
    assert answer.headers.get("content-encoding") == used and answer.json()["status"] == "converged"
    assert (answer.num_bytes_downloaded < 0.6 * len(answer.content)) == bool(used)


def test_past_the_limit_the_answer_says_what_it_is(http):
    answer = http.post("/v1/equilibria", json={"speed": 30, "lateral_acceleration": 25}).json()
    assert answer["equilibria"] == [] and f"{answer['largest_lateral_acceleration']:.5g}" in answer["message"]


def test_a_solve_that_falls_short_is_a_status_and_spoils_nothing(http):
    before = http.post("/v1/plan", json={"track": "chicane"}).content
    short = lt.load_plan(http.post("/v1/plan", json={"track": "chicane", "speed": 60, "deadline": 0}).json())
    assert short.status == "timeout"
    assert http.post("/v1/plan", json={"track": "chicane"}).content == before


def test_a_body_as_windows_saves_it(http):
    body = json.dumps({"speed": 30, "radius": 100})
    assert http.post("/v1/equilibria", content=body.encode("utf-16")).json()["equilibria"]
