"""What the operator chooses, and the limits of one request."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path

API_KEY_VARIABLE = "LTCAR_API_KEY"

MAX_BODY_BYTES = 32_000_000
MAX_POINTS = 200_000
MAX_STEPS = 150_000
MAX_ITERATIONS = 100_000
UPLOAD_SECONDS = 60.0


def available_cores() -> int:
    """The cores that this process may use, which in a container are fewer than the machine's."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(cores, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):
        return cores


@dataclass(frozen=True, kw_only=True)
class Settings:
    workers: int = field(default_factory=available_cores)
    queue: int = 64
    """Requests that may wait for a worker."""
    deadline: float = 60.0
    """The most seconds that a request may wait, and then the most that its solve may take."""
    api_key: str | None = field(default=None, repr=False)
    cors_origins: tuple[str, ...] = ()
    in_process: bool = False
    """Solve in threads, and load each kernel on first use: quick to start, but not for deployment."""
