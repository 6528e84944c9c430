"""Identified tracks as files for other tools: CSV, GeoJSON and Debrief Replay."""

import csv
import io
import json
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from eavesdropper import Identification
from sim.outputs.ownership import replacing_export
from sim.outputs.wording import headline
from tracker.errors import InputError, log, printable, quoted
from tracker.files.debrief import track_as_replay
from tracker.files.text import PathLike, located, spreadsheet_text, write_text
from tracker.geometry import Array
from tracker.geometry.projection import Origin
from tracker.wording.display import counted

Offered = list[tuple[Identification, Array]]


def export(answers: Sequence[Identification], path: PathLike) -> None:
    """Write each answer's best track, with its verdict, in the format that the suffix names."""
    offered = [(answer, answer.waypoints) for answer in answers if answer.waypoints is not None]
    if len(offered) < len(answers):
        lacking = counted(len(answers) - len(offered), "answer")
        log.warning("%s: there is no track to write for %s", path, lacking)
    with located(path):
        text = WRITERS[Path(path).suffix.lower()](offered)
    with replacing_export(path) as scratch:
        write_text(scratch, text)


def _as_csv(offered: Offered) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    in_degrees = any(answer.origin for answer, _ in offered)
    has_shifts = any(answer.shift_per_percent_m is not None for answer, _ in offered)
    writer.writerow(
        ["track", "verdict", "error_95_m", "time_s", "east_m", "north_m"]
        + ["latitude_deg", "longitude_deg"] * in_degrees
        + ["shift_per_percent_m"] * has_shifts
    )
    for answer, waypoints in offered:
        if answer.origin:
            waypoints = np.hstack([waypoints, _degrees(answer, waypoints)])
        start = [spreadsheet_text(printable(answer.track)), answer.verdict, answer.error_95_m]
        blanks = [""] * 2 * (in_degrees and not answer.origin)
        shift = [answer.shift_per_percent_m] * has_shifts
        writer.writerows([*start, *row, *blanks, *shift] for row in waypoints.tolist())
    return text.getvalue()


def _as_geojson(offered: Offered) -> str:
    features = [_feature(answer, waypoints) for answer, waypoints in offered]
    return json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False) + "\n"


def _feature(answer: Identification, waypoints: Array) -> dict[str, Any]:
    parts = _cut_at_antimeridian(
        np.column_stack([_degrees(answer, waypoints)[:, ::-1], waypoints[:, 0]])
    )
    places, times = [p[:, :2].tolist() for p in parts], [p[:, 2].tolist() for p in parts]
    is_cut, shift = len(parts) > 1, answer.shift_per_percent_m
    return {
        "type": "Feature",
        "geometry": {
            "type": "MultiLineString" if is_cut else "LineString",
            "coordinates": places if is_cut else places[0],
        },
        "properties": {
            "track": answer.track,
            "verdict": answer.verdict,
            "error_95_m": answer.error_95_m,
            **({} if shift is None else {"shift_per_percent_m": shift}),
            "model": answer.model,
            "times_s": times if is_cut else times[0],
        },
    }


def _cut_at_antimeridian(points: Array) -> list[Array]:
    """Rows of longitude, latitude and time, as parts that do not cross it (RFC 7946, 3.1.9)."""
    parts = [[points[0]]]
    for before, after in pairwise(points):
        if abs(after[0] - before[0]) > 180:
            edge = np.copysign(180, before[0])
            step = after - before + [2 * edge, 0, 0]
            _, *crossing = before + step * ((edge - before[0]) / step[0] if step[0] else 0)
            if before[0] != edge:
                parts[-1].append(np.array([edge, *crossing]))
            parts.append([] if after[0] == -edge and step[0] else [np.array([-edge, *crossing])])
        parts[-1].append(after)
    # A track that starts or ends on the line leaves a part of one point.
    return [np.array(part) for part in parts if len(part) > 1] or [points]


def _as_replay(offered: Offered) -> str:
    blocks = []
    for answer, waypoints in offered:
        _degrees(answer, waypoints)
        blocks.append(
            f";; {headline(answer)}\n" + track_as_replay(answer.track, waypoints, _origin(answer))
        )
    return "".join(blocks)


def _origin(answer: Identification) -> Origin:
    if answer.origin is None:
        raise InputError(
            f"track {quoted(answer.track)} is in local metres; expected the option --origin LAT "
            "LON to place it"
        )
    return answer.origin


def _degrees(answer: Identification, waypoints: Array) -> Array:
    degrees = _origin(answer).to_degrees(waypoints[:, 1:])
    if not np.isfinite(degrees).all():
        raise InputError(
            f"track {quoted(answer.track)} lies too far from its origin to have a latitude "
            "and longitude"
        )
    return degrees


WRITERS = {".csv": _as_csv, ".geojson": _as_geojson, ".rep": _as_replay}
