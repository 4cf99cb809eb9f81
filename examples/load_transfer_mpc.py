"""Does an MPC need to know about load transfer? Two of them drive the same car on ever faster laps.

python examples/load_transfer_mpc.py
"""

import gymnasium as gym

import ltcar_env as lt

car = lt.load_vehicle("gt")
beliefs = {"LT-CAR": car, "bicycle": car.replace(load_transfer=False)}

print(f"{'grip':>5} {'model':>8} {'outcome':>10} {'time, s':>8} {'RMS error, m':>13} {'largest, m':>11}")
for grip in (0.8, 0.9, 0.98):
    lap = lt.fastest_lap("grand-prix", car, grip=grip, margin=0.2)
    env = gym.make("LTCar/Follow-v0", plan=lap, action_mode="inputs", enforce_limits=True)
    for name, belief in beliefs.items():
        run = lt.run_episode(env, lt.MPC(vehicle=belief, delay=0.0, grip=1.0))
        print(
            f"{grip:5} {name:>8} {run.reason:>10} {run.time[-1]:8.2f} {run.rms_error:13.3f} {run.max_error:11.3f}"
        )
