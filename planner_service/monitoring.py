"""Prometheus metrics, and a log line for each request."""

import logging
import time
from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from planner_service.pool import Pool

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)
_PROBES = ("/healthz", "/metrics")

request_log = logging.getLogger("ltcar.service.requests")


class Metrics(Collector):
    def __init__(self, pools: Mapping[str, Pool]) -> None:
        self._pools = pools
        self.registry = registry = CollectorRegistry()
        self.requests = Counter("ltcar_requests", "Requests answered.", ["route", "code"], registry=registry)
        self.seconds = Histogram(
            "ltcar_request_seconds", "Time to answer.", ["route"], registry=registry, buckets=_BUCKETS
        )
        self.plans = Counter(
            "ltcar_plans", "Plans, by how the solve ended.", ["route", "status"], registry=registry
        )
        ProcessCollector(registry=registry)
        registry.register(self)

    def collect(self) -> Iterator[Metric]:
        for kind, name, meaning, attribute in (
            (GaugeMetricFamily, "ltcar_queue_length", "Requests that wait for a worker.", "waiting"),
            (GaugeMetricFamily, "ltcar_workers_ready", "Workers that are warm.", "ready"),
            (GaugeMetricFamily, "ltcar_workers_busy", "Workers that have a job.", "busy"),
            (CounterMetricFamily, "ltcar_worker_restarts", "Workers that were replaced.", "restarts"),
        ):
            family = kind(name, meaning, labels=["pool"])
            for label, pool in self._pools.items():
                family.add_metric([label], getattr(pool, attribute))
            yield family


class Monitor:
    """ASGI middleware that counts, times and logs each request."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        began, status, size = time.perf_counter(), 500, 0

        async def watch(message: Message) -> None:
            nonlocal status, size
            status = message.get("status", status)
            size += len(message.get("body", b""))
            await send(message)

        try:
            await self._app(scope, receive, watch)
        finally:
            seconds = time.perf_counter() - began
            # The route and not the path, or every mistyped URL would add a series.
            route = getattr(scope.get("route"), "path", "other")
            self._metrics.requests.labels(route, status).inc()
            self._metrics.seconds.labels(route).observe(seconds)
            if route not in _PROBES:
                caller = (scope.get("client") or ["-"])[0]
                request = ascii(f"{scope['method']} {scope['path'][:200]}")
                request_log.info("%s %s %d %d bytes %.1f ms", caller, request, status, size, 1e3 * seconds)
