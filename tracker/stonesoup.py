"""To and from Stone Soup, which the `stonesoup` extra installs.

Stone Soup measures bearings anticlockwise from east and orders a state as x, vx, y, vy. Times
without a zone are taken as UTC.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, tzinfo
from numbers import Integral, Real
from typing import Any

import numpy as np

from tracker.errors import InputError, log, quoted, unexpected
from tracker.files.dates import moment, parse_time
from tracker.files.tracks.ordering import reports_of
from tracker.files.tracks.updates import Numbers, Updates
from tracker.geometry import Array
from tracker.models.fisher import is_singular
from tracker.models.transition import ConstantVelocity
from tracker.report import Report
from tracker.scans import Scans

try:
    from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing
    from stonesoup.types.angle import Angle
    from stonesoup.types.detection import Detection, MissedDetection
    from stonesoup.types.prediction import Prediction
    from stonesoup.types.state import GaussianState
    from stonesoup.types.track import Track
    from stonesoup.types.update import Update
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

    `detections` may also be a detector, or any (time, set of detections) pairs. A scan with no
    detection does not say where the platform was, so list those in `empty_scans`, each as its time
    and the platform's east and north. An empty set that is not listed is placed on the straight
    line between the scans on either side, with a warning.
    """
    rows: list[tuple[float, ...]] = []
    stamps, unplaced = [], set()
    with _expecting("empty_scans to hold pairs of a time and (east, north)"):
        for time, position in empty_scans:
            east, north = np.ravel(position).astype(float)
            rows.append((parse_time(time), east, north, np.nan))
            stamps.append(time)
    for item in _items(detections, "bearing detections, or pairs of a time and a set of them"):
        is_pair = isinstance(item, tuple | list) and len(item) == 2 and _is_time(item[0])
        if is_pair:
            unplaced.add(parse_time(item[0]))
        for detection in _items(item[1], "a set of detections") if is_pair else [item]:
            if not isinstance(detection, MissedDetection):
                rows.append(_row_of(detection))
                stamps.append(detection.timestamp)
    if not rows:
        raise InputError("there are no detections; expected some with a bearing")
    table = _with_empty_scans(np.array(rows, dtype=float), unplaced)
    scans = Scans.from_detections(table[:, 0], table[:, 1:3], table[:, 3])
    return replace(scans, time_zone=_zone_of(stamps))


def track_from_report(report: Report, *, time_zone: tzinfo | None = None) -> Any:
    """A `Track` with the estimate and its covariance at every scan of the report.

    Its timestamps are in `time_zone`, or else in that of the detections or the track that the
    report came from. With neither, they are naive and in UTC.
    """
    if not isinstance(report, Report):
        raise InputError(f"found {quoted(report)}; expected a Report")
    if not isinstance(time_zone, tzinfo | None):
        raise unexpected("time_zone", time_zone, "one such as datetime.UTC")
    if np.isnan(report.matrix).any():
        raise InputError(f"track {report.track!r} has no covariance: not all of it was sent")
    if is_singular(report.matrix):
        raise InputError(f"track {report.track!r} has no covariance: its range is unobservable")
    last, zone = report.converted("covariance", "position_velocity"), time_zone or report.time_zone
    states = []
    for time in report.times:
        carry = ConstantVelocity().matrix(time - report.times[-1])[list(_OUR_ORDER)]
        timestamp = moment(time).astimezone(zone) if zone else moment(time).replace(tzinfo=None)
        states.append(GaussianState(carry @ last.state, carry @ last.matrix @ carry.T, timestamp))
    return Track(states, id=report.track)


def reports_from_track(
    track: Any, *, name: str | None = None, mapping: Sequence[int] | None = None
) -> list[Report]:
    """What a recursive tracker publishes: each state, as a report on all the times up to it.

    `mapping` gives the places of east, north, east velocity and north velocity in a state. It may
    be left out only for x, vx, y, vy. A prediction stands for a missed scan. Of several states at
    one time the last is taken, though never a prediction over an update. Particles give their mean
    and covariance, and a state with no covariance is reported alone.
    """
    with _expecting("a Track"):
        states, name = list(track.states), str(track.id) if name is None else name
    latest: dict[float, Any] = {}
    for state in states:
        time = _time_of(state, "state")
        if not (isinstance(state, Prediction) and isinstance(latest.get(time), Update)):
            latest[time] = state
    if len(latest) < 2:
        return []
    # The first state gives only its time, and is often a prior of another type.
    times = sorted(latest)
    means, covariances = zip(*(_moments(latest[t], mapping) for t in times[1:]), strict=True)
    numbers = Numbers(
        np.array([means[0], *means]),
        np.array([covariances[0], *covariances]),
        np.full((len(times), 3), np.nan),
    )
    updates = Updates(
        [name] * len(times),
        np.array(times),
        numbers,
        None,
        False,
        lambda row: f"the state at {latest[times[row]].timestamp}",
        _zone_of(state.timestamp for state in states),
    )
    return list(reports_of(updates))


def _row_of(detection: Any) -> tuple[float, ...]:
    """Its time, the sensor's east and north, and the bearing from north."""
    if not isinstance(detection, Detection):
        raise InputError(f"found {quoted(detection)}; expected a Detection")
    model = detection.measurement_model
    if not isinstance(model, Cartesian2DToBearing):
        raise InputError(
            f"a detection's model is {type(model).__name__}; expected Cartesian2DToBearing"
        )
    with _expecting("a detection of one bearing, from a sensor with a place and three angles"):
        roll, pitch, heading = (float(angle) for angle in np.ravel(model.rotation_offset))
        east, north = np.ravel(model.translation_offset)[:2].astype(float)
        (measured,) = np.ravel(detection.state_vector).astype(float)
    if roll or pitch:
        raise InputError(
            f"a detection's sensor has roll {roll:g} and pitch {pitch:g}; expected it level"
        )
    return _time_of(detection, "detection"), east, north, np.pi / 2 - measured - heading


def _with_empty_scans(table: Array, times: set[float]) -> Array:
    known = table[np.argsort(table[:, 0])]
    empty = np.array(sorted(times.difference(known[:, 0])))
    if not len(empty):
        return table
    inside = empty[(known[0, 0] < empty) & (empty < known[-1, 0])]
    log.warning(
        "%d empty scan(s) are placed between their neighbours, and %d at the ends are left out; "
        "give the platform's positions in empty_scans",
        len(inside),
        len(empty) - len(inside),
    )
    places = [np.interp(inside, known[:, 0], known[:, axis]) for axis in (1, 2)]
    return np.vstack([table, np.column_stack([inside, *places, np.full(len(inside), np.nan)])])


def _moments(state: Any, mapping: Sequence[int] | None) -> tuple[Array, Array]:
    """A state's (4,) mean and (4, 4) covariance in our order."""
    with _expecting("a state with one mean, and a covariance of its size or none"):
        mean = np.ravel(state.mean if hasattr(state, "mean") else state.state_vector)
        size = len(mean)
        covariance = getattr(state, "covar", np.full((size, size), np.nan))
        covariance = np.array(covariance() if callable(covariance) else covariance, dtype=float)
        covariance = covariance.reshape(size, size)
    if mapping is None and size != 4:
        raise InputError(
            f"a state has {size} elements; expected x, vx, y, vy, or a mapping with the places "
            "of east, north, east velocity and north velocity, such as (0, 3, 1, 4)"
        )
    places = list(_OUR_ORDER if mapping is None else _items(mapping, "a mapping of four places"))
    usable = [k % size for k in places if isinstance(k, Integral) and -size <= int(k) < size]
    if not len(places) == len(set(usable)) == 4:
        raise unexpected("the mapping", mapping, f"four different places from 0 to {size - 1}")
    if any(isinstance(element, Angle) for element in mean[places]):
        raise InputError("a state holds an angle; expected Cartesian positions and velocities")
    return mean[places].astype(float), covariance[np.ix_(places, places)]


def _is_time(value: object) -> bool:
    return isinstance(value, datetime | str | Real)


def _time_of(item: Any, kind: str) -> float:
    if not _is_time(timestamp := getattr(item, "timestamp", None)):
        raise unexpected(f"a {kind}'s timestamp", timestamp, "a datetime")
    return parse_time(item.timestamp)


def _zone_of(timestamps: Iterable[object]) -> tzinfo | None:
    return next(filter(None, (getattr(stamp, "tzinfo", None) for stamp in timestamps)), None)


def _items(values: Any, expected: str) -> Iterator[Any]:
    with _expecting(expected):
        return iter(values)


@contextmanager
def _expecting(what: str) -> Iterator[None]:
    """Stone Soup checks little of what its objects hold, so a fault shows only when it is used."""
    try:
        yield
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{error}; expected {what}") from error
