"""The service under load, on loopback: `python benchmarks/service_load.py [seconds]`.

It starts `ltcar serve` and records each request's answer when sent alone. Then 32 clients send a random mix of
good, bad and impossible requests for 60 s, and compare every answer byte for byte. Meanwhile another process
times /healthz every 20 ms, and the resident memory of the service and its workers is summed twice a second.
Last, 8 clients ask for chicane plans from a service with one worker held to one core, and from one with two
workers on two cores. The clients share those cores, which counts against the second. Times are wall clock.
"""

import hashlib
import http.client
import json
import os
import random
import re
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import psutil

CLIENTS = 32


class Request(NamedTuple):
    route: str
    body: bytes
    weight: float = 1.0


def post(route: str, weight: float = 1.0, **body: object) -> Request:
    return Request(route, json.dumps(body).encode(), weight)


CHICANE = post("/v1/plan", 4, track="chicane", speed="max")
EQUILIBRIUM = post("/v1/equilibria", 4, speed=30, lateral_acceleration=12)
GOOD = [
    CHICANE,
    EQUILIBRIUM,
    post("/v1/plan", 0.3, track="grand-prix", vehicle="gt"),
    post("/v1/plan", path={"x": [0, 20, 40, 55], "y": [0, 0, 4, 14]}, speed=15, vehicle="adams"),
    post("/v1/plan-curve", states=[[0.4 * k, 0, 0, 20, 0, 0] for k in range(200)], start=[0, 1, 0, 20, 0, 0]),
    post("/v1/fastest-lap", 0.3, track="chicane"),
    post("/v1/equilibrium-branch", speed=20),
    post("/v1/simulate", start=[0, 0, 0, 20, 0, 0], inputs=[[0.02, 0, 0]] * 200),
    Request("/v1/tracks/parse", "".join(f"{x},{30 * np.sin(x / 90):.3f}\n" for x in range(3000)).encode()),
]
BAD = [
    post("/v1/plan", track="chicane", speed=float("nan")),
    post("/v1/plan", track="chicane", sped=3),
    post("/v1/plan", track="chicane", speed=1e-6),
    post("/v1/plan", 0.2, path={"x": [0.5] * 300_000, "y": [0.5] * 300_000}),
    Request("/v1/plan", b'{"track": '),
    Request("/v1/plan", b" " * 33_000_000, 0.05),
    Request("/v1/tracks/parse", b"x,y\n0,0\n1,oops\n5,5\n"),
]
IMPOSSIBLE = [
    post("/v1/plan", track="chicane", speed=80),
    post("/v1/plan", 0.3, track="proving-ground", speed=36),
    post(
        "/v1/plan",
        0.3,
        track="lane-change",
        vehicle={"base": "sports", "width": 6},
        edges=True,
        max_iterations=60,
    ),
    post("/v1/equilibria", speed=30, lateral_acceleration=40),
]


class Caller:
    """One kept-alive connection. It is plain `http.client`, so that it takes little of the cores."""

    def __init__(self, port: int, encoding: str = "gzip") -> None:
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=200)
        self._headers = {"Accept-Encoding": encoding}

    def ask(self, request: Request) -> tuple[int, bytes]:
        """The status, and a digest of the body."""
        self._connection.request(
            "POST" if request.body else "GET", request.route, request.body, self._headers
        )
        answer = self._connection.getresponse()
        return answer.status, hashlib.sha1(answer.read()).digest()

    def seconds(self, request: Request) -> float:
        began = time.perf_counter()
        status, _ = self.ask(request)
        assert status == 200, f"{request.route} answered {status}"
        return time.perf_counter() - began


HEALTH = Request("/healthz", b"")


@contextmanager
def service(cores: list[int]) -> Iterator[tuple[int, psutil.Process]]:
    command = [
        sys.executable,
        "-m",
        "ltcar_env.cli",
        "serve",
        "--port=0",
        f"--workers={len(cores)}",
        "--quiet",
    ]
    with psutil.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            process.cpu_affinity(cores)
            port = int(re.search(r":(\d+) with", process.stderr.readline())[1])
            while Caller(port).ask(HEALTH)[0] != 200:
                time.sleep(0.2)
            yield port, process
        finally:
            process.terminate()


def hammer(port: int, answers: dict[Request, tuple[int, bytes]], seed: int, end: float) -> Counter[object]:
    caller, chance, seen = Caller(port), random.Random(seed), Counter[object]()
    while time.monotonic() < end:
        (request,) = chance.choices(list(answers), [request.weight for request in answers])
        answer = caller.ask(request)
        seen[answer[0]] += 1
        seen["different"] += answer != answers[request] and answer[0] != 503
    return seen


def probe(port: int, end: float) -> list[float]:
    caller, times = Caller(port), []
    while time.monotonic() < end:
        times.append(caller.seconds(HEALTH))
        time.sleep(0.02)
    return times


def row(measure: str, result: object) -> None:
    print(f"| {measure} | {result} |", flush=True)


def report_latency(port: int) -> None:
    for label, request, encoding in (
        ("chicane plan", CHICANE, "identity"),
        ("chicane plan, compressed", CHICANE, "gzip"),
        ("equilibrium query", EQUILIBRIUM, "identity"),
    ):
        caller = Caller(port, encoding)
        row(
            f"{label}, median of 50 sent alone",
            f"{1e3 * np.median([caller.seconds(request) for _ in range(50)]):.1f} ms",
        )


def report_load(port: int, process: psutil.Process, seconds: float) -> None:
    answers = {request: Caller(port).ask(request) for request in GOOD + BAD + IMPOSSIBLE}
    for request, (status, _) in answers.items():
        assert status in ((413, 422) if request in BAD else (200,)), (
            status,
            request.route,
            request.body[:80],
        )
    family, megabytes = [process, *process.children()], []
    with ProcessPoolExecutor(1) as prober, ThreadPoolExecutor(CLIENTS) as threads:
        end = time.monotonic() + seconds
        probing = prober.submit(probe, port, end)
        clients = [threads.submit(hammer, port, answers, seed, end) for seed in range(CLIENTS)]
        while time.monotonic() < end:
            megabytes.append(sum(member.memory_info().rss for member in family) / 1e6)
            time.sleep(0.5)
    seen = sum((client.result() for client in clients), Counter())
    different = seen.pop("different", 0)
    row(
        f"answers to {CLIENTS} clients in {seconds:g} s",
        ", ".join(f"{n} of {code}" for code, n in sorted(seen.items())),
    )
    row("answers of 500", seen[500])
    row("answers that differ from the serial run's", different)
    row(
        "memory, median of each quarter",
        ", ".join(f"{np.median(part):.0f}" for part in np.array_split(megabytes, 4)) + " MB",
    )
    row(
        "/healthz under load, median and 99th percentile",
        "{:.1f} and {:.1f} ms".format(*1e3 * np.percentile(probing.result(), [50, 99])),
    )


def plans_a_second(port: int, seconds: float) -> float:
    answers = {CHICANE: Caller(port).ask(CHICANE)}
    began = time.monotonic()
    with ThreadPoolExecutor(8) as threads:
        seen = sum(
            threads.map(lambda seed: hammer(port, answers, seed, began + seconds), range(8)), Counter()
        )
    return seen[200] / (time.monotonic() - began)


def main(seconds: float) -> None:
    cores = sorted(os.sched_getaffinity(0))[:2]
    print("| measure | result |\n| --- | --- |")
    with service(cores) as (port, process):
        report_latency(port)
        report_load(port, process, seconds)
        both = plans_a_second(port, seconds / 6)
    with service(cores[:1]) as (port, _):
        one = plans_a_second(port, seconds / 6)
    row(
        f"chicane plans a second, on 1 core and on {len(cores)}",
        f"{one:.1f} and {both:.1f}: {both / one:.2f} times",
    )


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 60.0)
