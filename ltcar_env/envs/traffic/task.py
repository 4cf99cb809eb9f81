"""A race between several cars, all of which the user drives."""

from typing import Any

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.layout import AT, MAX_SEATS, SLOT
from ltcar_env.envs.engine.options import Options
from ltcar_env.envs.tasks.race import Race
from ltcar_env.envs.traffic import kernels
from ltcar_env.envs.traffic.grid import ORDERS, SPACING, share_the_line


class Traffic(Race):
    """Race for several cars. The options that it does not name go to `Race`."""

    name = "Traffic"
    loop = staticmethod(kernels.LOOP)
    reported = (*Race.reported, "position", "contact")
    slot_size = SLOT.size

    def __init__(
        self,
        options: Options,
        cars: int = 4,
        start: str = "standing",
        grid: str = "shuffled",
        nearest: int = 3,
        contact: bool = True,
        **race: Any,
    ) -> None:
        self.seats = self.driven = checks.integer("cars", cars, at_least=1, at_most=MAX_SEATS)
        nearest = checks.integer("nearest", nearest, at_most=MAX_SEATS - 1)
        own = {
            "parks": True,
            "grid": ORDERS.index(checks.choice("grid", grid, ORDERS)),
            "contacts": checks.flag("contact", contact),
            "nearest": nearest,
        }
        super().__init__(options, start=start, **race)
        self.settings |= own | {"rivals_column": len(self.observation_names)}
        rivals = (f"rival_{i}_{name}" for i in range(nearest) for name in kernels.OF_A_RIVAL)
        self.observation_names += ("position", *rivals)

    def _grid_length(self) -> float:
        return self.seats * SPACING * max(car.length for car in self.vehicles)

    def after_placing(self, world: Array) -> None:
        share_the_line(world, self.scenarios[int(world[0, AT.scenario])])
