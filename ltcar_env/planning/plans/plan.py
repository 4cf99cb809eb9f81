"""A planned trajectory, with the ways to save it."""

from dataclasses import dataclass

from ltcar_env.core import files
from ltcar_env.planning.plans import race_line, writing
from ltcar_env.planning.plans.trajectory import PlannedTrajectory


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(PlannedTrajectory):
    """What `plan`, `plan_curve` and `fastest_lap` return. `PlannedTrajectory` describes its fields."""

    def to_json(self) -> bytes:
        """The versioned document that `save` writes and the service answers with."""
        return writing.to_json(self)

    def save(self, path: files.PathLike) -> None:
        """Write the plan as JSON. `load_plan` restores every number exactly. A .csv name gets `save_csv`."""
        is_csv = str(path).lower().endswith(".csv")
        files.write_atomically(path, writing.to_csv(self) if is_csv else self.to_json())

    def save_csv(self, path: files.PathLike) -> None:
        """Write a row for each state. The last row repeats the last input."""
        files.write_atomically(path, writing.to_csv(self))

    def save_race_line(self, path: files.PathLike, format: str = "tum", spacing: float | None = None) -> None:
        """Write path and speed as a "tum" or "f1tenth" race line, a row about every `spacing` metres."""
        race_line.save_race_line(self, path, format, spacing)

    def __repr__(self) -> str:
        return f"<Plan {self.status}: {len(self.inputs)} steps, {self.duration:.2f} s, cost {self.cost:.6g}>"
