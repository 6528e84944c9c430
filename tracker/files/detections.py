"""The detections that a log lists, made into scans: placed, cleared of wild fixes, projected."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tracker.errors import InputError
from tracker.files.dates import describe_span
from tracker.files.fixes import Recording, in_space, sound_fixes
from tracker.files.tables.plain import runs_of
from tracker.files.tables.table import listed
from tracker.files.text import warn
from tracker.geometry import Array, as_complex, path_positions
from tracker.geometry.projection import Origin
from tracker.scans import RowError, Scans
from tracker.scans.stations import SAME_PLACE_M, WANDER_M, stations_of, wander

# Fewer fixes than this cannot outvote a wild one. Past this share they are not faults but the way
# that the log was made, as by an observer who drives between sites. Both are set by judgement.
_FEWEST_FIXES, _MOST_WILD = 5, 1 / 3
# Below this share, jumps to one fixed place are a stuck receiver and not a second station.
_LEAST_OF_A_STATION = 0.1


@dataclass(frozen=True, eq=False)
class Detections:
    """A row for each of m detections.

    Attributes
    ----------
    places : (m, 2) east and north, or latitude and longitude; NaN where a track must give them
    bearings : (m,) radians clockwise from north, with NaN for none
    lines : (m,) where each is in its file
    stations : (m,) numbers for the names in a column that may be of fixed stations, or None
    has_stations : whether the user said that it is
    """

    times: Array
    places: Array
    in_degrees: bool
    bearings: Array
    amplitudes: Array | None
    lines: Array
    stations: Array | None = None
    has_stations: bool = False

    def only(self, kept: Array) -> "Detections":
        arrays: Any = {k: v[kept] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)

    @property
    def unplaced(self) -> Array:
        return np.isnan(self.places[:, 0])

    def on_track(self, track: Recording) -> "Detections":
        """With the track's positions where they have none. Those outside its span are left out."""
        is_outside = self.unplaced & (
            (self.times < track.times[0]) | (self.times > track.times[-1])
        )
        if is_outside.all():
            raise InputError(
                f"the bearings run {describe_span(self.times)}, and the own ship's track "
                f"{describe_span(track.times)}; expected a track at their times, in the file given "
                "by --own-ship-file"
            )
        if is_outside.any():
            count = len(np.unique(self.lines[is_outside]))
            warn("%d bearing(s) fall outside the own ship's track and are left out", count)
        if not self.unplaced.all() and track.in_degrees != self.in_degrees:
            raise InputError("the own ship's track is in metres; expected latitude and longitude")
        on_track = path_positions(track.waypoints, self.times)
        places = np.where(self.unplaced[:, None], on_track, self.places)
        return replace(self, places=places, in_degrees=track.in_degrees).only(~is_outside)

    def without_wild_fixes(self) -> "Detections":
        """Less the rows that jump away from the path, unless the jumps are between stations."""
        if self.has_stations:
            return self
        times, first, scan = np.unique(self.times, return_index=True, return_inverse=True)
        points = in_space(self.places) if self.in_degrees else self.places
        if not np.abs(points).max() < 1e12:
            return self
        moves = points - points.take(first[scan], axis=0)
        if moves.any() and (np.linalg.norm(moves, axis=1) > SAME_PLACE_M).any():
            return replace(self, has_stations=self._named_stations_stand_still(points))
        if len(times) < _FEWEST_FIXES:
            return self
        is_sound = np.zeros(len(times), bool)
        is_sound[sound_fixes(times, points[first])] = True
        share, lines = 1 - is_sound.mean(), self.lines[~is_sound[scan]]
        if not share:
            return self
        if self._named_stations_stand_still(points):
            return replace(self, has_stations=True)
        if share > _LEAST_OF_A_STATION and (found := stations_of(self.times, points)) is not None:
            return replace(self, stations=found, has_stations=True)
        if share > _MOST_WILD:
            warn(
                "the position jumps too often to tell which fixes are wild, so all are kept: %s",
                listed(lines),
            )
            return self
        warn(
            "%d wild fix(es) are left out: %s (--keep-wild-fixes keeps them)",
            (~is_sound).sum(),
            listed(lines),
        )
        return self.only(is_sound[scan])

    def _named_stations_stand_still(self, points: Array) -> bool:
        return self.stations is not None and bool(wander(points, self.stations).max() <= WANDER_M)

    def as_scans(self) -> Scans:
        origin, positions, bearings = None, self.places, self.bearings
        if self.in_degrees:
            origin = Origin.near(*self.places.T)
            rows, counts = runs_of(as_complex(self.places))
            positions = origin.to_metres(*self.places[rows].T).repeat(counts, axis=0)
            bearings = bearings - origin.convergence_at(*self.places[rows].T).repeat(counts)
        stations = self.stations if self.has_stations else None
        try:
            return Scans.from_detections(
                self.times, positions, bearings, self.amplitudes, origin=origin, stations=stations
            )
        except RowError as error:
            hint = " (--station-column)" * error.fault.endswith("fixed station")
            raise InputError(f"line {self.lines[error.row]}: {error.fault}{hint}") from None
