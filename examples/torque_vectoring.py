"""A yaw moment that the planner and the MPC may choose. It is ideal: it takes nothing from the tires.

python examples/torque_vectoring.py
"""

import gymnasium as gym

import ltcar_env as lt

plain = lt.load_vehicle("gt")
vectoring = plain.extend(inputs={"moment": (-2000, 2000)}, force=lambda at: (0, 0, at.moment))

for name, car in (("plain", plain), ("vectoring", vectoring)):
    lap = lt.fastest_lap("grand-prix", car, grip=0.95, margin=0.2)
    run = lt.run_episode(gym.make("LTCar/Follow-v0", plan=lap, action_mode="inputs", noise=1), lt.MPC())
    print(f"{name:>9}: {lap.status}, planned {lap.duration:.2f} s; {run.reason} in {run.time[-1]:.2f} s")
