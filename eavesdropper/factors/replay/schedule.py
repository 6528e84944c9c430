"""The scans to replay between one compared report and the next."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from eavesdropper.factors.filters.updates import Updates
from eavesdropper.factors.replay.step import INNOVATION, REWEIGHTING, SCAN, SIZE_ERROR
from eavesdropper.memory import COVARIANCE, ELLIPSE, STATE
from eavesdropper.motion.path import knots_on
from tracker.geometry import Array, as_points

# Every published state drives the replay, but only so many reports are compared with it.
_MOST_COMPARED = 256
# A longer run of unpublished scans is replayed in this many groups.
_MOST_HIDDEN = 24
# A published state says what the innovation was, so its prior is flat: this many deviations.
_FLAT = 30.0


@dataclass(frozen=True, eq=False)
class Schedule:
    """Compared report j follows the scans ``scans[ends[j]:ends[j + 1]]``; the first follows none.

    Attributes
    ----------
    rows : (n,) the compared reports' rows in the table
    fractions : (m + 1,) each scan's time in the frame, and lastly the first report's
    scans : (m,) of `step.SCAN`
    slots : (n + 1,) report j's scans have the hidden variables ``slots[j]:slots[j + 1]``. An
        unpublished scan has a row of its own, and a run of published ones shares one.
    """

    updates: Updates
    rows: Array
    ends: Array
    fractions: Array
    scans: Array
    slots: Array

    @property
    def period(self) -> float:
        return float(np.median(np.diff(self.updates.scans)))

    @property
    def has_hidden_scans(self) -> bool:
        return bool((np.diff(self.updates.index) > 1).any())

    @cached_property
    def published(self) -> Array:
        """(m,) whether each scan's state was."""
        return ~np.isnan(self.scans["state"][:, 0])

    @cached_property
    def columns(self) -> Array:
        """Which of a report's numbers are compared: the state, then a covariance or an ellipse."""
        every, updates = np.arange(ELLIPSE.stop), self.updates
        sent = (
            COVARIANCE if updates.has_covariance else ELLIPSE if updates.has_ellipse else slice(0)
        )
        return np.append(every[STATE], every[sent])

    @cached_property
    def observed(self) -> Array:
        """(n, 4, 7 or 14) those numbers, the state less the reference and angles in radians."""
        numbers = self.updates.numbers[self.rows] * _UNITS
        numbers[:, STATE] = relative_states(self.updates)[self.rows]
        return np.ascontiguousarray(numbers[:, self.columns])

    @cached_property
    def deviations(self) -> Array:
        return (self.updates.deviations[self.rows] * _UNITS)[:, self.columns]

    def hidden_deviations(self, reweighting: Array, noise: float) -> Array:
        """(slots, 4) the prior on the hidden variables, given (m,) that on each scan's weight."""
        slot = self.scans["slot"]
        sharing, published = np.bincount(slot), self.published
        deviations = np.empty((len(sharing), 4))
        deviations[slot, INNOVATION] = np.where(published, _FLAT, 1.0)
        deviations[:, REWEIGHTING] = np.sqrt(np.bincount(slot, reweighting**2)) / sharing
        deviations[:, SIZE_ERROR:] = noise / np.sqrt(sharing)[:, None]
        return deviations


_UNITS = np.append(np.ones(ELLIPSE.stop - 1), np.pi / 180)


def schedule_of(updates: Updates) -> Schedule:
    states, times, gaps = relative_states(updates), updates.times, np.diff(updates.index)
    compared = np.zeros(len(updates), bool)
    compared[knots_on(np.arange(len(updates)), _MOST_COMPARED)] = True
    if (gaps > 1).sum() < 2 * _MOST_COMPARED:
        compared[1:] |= gaps > 1
        compared[:-1] |= gaps > 1
    scans, ends, slots, slot = [], [0, 0], [0, 0], 0
    unpublished = [np.nan] * 4
    for row in range(1, len(updates)):
        hidden = updates.scans[updates.index[row - 1] + 1 : updates.index[row]]
        for group in np.array_split(hidden, min(len(hidden), _MOST_HIDDEN)) if len(hidden) else ():
            scans.append((group.mean(), len(group), 1, slot, unpublished))
            slot += compared[row] and compared[row - 1]
        scans.append((times[row], 1, 1, slot, states[row]))
        if compared[row]:
            slot += 1
            ends.append(len(scans))
            slots.append(slot)
    table = np.array(scans, SCAN)
    fractions = updates.frame.fraction(np.append(table["step"], times[0]))
    table["step"] = np.diff(table["step"], prepend=times[0])
    rows = np.flatnonzero(compared)
    return Schedule(updates, rows, np.array(ends), fractions, table, np.array(slots))


def relative_states(updates: Updates) -> Array:
    """(n, 4) the published states less the reference target's."""
    frame = updates.frame
    place = as_points(frame.reference(frame.fraction(updates.times)))
    velocity = as_points(np.full(len(updates), frame.reference_run / frame.duration))
    return updates.states - np.hstack([place, velocity])


def jumps_of(updates: Updates) -> tuple[Array, Array]:
    """(n, 4) each: how far a state is from the last one carried on, and the usual size there.

    The first row repeats the second. The size is one for position and one for velocity.
    """
    states, steps = updates.states, np.diff(updates.times)[:, None]
    jumps = np.diff(states, axis=0)
    jumps[:, :2] -= steps * states[:-1, 2:]
    jumps = np.vstack([jumps[0], jumps])
    squares = (jumps**2 + updates.deviations[:, STATE] ** 2).reshape(-1, 2, 2).sum(axis=2)
    sizes = np.sqrt(np.maximum(uniform_filter1d(squares, 15, axis=0), 1e-20))
    return jumps, np.repeat(sizes, 2, axis=1)
