"""A planned trajectory, with the ways to save it."""

from dataclasses import dataclass

from ltcar_env.core import files
from ltcar_env.planning.plans import race_line, writing
from ltcar_env.planning.plans.trajectory import PlannedTrajectory


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(PlannedTrajectory):
    """A trajectory of N time steps, as `plan`, `plan_curve` and `fastest_lap` return it. Its arrays are read-only.

    Whatever the status, the inputs give exactly these states in an environment, and on a flat road also by
    `Vehicle.step`. On another kind of processor the last digits may differ.

    Attributes:
        status: How the solve ended, as a `Status`.
        message: The same in sentences, with what to change if it fell short, and any change of the objective.
        dt: The time step, in s.
        cost: The tracking cost; for a fastest lap, its time in s.
        states: (N + 1, 6) x and y in m, yaw in rad, vx and vy in m/s, and the yaw rate in rad/s.
        inputs: (N, 3) the steer in rad, the rear slip and the front slip, each held over its step.
        gains: (N, 3, 6) feedback for following the plan. In the state `x`, apply `inputs[k] + gains[k] @ (states[k] -
            x)`.
        loads: (N, 2) the front and the rear axle's load at the start of each step, in N.
        sideslips: (N, 2) the front and the rear tire's slip angle, in rad.
        desired_states: (N + 1, 6) the states of the curve that the solver aimed at.
        desired_inputs: (N, 3) its inputs.
        s: (N + 1,) the arc length along the track in m, or without a track the distance driven.
        offset: (N + 1,) the metres to the left of the track's line, or without a track of the desired curve.
        violation: The worst breach of a limit that was asked for, or 0. It is a share of the limit, in wheelbases for
            edges and obstacles, and in your own unit for a constraint that is a function.
        violated_limit: The name of that limit, or None.
        impossible: An `ImpossibleStretch` for each place where the request is beyond the car.
        history: An `Iteration` for each Newton iteration.
        continuation: A `Subproblem` for each solve.
        weights: The weights of the tracking cost.
        obstacles: (K, 3), (K, 5) or (K, 7), as `plan` takes them.
        vehicle: The `Vehicle` that it was planned for.
        track: The `Track`, or None for a result of `plan_curve`.
        inner_states: (N + 1, 4) for a two-track car, and otherwise empty. They follow the six states in `Vehicle.step`.
        costs: The names of your costs, as the keys of a dict.
        constraints: The names of your constraints, each with its data, or with None for a function.
        reserve: A fastest lap's "grip" and "margin", unless it left neither.
        extra: For a car from `Vehicle.extend`, by name: (N + 1,) for each of its states, and (N,) for each input.
    """

    def to_json(self) -> bytes:
        """Encode the plan as the versioned document that `save` writes and the service answers with.

        Returns:
            JSON, as UTF-8 bytes.
        """
        return writing.to_json(self)

    def save(self, path: files.PathLike) -> None:
        """Write the plan as JSON, from which `load_plan` restores every number exactly.

        Args:
            path: The file to write. A name that ends in .csv gets the table of `save_csv` instead.
        """
        is_csv = str(path).lower().endswith(".csv")
        files.write_atomically(path, writing.to_csv(self) if is_csv else self.to_json())

    def save_csv(self, path: files.PathLike) -> None:
        """Write a table with a row for each state, in SI units. The last row repeats the last inputs.

        Args:
            path: The file to write.
        """
        files.write_atomically(path, writing.to_csv(self))

    def save_race_line(self, path: files.PathLike, format: str = "tum", spacing: float | None = None) -> None:
        """Write the rear contact point's path and speed as a race line, as seen from above.

        Args:
            path: The file to write.
            format: "tum" or "f1tenth". They differ in the direction from which the heading is measured.
            spacing: About how many metres lie between rows. It is 2 for "tum" and 0.2 for "f1tenth" if not given.
        """
        files.write_atomically(path, race_line.race_line_csv(self, format, spacing))

    def __repr__(self) -> str:
        return f"<Plan {self.status}: {len(self.inputs)} steps, {self.duration:.2f} s, cost {self.cost:.6g}>"
