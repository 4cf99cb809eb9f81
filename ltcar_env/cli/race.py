"""`ltcar race`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from ltcar_env.cli import options
from ltcar_env.cli.drive import FRAME_SECONDS, PLAN_GRIP, checked_clip, plan_to_follow
from ltcar_env.cli.outputs import check_not_read, check_output
from ltcar_env.cli.printing import note, print_json, print_table
from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.envs.adapters.display import Display
from ltcar_env.envs.engine.layout import AT
from ltcar_env.envs.traffic.entrants import Field, load_entrants
from ltcar_env.studies.race import Placing, RaceResult, driver_names, run_race
from ltcar_env.viz.animation import Animation


@options.with_reading
def race(
    drivers: Annotated[
        list[str],
        Argument(
            metavar="DRIVER...",
            help="Up to 8, from pole position back: scripted, mpc, lqr, stanley, pure-pursuit, ppo-race, "
            "a policy's .json or .zip file, or module:Class. Options go in brackets: 'scripted(pace=0.6)'.",
        ),
    ],
    track: Annotated[
        list[str] | None,
        Option(help="A bundled track's name or a file, twice for two edges; grand-prix if not given."),
    ] = None,
    vehicle: options.VehicleName = "gt",
    changes: options.Changes = None,
    laps: Annotated[int, Option(help="Laps to race.")] = 1,
    start: Annotated[str, Option(help="standing or flying.")] = "standing",
    contact: Annotated[bool, Option(help="Without contact the cars pass through each other.")] = True,
    grip: Annotated[float, Option(help="The share of the grip that the controllers' plan uses.")] = PLAN_GRIP,
    seconds: Annotated[float | None, Option(help="Stop after this much racing.")] = None,
    noise: Annotated[float, Option(help="Sensor noise; 1 is that of good sensors.")] = 0.0,
    seed: Annotated[int, Option(help="For the noise.")] = 0,
    width: options.Width = None,
    scale: options.Scale = 1.0,
    closed: options.Closed = None,
    reverse: options.Reverse = False,
    output: Annotated[Path | None, Option("--output", "-o", help="Write the result as .json.")] = None,
    gif: Annotated[Path | None, Option(help="Write an animation.")] = None,
    clip: Annotated[str, Option(metavar="FROM,TO", help="The seconds that the animation shows.")] = "0,30",
    follow: Annotated[
        int | None, Option(help="The grid place of the car that the camera follows; else the leader.")
    ] = None,
    window: Annotated[bool, Option("--window", help="Watch in a window, in real time.")] = False,
    as_json: options.AsJson = False,
    reading: options.Reading | None = None,
) -> None:
    """Race controllers and trained policies against each other."""
    first, last = checked_clip(clip)
    for path, endings in ((output, (".json",)), (gif, (".gif",))):
        check_output(path, endings)
        check_not_read(path, track or [])
        if path and any(Path(source).resolve() == path.resolve() for source in (*drivers, vehicle)):
            raise InputError(f"writing {path} would replace a file that is being read; choose another name")
    entrants, names = load_entrants(drivers), driver_names(drivers)
    road = options.track_from(track or ["grand-prix"], width, scale, closed, reverse, reading)
    car, display = options.vehicle_from(vehicle, changes), Display("human" if window else "rgb_array")
    display.names, display.seat = names, None
    if follow is not None:
        display.seat = checks.integer("--follow", follow, at_least=1, at_most=len(names)) - 1
    settings: dict[str, Any] = {"start": checks.choice("--start", start, ("standing", "flying"))}
    settings |= {"contact": contact, "noise": noise, "time_limit": seconds}
    field = Field(
        entrants, display if gif or window else None, track=road, vehicle=car, laps=laps, **settings
    )
    field.start(seed, plan_to_follow(road, car, grip) if any(each.needs_plan for each in entrants) else None)
    stride = max(int(FRAME_SECONDS / field.task.dt + 1e-9), 1)
    animation = Animation(stride * field.task.dt)

    def goes_on(time: float) -> bool:
        if display.seat is not None and field.world.reports[display.seat, AT.reason]:
            display.seat = None
        if gif and first <= time <= last and round(time / field.task.dt) % stride == 0:
            animation.add(display.frame(field.world.batch, 0))
        return not (display.window and display.window.dismissed)

    with closing(display):
        if display.window and not display.window.visible:
            raise InputError("--window needs a display; save a --gif instead")
        placings = run_race(field, names, goes_on)
    result = RaceResult(road.name, car.name, laps, settings | {"grip": grip, "seed": seed}, placings)
    if output:
        result.save(output)
    if gif:
        if not len(animation):
            note("The race ended before the clip, so the animation shows its end.")
            animation.add(display.frame(field.world.batch, 0))
        animation.save(gif)
    if as_json:
        print_json(result.to_dict())
    else:
        header = ("", "driver", "grid", "outcome", "time", "best lap", "distance", "contacts")
        print_table(map(_row, placings), header)
    if not {each.outcome for each in placings} & {"finished", "quit", *(["time_limit"] if seconds else [])}:
        raise Exit(1)


def _row(each: Placing) -> tuple[object, ...]:
    best = f"{min(each.lap_times):.3f} s" if each.lap_times else ""
    figures = f"{each.time:.3f} s", best, f"{each.distance:.0f} m", each.contacts
    return each.position, each.driver, each.grid, each.outcome.replace("_", " "), *figures
