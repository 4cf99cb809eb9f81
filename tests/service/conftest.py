import io
import os
import re
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import numpy as np
import pytest
from PIL import Image
from prometheus_client.parser import text_string_to_metric_families

import ltcar_env as lt


def wait_until(condition, seconds=60):
    end = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < end, "timed out"
        time.sleep(0.02)
    return result


class Service:
    """`ltcar serve` in a process of its own."""

    wait_until = staticmethod(wait_until)

    def __init__(self, process, log):
        self.process, self.log = process, log
        self.url = wait_until(lambda: re.search(r"Listening on (\S+)", self.logged()))[1]
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)

    def logged(self):
        assert self.process.poll() in (None, 0), self.log.read_text()
        return self.log.read_text()

    def wait_until_healthy(self):
        def healthy():
            assert "could not start" not in self.logged(), self.logged()
            return self.http.get("/healthz").status_code == 200

        # Long enough to compile every kernel.
        wait_until(healthy, 600)

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        samples = [sample for family in families for sample in family.samples if sample.name == name]
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


@pytest.fixture(scope="session")
def serving(tmp_path_factory):
    @contextmanager
    def serve(*flags, **variables):
        log = tmp_path_factory.mktemp("service") / "log"
        command = [sys.executable, "-m", "ltcar_env.cli", "serve", "--port", "0", "--workers", "1", *flags]
        environment = {
            name: value for name, value in os.environ.items() if name != "LTCAR_API_KEY"
        } | variables
        with log.open("w") as file, subprocess.Popen(command, stderr=file, env=environment) as process:
            try:
                service = Service(process, log)
                with closing(service.http):
                    yield service
            finally:
                process.kill()

    return serve


@pytest.fixture(scope="session")
def service(serving):
    with serving("--queue", "3") as service:
        service.wait_until_healthy()
        yield service


@pytest.fixture
def http(service):
    return service.http


@pytest.fixture
def client(service):
    with lt.Client(service.url) as client:
        yield client


@pytest.fixture(scope="session")
def oval_log():
    """A logger's CSV of two and a half laps of the oval. The second lap is the quickest."""
    plan = lt.plan("oval", "max", "gt", grip=0.8, dt=0.05)
    slowness = np.repeat([1.2, 1.1, 1.3], len(plan.inputs))[: -len(plan.inputs) // 2]
    rows = np.arange(len(slowness)) % len(plan.inputs)
    table = {
        "Time": 100 + np.cumsum(plan.dt * slowness),
        "x": plan.states[rows, 0],
        "y": plan.states[rows, 1],
        "Speed (km/h)": 3.6 * plan.speed[rows] / slowness,
        # The lap shows in the steer, so that a test can tell which lap's steer it sees.
        "handwheelAngle (deg)": 14 * np.degrees(plan.inputs[rows, 0]) * slowness,
    }
    np.savetxt(text := io.StringIO(), np.transpose([*table.values()]), "%.4f", ",", header=",".join(table))
    return text.getvalue().encode()


@pytest.fixture(scope="session")
def prefixed(service):
    """The service's address behind a proxy that takes a prefix off each path, and knows no other paths."""
    prefix = "/tools/planner/"

    class Proxy(BaseHTTPRequestHandler):
        def forward(self):
            if not self.path.startswith(prefix):
                self.send_error(404)
                return
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = {"Host": self.headers["Host"], "Accept-Encoding": "identity"}
            answer = service.http.request(
                self.command, self.path[len(prefix) - 1 :], content=body, headers=headers
            )
            self.send_response_only(answer.status_code)
            for header in answer.headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(answer.content)

        do_GET = do_POST = forward

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_port}{prefix}"
        proxy.shutdown()


@pytest.fixture(scope="session")
def ring_map():
    """The two files of an occupancy map of a ring road."""
    radius = np.hypot(*np.mgrid[-100:100, -100:100])
    Image.fromarray(np.abs(radius - 60) < 20).save(image := io.BytesIO(), "PNG")
    return {
        "ring.yaml": b"image: ring.png\nresolution: 0.05\norigin: [-5, -5, 0]\n",
        "ring.png": image.getvalue(),
    }
