"""`ltcar demo`."""

import time
from pathlib import Path
from typing import Annotated

import gymnasium
import numpy as np
from typer import Argument, Exit, Option

from ltcar_env.cli import options
from ltcar_env.cli.outputs import check_picture
from ltcar_env.cli.plan import summary
from ltcar_env.cli.printing import note, print_json, print_table
from ltcar_env.client import Client
from ltcar_env.control.lqr import LQRTracker
from ltcar_env.envs.episode import run_episode
from ltcar_env.viz.plan_figure import plan_figure
from ltcar_env.viz.saving import save_figure

_GRIP = 0.9


def demo(
    track: Annotated[str, Argument(help="A bundled track's name or a track file.")] = "grand-prix",
    vehicle: options.VehicleName = "gt",
    offset: Annotated[float, Option(help="How many metres off the plan the car starts.")] = 0.5,
    plot: Annotated[Path, Option(help="Where to write the figure.")] = Path("demo.png"),
    as_json: options.AsJson = False,
) -> None:
    """Start the service, request a plan over HTTP, and drive it from a disturbed start."""
    from planner_service.server import running

    check_picture(plot)
    road, car = options.track_from([track]), options.vehicle_from(vehicle)
    with running() as url, Client(url) as client:
        note(f"The service is at {url}. Requesting a plan at {_GRIP:.0%} of the grip.")
        # The first request loads or compiles the kernels, which is not the time worth showing.
        client.plan("chicane", "max", car)
        began = time.perf_counter()
        plan = client.plan(road, "max", car, grip=_GRIP)
        seconds = time.perf_counter() - began
    with gymnasium.make("LTCar/Follow-v0", plan=plan, action_mode="inputs", enforce_limits=True) as env:
        episode = run_episode(env, LQRTracker(plan), options={"offset": offset})
    save_figure(plan_figure(plan, episode.states, episode.lateral_error), plot)

    errors = np.abs(episode.lateral_error)
    if as_json:
        print_json(
            {
                "status": plan.status,
                "iterations": plan.iterations,
                "duration": plan.duration,
                "request_seconds": seconds,
                "outcome": episode.reason,
                "rms_error": episode.rms_error,
                "final_error": errors[-1],
                "figure": str(plot),
            }
        )
    else:
        print_table(
            [
                *summary(plan),
                ("planned over HTTP in", f"{seconds:.2f} s"),
                ("driven by the plan's LQR", episode.reason),
                ("lateral error", f"{errors[0]:.3f} m at the start, {errors[-1]:.3f} m at the end"),
                ("figure", plot),
            ]
        )
    if episode.reason != "finished":
        raise Exit(1)
