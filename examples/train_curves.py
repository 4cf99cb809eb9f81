"""Draw learning.png from the logs that train_ppo.py has left in the current folder."""

import csv
from pathlib import Path

from matplotlib.figure import Figure

logs = [log for task in ("race", "follow", "drift") if (log := Path(task, "progress.csv")).exists()]
if not logs:
    raise SystemExit("There is no log here; run train_ppo.py first.")
figure = Figure(figsize=(3.4 * len(logs), 4.2), layout="constrained")
columns = figure.subplots(2, len(logs), sharex="col", squeeze=False).T
for log, (top, bottom) in zip(logs, columns, strict=True):
    rows = [row for row in csv.DictReader(log.read_text().splitlines()) if row.get("rollout/ep_rew_mean")]
    steps = [float(row["time/total_timesteps"]) / 1e6 for row in rows]
    top.plot(steps, [float(row["rollout/ep_rew_mean"]) for row in rows])
    top.set(title=log.parent.name.title(), ylabel="return")
    bottom.plot(steps, [100 * float(row["rollout/success_rate"]) for row in rows])
    bottom.set(xlabel="million steps", ylabel="successes (%)", ylim=(0, 103))
    for axes in (top, bottom):
        axes.grid(alpha=0.3)
figure.savefig("learning.png", dpi=85)
