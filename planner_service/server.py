"""Running the service under uvicorn."""

import gc
import ipaddress
import logging
import math
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from ltcar_env import InputError
from ltcar_env.compiler.jit import require_compiler
from planner_service.app import create_app
from planner_service.jobs import logger
from planner_service.monitoring import request_log
from planner_service.pool import OVERRUN_SECONDS, longest_wait
from planner_service.settings import API_KEY_VARIABLE, Settings

# Longer than the minute for which load balancers keep an idle connection, or they would reuse a closed one.
_KEEP_ALIVE_SECONDS = 75
_PATIENT_SECONDS = 3600.0


def serve(host: str, port: int, settings: Settings, *, quiet: bool = False) -> None:
    """Serve until SIGINT or SIGTERM, then finish the requests in hand."""
    require_compiler()
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logger.setLevel(logging.INFO)
    request_log.disabled = quiet
    with _listen(host, port) as listener:
        logger.info("Listening on %s with %d worker(s).", _url(listener), settings.workers)
        if is_open_to_all(listener.getsockname()[0], settings):
            logger.warning(
                "Anyone who can reach this address can use the service. Set %s to require a key.",
                API_KEY_VARIABLE,
            )
        logger.info("Loading the kernels. On a new machine they are compiled first.")
        server = _server(settings, longest_wait(settings.deadline) + OVERRUN_SECONDS)
        # uvicorn raises the signal again once it has stopped, which would make a clean stop a failure.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, server.handle_exit)
        gc.freeze()
        server.run([listener])


@contextmanager
def running(settings: Settings | None = None) -> Iterator[str]:
    """Run the service on a free loopback port, in a thread of this process, for the length of a `with` block.

    Args:
        settings: How to run it. By default it solves in threads, and its deadline is an hour.

    Yields:
        The service's URL.
    """
    require_compiler()
    settings = settings or Settings(in_process=True, deadline=_PATIENT_SECONDS)
    with _listen("127.0.0.1", 0) as listener:
        server = _server(settings, 1.0)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            while not server.started:
                if not thread.is_alive():
                    raise RuntimeError("the service did not start")
                time.sleep(0.01)
            yield _url(listener)
        finally:
            server.should_exit = True
            thread.join()


def is_open_to_all(address: str, settings: Settings) -> bool:
    return settings.api_key is None and not ipaddress.ip_address(address).is_loopback


def _server(settings: Settings, seconds_to_finish: float) -> uvicorn.Server:
    config = uvicorn.Config(
        create_app(settings),
        log_config=None,
        access_log=False,
        lifespan="on",
        ws="none",
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=math.ceil(seconds_to_finish),
    )
    return uvicorn.Server(config)


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, TypeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot listen on {host} port {port}: {reason}; choose another") from None
    # asyncio does not set this for a socket made here, and each small answer would wait 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
