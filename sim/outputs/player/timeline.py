"""A stream as the data that `player.js` reads, thinned to fit a page.

Positions are in metres, and times in seconds from the stream's start. All wording is made here.
"""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from eavesdropper import Identification
from sim.auditing.scoring import path_error
from sim.outputs.geometry import course_and_speed, ellipse_95, held_on_the_map, position_covariances
from sim.outputs.player.record import cut_opposite, from_cut, record_of
from sim.outputs.player.streams import Message, Stream
from sim.outputs.wording import answer_notes, clipped, headline, map_axes, motion
from sim.sampling import evenly_chosen, sample
from tracker import Report
from tracker.files.dates import DAY_S
from tracker.geometry import Array, bearing, path_positions
from tracker.wording.display import position
from tracker.wording.units import metres

# Plotly takes 4.8 MB of the page's 10, and the text about it under 2.
MOST_BYTES = 3_000_000
# At full detail. A slider has under a thousand pixels, and a map about five hundred.
_MESSAGES, _TRUE_POINTS, _POINTS = 400, 2000, 120
_OTHER_TRACKS, _OTHER_POINTS, _LINES, _FIT_POINTS = 24, 30, 12, 40
# More answers than this share the room of this many, each with fewer points.
_FULL_ANSWERS = 60
_LONGEST_MESSAGE = 1500
# Errors are drawn on a log axis, and below this they are the solver's rounding.
_FLOOR_M = 1e-3
_STATE_NAMES = {
    "endpoints": "east and north at the first scan, then at the last",
    "position_velocity": "east and north, then the velocity in each",
}


def timelines(streams: Sequence[Stream]) -> str:
    """JSON of `MOST_BYTES` at most, that can stand in a script element."""
    detail = 1 / len(streams)
    while True:
        data = [_timeline(stream, detail) for stream in streams]
        text = json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", r"\u003c")
        # At the least detail a stream takes some tens of kilobytes, whatever it holds.
        if len(text) <= MOST_BYTES or detail < 1e-3:
            return text
        detail /= 2


def _timeline(stream: Stream, detail: float) -> dict[str, Any]:
    def most(full: int, least: int = 2) -> int:
        return max(int(full * detail), least)

    answers = sample(stream.answers, most(_MESSAGES))
    share = min(detail, _FULL_ANSWERS * detail / max(len(answers), 1))
    answered = np.searchsorted(stream.arrivals, [time for time, _ in answers], "right") - 1
    places = sorted(
        {*evenly_chosen(len(stream.arrivals), most(_MESSAGES)), *answered.tolist()} - {-1}
    )
    messages = [stream.message(place) for place in places]
    fits = [_fitted_bearings(message.report, stream) for message in messages]
    cut = cut_opposite(_target_bearings(stream, fits))
    record = stream.scans and record_of(stream.scans, stream.start, cut, detail)
    points = most(_TRUE_POINTS, 20)
    longest = max(len(p) for p in (stream.platform, stream.target, ()) if p is not None)
    kept = [
        f"{shown:,} of the {count:,} {things}"
        for shown, count, things in (
            (len(messages), stream.sent, "messages"),
            (len(answers), len(stream.answers), "answers"),
            (points, longest, "positions on a true track"),
        )
        if shown < count
    ]
    notes = [f"To stay small, this page holds {', '.join(kept)}, evenly chosen."] * bool(kept)
    return {
        "name": clipped(stream.name),
        "duration": _since(stream.end, stream),
        "epoch": stream.start if DAY_S < stream.start < 1e11 else None,
        "axes": map_axes(stream.origin),
        "frames": _frames(stream, messages),
        "platform": _path(stream.platform, stream, points),
        "target": _path(stream.target, stream, points),
        "record": record,
        "hasSonar": stream.has_sonar,
        "messages": [
            _message(message, stream.arrivals[place], stream)
            | {"fit": _rows(fit[:, 0] - stream.start, from_cut(fit[:, 1], cut))}
            for place, message, fit in zip(places, messages, fits, strict=True)
        ],
        "answers": [_answer(*answer, stream, share) for answer in answers],
        "thinned": " ".join([*notes, (record or {}).get("note", "")]).strip(),
    }


def _since(time: float, stream: Stream) -> float:
    return float(np.round(time - stream.start, 3))


def _rows(*columns: Array) -> list[list[float]]:
    table = np.column_stack(columns)
    return table[np.isfinite(table).all(axis=1)].round(3).tolist()


def _times_along(waypoints: Array, most: int) -> Array:
    """The corners, and on a path of few of them enough times between for the pointer to find."""
    corners = waypoints[evenly_chosen(len(waypoints), most), 0]
    between = np.linspace(corners[0], corners[-1], max(min(most, _POINTS // 2) - len(corners), 0))
    return np.union1d(corners, between)


def _path(waypoints: Array | None, stream: Stream, most: int) -> list[list[float]]:
    if waypoints is None:
        return []
    times = _times_along(waypoints, most)
    return _rows(times - stream.start, path_positions(waypoints, times))


def _fitted_bearings(report: Report, stream: Stream) -> Array:
    """(n, 2) times, and the bearings of a message's track from the true platform."""
    if stream.platform is None:
        return np.empty((0, 2))
    first = max(report.times[0], stream.platform[0, 0])
    last = min(report.times[-1], stream.platform[-1, 0])
    times = np.linspace(first, last, _FIT_POINTS * bool(first < last))
    target = report.endpoints[0] + np.outer(times - report.times[0], report.velocity)
    return np.column_stack([times, bearing(target - path_positions(stream.platform, times))])


def _target_bearings(stream: Stream, fits: list[Array]) -> Array:
    """The best that is known of them."""
    scans = stream.scans
    if scans is None:
        return np.empty(0)
    if stream.target is not None:
        return bearing(path_positions(stream.target, scans.times) - scans.positions)
    is_cluttered = len(scans.bearings) > 2 * len(scans)
    return fits[-1][:, 1] if fits and is_cluttered else scans.bearings


def _frames(stream: Stream, messages: list[Message]) -> list[list[float]]:
    """The middle and half the side of each map, which stay put as time passes."""
    own = [] if stream.platform is None else [stream.platform[:, 1:]]
    scene = [*own, *(message.report.endpoints for message in messages[-1:])]
    guesses = held_on_the_map(stream.answers[-1][1], scene) if stream.answers else []
    scene += guesses
    # Most estimates, though not the wild first ones of a filter.
    latest = np.array([message.report.endpoints[1] for message in messages[len(messages) // 4 :]])
    scene += [np.percentile(latest, [5, 95], axis=0)] if len(latest) else []
    scene += [] if stream.target is None else [stream.target[:, 1:]]

    def frame(parts: list[Array]) -> list[float]:
        points = np.vstack(parts or [np.zeros((1, 2))])
        low, high = points.min(axis=0), points.max(axis=0)
        return [*((low + high) / 2).tolist(), max(0.6 * float((high - low).max()), 50)]

    # A guess that is far off would shrink the close view to a second scene.
    is_near = not own or frame(own + guesses)[2] < 3 * frame(own)[2]
    return [frame(scene), frame((own + guesses * is_near) or scene)]


def _message(message: Message, time: float, stream: Stream) -> dict[str, Any]:
    report = message.report
    with np.errstate(all="ignore"):
        ellipses = [None if P is None else ellipse_95(P) for P in position_covariances(report)]
    first, last = (_since(each, stream) for each in report.times[[0, -1]])
    scans = f"{len(report.times):,} scans, " * bool(message.text and len(report.times) > 2)
    facts = {"made by the policy": stream.policy} if stream.policy else {}
    facts |= {
        "covers": f"{scans}{first:,.7g} to {last:,.7g} s",
        "target at its end": position(report.endpoints[1]),
        "course and speed": motion(*course_and_speed(report)),
    }
    for name, ellipse in (("95% ellipse", ellipses[1]), ("ellipse sent", report.ellipse)):
        if ellipse:
            major, minor, degrees = ellipse
            along, across = (metres(axis).replace(" ", "\u00a0") for axis in (major, minor))
            facts[name] = f"±{along} along {degrees:.1f}°, ±{across} across"
            if along == across:
                facts[name] = f"a circle of radius {along}"
    kind = "Fisher information" if report.kind == "fim" else "Covariance"
    has_matrix = not np.isnan(report.matrix).all()
    return {
        "time": _since(time, stream),
        "number": message.number,
        "track": _rows(np.array([first, last]), report.endpoints),
        "ellipses": [each if each and np.isfinite(each).all() else None for each in ellipses],
        "ellipseSent": report.ellipse,
        "facts": facts,
        "caption": f"{kind} of {_STATE_NAMES[report.frame]}"
        if has_matrix
        else "No matrix is sent.",
        "matrix": [
            ["\u2013" if np.isnan(entry) else f"{entry:z.3g}" for entry in row]
            for row in report.matrix.tolist() * has_matrix
        ],
        "text": clipped(message.text, _LONGEST_MESSAGE),
    }


def _answer(time: float, answer: Identification, stream: Stream, detail: float) -> dict[str, Any]:
    found = stream.explained(answer)
    error = path_error(found.waypoints, stream.platform, stream.times)
    points, few = (max(int(most * detail**0.5), 8) for most in (_POINTS, _OTHER_POINTS))
    band = []
    if found.waypoints is not None and found.band is not None:
        times = _times_along(found.waypoints, points)
        band = _rows(found.positions(times), np.interp(times, *found.band.T))

    def others(candidates: Sequence[Any]) -> list[Any]:
        corners = (each.waypoints for each in sample(candidates, _OTHER_TRACKS))
        return [_path(each, stream, min(len(each), few)) for each in corners]

    lines = np.empty((0, 4)) if found.lines_of_sight is None else found.lines_of_sight
    lines = lines[evenly_chosen(len(lines), _LINES)]
    return {
        "time": _since(time, stream),
        "verdict": found.verdict,
        "headline": headline(found, error) + f" [policy: {stream.policy}]" * bool(stream.policy),
        "heard": found.reports,
        "notes": [
            clipped(note, 1000) for note in filter(None, [found.reason, *answer_notes(found)])
        ],
        "errors": [
            None if each is None or not np.isfinite(each) else max(each, _FLOOR_M)
            for each in (error, found.error_95_m)
        ],
        "path": _path(found.waypoints, stream, points),
        "band": band,
        "alternatives": others(found.alternatives),
        "family": others(found.family),
        "lines": _rows(lines[:, 0] - stream.start, lines[:, 1:]),
    }
