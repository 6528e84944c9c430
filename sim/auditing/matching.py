"""Whether a user's own track is that of the sensor behind some messages, and if not, why not.

A wrong track makes every attack look like a failure. The messages can contradict it in two ways:
by a track that the eavesdropper identifies, and by where their ellipses point.
"""

from collections.abc import Callable, Iterator

import numpy as np

from eavesdropper import Identification
from sim.auditing.messages import CLOSE_DEG, Messages, axis_misses
from tracker.geometry import Array, length, path_positions
from tracker.wording.units import metres

_SLIPS = {
    "with east and north swapped": [[0, 1], [1, 0]],
    "with the sign of east reversed": [[-1, 0], [0, 1]],
    "with the sign of north reversed": [[1, 0], [0, -1]],
    "with both signs reversed": [[-1, 0], [0, -1]],
    "turned a quarter turn clockwise": [[0, 1], [-1, 0]],
    "turned a quarter turn anticlockwise": [[0, -1], [1, 0]],
    "with east and north swapped and both signs reversed": [[0, -1], [-1, 0]],
}
_UNITS_M = {"kilometres": 1000, "nautical miles": 1852, "yards": 0.9144, "feet": 0.3048}
# The nearer axis of a right track's ellipses was seen to miss it by up to 10 degrees.
_WIDE_DEG = 15.0
_FARTHEST_M = 1e6
_POINTS, _MOST_OFFSETS = 40, 5000
_CHECK = "Check that it is this sensor's, on the reports' clock and grid, and in metres."


def mismatch(
    own: Array, answer: Identification | None, reports: Messages, whole: Callable[[], Array]
) -> str | None:
    """How the (k, 3) waypoints `own` disagree with the messages, or None if no way is seen.

    Parameters
    ----------
    answer : one that identified a track
    whole : gives the user's track beyond the reports' span, in which to look for another clock
    """
    misses = axis_misses(reports, own)
    if answer is not None and answer.waypoints is not None:
        first, last = np.clip(answer.waypoints[[0, -1], 0], own[0, 0], own[-1, 0])
        times = np.linspace(first, last, _POINTS)
        found, yours = answer.positions(times), path_positions(own, times)
        error = length(found - yours).mean()
        # A GPS fix and a sensor are seldom within metres of each other.
        near = max(2 * (answer.error_95_m or 0), 0.01 * length(np.ptp(found, axis=0)))
        if error > near and first < last:
            lead = f"The eavesdropper identifies a track {metres(error)} from yours."
            for how, points in _corrections(yours, found, times, whole):
                if (left := length(found - points).mean()) <= min(near, error / 5):
                    return f"{lead} Yours would be within {metres(left)} of it {how}."
            if error > 0.1 * np.median(length(reports.states[:, :2] - yours.mean(axis=0))):
                return f"{lead} Either it is wrong, or your track does not match. {_CHECK}"
    if misses and min(misses) > 3 * CLOSE_DEG:
        lead = (
            "The reports' ellipses do not point at your track: their long axes miss it by "
            f"{misses[0]:.2g}°."
        )
        tried = {
            how: min(axis_misses(reports, np.column_stack([own[:, 0], points])) or [90])
            for how, points in _slips(own[:, 1:])
        }
        if tried[how := min(tried, key=tried.__getitem__)] <= CLOSE_DEG / 2:
            return f"{lead} One axis would point at it {how}. {_CHECK}"
        if min(misses) > _WIDE_DEG:
            return f"{lead} {_CHECK}"
    distance = np.median(length(reports.states[:, :2] - path_positions(own, reports.times)))
    return (
        f"Your track is {metres(distance)} from the target. {_CHECK}"
        if distance > _FARTHEST_M
        else None
    )


def _slips(points: Array) -> Iterator[tuple[str, Array]]:
    """Some (n, 2) points after each common mistake in axes or units is put right."""
    for how, matrix in _SLIPS.items():
        yield how, points @ np.transpose(matrix)
    for unit, size in _UNITS_M.items():
        yield f"if your positions are in {unit}", points * size
        yield f"if the reports are in {unit}", points / size


def _corrections(
    yours: Array, found: Array, times: Array, whole: Callable[[], Array]
) -> Iterator[tuple[str, Array]]:
    """Ways to bring (n, 2) positions onto those found at the same times, the simplest first."""
    yield from _slips(yours)
    offset = _clock_offset(log := whole(), found, times)
    yield f"with {offset:+.0f} s added to its times", path_positions(log, times - offset)
    for how, points in [("", yours), *((f"{how}, and ", each) for how, each in _slips(yours))]:
        east, north = shift = (found - points).mean(axis=0)
        yield f"{how}moved {east:z,.0f} m east and {north:z,.0f} m north", points + shift
    ours, theirs = ((each - each.mean(axis=0)) @ [1j, 1] for each in (yours, found))
    turn = np.angle(np.vdot(ours, theirs))
    turned = ours * np.exp(1j * turn)
    how = f"on another grid, turned {np.degrees(turn):.1f}° clockwise"
    yield how, np.column_stack([turned.imag, turned.real]) + found.mean(axis=0)


def _clock_offset(log: Array, found: Array, times: Array) -> float:
    """The seconds that, added to a log's times, bring it nearest to the positions found."""
    low, high = times.mean() - log[[-1, 0], 0]
    for count in (_MOST_OFFSETS, 100):
        offsets, step = np.linspace(low, high, count, retstep=True)
        tried = path_positions(log, (times - offsets[:, None]).ravel()).reshape(count, -1, 2)
        best = offsets[length(tried - found).mean(axis=1).argmin()]
        low, high = best - step, best + step
    return float(best)
