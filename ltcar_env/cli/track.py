"""`ltcar track`: describe a track, plot it, or convert it."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ltcar_env.cli import options
from ltcar_env.cli.outputs import check_not_read, check_output, check_picture
from ltcar_env.cli.printing import print_json, print_table
from ltcar_env.core.errors import InputError
from ltcar_env.track.bundled import bundled_track, bundled_tracks
from ltcar_env.track.export import save_track
from ltcar_env.track.geometry import Track
from ltcar_env.track.surface import FRICTION
from ltcar_env.viz.saving import save_figure
from ltcar_env.viz.track_figure import track_figure


@options.with_reading
def track(
    source: Annotated[
        str | None, Argument(help="A bundled name or a track file. Without it, list the bundled tracks.")
    ] = None,
    other_edge: Annotated[
        str | None, Argument(help="If the first file is one edge or half a map, the other.")
    ] = None,
    width: options.Width = None,
    scale: options.Scale = 1.0,
    closed: options.Closed = None,
    reverse: options.Reverse = False,
    plot: options.Figure = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write a TUM centre line (.csv) or an exact .json.")
    ] = None,
    spacing: Annotated[float | None, Option(help="Metres between the rows of the CSV.")] = None,
    as_json: options.AsJson = False,
    reading: options.Reading | None = None,
) -> None:
    """Describe a track, plot it, or convert it to a TUM centre line."""
    if source is None:
        if (width, closed, plot, output, spacing) != (None,) * 5 or scale != 1.0 or reverse or reading:
            raise InputError(f"name a track file, or one of {', '.join(bundled_tracks())}")
        _print_bundled(as_json)
        return
    if spacing is not None and output is None:
        raise InputError("--spacing sets the rows of a CSV; give --output too")
    check_picture(plot)
    check_output(output)
    sources = [source] if other_edge is None else [source, other_edge]
    for path in (output, plot):
        check_not_read(path, sources)
    loaded = options.track_from(sources, width, scale, closed, reverse, reading)
    if output is not None:
        save_track(loaded, output, spacing=spacing)
    if plot is not None:
        save_figure(track_figure(loaded), plot)
    if as_json:
        print_json(_summary(loaded))
    else:
        print_table(_rows(_summary(loaded)))


def _summary(track: Track) -> dict[str, Any]:
    """The figures that the command prints, in metres, m/s and radians."""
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
        "min_height": float(track.height.min()),
        "max_height": float(track.height.max()),
        "min_banking": float(track.banking.min()),
        "max_banking": float(track.banking.max()),
        "min_friction": float(track.surface[:, FRICTION:].min()),
        "max_friction": float(track.surface[:, FRICTION:].max()),
        "event": track.event and track.event._asdict(),
        "notes": list(track.notes),
    }


def _print_bundled(as_json: bool) -> None:
    tracks = [bundled_track(name) for name in bundled_tracks()]
    if as_json:
        print_json({"tracks": [_summary(each) for each in tracks]})
    else:
        print_table((t.name, f"{t.length:4.0f} m, {'closed' if t.closed else 'open'}") for t in tracks)


def _rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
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
    for key, unit, flat in (("height", " m", 0.0), ("banking", " rad", 0.0), ("friction", "", 1.0)):
        if (facts[f"min_{key}"], facts[f"max_{key}"]) != (flat, flat):
            rows.append((key, span(key) + unit))
    if event := facts["event"]:
        gates = ", ".join(f"{s:.1f}" for s in event["gates"])
        rows.append(("event", f"{event['name']}, with gates at s = {gates} m"))
    return rows + [("note", note) for note in facts["notes"]]
