"""The scores of all baseline controllers on the standard suite.

    python benchmarks/baselines.py            print the tables
    python benchmarks/baselines.py --write    also put them, and their picture, in docs/studies.md

This is `ltcar bench` with nothing kept from earlier runs. A step's time is wall time around the controller's
call, so one core is left free and the machine should be otherwise idle.
"""

import platform
import re
import sys
from collections.abc import Iterable
from pathlib import Path

import loky

from ltcar_env.studies.bench.entrants import BASELINES
from ltcar_env.studies.bench.figures import score_figure
from ltcar_env.studies.bench.results import BenchResult
from ltcar_env.studies.bench.run import bench
from ltcar_env.studies.bench.statistics import METRICS
from ltcar_env.studies.bench.suite import CONDITIONS
from ltcar_env.viz.saving import save_figure

DOCS = Path(__file__).parents[1] / "docs"


def table(header: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def tables(result: BenchResult) -> str:
    overall, by_condition = result.summary(), result.summary("condition")
    scores = table(
        ["controller", *(f"{metric.label}, {metric.unit}" for metric in METRICS.values())],
        (
            [f"`{name}`", *(f"{value} ({span})" if span else value for value, span in score.cells())]
            for name, score in overall.items()
        ),
    )

    def outcome(name: str, condition: str) -> str:
        score = by_condition[name, condition]
        return f"{score.finished}/{score.episodes}" + (f", {score.gap.value:.1f}%" if score.gap else "")

    conditions = table(
        ["laps finished, gap", *CONDITIONS],
        ([f"`{name}`", *(outcome(name, condition) for condition in CONDITIONS)] for name in overall),
    )
    machine = f"{loky.cpu_count()} {platform.machine()} cores, Python {platform.python_version()}"
    return f"{scores}\n\n{conditions}\n\nSuite version {result.suite}, on {machine}."


def main() -> None:
    result = bench([*BASELINES, "race-v2"], version=2, workers=max(loky.cpu_count() - 1, 1))
    if result.notes:
        raise SystemExit("\n".join(result.notes))
    text = tables(result)
    print(text)
    if "--write" in sys.argv:
        page, block = DOCS / "studies.md", r"(?<=<!-- baselines -->\n).*(?=\n<!-- end -->)"
        page.write_text(re.sub(block, text, page.read_text(), flags=re.DOTALL))
        save_figure(score_figure(result), DOCS / "images" / "baselines.png")


if __name__ == "__main__":
    main()
