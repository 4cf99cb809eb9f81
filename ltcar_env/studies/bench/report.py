"""A bench's results as one HTML file, with no script and nothing to fetch."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

from matplotlib.figure import Figure

from ltcar_env.studies.bench import figures
from ltcar_env.studies.bench.scores import Scores
from ltcar_env.studies.bench.statistics import METRICS, Score
from ltcar_env.studies.bench.suite import CONDITIONS
from ltcar_env.viz.saving import figure_bytes

_MOST_TRACKS, _MOST_FAILURES = 20, 200
_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>ltcar bench</title><link rel="icon" href="data:,"><style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2329; background: #fff; max-width: 1100px;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.2rem } p { max-width: 50rem } .wide { overflow-x: auto; margin: 1rem 0 }
img { width: 100%; min-width: 700px }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .35rem .55rem; border-bottom: 1px solid #dde1e5; text-align: right; vertical-align: top }
th:first-child { min-width: 7rem; overflow-wrap: anywhere }
th:first-child, .words th, .words td { text-align: left }
small { display: block; color: #5c6670; font-weight: normal; }
td small { white-space: nowrap }
.short { background: #fdf0e1 } .note { border-left: 3px solid #d98e04; padding-left: .7rem }
</style></head><body><h1>ltcar bench</h1>"""
_READING = (
    "The gap is the lap time over that of the same car's fastest lap, less one. Gaps, errors and input rates "
    "count finished laps only, so read them beside the share finished. Under each value is its 95% interval."
)


def report(result: Scores) -> str:
    scores = result.summary()
    header = [_cell("th", metric.label, metric.unit) for metric in METRICS.values()]
    rows = [[_cell("th", label), *(_cell("td", *pair) for pair in s.cells())] for label, s in scores.items()]
    parts = [
        _HEAD,
        f"<p>{escape(result.description())}</p>",
        *(f'<p class="note">{escape(note)}</p>' for note in result.notes),
        f"<h2>Scores</h2><p>{_READING}</p>",
        _table([_cell("th", "controller"), *header], rows),
        _picture(figures.score_figure(result), "Each score with its interval"),
        "<h2>By condition</h2><p>Laps finished, and their gap.</p>",
        _breakdown(result, "condition", by_rows=False),
        "<h2>By track</h2>",
        _breakdown(result, "track", by_rows=True),
        "<p>Each map marks where episodes failed. The lines are the first seed of the first condition.</p>",
    ]
    for track in result.tracks[:_MOST_TRACKS]:
        parts.append(f"<h3>{escape(track.name)}: {track.length:.0f} m, a {track.plan_time:.2f} s plan</h3>")
        parts.append(_picture(figures.track_figure(result, track), f"Laps of {track.name}"))
    if len(result.tracks) > _MOST_TRACKS:
        parts.append(f"<p>Only the first {_MOST_TRACKS} tracks are drawn.</p>")
    if failures := result.failures()[:_MOST_FAILURES]:
        titles = [_cell("th", title) for title in ("controller", "reason", "episodes", "the first")]
        parts += [
            "<h2>Failures</h2>",
            _table(titles, ([_cell("td", c) for c in f] for f in failures), "words"),
        ]
    return "\n".join([*parts, "</body></html>\n"])


def _breakdown(result: Scores, by: str, by_rows: bool) -> str:
    """Controllers against the values of `by`, which run down the page if there may be many."""
    scores = {pair[:: -1 if by_rows else 1]: score for pair, score in result.summary(by).items()}
    down, across = (list(dict.fromkeys(labels)) for labels in zip(*scores, strict=True))
    meanings = {} if by_rows else {name: condition.meaning for name, condition in CONDITIONS.items()}
    header = [_cell("th", ""), *(_cell("th", name, meanings.get(name, "")) for name in across)]
    return _table(header, ([_cell("th", r), *(_outcome(scores.get((r, c))) for c in across)] for r in down))


def _outcome(score: Score | None) -> str:
    if score is None:
        return _cell("td", "-")
    gap = "" if score.gap is None else f"gap {score.gap.value:.2f}%"
    kind = "short" if score.finished < score.episodes else ""
    return _cell("td", f"{score.finished}/{score.episodes}", gap, kind)


def _cell(tag: str, text: object, under: str = "", kind: str = "") -> str:
    opening = f'<{tag} class="{kind}">' if kind else f"<{tag}>"
    return f"{opening}{escape(str(text))}{under and f'<small>{escape(under)}</small>'}</{tag}>"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "") -> str:
    lines = "\n".join(f"<tr>{''.join(cells)}</tr>" for cells in (header, *rows))
    return f'<div class="wide"><table class="{kind}">\n{lines}\n</table></div>'


def _picture(figure: Figure, meaning: str) -> str:
    data = base64.b64encode(figure_bytes(figure, "svg")).decode()
    return f'<div class="wide"><img alt="{escape(meaning)}" src="data:image/svg+xml;base64,{data}"></div>'
