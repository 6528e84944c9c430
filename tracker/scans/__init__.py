"""Sonar scans, as the trackers take them."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tracker.errors import InputError, require_between
from tracker.geometry import TWO_PI, Array, length, path_states
from tracker.geometry.projection import Origin, as_origin
from tracker.limits import (
    MAX_COORDINATE_M,
    MAX_DETECTIONS,
    MAX_SCANS,
    MAX_STATIONS,
    MAX_TIME_S,
    MIN_SCAN_GAP_S,
)
from tracker.scans.astern import positions_astern
from tracker.scans.stations import SAME_PLACE_M, WANDER_M, stations_of, wander
from tracker.wording.display import Summarised, counted, position

if TYPE_CHECKING:
    from pandas import DataFrame

_OF_A_SCAN = ("times", "positions", "stations", "velocities")
_OF_A_DETECTION = ("bearings", "amplitudes", "extras")


class RowError(InputError):
    """A fault in one detection. A file reader turns `row` into a line number."""

    def __init__(self, row: int, fault: str) -> None:
        super().__init__(f"detection {row}: {fault}")
        self.row, self.fault = row, fault


@dataclass(frozen=True, eq=False, repr=False)
class Scans(Summarised):
    """Bearings grouped by scan. Build one with `from_detections` or `read_scans`.

    Attributes
    ----------
    times : (n,) increasing scan times in seconds. Only scans from different stations share one.
    positions : (n, 2) the platform, east and north in metres
    offsets : (n + 1,) scan i holds ``bearings[offsets[i]:offsets[i + 1]]``
    bearings : (m,) radians from 0 to 2 pi, increasing within a scan
    amplitudes : (m,) or None
    origin : where east and north are measured from, if that is a place on the Earth
    time_zone : that of the timestamps that the times came from, if they had one
    stations : (n,) the number of each scan's fixed station, or None for one platform
    extras : (m, k) the numbers that a `MeasurementModel` gives after each bearing, or None
    velocities : (n, 2) the platform's, or None to work them out from its positions
    """

    times: Array
    positions: Array
    offsets: Array
    bearings: Array
    amplitudes: Array | None = None
    origin: Origin | None = None
    time_zone: tzinfo | None = None
    stations: Array | None = None
    extras: Array | None = None
    velocities: Array | None = None

    def __post_init__(self) -> None:
        for name in ("offsets", *_OF_A_SCAN, *_OF_A_DETECTION):
            if (values := getattr(self, name)) is not None:
                kind = int if name in ("offsets", "stations") else float
                object.__setattr__(self, name, np.asarray(values, dtype=kind))
        object.__setattr__(self, "origin", as_origin(self.origin))

    @classmethod
    def from_detections(
        cls,
        times: ArrayLike,
        positions: ArrayLike,
        bearings: ArrayLike,
        amplitudes: ArrayLike | None = None,
        *,
        origin: Origin | tuple[float, float] | None = None,
        stations: ArrayLike | None = None,
        extras: ArrayLike | None = None,
        velocities: ArrayLike | None = None,
    ) -> "Scans":
        """Group detections, in any order, by time. A NaN bearing stands for an empty scan.

        Fixed stations that listen at the same times give a scan each. `stations` names each
        detection's; it is needed only where the positions alone leave that in doubt. `extras` and
        the platform's `velocities` have a row for each detection.
        """
        time, place, angle = (np.asarray(a, dtype=float) for a in (times, positions, bearings))
        strength = None if amplitudes is None else np.asarray(amplitudes, dtype=float)
        _check_rows(time, place, angle, strength)
        more = _finite_rows("extras", extras, ~np.isnan(angle))
        motion = _finite_rows("velocities", velocities, np.full(len(time), True), 2)
        angle = angle % TWO_PI
        station = None if stations is None else _numbered(stations, place)
        order, first, scan = _grouped(time, angle, station)
        moves = place.take(order, axis=0) - place.take(order[first][scan], axis=0)
        if station is None and moves.any() and ((moved := length(moves)) > SAME_PLACE_M).any():
            if (station := stations_of(time, place)) is None:
                fault = (
                    f"the platform is {moved.max():.6g} m from where another row of the same time "
                    f"puts it; expected one position, or up to {MAX_STATIONS} places that recur, "
                    "which is the limit, or the name of each row's fixed station"
                )
                raise RowError(int(order[moved.argmax()]), fault)
            order, first, scan = _grouped(time, angle, station)
        if len(first) > MAX_SCANS:
            raise InputError(f"there are {len(first):,} scans; the limit is {MAX_SCANS:,}")
        leading = order[first]
        gaps = np.diff(time[leading])
        if len(crowded := np.flatnonzero((gaps > 0) & (gaps < MIN_SCAN_GAP_S))):
            fault = f"the time is under {MIN_SCAN_GAP_S:g} s from another; expected equal or apart"
            raise RowError(int(leading[crowded[0]]), fault)
        detected = ~np.isnan(angle[order])
        counts = np.bincount(scan[detected], minlength=len(first))
        kept = order[detected]
        return cls(
            time[leading],
            place[leading],
            np.concatenate([[0], np.cumsum(counts)]),
            angle[kept],
            None if strength is None else strength[kept],
            as_origin(origin),
            stations=None if station is None else station[leading],
            extras=None if more is None else more[kept],
            velocities=None if motion is None else motion[leading],
        )

    def __len__(self) -> int:
        return len(self.times)

    @property
    def scan_of_detection(self) -> Array:
        """(m,) the index of the scan that each bearing belongs to."""
        return np.arange(len(self)).repeat(self.offsets[1:] - self.offsets[:-1])

    @property
    def waypoints(self) -> Array:
        """(n, 3) the platform's path as time, east, north."""
        return np.column_stack([self.times, self.positions])

    @property
    def platform_states(self) -> Array:
        """(n, 4) the platform's position and velocity at each scan."""
        if self.velocities is not None:
            return np.hstack([self.positions, self.velocities])
        if self.stations is not None or len(self) < 2:
            return np.hstack([self.positions, np.zeros((len(self), 2))])
        return path_states(self.waypoints, self.times)

    @property
    def measurements(self) -> Array:
        """(m, 1 + k) each detection's bearing, and then its extras."""
        return np.column_stack([a for a in (self.bearings, self.extras) if a is not None])

    def _taking(self, names: tuple[str, ...], rows: slice | Array) -> dict[str, Any]:
        return {name: a[rows] for name in names if (a := getattr(self, name)) is not None}

    def between(self, start: float | None = None, end: float | None = None) -> "Scans":
        """The scans from `start` to `end`, both included."""
        first = 0 if start is None else int(np.searchsorted(self.times, start, "left"))
        stop = len(self) if end is None else int(np.searchsorted(self.times, end, "right"))
        stop = max(first, stop)
        rows = slice(self.offsets[first], self.offsets[stop])
        return replace(
            self,
            offsets=self.offsets[first : stop + 1] - self.offsets[first],
            **self._taking(_OF_A_SCAN, slice(first, stop)),
            **self._taking(_OF_A_DETECTION, rows),
        )

    def with_bearings(self, bearings: ArrayLike) -> "Scans":
        """The same scans with (m,) other bearings in the place of theirs. NaN drops one."""
        scan, bearings = self.scan_of_detection, np.asarray(bearings, float) % TWO_PI
        order = np.flatnonzero(~np.isnan(bearings))
        order = order[_sorting([bearings[order], scan[order]])]
        return replace(
            self,
            offsets=np.append(0, np.cumsum(np.bincount(scan[order], minlength=len(self)))),
            **self._taking(_OF_A_DETECTION, order) | {"bearings": bearings[order]},
        )

    def astern(self, distance_m: float, path: ArrayLike | None = None) -> "Scans":
        """The same bearings, from a sensor that follows this far behind on the platform's path.

        Before its first fix the platform is taken to have held its first course, so call this
        before `between`. `path` is (k, 3) waypoints, if more of them are known than the scans'.
        """
        if distance_m == 0:
            return self
        if self.stations is not None:
            raise InputError("the scans are from fixed stations; expected a ship to be astern of")
        positions = positions_astern(
            self.waypoints if path is None else np.asarray(path, float), self.times, distance_m
        )
        moved = replace(self, positions=positions, velocities=None)
        if self.origin is None:
            return moved
        # Grid north is not quite the same at the sensor as at the ship.
        turn = self.origin.convergence(self.positions) - self.origin.convergence(positions)
        return moved.with_bearings(self.bearings + turn[self.scan_of_detection])

    def to_frame(self) -> "DataFrame":
        """A pandas table with a row for each bearing, and one with NaN for each empty scan."""
        import pandas as pd

        counts = np.diff(self.offsets)
        scan = np.repeat(np.arange(len(self)), np.maximum(counts, 1))
        east, north = self.positions[scan].T
        columns = {"time_s": self.times[scan], "east_m": east, "north_m": north}
        detected = {"bearing_deg": np.degrees(self.bearings), "amplitude": self.amplitudes}
        detected |= {f"extra_{k}": extra for k, extra in enumerate(self.measurements.T[1:], 1)}
        for name, values in detected.items():
            if values is not None:
                columns[name] = np.full(len(scan), np.nan)
                columns[name][counts[scan] > 0] = values
        if self.stations is not None:
            columns["station"] = self.stations[scan]
        return pd.DataFrame(columns)

    def _headline(self) -> str:
        span = "from {:.15g} to {:.15g} s: ".format(*self.times[[0, -1]]) if len(self) else ""
        return f"{span}{counted(len(self), 'scan')}, {counted(len(self.bearings), 'bearing')}"

    def _facts(self) -> dict[str, object]:
        facts: dict[str, object] = {
            "empty scans": int((np.diff(self.offsets) == 0).sum()),
            "amplitudes": "no" if self.amplitudes is None else "yes",
            "origin": self.origin
            and f"latitude {self.origin.latitude_deg:g}, longitude {self.origin.longitude_deg:g}",
        }
        if self.stations is not None:
            facts["fixed stations"] = len(np.unique(self.stations))
        elif len(self):
            facts["platform"] = " to ".join(map(position, self.positions[[0, -1]]))
        return facts


def check_window(scans: Scans, false_track_probability: float, stationary: bool = False) -> None:
    """Refuse what no tracker can work on."""
    require_between("false_track_probability", false_track_probability, 1e-12, 0.99)
    if len(scans) < 2:
        raise InputError(f"the window holds {counted(len(scans), 'scan')}; expected at least 2")
    if scans.times[0] == scans.times[-1] and not stationary:
        raise InputError(
            "the scans are all of one time, which cannot show a velocity; expected a second time, "
            "or the option --stationary"
        )


def _sorting(keys: list[Array]) -> Array:
    """As `np.lexsort`, and far quicker for rows that are in order already, as most logs' are."""
    is_sorted: Array | bool = True
    for key in keys:
        is_sorted = (key[:-1] < key[1:]) | ((key[:-1] == key[1:]) & is_sorted)
    return np.arange(len(keys[0])) if np.all(is_sorted) else np.lexsort(keys)


def _grouped(time: Array, angle: Array, station: Array | None) -> tuple[Array, Array, Array]:
    """The rows' order, where in it each scan starts, and the scan of each row in that order."""
    keys = [time] if station is None else [station, time]
    order = _sorting([angle, *keys])
    starts = np.any([np.diff(key[order], prepend=np.nan) != 0 for key in keys], axis=0)
    return order, np.flatnonzero(starts), np.cumsum(starts) - 1


def _numbered(names: ArrayLike, place: Array) -> Array | None:
    """(m,) a number for each row's station, or None if there is only one."""
    if np.shape(names) != (len(place),):
        raise InputError(f"stations has shape {np.shape(names)}; expected one for each detection")
    distinct, station = np.unique(np.asarray(names), return_inverse=True)
    if len(distinct) < 2:
        return None
    moved = wander(place, station)
    if moved.max() > WANDER_M:
        fault = f"the station is {moved.max():.6g} m from where its first row puts it"
        raise RowError(int(moved.argmax()), f"{fault}; expected it to stand still")
    return station


def _finite_rows(
    name: str, values: ArrayLike | None, needed: Array, width: int | None = None
) -> Array | None:
    """(m, width) numbers, which must be finite in the rows that are `needed`."""
    if values is None:
        return None
    rows = np.asarray(values, float)
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2 or rows.shape != (len(needed), width or rows.shape[1]):
        expected = f"({len(needed)}, {width or 'k'})"
        raise InputError(f"{name} has shape {np.shape(values)}; expected {expected}")
    for row in np.flatnonzero(needed & ~np.isfinite(rows).all(axis=1)):
        raise RowError(int(row), f"the {name} are {rows[row]}; expected finite numbers")
    return rows


def _check_rows(time: Array, place: Array, angle: Array, strength: Array | None) -> None:
    count = time.size
    shapes = [time.shape, place.shape, angle.shape] + ([] if strength is None else [strength.shape])
    if shapes != [(count,), (count, 2), (count,), (count,)][: len(shapes)]:
        raise InputError(f"the arrays have shapes {shapes}; expected (m,), (m, 2), (m,) and (m,)")
    if count > MAX_DETECTIONS:
        raise InputError(f"there are {count:,} detections; the limit is {MAX_DETECTIONS:,}")
    checks = [
        ("time", time, np.abs(time) <= MAX_TIME_S, f"seconds within {MAX_TIME_S:g} of zero"),
        (
            "position",
            place,
            np.maximum(*np.abs(place).T) <= MAX_COORDINATE_M,
            f"metres within {MAX_COORDINATE_M:g} of zero",
        ),
        ("bearing", angle, ~np.isinf(angle), "a finite angle"),
    ]
    if strength is not None:
        usable = np.isnan(angle) | ((strength >= 0) & (strength <= 1e6))
        checks.append(("amplitude", strength, usable, "a number from 0 to 1e6 with each bearing"))
    for name, values, good, expected in checks:
        if not good.all():
            row = int(good.argmin())
            raise RowError(row, f"the {name} is {values[row]}; expected {expected}")
