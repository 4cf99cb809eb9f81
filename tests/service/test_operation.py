"""The service as its operator sees it: start, load, failure, access and stop."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import httpx
import psutil
import pytest

import ltcar_env as lt
from ltcar_env.cli.serve import serve
from ltcar_env.client import ServiceError
from planner_service.server import is_open_to_all, running
from planner_service.settings import MAX_STEPS, Settings

pytestmark = pytest.mark.slow

# Many seconds of work, whatever the solver's speed.
LONG = {"start": [0, 0, 0, 20, 0, 0], "inputs": [[0, 0, 0]] * MAX_STEPS, "dt": 1}


@contextmanager
def caller(service, route, body):
    """A request whose caller leaves at the end of the block."""
    address, content = httpx.URL(service.url), json.dumps(body).encode()
    with socket.create_connection((address.host, address.port)) as connection:
        connection.sendall(
            f"POST {route} HTTP/1.1\r\nHost: a\r\nContent-Length: {len(content)}\r\n\r\n".encode() + content
        )
        yield


def until(service, metric, value):
    service.wait_until(lambda: service.metric(metric, pool="solve") == value)


def solver_of(service):
    (process,) = (p for p in psutil.Process(service.process.pid).children() if "--quick" not in p.cmdline())
    return process


def test_a_full_queue_answers_503_and_empties_when_callers_leave(service, http):
    plans, left = service.metric("ltcar_plans_total"), service.metric("ltcar_requests_total", code="499")
    solver = solver_of(service)
    with ExitStack() as callers:
        callers.enter_context(caller(service, "/v1/simulate", LONG))
        until(service, "ltcar_workers_busy", 1)
        assert http.post("/v1/plan", json={"speed": "fast"}).status_code == 422
        for _ in range(3):
            callers.enter_context(caller(service, "/v1/plan", {"track": "chicane"}))
        until(service, "ltcar_queue_length", 3)
        busy = http.post("/v1/plan", json={"track": "chicane"})
        assert busy.status_code == 503 and int(busy.headers["retry-after"]) >= 1
        assert http.get("/healthz").status_code == 200
        assert http.post("/v1/equilibria", json={"speed": 30, "radius": 100}).status_code == 200
    until(service, "ltcar_workers_busy", 0)
    assert service.metric("ltcar_requests_total", code="499") == left + 4
    # Had the job not stopped when asked, its worker would have been replaced.
    assert service.metric("ltcar_plans_total") == plans and solver_of(service) == solver


def test_requests_are_logged_and_counted(service, http):
    before = service.metric("ltcar_plans_total", status="converged")
    http.post("/v1/plan", json={"track": "chicane"})
    http.get("/no%1Bsuch%0Apage")
    service.wait_until(lambda: r"'GET /no\x1bsuch\npage' 404" in service.logged())
    assert "'POST /v1/plan' 200" in service.logged() and "Anyone who can reach" not in service.logged()
    assert service.metric("ltcar_plans_total", status="converged") == before + 1
    assert service.metric("ltcar_requests_total", route="other", code="404") >= 1


def test_a_life_from_start_through_a_crash_to_a_graceful_stop(serving):
    with serving("--deadline", "4") as service, ThreadPoolExecutor() as threads:
        assert service.http.get("/healthz").status_code == 503
        service.wait_until_healthy()
        doomed = threads.submit(service.http.post, "/v1/simulate", json=LONG)
        until(service, "ltcar_workers_busy", 1)
        solver_of(service).kill()
        assert "died" in doomed.result().json()["error"]["message"]
        until(service, "ltcar_worker_restarts_total", 1)
        service.wait_until_healthy()

        workers = psutil.Process(service.process.pid).children()
        last = threads.submit(service.http.post, "/v1/simulate", json=LONG | {"inputs": [[0, 0, 0]] * 5000})
        until(service, "ltcar_workers_busy", 1)
        for process in (service.process, *workers):
            process.terminate()
        assert len(last.result().json()["states"]) == 5001
        assert service.process.wait(30) == 0 and not any(worker.is_running() for worker in workers)
        assert "Traceback" not in service.logged()


@pytest.mark.usefixtures("service")  # It leaves the kernels compiled.
def test_the_service_s_deadline_caps_the_caller_s():
    with running(Settings(in_process=True, deadline=0.01)) as url, lt.Client(url) as client:
        assert client.plan("grand-prix", deadline=1000).status == "timeout"
        with pytest.raises(ServiceError, match="deadline"):
            client.post("/v1/simulate", LONG)
        with pytest.raises(ServiceError, match="deadline"):
            client.post("/v1/compare", {"track": "grand-prix", "log": {"time": [0, 99], "speed": [40, 40]}})


def test_the_key_and_cors(http):
    settings = Settings(in_process=True, api_key="s3cret", cors_origins=("https://a.example",))
    with running(settings) as url, httpx.Client(base_url=url, trust_env=False) as keyed:
        for route in ("/v1/vehicles", "/metrics"):
            offers = [{}, {"x-api-key": b"\xff"}, {"x-api-key": "s3cret"}, {"authorization": "Bearer s3cret"}]
            assert [keyed.get(route, headers=offer).status_code for offer in offers] == [401, 401, 200, 200]
        assert {keyed.get(route).status_code for route in ("/", "/docs", "/openapi.json", "/healthz")} == {
            200
        }
        with lt.Client(url, api_key="s3cret") as client:
            assert "gt" in client.vehicles()
        with lt.Client(url, api_key="wrong") as client, pytest.raises(ServiceError, match="API key"):
            client.vehicles()

        def allowed(server, origin):
            asked = {
                "access-control-request-method": "POST",
                "access-control-request-headers": "authorization,content-type",
            }
            answer = server.options("/v1/plan", headers={"origin": origin} | asked)
            return answer.is_success and answer.headers["access-control-allow-origin"] == origin

        assert allowed(keyed, "https://a.example") and not allowed(keyed, "https://b.example")
        assert not allowed(http, "https://a.example")


@pytest.mark.parametrize(
    ("host", "key", "warns"), [("0.0.0.0", None, True), ("0.0.0.0", "k", False), ("::1", None, False)]
)
def test_listening_beyond_loopback_without_a_key_is_warned_of(host, key, warns):
    assert is_open_to_all(host, Settings(api_key=key)) == warns


def test_a_port_in_use_exits_2(service):
    port = str(httpx.URL(service.url).port)
    ended = subprocess.run(
        [sys.executable, "-m", "ltcar_env.cli", "serve", "--port", port], capture_output=True, timeout=60
    )
    assert ended.returncode == 2 and b"choose another" in ended.stderr


def test_an_empty_key_does_not_open_the_service(monkeypatch):
    monkeypatch.setenv("LTCAR_API_KEY", "")
    with pytest.raises(lt.InputError, match="not empty"):
        serve(port=0)
