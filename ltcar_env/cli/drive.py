"""`ltcar drive`."""

from pathlib import Path
from typing import Annotated, Any

import gymnasium
import numpy as np
from typer import Argument, Exit, Option

from ltcar_env.cli import options
from ltcar_env.cli.outputs import check_not_read, check_output
from ltcar_env.cli.printing import note, print_json, print_table, solver_progress
from ltcar_env.core import checks, files
from ltcar_env.core.errors import InputError
from ltcar_env.envs.drivers import NAMES, Driver, load_driver
from ltcar_env.envs.registration import DRIFT, FOLLOW, OVERTAKE, RACE
from ltcar_env.model.dynamics import INPUT_NAMES, STATE_NAMES, VX, VY
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning import planner
from ltcar_env.planning.plans.loading import load_plan
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.planning.roads import roads_under
from ltcar_env.studies.tables import to_csv
from ltcar_env.track.geometry import Track
from ltcar_env.viz.animation import Animation

PLAN_GRIP = 0.8
FRAME_SECONDS = 0.05
_LONGEST_CLIP = 120.0


@options.with_reading
def drive(
    track: Annotated[
        list[str] | None,
        Argument(metavar="[TRACK]", help="A bundled track's name or a track file; grand-prix if not given."),
    ] = None,
    controller: Annotated[
        str, Option(help=f"{', '.join(NAMES)}, a policy's .json or .zip file, or module:Class.")
    ] = "lqr",
    plan: Annotated[Path | None, Option(help="A saved plan to follow, in place of a track.")] = None,
    grip: Annotated[
        float | None, Option(help=f"The share of the grip to plan with; {PLAN_GRIP} if not given.")
    ] = None,
    vehicle: Annotated[
        str | None, Option(help="A preset's name or a file; gt, or sports for a drift.")
    ] = None,
    changes: options.Changes = None,
    laps: Annotated[int, Option(help="Laps to drive.")] = 1,
    offset: Annotated[float, Option(help="Metres to the left of the line at the start.")] = 0.0,
    seconds: Annotated[float | None, Option(help="Stop after this much driving.")] = None,
    road_grip: Annotated[float, Option(help="A factor on the real grip, unknown to the driver.")] = 1.0,
    delay: Annotated[float, Option(help="The actuators' delay in seconds.")] = 0.0,
    noise: Annotated[float, Option(help="Sensor noise; 1 is that of good sensors.")] = 0.0,
    seed: Annotated[int, Option(help="For the noise and the choice of drift.")] = 0,
    width: options.Width = None,
    scale: options.Scale = 1.0,
    closed: options.Closed = None,
    reverse: options.Reverse = False,
    window: Annotated[bool, Option("--window", help="Watch in a window, in real time.")] = False,
    gif: Annotated[Path | None, Option(help="Write an animation.")] = None,
    clip: Annotated[str, Option(metavar="FROM,TO", help="The seconds that the animation shows.")] = "0,30",
    csv: Annotated[Path | None, Option(help="Write the telemetry, a row for each step.")] = None,
    as_json: options.AsJson = False,
    reading: options.Reading | None = None,
) -> None:
    """Drive with a controller, a trained policy or the arrow keys."""
    shown = checked_clip(clip)
    for path in (gif, csv):
        check_output(path)
        check_not_read(path, track or [])
    driver = load_driver(controller)
    shaped = track or width or scale != 1.0 or closed is not None or reverse or reading
    if plan is not None and (shaped or grip is not None or driver.env_id != FOLLOW):
        raise InputError("--plan brings its own track and speed, and needs a controller that follows a plan")
    if grip is not None and driver.env_id != FOLLOW:
        raise InputError(f"--grip is for planning, and {controller} follows no plan; see --road-grip")
    if driver.env_id == DRIFT and (shaped or laps != 1 or offset):
        raise InputError("a drift has no track, laps or offset; leave them out")

    given = {**driver.options, "grip": road_grip, "delay": delay, "noise": noise, "time_limit": seconds}
    if plan is not None:
        followed = load_plan(plan)
        car = options.vehicle_from(vehicle or followed.vehicle, changes)
        given |= {"plan": followed, "vehicle": car, "laps": laps}
    else:
        usual = given.get("vehicle", "sports" if driver.env_id == DRIFT else "gt")
        given["vehicle"] = car = options.vehicle_from(vehicle or usual, changes)
        if driver.env_id != DRIFT:
            road = options.track_from(track or ["grand-prix"], width, scale, closed, reverse, reading)
            given["laps"] = laps
        if driver.env_id in (RACE, OVERTAKE):
            given |= {"track": road, "start": "standing"}
        elif driver.env_id == FOLLOW:
            given["plan"] = plan_to_follow(road, car, PLAN_GRIP if grip is None else grip)

    given["render_mode"] = "human" if window or driver.needs_window else "rgb_array" if gif else None
    with gymnasium.make(driver.env_id, **given) as env:
        rows, info, animation = _run(env.unwrapped, driver, seed, offset, shown if gif else None)
    if csv:
        files.write_atomically(csv, to_csv(rows))
    if gif:
        animation.save(gif)
    _print(_summary(controller, rows, info, driver.env_id == FOLLOW), as_json)
    cut_short = "reason" not in info or (seconds is not None and info["reason"] == "time_limit")
    if not (cut_short or info["is_success"]):
        raise Exit(1)


def plan_to_follow(road: Track, car: Vehicle, grip: float) -> Plan:
    plan = planner.plan(road, "max", car, grip=grip, progress=solver_progress())
    if plan.status != "converged":
        note(f"The plan is {plan.status}. {plan.message}")
    return plan


def checked_clip(text: str) -> tuple[float, float]:
    first, last = options.numbers("--clip", text, "FROM,TO")
    first = checks.number("the start of --clip", first, at_least=0.0)
    return first, checks.number("the end of --clip", last, above=first, at_most=first + _LONGEST_CLIP)


def _run(
    env: Any, driver: Driver, seed: int, offset: float, shown: tuple[float, float] | None
) -> tuple[list[dict[str, float]], dict[str, Any], Animation]:
    observation, info = env.reset(seed=seed, options={"offset": offset} if offset else None)
    act, display = driver.begin(env), env._display
    if display and display.window and not display.window.visible:
        raise InputError("--window needs a display; save a --gif instead")
    stride = max(int(FRAME_SECONDS / env.dt + 1e-9), 1)
    animation, rows = Animation(stride * env.dt), [_row(info, 0.0)]
    while "reason" not in info and not (display and display.window and display.window.dismissed):
        observation, reward, _, _, info = env.step(act(observation, info))
        rows.append(_row(info, reward))
        if shown and shown[0] <= info["time"] <= shown[1] and len(rows) % stride == 0:
            animation.add(display.frame(env._batch, 0))
    if shown and not len(animation):
        note(f"The drive ended after {info['time']:.2f} s, before the clip, so the animation shows its end.")
        animation.add(display.frame(env._batch, 0))
    states, inputs = (
        np.array([[row[name] for name in names] for row in rows]) for names in (STATE_NAMES, INPUT_NAMES)
    )
    track = env.plan.track if driver.env_id == FOLLOW else getattr(env, "track", None)
    at = dynamics_of(env.vehicle).contact(states, inputs, roads_under(track, states))
    for row, front, rear in zip(rows, at.front_load.tolist(), at.rear_load.tolist(), strict=True):
        row |= {"front_load": front, "rear_load": rear}
    return rows, info, animation


def _row(info: dict[str, Any], reward: float) -> dict[str, float]:
    state = info["state"].tolist()
    return {
        "time": round(info["time"], 9),
        **dict(zip((*STATE_NAMES, *INPUT_NAMES), (*state, *info["inputs"].tolist()), strict=True)),
        "speed": float(np.hypot(state[VX], state[VY])),
        **{name: value for name, value in info.items() if isinstance(value, float) and "time" not in name},
        "reward": reward,
    }


def _summary(name: str, rows: list[dict[str, float]], info: dict[str, Any], follows: bool) -> dict[str, Any]:
    facts = {"controller": name, "outcome": info.get("reason", "quit"), "time": rows[-1]["time"]}
    facts |= {key: info[key] for key in ("lap_times", "held") if key in info}
    facts |= {"top_speed": max(row["speed"] for row in rows), "return": sum(row["reward"] for row in rows)}
    if follows:
        errors = np.array([row["lateral_error"] for row in rows])
        facts |= {"rms_error": float(np.sqrt(np.mean(errors**2))), "max_error": float(np.abs(errors).max())}
    return facts


def _print(facts: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(facts)
        return
    forms = {"time": "{:.2f} s", "held": "{:.2f} s", "top_speed": "{:.1f} m/s", "return": "{:.2f}"}
    forms |= dict.fromkeys(("rms_error", "max_error"), "{:.3f} m")
    if "lap_times" in facts:
        facts = facts | {"lap_times": ", ".join(f"{lap:.3f} s" for lap in facts["lap_times"]) or "none"}
    print_table((key.replace("_", " "), forms.get(key, "{}").format(value)) for key, value in facts.items())
