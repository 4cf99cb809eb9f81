"""`ltcar plan`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from typer import Exit, Option

from ltcar_env.cli import options
from ltcar_env.cli.outputs import check_not_read, check_output, check_picture
from ltcar_env.cli.printing import note, print_json, print_table, solver_progress
from ltcar_env.core import checks, words
from ltcar_env.core.errors import InputError
from ltcar_env.model.dynamics import STATE_NAMES, STEER, axle_forces
from ltcar_env.model.vehicle import dynamics_of
from ltcar_env.planning import planner
from ltcar_env.planning.plans.extra import whole_states
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.planning.plans.race_line import RACE_LINE_FORMATS
from ltcar_env.planning.plans.writing import to_document
from ltcar_env.planning.roads import roads_under
from ltcar_env.planning.terms.obstacles import COLUMNS, WIDTHS
from ltcar_env.planning.terms.requested import DATA_NAMES, EVERYWHERE
from ltcar_env.solver.status import Status
from ltcar_env.viz.plan_figure import plan_figure
from ltcar_env.viz.saving import save_figure

_STATE = ",".join(STATE_NAMES)
Output = Annotated[
    list[Path] | None, Option("--output", "-o", help="Write the plan: CSV for .csv, else JSON. Repeatable.")
]
Start = Annotated[str | None, Option(metavar=_STATE.upper(), help="The first state.")]
Deadline = Annotated[float | None, Option(help="Seconds after which the best trajectory so far is returned.")]
Limits = Annotated[
    list[str] | None,
    Option(
        "--limit",
        metavar="NAME=VALUE",
        help="lateral_acceleration=8, longitudinal_acceleration=-8,4, speed=20 or speed=FROM,TO,20; "
        "for a lap also energy=JOULES and brake_balance=0.6. Repeatable.",
    ),
]
ExactCurvature = Annotated[
    bool, Option("--exact-curvature", help="Use the true step's second derivatives, and not Euler's.")
]
RaceLine = Annotated[Path | None, Option(help="Write the plan as a race line.")]
RaceLineFormat = Annotated[str, Option(help=" or ".join(RACE_LINE_FORMATS) + ".")]


class PlanFiles(NamedTuple):
    """The files that were asked for."""

    output: list[Path]
    race_line: Path | None
    race_line_format: str
    plot: Path | None

    @classmethod
    def checked(
        cls, read: list[str], output: list[Path] | None, race_line: Path | None, form: str, plot: Path | None
    ) -> "PlanFiles":
        """Check them before the solve, so that a typing mistake does not waste it. `read` are the input files."""
        for path in (*(output or []), race_line, plot):
            check_output(path)
            check_not_read(path, read, "file")
        check_picture(plot)
        return cls(output or [], race_line, checks.choice("race line format", form, RACE_LINE_FORMATS), plot)

    def write(self, result: Plan) -> None:
        for path in self.output:
            result.save(path)
        if self.race_line is not None:
            result.save_race_line(self.race_line, self.race_line_format)
        if self.plot is not None:
            save_figure(plan_figure(result), self.plot)


@options.with_reading
def plan(
    track: options.TrackArgument,
    speed: Annotated[str, Option(help='m/s, "max", or "track" for a race line\'s own speeds.')] = "max",
    grip: Annotated[float | None, Option(help='The share of grip that "max" uses; 0.9 if not given.')] = None,
    vehicle: options.VehicleName = "sports",
    changes: options.Changes = None,
    drive: options.Drive = None,
    dt: Annotated[float, Option(help="The time step in seconds.")] = planner.DEFAULT_DT,
    start: Start = None,
    limits: Annotated[bool, Option(help="Keep the vehicle's limits.")] = True,
    edges: Annotated[bool, Option("--edges", help="Keep the car between the track's edges.")] = False,
    obstacle: Annotated[
        list[str] | None,
        Option(metavar="X,Y,RADIUS", help="A circle to avoid, then any VX,VY and FROM,UNTIL. Repeatable."),
    ] = None,
    limit: Limits = None,
    warm_start: Annotated[Path | None, Option(help="An earlier plan to start from.")] = None,
    deadline: Deadline = None,
    exact_curvature: ExactCurvature = False,
    width: options.Width = None,
    scale: options.Scale = 1.0,
    closed: options.Closed = None,
    reverse: options.Reverse = False,
    output: Output = None,
    race_line: RaceLine = None,
    race_line_format: RaceLineFormat = "tum",
    plot: options.Figure = None,
    as_json: options.AsJson = False,
    reading: options.Reading | None = None,
) -> None:
    """Optimise a trajectory along a track's line at a speed."""
    files = PlanFiles.checked([*track, vehicle], output, race_line, race_line_format, plot)
    result = planner.plan(
        options.track_from(track, width, scale, closed, reverse, reading),
        options.parsed(speed),
        options.vehicle_from(vehicle, changes, drive),
        grip=grip,
        dt=dt,
        start=start_from(start),
        limits=limits,
        edges=edges,
        obstacles=[_obstacle(text) for text in obstacle or []],
        constraints=constraints_from(limit),
        warm_start=warm_start,
        deadline=deadline,
        exact_curvature=exact_curvature,
        progress=solver_progress(),
    )
    report(result, files, as_json)


def _obstacle(text: str) -> list[float]:
    count = text.count(",") + 1
    return options.numbers("--obstacle", text, ",".join(COLUMNS[: count if count in WIDTHS else 3]))


def constraints_from(texts: list[str] | None) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for text in texts or []:
        given, _, value = text.partition("=")
        name = checks.choice("--limit", words.respelled(given, DATA_NAMES), DATA_NAMES)
        meaning = {"speed": "from,to,speed", "longitudinal_acceleration": "least,largest"}.get(name, "value")
        values = options.numbers(f"--limit {name}", value, meaning if "," in value else "value")
        if name == "speed":
            found.setdefault(name, []).append(values if len(values) > 1 else [0.0, EVERYWHERE, *values])
        elif name in found:
            raise InputError(f"--limit {name} is given twice")
        else:
            found[name] = values if len(values) > 1 else values[0]
    return found


def start_from(text: str | None) -> list[float] | None:
    return None if text is None else options.numbers("--start", text, _STATE)


def report(result: Plan, files: PlanFiles, as_json: bool, more: Mapping[str, Any] = {}) -> None:
    """Write the files, print the plan with `more` in its JSON, and exit with 1 if the solve fell short."""
    files.write(result)
    for sentence in result.track.notes if result.track else ():
        note(sentence)
    if as_json:
        for name, seconds in _timed(result).items():
            note(f"Timed {name.replace('_', ' ')}: {seconds:.3f} s")
        print_json(to_document(result) | dict(more))
    else:
        print_table(summary(result))
    if result.status not in (Status.CONVERGED, Status.SPEED_REDUCED):
        raise Exit(1)


def _timed(result: Plan) -> dict[str, float]:
    """The times of a Formula Student event."""
    return result.track.event.result(result.s, result.time) if result.track and result.track.event else {}


def summary(result: Plan) -> list[tuple[str, str]]:
    car, states = result.vehicle, whole_states(result)[:-1]
    at = dynamics_of(car).contact(
        states, result.inputs, roads_under(result.track, states, result.s[:-1], result.dt)
    )
    steer: Any = result.inputs[:, STEER]
    lateral = np.array(axle_forces(at, steer))[:, 1].sum(axis=0) / car.mass
    return [
        *([("track", f"{result.track.name}, {result.track.length:.1f} m")] if result.track else []),
        ("vehicle", result.vehicle.name),
        ("status", f"{result.status} after {result.iterations} iterations"),
        ("message", result.message),
        ("duration", f"{result.duration:.3f} s in {len(result.inputs)} steps"),
        *(
            (f"timed {name.replace('_', ' ')}", f"{seconds:.3f} s")
            for name, seconds in _timed(result).items()
        ),
        ("speed", f"{result.speed.min():.1f} to {result.speed.max():.1f} m/s"),
        ("largest lateral acceleration", f"{np.abs(lateral).max():.1f} m/s^2"),
        ("largest offset from the line", f"{np.abs(result.offset).max():.3f} m"),
    ]
