"""A filter's reports as one table, with the precision of every number."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eavesdropper.memory import COVARIANCE, ELLIPSE, NUMBERS, STATE, Memory
from eavesdropper.motion.path import Frame
from tracker.errors import InputError
from tracker.geometry import Array, as_complex
from tracker.limits import MAX_SCANS
from tracker.report.precision import rounding_steps

# Where each entry of a symmetric matrix stands in its upper triangle.
SYMMETRIC = np.array([[0, 1, 2, 3], [1, 4, 5, 6], [2, 5, 7, 8], [3, 6, 8, 9]])
# Two planes are not quite parallel, so numbers that came from another are no better than this: in
# position, and as a share of any other. Set by trial, on tracks 40 km from their plane's origin.
_BETWEEN_PLANES_M, _BETWEEN_PLANES = 0.2, 1e-4


@dataclass(frozen=True, eq=False)
class Updates:
    """Row j is what was published after scan `index[j]`. NaN marks a number not sent.

    Attributes
    ----------
    scans : (m,) every scan time
    index : (n,) increasing
    numbers : (n, 17) the state, the covariance's upper triangle, and the ellipse
    deviations : (n, 17) the standard deviation of each number's rounding
    convergence : (n,) from true to grid north, if a reader turned the numbers from one to the other
    repeats : how many reports were left out for sharing their time with another
    clock_doubt : seconds by which every time may be off
    """

    scans: Array
    index: Array
    numbers: Array
    deviations: Array
    convergence: Array | None = None
    repeats: int = 0
    clock_doubt: float = 0.0

    def __len__(self) -> int:
        return len(self.index)

    @property
    def times(self) -> Array:
        return self.scans[self.index]

    @property
    def states(self) -> Array:
        """(n, 4) east, north and their velocities."""
        return self.numbers[:, STATE]

    @property
    def covariances(self) -> Array:
        """(n, 4, 4)"""
        return self.numbers[:, COVARIANCE][:, SYMMETRIC]

    @property
    def has_covariance(self) -> bool:
        return not np.isnan(self.numbers[:, COVARIANCE]).all()

    @property
    def has_ellipse(self) -> bool:
        return not np.isnan(self.numbers[:, ELLIPSE]).all()

    @cached_property
    def frame(self) -> Frame:
        """From the first update heard, with the line that best fits the estimates.

        No update shows where the platform was before it. Still, a track that is heard from its
        start, as the gap to the second update judges it, is carried back to its first scan.
        """
        is_heard_from_start = self.index[0] <= self.index[1] - self.index[0]
        start = self.scans[0] if is_heard_from_start else self.times[0]
        duration = self.times[-1] - start
        run, first = np.polyfit((self.times - start) / duration, as_complex(self.states[:, :2]), 1)
        scans = (self.scans[: self.index[-1] + 1] - start) / duration
        return Frame(float(start), float(duration), complex(first), complex(run), scans[scans >= 0])


def updates_in(memory: Memory, scan_period: float | None) -> Updates:
    """The table of all that is remembered of a track."""
    times, numbers, steps = memory.updates()
    # Of a prior and a posterior at one time, the posterior has the smaller variance.
    order = np.lexsort([np.nansum(numbers[:, STATE.stop :][:, [0, 4, 10]], axis=1), times])
    times, first = np.unique(times[order], return_index=True)
    repeats, numbers, steps = len(order) - len(first), numbers[order[first]], steps[order[first]]
    # Some systems write zeros for an uncertainty that they do not have.
    for part in (COVARIANCE, ELLIPSE):
        numbers[~np.nan_to_num(numbers[:, part]).any(axis=1), part] = np.nan
    scans = np.union1d(max((report.times for report in memory.kept), key=len), times)
    if scan_period:
        scans = _filled(scans, scan_period)
    for column in range(NUMBERS):
        unsaid = np.isnan(steps[:, column]) & ~np.isnan(numbers[:, column])
        if unsaid.any():
            # A column shows its precision far better than one row does.
            steps[unsaid, column] = rounding_steps(numbers[unsaid, column])
    deviations = np.nan_to_num(steps) / 12**0.5
    latest, convergence = memory.kept[-1], None
    if latest.origin and latest.rounding and not latest.rounding.frame and len(times):
        convergence = np.nan_to_num(latest.origin.convergence(numbers[:, :2]), posinf=0)
        least = _BETWEEN_PLANES * np.abs(np.nan_to_num(numbers))
        least[:, :2] = _BETWEEN_PLANES_M
        deviations = np.maximum(deviations, least)
    return Updates(scans, np.searchsorted(scans, times), numbers, deviations, convergence, repeats)


def _filled(times: Array, period: float) -> Array:
    """The times with evenly spaced scans about a period apart between them."""
    counts = np.maximum(np.round(np.diff(times) / period), 1)
    if counts.sum() >= MAX_SCANS:
        raise InputError(
            f"the scan period is {period:g} s, which makes {counts.sum():,.0f} scans; the limit "
            f"is {MAX_SCANS:,}"
        )
    places = np.append(0, np.cumsum(counts))
    return np.interp(np.arange(places[-1] + 1), places, times)
