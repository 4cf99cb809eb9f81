"""A worker process. Messages are pickles, each after its length, on its standard input and output.

It sends None once its kernels are loaded, and then a Reply for each Job. During a job it sends True when compiling
starts and False when that ends. Receiving None abandons the current job.
"""

import gc
import importlib
import logging
import os
import pickle
import queue
import signal
import struct
import sys
import threading
from pathlib import Path
from typing import BinaryIO

from planner_service.jobs import Job, Reply, perform, warm_up

LENGTH = struct.Struct("<Q")


def framed(message: Job | Reply | bool | None) -> bytes:
    content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(content)) + content


def _listen(source: BinaryIO, jobs: queue.SimpleQueue[tuple[Job, threading.Event]]) -> None:
    abandoned = threading.Event()
    try:
        while header := source.read(LENGTH.size):
            if (job := pickle.loads(source.read(*LENGTH.unpack(header)))) is None:
                abandoned.set()
            else:
                jobs.put((job, abandoned := threading.Event()))
    finally:
        # The service is gone, however it ended.
        os._exit(0)


def main(only_quick: bool) -> None:
    # A terminal or systemd signals every process, but only the service knows when its requests are done.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    # A stray print must not end up among the messages.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    jobs: queue.SimpleQueue[tuple[Job, threading.Event]] = queue.SimpleQueue()
    source = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    # On Windows, a library that inspects standard input as it loads hangs while another thread reads from it.
    # SciPy's LAPACK does that, so it is loaded before the reading starts, and later libraries get the null device.
    importlib.import_module("scipy.linalg")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    threading.Thread(target=_listen, args=(source, jobs), daemon=True).start()
    warm_up(only_quick)
    # The compiler leaves so many objects that a full collection would stall a request.
    gc.freeze()

    def send(message: Reply | bool | None) -> None:
        replies.write(framed(message))
        replies.flush()

    send(None)
    while True:
        send(perform(*jobs.get(), send))


if __name__ == "__main__":
    main(only_quick="--quick" in sys.argv)
