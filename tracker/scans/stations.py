"""Telling several fixed stations from one platform that a log puts in two places at once."""

import numpy as np
from numpy.linalg import norm

from tracker.geometry import Array
from tracker.limits import MAX_STATIONS

# Rows this close are at one place. A station that logs its own GPS may wander by the second.
SAME_PLACE_M, WANDER_M = 0.5, 30.0


def fixed_places(positions: Array, tolerance: float) -> Array | None:
    """(m,) the index of each position's place, or None if there are too many to be stations."""
    place, left = np.empty(len(positions), int), np.arange(len(positions))
    for index in range(MAX_STATIONS):
        is_here = norm(positions[left] - positions[left[0]], axis=1) <= tolerance
        place[left[is_here]], left = index, left[~is_here]
        if not len(left):
            return place
    return None


def stations_of(times: Array, positions: Array) -> Array | None:
    """(m,) each row's station, if the rows show that they come from several fixed ones.

    They do if every place is seen at two times or more, and the log keeps going back to places
    that it has left, as no one platform could.
    """
    scan = np.unique(times, return_inverse=True)[1]
    for tolerance in (SAME_PLACE_M, WANDER_M):
        if (place := fixed_places(positions, tolerance)) is None or not place.any():
            continue
        seen_at, seen = np.divmod(np.unique(scan * MAX_STATIONS + place), MAX_STATIONS)
        if np.bincount(seen).min() < 2 or not _are_apart(positions, place):
            continue
        first, last = np.full(place.max() + 1, np.inf), np.zeros(place.max() + 1)
        np.minimum.at(first, seen, seen_at)
        np.maximum.at(last, seen, seen_at)
        shared = np.minimum.outer(last, last) - np.maximum.outer(first, first)
        np.fill_diagonal(shared, 0)
        if (shared > 0).any(axis=1).all():
            return place
    return None


def _are_apart(positions: Array, place: Array) -> bool:
    """Whether the places are far apart for their size, unlike the stretches of one path."""
    centres = positions[np.unique(place, return_index=True)[1]]
    gaps = norm(centres[:, None] - centres, axis=2)[np.triu_indices(len(centres), 1)]
    return bool(gaps.min() > max(10 * SAME_PLACE_M, 4 * wander(positions, place).max()))


def wander(positions: Array, group: Array) -> Array:
    """(m,) how far each position, on a grid or in space, is from the first of its group."""
    _, first, which = np.unique(group, return_index=True, return_inverse=True)
    return norm(positions - positions[first][which], axis=1)
