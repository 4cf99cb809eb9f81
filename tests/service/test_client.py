"""The client returns what the local functions do."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.client import ServiceError
from planner_service.server import running


def test_plan_reads_files_here(client, tmp_path):
    (track := tmp_path / "road.csv").write_text("x,y\n0,0\n40,0\n80,10\n110,30\n")
    (car := tmp_path / "car.toml").write_text('base = "gt"\nmass = 1200\n')
    speeds = np.array([10, 0, 12, 0, 14, 0, 12], np.float32)[::2]
    assert (
        client.plan(track, speeds, car, dt=0.04).to_json() == lt.plan(track, speeds, car, dt=0.04).to_json()
    )


def test_plan_curve_with_a_warm_start_and_simulate(client):
    first = lt.plan("lane-change", 20)
    arguments = first.desired_states, first.desired_inputs, first.dt, "adams"
    options = {"weights": {"input": np.full(3, 50.0)}, "warm_start": first}
    assert (
        client.plan_curve(*arguments, **options).to_json() == lt.plan_curve(*arguments, **options).to_json()
    )
    replay = client.simulate(first.states[0], first.inputs)
    for name, values in replay.items():
        np.testing.assert_allclose(values, getattr(first, name), rtol=1e-9, atol=1e-9)


def test_fastest_lap(client):
    assert (
        client.fastest_lap("chicane", "gt", margin=0.2).to_json()
        == lt.fastest_lap("chicane", "gt", margin=0.2).to_json()
    )


def test_equilibria(client):
    asked = {"speed": 20, "radius": -50, "drive": "all", "disconnected": True}
    remote, local = client.equilibria("gt", **asked), lt.equilibria("gt", **asked)
    assert local and [point.to_dict() for point in remote] == [point.to_dict() for point in local]


def test_branches(client):
    asked = {"speed": 20, "turn": "right", "drive": "rear"}
    remote, local = (
        [side.equilibrium_branch("gt", **asked), *side.disconnected_branches("gt", **asked)]
        for side in (client, lt)
    )
    assert len(local) > 1
    for one, other in zip(remote, local, strict=True):
        assert (one.vehicle, one.end, one.connected) == (other.vehicle, other.end, other.connected)
        for name in ("states", "inputs", "loads", "lateral_acceleration"):
            np.testing.assert_allclose(getattr(one, name), getattr(other, name), atol=1e-8)


def test_tracks_and_vehicles(client):
    assert client.healthy() and client.bundled_tracks() == lt.bundled_tracks()
    assert client.vehicles()["f1tenth"] == lt.load_vehicle("f1tenth")
    content, options = b"0,0\n50,0\n90,20\n", {"scale": 0.5, "closed": False, "width": None}
    track = client.parse_track(content, **options)
    assert track == lt.parse_track(content, **options)
    np.testing.assert_array_equal(client.track_nodes(track)["y"], track.y)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"grip": np.nan}, "grip"),
        ({"grup": 1}, "grip"),
        ({"progress": print}, "cannot be sent"),
        ({"fields": []}, "post"),
    ],
)
def test_bad_input_is_an_input_error(client, options, words):
    with pytest.raises(lt.InputError, match=words):
        client.plan("chicane", **options)


def test_it_waits_its_turn_when_the_queue_is_full(client, service):
    refused = service.metric("ltcar_requests_total", code="503")
    speeds = range(5, 17)
    with ThreadPoolExecutor(len(speeds)) as threads:
        plans = list(threads.map(lambda speed: client.plan("chicane", speed), speeds))
    assert service.metric("ltcar_requests_total", code="503") > refused
    assert [plan.cost for plan in plans] == [lt.plan("chicane", speed).cost for speed in speeds]


def test_no_service_there():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with lt.Client(f"http://127.0.0.1:{unused.getsockname()[1]}") as client:
            assert not client.healthy()
            with pytest.raises(ServiceError, match="ltcar serve"):
                client.vehicles()
    with pytest.raises(lt.InputError, match="http://"):
        lt.Client("localhost:8000")


def test_the_service_in_this_process():
    with running() as url, lt.Client(url) as client:
        assert client.plan("chicane").to_json() == lt.plan("chicane").to_json()


def test_limits_are_sent_as_data_and_functions_are_not_sent(client):
    limits = {"speed": [[20, 60, 12]], "longitudinal_acceleration": [-4, 2]}
    local = lt.plan("chicane", "max", "gt", constraints=limits)
    remote = client.plan("chicane", "max", "gt", constraints=limits)
    assert (remote.states == local.states).all() and remote.constraints == limits
    with pytest.raises(lt.InputError):
        client.plan("chicane", constraints={"speed": lambda at: 1.0})
    with pytest.raises(lt.InputError, match="comfort"):
        client.plan("chicane", constraints={"comfort": "lambda at: 1"})


def test_sensitivities(client):
    found = client.sensitivities("oval", "gt", margin=0.3)
    assert found.to_dict() == lt.sensitivities(lt.fastest_lap("oval", "gt", margin=0.3)).to_dict()
    with pytest.raises(lt.InputError, match="iteration_limit"):
        client.sensitivities("oval", max_iterations=1)


@pytest.mark.slow
def test_a_two_track_plan_on_a_hill_replays_over_http(client):
    track = lt.load_track("chicane", height=lambda x, _: np.sin(x / 30), banking=0.05)
    car = lt.load_vehicle("f1")
    plan = client.plan(track, 20, car, constraints={"speed": 50}, deadline=5)
    again = client.simulate(
        plan.states[0], plan.inputs, plan.dt, car, track=track, inner_start=plan.inner_states[0]
    )
    assert plan.status == "converged" and np.abs(again["states"] - plan.states).max() < 1e-9
    assert again["loads"] == pytest.approx(plan.loads)
    theirs, own = (
        each.equilibrium_branch("gt", speed=30, banking=0.1, turn="right") for each in (client, lt)
    )
    assert theirs.loads == pytest.approx(own.loads) and theirs.residual.max() < 1e-9


def test_obstacles_that_move(client):
    options = {"obstacles": [[20, 0, 1, 8, 0], [90, 30, 1]], "edges": True}
    assert client.plan("chicane", 15, **options).to_json() == lt.plan("chicane", 15, **options).to_json()


def test_the_service_runs_no_extended_car(client, http, inputs):
    stored = json.loads((inputs.parent / "extending/plan_v3.json").read_text())
    for route, body, field in (
        ("/v1/plan", {"track": "chicane", "speed": 20, "vehicle": stored["vehicle"]}, "vehicle.extension"),
        ("/v1/plan", {"track": "chicane", "speed": 20, "warm_start": stored}, "warm_start"),
        ("/v1/export", {"plan": stored}, "plan"),
    ):
        answer = http.post(route, json=body)
        assert (answer.status_code, answer.json()["error"]["field"]) == (422, field)
    with pytest.raises(lt.InputError, match="in Python"):
        client.plan("chicane", 20, lt.load_plan(stored).vehicle)
