"""To and from Stone Soup, which the `stonesoup` extra installs.

Stone Soup measures bearings anticlockwise from east and orders a state as x, vx, y, vy. Times
without a zone are taken as UTC.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from tracker.errors import InputError
from tracker.files.dates import moment, parse_time
from tracker.fisher import is_singular
from tracker.report import Report
from tracker.scans import Scans

try:
    from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing
    from stonesoup.types.state import GaussianState
    from stonesoup.types.track import Track
except ImportError as error:
    raise ImportError(
        "this needs Stone Soup: install backbearing with its 'stonesoup' extra"
    ) from error

__all__ = ["reports_from_track", "scans_from_detections", "track_from_report"]

# Where east, north, east velocity and north velocity stand in x, vx, y, vy.
_OUR_ORDER = (0, 2, 1, 3)


def scans_from_detections(
    detections: Iterable[Any], empty_scans: Iterable[tuple[datetime, Sequence[float]]] = ()
) -> Scans:
    """Scans from bearing detections, whose models say where the sensor was and which way it faced.

    A scan with no detection leaves no trace in Stone Soup, so list those in `empty_scans`, each as
    its time and the platform's east and north.
    """
    rows = [(parse_time(time), *position, np.nan) for time, position in empty_scans]
    for detection in detections:
        model = detection.measurement_model
        if not isinstance(model, Cartesian2DToBearing):
            raise InputError(
                f"a detection's model is {type(model).__name__}; expected Cartesian2DToBearing"
            )
        roll, pitch, heading = (float(angle) for angle in np.ravel(model.rotation_offset))
        if roll or pitch:
            raise InputError(
                f"a detection's sensor has roll {roll:g} and pitch {pitch:g}; expected it level"
            )
        position = np.ravel(model.translation_offset)[:2].astype(float)
        from_east = float(detection.state_vector[0, 0]) + heading
        rows.append((parse_time(detection.timestamp), *position, np.pi / 2 - from_east))
    table = np.array(rows, dtype=float).reshape(-1, 4)
    return Scans.from_detections(table[:, 0], table[:, 1:3], table[:, 3])


def track_from_report(report: Report) -> Any:
    """A `Track` with the estimate and its covariance at every scan of the report."""
    if is_singular(report.matrix):
        raise InputError(f"track {report.track!r} has no covariance: its range is unobservable")
    last = report.converted("covariance", "position_velocity")
    states = []
    for time in report.times:
        carry = (np.eye(4) + (time - report.times[-1]) * np.eye(4, k=2))[list(_OUR_ORDER)]
        timestamp = moment(time).replace(tzinfo=None)
        states.append(GaussianState(carry @ last.state, carry @ last.matrix @ carry.T, timestamp))
    return Track(states, id=report.track)


def reports_from_track(
    track: Any, *, name: str | None = None, mapping: Sequence[int] = _OUR_ORDER
) -> list[Report]:
    """What a recursive tracker publishes: each state, as a report on all the times up to it.

    `mapping` gives the places of east, north, east velocity and north velocity in a state.
    """
    latest = {parse_time(state.timestamp): state for state in track.states}
    times, places = np.array(sorted(latest)), list(mapping)
    reports = []
    for count, time in enumerate(times[1:], 2):
        state = latest[time]
        if not hasattr(state, "covar") or len(places) != 4 or max(places) >= state.ndim:
            raise InputError(
                f"a state has no covariance for the places {places}; expected a Gaussian state"
            )
        reports.append(
            Report(
                str(track.id) if name is None else name,
                times[:count],
                np.ravel(state.mean).astype(float)[places],
                np.array(state.covar, dtype=float)[np.ix_(places, places)],
                kind="covariance",
                frame="position_velocity",
            )
        )
    return reports
