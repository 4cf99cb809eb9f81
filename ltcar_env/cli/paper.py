"""`ltcar paper`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ltcar_env.cli import options
from ltcar_env.cli.printing import note, print_json
from ltcar_env.core.files import made_folder
from ltcar_env.viz.saving import picture_format, save_figure

if TYPE_CHECKING:
    from ltcar_env.studies.paper.results import PaperResult

_WIDTH = 100


def paper(
    results: Annotated[
        list[int] | None, Argument(metavar="[RESULT]...", help="Numbers from 1 to 5. All, if none is given.")
    ] = None,
    output: Annotated[Path, Option("--output", "-o", help="The folder for the figures.")] = Path("paper"),
    form: Annotated[str, Option("--format", help="The figures' format: png, svg or pdf.")] = "png",
    as_json: options.AsJson = False,
) -> None:
    """Compute and draw the results of the LT-CAR paper, each claim beside the measured value."""
    # Imported here so that --help does not wait for matplotlib.
    from ltcar_env.studies.paper.results import chosen_results, paper_result

    chosen, form = chosen_results(results or None), picture_format(f"figure.{form}")
    made_folder(output)
    documents: list[dict[str, Any]] = []
    for number in chosen:
        note(f"computing result {number}")
        result, path = paper_result(number), None
        if result.figure is not None:
            path = output / f"{number}-{result.name}.{form}"
            save_figure(result.figure, path)
        documents.append(result.to_dict() | {"figure": path and str(path)})
        if not as_json:
            _print(result)
    if as_json:
        print_json({"results": documents})
    else:
        verdicts = [claim["holds"] for document in documents for claim in document["claims"]]
        print(f"{sum(verdicts)} of {len(verdicts)} claims hold")
    note(f"the figures are in {output}")


def _print(result: "PaperResult") -> None:
    def line(label: str, text: str) -> None:
        print(textwrap.fill(text, _WIDTH, initial_indent=f"  {label:9}", subsequent_indent=" " * 11))

    print(f"{result.number}. {result.title}")
    if result.skipped:
        line("skipped", result.skipped)
    for claim in result.claims:
        line("holds" if claim.holds else "DIFFERS", claim.paper)
        line("", f"measured: {claim.measured}")
    print(flush=True)
