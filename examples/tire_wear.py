"""Tires that wear as they slide, over a stint. Each lap starts with the wear that the last one left.

python examples/tire_wear.py
"""

import ltcar_env as lt

PER_JOULE = 5e-9  # The share of its grip that an axle loses.


def worn(front: float, rear: float) -> lt.Vehicle:
    return lt.load_vehicle("gt").extend(
        states={"front_wear": front, "rear_wear": rear},
        rates={
            "front_wear": lambda at: PER_JOULE * (at.front_left_slip_power + at.front_right_slip_power),
            "rear_wear": lambda at: PER_JOULE * (at.rear_left_slip_power + at.rear_right_slip_power),
        },
        grip=lambda at: (1 - at.front_wear, 1 - at.rear_wear),
    )


front = rear = 0.0
for number in range(1, 6):
    lap = lt.fastest_lap("grand-prix", worn(front, rear))
    front, rear = lap.extra["front_wear"][-1], lap.extra["rear_wear"][-1]
    print(f"lap {number}: {lap.status}, {lap.duration:.2f} s; worn {front:.1%} front and {rear:.1%} rear")
