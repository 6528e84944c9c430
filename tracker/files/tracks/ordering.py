"""A file's rows, track by track in order of time, and what two rows at one time may be."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tracker.errors import InputError, quoted
from tracker.files.tables.table import warn_left_out
from tracker.files.text import check_limit, located
from tracker.files.tracks.conventions import Conventions
from tracker.files.tracks.updates import Numbers, Updates
from tracker.geometry import Array
from tracker.limits import MAX_TRACK_ROWS, MIN_SCAN_GAP_S
from tracker.report import Report

# This many jumps show a file's conventions as well as all would.
_MOST_JUMPS = 20_000
# Rounded positions may differ by this much, and still be one.
_SLACK_M = 2.0
# The share of a track's pairs that must look like a prior and its posterior. A PDAF's covariance
# may grow at an update, so it cannot be all.
_MOST_PAIRS = 0.7


def reports_of(updates: Updates, conventions: Conventions | None = None) -> Iterator[Report]:
    """Track by track, a report for each update but the first, on all the times up to it."""
    check_limit(len(updates.times), MAX_TRACK_ROWS, "rows")
    updates.check_times()
    tracks: dict[str, list[int]] = {}
    for row, name in enumerate(updates.names):
        tracks.setdefault(name, []).append(row)
    repeats: list[int] = []
    priors: list[int] = []
    tracks = {name: _last_of_each(updates, rows, repeats, priors) for name, rows in tracks.items()}
    for rows, why in ((repeats, "repeated exactly"), (priors, "with a later one at the same time")):
        if rows:
            first = updates.place(min(rows)) + " and more" * (len(rows) > 1)
            warn_left_out(len(rows), "row", why, first)
    short = [name for name, rows in tracks.items() if len(rows) < 2]
    if len(short) == len(tracks):
        raise InputError("holds one update of each track; expected two or more")
    warn_of_short(short)
    if conventions:
        earlier, later = (
            [row for rows in tracks.values() for row in rows[part]][:_MOST_JUMPS]
            for part in (slice(-1), slice(1, None))
        )
        conventions.check(updates.jumps(earlier, later), updates.numbers[later])
    for rows in tracks.values():
        yield from updates.reports_at(rows[1:], updates.times[rows], updates.origin_at(rows[0]))


def warn_of_short(names: list[str]) -> None:
    warn_left_out(len(names), "track", "with only one update", quoted(names))


def _last_of_each(
    updates: Updates, given: list[int], repeats: list[int], priors: list[int]
) -> list[int]:
    """One track's rows in order of time. Those left out go into `repeats` and `priors`."""
    rows = np.array(given)
    if (np.diff(updates.times[rows]) <= 0).all() and np.ptp(updates.times[rows]) > 0:
        rows = rows[::-1]
    rows = rows[np.argsort(updates.times[rows], kind="stable")]
    is_last = np.append(np.diff(updates.times[rows]) >= MIN_SCAN_GAP_S, True)
    kept = rows[is_last]
    if is_last.all():
        return kept.tolist()
    which, earlier = np.cumsum(is_last)[~is_last], rows[~is_last]
    one, other = (updates.numbers.flat(each) for each in (earlier, kept[which]))
    is_same = ((one == other) | (np.isnan(one) & np.isnan(other))).all(axis=1)
    repeats += earlier[is_same].tolist()
    priors += earlier[~is_same].tolist()
    # Only the time of a track's first row is used, so anything may share it.
    which, earlier = (each[~is_same & (which > 0)] for each in (which, earlier))
    has_grown = _spread(updates.numbers[kept[which]]) > _spread(updates.numbers[earlier])
    sound = are_near(updates, kept[which - 1], earlier, kept[which]) & ~has_grown
    if len(sound) and sound.mean() < _MOST_PAIRS:
        first = int(sound.argmin())
        with located(updates.place(kept[which[first]])):
            raise repeat_fault(updates.place(earlier[first]))
    return kept.tolist()


def are_near(updates: Updates, before: Any, priors: Any, posteriors: Any) -> Array:
    """Which pairs of rows are only about as far apart as the estimate jumps from the row before."""
    apart, jumps = (_size(updates.jumps(each, posteriors)) for each in (priors, before))
    return apart <= 3 * jumps + _SLACK_M


def is_within_error(pair: Updates) -> bool:
    """Whether the second of two rows is within the RMS error that the first states."""
    return bool(_size(pair.jumps([0], [1]))[0] ** 2 <= _spread(pair.numbers)[0])


def is_prediction(pair: Updates) -> bool:
    """Whether the second of two rows may be just the first, moved on with no measurement."""
    (jump,), (before, after) = pair.jumps([0], [1]), _spread(pair.numbers)
    speed = np.hypot(*pair.numbers.state[0, 2:])
    # A model that turns or slows moves the prior a little off the straight line.
    is_on_course = np.hypot(*jump[:2]) <= 0.1 * speed * np.ptp(pair.times) + _SLACK_M / 2
    return bool(is_on_course and np.hypot(*jump[2:]) <= 0.2 * speed and not after <= before)


def repeat_fault(earlier: str) -> InputError:
    return InputError(
        f"repeats the time of {earlier} with other numbers; expected one update at each time, a "
        "prior and then its posterior, or the name of each one's track"
    )


def _size(jumps: Array) -> Array:
    return np.hypot(jumps[:, 0], jumps[:, 1])


def _spread(numbers: Numbers) -> Array:
    """The position's two variances added, or NaN if they were not sent."""
    with np.errstate(over="ignore"):
        of_ellipse = (numbers.ellipse[:, :2] ** 2).sum(axis=1)
        return np.fmax(numbers.matrix[:, 0, 0] + numbers.matrix[:, 1, 1], of_ellipse)
