"""`ltcar equilibria`."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ltcar_env.cli import options
from ltcar_env.cli.outputs import check_output, check_picture
from ltcar_env.cli.printing import print_json, print_table, printable
from ltcar_env.cli.values import LIST_HELP, value_list
from ltcar_env.core import checks, files
from ltcar_env.core.errors import InputError
from ltcar_env.equilibrium import solutions
from ltcar_env.equilibrium.answers import branch_answer, turn_answer
from ltcar_env.equilibrium.branch import COLUMNS, EquilibriumBranch, disconnected_branches, equilibrium_branch
from ltcar_env.equilibrium.family import MAX_VALUES, branch_family
from ltcar_env.equilibrium.handling import critical_speed, understeer_gradient
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.studies.tables import shown, to_csv
from ltcar_env.viz.saving import save_figure

# A label, and the branch from straight running followed by any others.
Group = tuple[str, list[EquilibriumBranch]]


def equilibria(
    speed: Annotated[str, Option(help=f"m/s. Several, {LIST_HELP}, give a branch each.")] = "30",
    lateral_acceleration: Annotated[
        float | None, Option(help="List the equilibria of this turn, in m/s^2. Negative turns right.")
    ] = None,
    radius: Annotated[float | None, Option(help="The same, for a radius in metres.")] = None,
    turn: Annotated[str | None, Option(help="A branch's direction: left (the default) or right.")] = None,
    banking: Annotated[float, Option(help="Radians by which the road's left edge is raised.")] = 0.0,
    disconnected: Annotated[
        bool, Option("--disconnected", help="Also find the drifts that never join straight running.")
    ] = False,
    vary: Annotated[
        str | None,
        Option(metavar="NAME=VALUES", help=f"A branch for each value of a parameter, {LIST_HELP}."),
    ] = None,
    keep_wheelbase: options.KeepWheelbase = False,
    vehicle: options.VehicleName = "sports",
    changes: options.Changes = None,
    drive: options.Drive = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write every point of the branches to a .csv file.")
    ] = None,
    plot: options.Figure = None,
    as_json: options.AsJson = False,
) -> None:
    """Find a car's steady turns: its limit and handling, or every way to hold one turn."""
    car = options.vehicle_from(vehicle, changes, drive)
    speeds = [checks.number("speed", value) for value in value_list("speed", speed)]
    one_turn = lateral_acceleration is not None or radius is not None
    if len(speeds) > MAX_VALUES:
        raise InputError(f"--speed takes at most {MAX_VALUES} values, not {len(speeds)}")
    if one_turn + (vary is not None) + (len(speeds) > 1) > 1:
        raise InputError("choose one of: a turn (--lateral-acceleration or --radius), --vary, several speeds")
    if one_turn and turn is not None:
        raise InputError("--turn is for branches; for a right turn give a negative acceleration or radius")
    if keep_wheelbase and vary is None:
        raise InputError("--keep-wheelbase goes with --vary a=... or --vary b=...")
    check_picture(plot)
    check_output(output, (".csv",))

    turn, title, marks = turn or "left", f"{car.name} at {speeds[0]:g} m/s", []
    if one_turn:
        asked = solutions.asked_acceleration(speeds[0], lateral_acceleration, radius)
        question: dict[str, Any] = {
            "lateral_acceleration": asked,
            "disconnected": disconnected,
            "banking": banking,
        }
        answer = turn_answer(car, speed=speeds[0], **question)
        marks = solutions.equilibria(car, speed=speeds[0], **question)
        side = "right" if asked < 0.0 else "left"
        groups = [_group(car, speeds[0], side, disconnected, banking)] if plot or output else []
    elif vary is not None:
        if disconnected:
            raise InputError("--vary follows the branch from straight running; leave out --disconnected")
        name, text = options.assignment(vary)
        values = value_list(name, text)
        family = branch_family(
            car,
            speed=speeds[0],
            parameter=name,
            values=values,
            keep_wheelbase=keep_wheelbase,
            turn=turn,
            banking=banking,
        )
        answer = family.to_dict()
        groups = [(f"{name} = {shown(v)}", [b]) for v, b in zip(values, family.branches, strict=True)]
    else:
        answers = [
            branch_answer(car, speed=each, turn=turn, disconnected=disconnected, banking=banking)
            for each in speeds
        ]
        answer = answers[0] if len(speeds) == 1 else {"branches": answers}
        groups, title = [_group(car, each, turn, disconnected, banking) for each in speeds], car.name

    if output is not None:
        files.write_atomically(output, to_csv(_points(groups)))
    if plot is not None:
        from ltcar_env.viz.equilibrium_figure import branch_figure

        save_figure(branch_figure(groups, title, marks), plot)
    if as_json:
        print_json(answer)
    elif one_turn:
        _print_solutions(answer)
    else:
        _print_branches(groups)


def _group(car: Vehicle, speed: float, turn: str, disconnected: bool, banking: float) -> Group:
    main = equilibrium_branch(car, speed=speed, turn=turn, banking=banking)
    others = disconnected_branches(car, speed=speed, turn=turn, banking=banking) if disconnected else []
    return f"{speed:g} m/s", [main, *others]


def _print_solutions(answer: dict[str, Any]) -> None:
    """A column for each solution, because there are few of them and much to say about each."""
    columns = [
        {
            "rear sideslip, deg": f"{math.degrees(point['sideslip']):.2f}",
            "front sideslip, deg": f"{math.degrees(point['front_sideslip']):.2f}",
            "steer, deg": f"{math.degrees(point['steer']):.2f}",
            "rear slip": f"{point['rear_slip']:.4f}",
            "front slip": f"{point['front_slip']:.4f}",
            "front load, N": f"{point['loads'][0]:.5g}",
            "rear load, N": f"{point['loads'][1]:.5g}",
            "least stable mode, 1/s": _eigenvalue(*point["eigenvalues"][0]),
            "stable": shown(point["stable"]),
            "counter-steering": shown(point["counter_steering"]),
            "connected": shown(point["connected"]),
        }
        for point in answer["equilibria"]
    ]
    if columns:
        header = ["", *(str(k + 1) for k in range(len(columns)))]
        print_table([[name, *(column[name] for column in columns)] for name in columns[0]], header)
    print(printable(answer["message"]))


def _eigenvalue(real: float, imaginary: float) -> str:
    return f"{real:.3g}" + (f" +-{abs(imaginary):.3g}i" if imaginary else "")


def _print_branches(groups: list[Group]) -> None:
    header = ["branch", "limit\nm/s^2", "radius\nm", "stable to\nm/s^2", "understeer\nrad s^2/m"]
    header += ["critical\nm/s", "counter-\nsteers", "ends at"]
    rows = []
    for label, branches in groups:
        for branch in branches:
            limit, car, main = branch.largest_lateral_acceleration, branch.vehicle, branch.connected
            rows.append(
                [
                    label if main else "not connected",
                    f"{limit:.3f}",
                    f"{branch.speed**2 / limit:.4g}",
                    shown(_stable_to(branch), ".1f"),
                    shown(understeer_gradient(car, speed=branch.speed) if main else None, "z.5f"),
                    shown(critical_speed(car) if main else None, ".1f"),
                    shown(bool(branch.counter_steering.any())),
                    branch.end,
                ]
            )
    print_table(rows, header)


def _stable_to(branch: EquilibriumBranch) -> float | None:
    """The largest lateral acceleration among the branch's stable points."""
    held = abs(branch.lateral_acceleration[branch.stable])
    return float(held.max()) if len(held) else None


def _points(groups: list[Group]) -> list[dict[str, Any]]:
    rows = []
    for label, branches in groups:
        for number, branch in enumerate(branches):
            columns = {name: getattr(branch, name) for name in COLUMNS}
            columns["front_load"], columns["rear_load"] = columns.pop("loads").T
            columns["largest_real_eigenvalue"] = columns.pop("eigenvalues")[:, 0].real
            about = {"case": label, "branch": number, "connected": branch.connected, "speed": branch.speed}
            rows += [about | {name: v[k].item() for name, v in columns.items()} for k in range(len(branch))]
    return rows
