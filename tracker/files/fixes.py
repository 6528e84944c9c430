"""Telling one vessel's fixes from wild ones, and from those of other vessels.

Times are sorted, and points are (n, 2) or (n, 3) metres. The constants are set by judgement, and
tests/sim/test_recorded_paths.py holds a case on each side of them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tracker.geometry import Array

# Any vessel may do 15 m/s (29 knots), and the fastest craft stay under 60. Fixes err by up to 30 m.
_ANY_SHIP_M_S, _FASTEST_SHIP_M_S, _FIX_NOISE_M = 15.0, 60.0, 30.0
# A vessel may exceed its median speed, and the highest that it holds, by these factors.
_OVER_MEDIAN, _OVER_HELD = 4.0, 1.5
# A speed is held while the velocity changes by less than this share from one step to the next.
_STEADY = 0.3
# In a silence this long a fast ferry (up to 30 m/s) may get under way unseen.
_SILENCE_S, _FAST_FERRY_M_S = 120.0, 30.0
# A fix is on another line if it is this much nearer to one through farther fixes than to the one
# through its neighbours. Noise alone does that to about one fix in ten, and two vessels to most.
_NEARER, _FIXES_EACH_WAY, _STRETCH, _SHARE_OF_STRETCH = 10.0, 6, 30, 0.55
_EARTH_RADIUS_M = 6_371_000


@dataclass(frozen=True, eq=False)
class Recording:
    times: Array
    places: Array  # (n, 2) east and north, or latitude and longitude
    in_degrees: bool

    @property
    def waypoints(self) -> Array:
        """(n, 3) to interpolate in, so with longitudes that run on past the 180th meridian."""
        rows = np.column_stack([self.times, self.places])
        if self.in_degrees:
            rows[:, 2] = np.unwrap(rows[:, 2], period=360)
        return rows


def in_space(degrees: Array) -> Array:
    """Points on a sphere, whose distances need no projection that a wild fix could upset."""
    latitude, longitude = np.radians(degrees).T
    ring = np.cos(latitude)
    return _EARTH_RADIUS_M * np.column_stack(
        [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    )


def at_zero(degrees: Array) -> Array:
    """Which latitudes and longitudes are a receiver's 0, 0 for no fix: none, on a track near it."""
    is_zero = (degrees == 0).all(axis=1)
    is_near = (np.abs(degrees) < 1).all(axis=1) & ~is_zero
    return is_zero & (not is_near.any())


def rounding_m(places: Array, in_degrees: bool) -> float:
    """The step to which positions were rounded, if it is a coarse one."""
    for decimals in (2, 3) if in_degrees else (-2,):
        if np.allclose(places, places.round(decimals), rtol=0, atol=1e-9):
            return 10.0**-decimals * (np.radians(_EARTH_RADIUS_M) if in_degrees else 1)
    return 0.0


def sound_fixes(times: Array, points: Array) -> Array:
    """Cut at impossible jumps; keep the longest piece and all that can be reached from it."""
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    if (steps <= _ANY_SHIP_M_S * np.diff(times) + _FIX_NOISE_M).all():
        return np.arange(len(times))
    top_speed = _top_speed(times, points)
    jumps = np.flatnonzero(steps > top_speed * np.diff(times) + _FIX_NOISE_M)
    pieces = np.split(np.arange(len(times)), jumps + 1)
    longest = max(range(len(pieces)), key=lambda k: len(pieces[k]))
    kept = [pieces[longest]]
    for others, way in ((pieces[longest + 1 :], 1), (pieces[:longest][::-1], -1)):
        edge = pieces[longest][::way][-1]
        for piece in others:
            if len(reached := _reachable(times, points, edge, piece[::way], top_speed)):
                kept.append(reached)
                edge = reached[-1]
    return np.sort(np.concatenate(kept))


def are_of_several_vessels(times: Array, points: Array, sound: Array, rounding_m: float) -> bool:
    """Whether the sound fixes zigzag between tracks, or the others make a track of their own."""
    return _zigzag(times[sound], points[sound], rounding_m) or _second_track(times, points, sound)


def _reachable(times: Array, points: Array, edge: int, piece: Array, top_speed: float) -> Array:
    """The piece, if it can be reached from the fix `edge`. A long one may lose a poor start."""
    for skipped, row in enumerate(piece[: 3 if len(piece) > 10 else 1]):
        gap = abs(times[row] - times[edge])
        unseen = len(piece) > 2 and gap >= _SILENCE_S
        speed = max(top_speed, _FAST_FERRY_M_S) if unseen else top_speed
        if np.linalg.norm(points[row] - points[edge]) <= speed * gap + _FIX_NOISE_M:
            return piece[skipped:]
    return piece[:0]


def _top_speed(times: Array, points: Array) -> float:
    """The median alone would be that of the berth, for a vessel that spends most time there."""
    times, first_of_each = np.unique(times, return_index=True)
    velocities = np.diff(points[first_of_each], axis=0) / np.diff(times)[:, None]
    speeds = np.linalg.norm(velocities, axis=1)
    slower = np.minimum(speeds[:-1], speeds[1:])
    is_steady = np.linalg.norm(np.diff(velocities, axis=0), axis=1) < _STEADY * slower
    # Two wild fixes can line up by chance, so a speed past any ship's must last a third step.
    lasts = np.append(is_steady[1:], False)[: len(is_steady)]
    held = slower[is_steady & (lasts | (slower <= _FASTEST_SHIP_M_S))].max(initial=0)
    return float(max(_ANY_SHIP_M_S, _OVER_MEDIAN * np.median(speeds), _OVER_HELD * held))


def _off_line(times: Array, points: Array, rows: Array, before: Array, after: Array) -> Array:
    """How far each fix is from where steady motion between two others would put it."""
    span = times[after] - times[before]
    share = np.divide(times[rows] - times[before], span, np.full(len(rows), 0.5), where=span > 0)
    expected = points[before] + share[:, None] * (points[after] - points[before])
    return np.linalg.norm(points[rows] - expected, axis=1)


def _zigzag(times: Array, points: Array, rounding_m: float) -> bool:
    rows = np.arange(1, len(times) - 1)
    if len(rows) < 6:
        return False
    off = _off_line(times, points, rows, rows - 1, rows + 1)
    # Among many vessels a fix has none of its own nearby, but no one vessel could swerve so.
    swerve = _FASTEST_SHIP_M_S * (times[2:] - times[:-2]) / 2 + 30 * _FIX_NOISE_M
    if np.mean(off > swerve + rounding_m) > 0.5:
        return True
    rows = rows[off > _FIX_NOISE_M + 1.5 * rounding_m]
    nearest = np.full(len(rows), np.inf)
    for back, on in np.ndindex(_FIXES_EACH_WAY, _FIXES_EACH_WAY):
        before, after = np.maximum(rows - back - 1, 0), np.minimum(rows + on + 1, len(times) - 1)
        nearest = np.minimum(nearest, _off_line(times, points, rows, before, after))
    on_another = np.zeros(len(off), bool)
    on_another[rows - 1] = _NEARER * nearest < off[rows - 1]
    stretches = sliding_window_view(on_another, min(_STRETCH, len(off)))
    return bool(stretches.mean(axis=1).max() > _SHARE_OF_STRETCH)


def _second_track(times: Array, points: Array, sound: Array) -> bool:
    wild = np.setdiff1d(np.arange(len(times)), sound)
    # A receiver that has lost its fix repeats one position.
    if len(np.unique(points[wild], axis=0)) < max(10, len(times) / 10):
        return False
    visits = 1 + np.count_nonzero(np.diff(wild) > 1)
    at_an_end = wild[0] == 0 or wild[-1] == len(times) - 1
    if visits < 3 and not (at_an_end and len(wild) > len(times) / 4):
        return False
    own_line = _off_line(times, points, wild[1:-1], wild[:-2], wild[2:])
    beside = sound[np.minimum(np.searchsorted(sound, wild), len(sound) - 1)]
    apart = np.linalg.norm(points[wild] - points[beside], axis=1)
    return bool(_NEARER * np.median(own_line) < np.median(apart))
