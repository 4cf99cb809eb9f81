"""Running the service under uvicorn."""

import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from ltcar_env import InputError
from planner_service.app import create_app


def serve(host: str, port: int) -> None:
    """Serve until interrupted."""
    with _listen(host, port) as listener:
        print(f"Serving on {_url(listener)}", file=sys.stderr, flush=True)
        uvicorn.Server(uvicorn.Config(create_app())).run([listener])


@contextmanager
def running() -> Iterator[str]:
    """The service on a free loopback port, in a thread of this process. Yields its URL."""
    with _listen("127.0.0.1", 0) as listener:
        server = uvicorn.Server(uvicorn.Config(create_app(), log_level="warning"))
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


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(f"cannot listen on {host} port {port}: {error.strerror}; choose another") from None


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
