"""An electric car that may take only so much from its battery in a lap. What is regeneration worth?

python examples/battery.py
"""

import ltcar_env as lt

ALLOWED = 9e6  # J


def electric(most_regenerated: float) -> lt.Vehicle:
    """The motor on the rear axle takes back up to so many watts, and the brakes do the rest."""

    def drawn(at):
        returned = lt.math.clip(-at.rear_power, 0, most_regenerated)
        return lt.math.maximum(at.rear_power, 0) / 0.9 - 0.8 * returned

    return lt.load_vehicle("gt").extend(states={"used": 0.0}, rates={"used": drawn})


for watts in (1e3, 100e3, 250e3):
    lap = lt.fastest_lap("grand-prix", electric(watts), constraints={"battery": lambda at: ALLOWED - at.used})
    print(
        f"{watts / 1e3:4.0f} kW back: {lap.status}, {lap.duration:.2f} s, {lap.extra['used'][-1] / 1e6:.2f} MJ"
    )
