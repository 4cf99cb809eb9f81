"""`ltcar track`: describe a track, plot it, or convert it."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ltcar_env.core.errors import InputError

if TYPE_CHECKING:
    from ltcar_env.track.geometry import Track


def track(
    source: Annotated[
        str | None,
        typer.Argument(help="A bundled name or a track file. Without it, list the bundled tracks."),
    ] = None,
    other_edge: Annotated[
        str | None, typer.Argument(help="If the first file is one edge, the other.")
    ] = None,
    width: Annotated[
        float | None, typer.Option(help="Total width in metres, in place of the file's.")
    ] = None,
    scale: Annotated[float, typer.Option(help="Multiply every length in the file.")] = 1.0,
    closed: Annotated[
        bool | None, typer.Option("--closed/--open", help="Whether it is a lap. By default the points tell.")
    ] = None,
    reverse: Annotated[bool, typer.Option("--reverse", help="Drive it the other way.")] = False,
    plot: Annotated[Path | None, typer.Option(help="Draw it to a .png, .svg or .pdf file.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write a TUM centre line (.csv) or an exact .json.")
    ] = None,
    spacing: Annotated[float | None, typer.Option(help="Metres between the rows of the CSV.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print only JSON.")] = False,
) -> None:
    """Describe a track, plot it, or convert it to a TUM centre line."""
    # Imported here so that --help does not wait for the compiler.
    from ltcar_env.track.export import save_track
    from ltcar_env.track.loading import bundled_track, bundled_tracks, load_track
    from ltcar_env.viz.saving import picture_format, save_figure
    from ltcar_env.viz.track_figure import track_figure

    if source is None:
        if (width, closed, plot, output, spacing) != (None,) * 5 or scale != 1.0 or reverse:
            raise InputError(f"name a track file, or one of {', '.join(bundled_tracks())}")
        listed = [summary(bundled_track(name)) for name in bundled_tracks()]
        typer.echo(json.dumps({"tracks": listed}) if as_json else "\n".join(map(_one_row, listed)))
        return
    if spacing is not None and output is None:
        raise InputError("--spacing sets the rows of a CSV; give --output too")
    if plot is not None:
        picture_format(plot)
    for given in filter(None, (source, other_edge)):
        if output is not None and output.exists() and Path(given).exists() and output.samefile(given):
            raise InputError(f"--output would replace {given}, which is being read; choose another name")

    sources = source if other_edge is None else (source, other_edge)
    loaded = load_track(sources, width=width, scale=scale, closed=closed, reverse=reverse)
    if output is not None:
        save_track(loaded, output, spacing=spacing)
    if plot is not None:
        save_figure(track_figure(loaded), plot)
    typer.echo(json.dumps(summary(loaded)) if as_json else _table(summary(loaded)))


def summary(track: "Track") -> dict[str, Any]:
    """The figures that the command prints, in metres and m/s."""
    widths, sharpest = track.width_left + track.width_right, float(abs(track.curvature).max())
    curved = sharpest * track.length > 1e-6
    return {
        "name": track.name,
        "closed": track.closed,
        "length": track.length,
        "min_width": float(widths.min()),
        "max_width": float(widths.max()),
        "min_radius": 1.0 / sharpest if curved else None,
        "min_radius_s": float(track.s[abs(track.curvature).argmax()]) if curved else None,
        "min_speed": None if track.speed is None else float(track.speed.min()),
        "max_speed": None if track.speed is None else float(track.speed.max()),
        "notes": list(track.notes),
    }


def _one_row(facts: dict[str, Any]) -> str:
    return f"{facts['name']:16}{'closed' if facts['closed'] else 'open':8}{facts['length']:6.0f} m"


def _table(facts: dict[str, Any]) -> str:
    def span(key: str) -> str:
        return " to ".join(dict.fromkeys(f"{facts[end + key]:.3g}" for end in ("min_", "max_")))

    rows = [
        ("track", facts["name"]),
        ("length", f"{facts['length']:.1f} m, {'closed' if facts['closed'] else 'open'}"),
        ("width", f"{span('width')} m"),
    ]
    if facts["min_radius"] is not None:
        rows.append(("tightest", f"radius {facts['min_radius']:.4g} m at s = {facts['min_radius_s']:.1f} m"))
    if facts["min_speed"] is not None:
        rows.append(("speed", f"{span('speed')} m/s"))
    return "\n".join(
        f"{label:10}{text}" for label, text in rows + [("note", note) for note in facts["notes"]]
    )
