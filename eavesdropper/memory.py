"""What is remembered of one track. Its size is bounded, however long the stream."""

import hashlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from tracker.errors import InputError, log
from tracker.geometry import Array
from tracker.report import Report

Reading = TypeVar("Reading")

# A batch fit costs time in proportion to its reports, and gains little from more than this.
MOST_KEPT = 48
# A filter's consecutive updates all count. Each takes about 400 bytes.
MOST_UPDATES = 25_000

# A report's numbers in the position and velocity frame: its state, its covariance's upper triangle
# and its ellipse.
STATE, COVARIANCE, ELLIPSE, NUMBERS = slice(0, 4), slice(4, 14), slice(14, 17), 17
ROWS, COLUMNS = np.triu_indices(4)


class Memory:
    """An even sample of whole reports, and the bare numbers of the latest of those thinned out.

    Attributes
    ----------
    kept : at most `MOST_KEPT` reports in time order, with the first and the last
    heard : how many different reports there have been
    """

    def __init__(self) -> None:
        self.kept: list[Report] = []
        self.heard = 0
        self._digests: dict[Report, bytes] = {}
        self._rows: dict[Report, Array] = {}
        self._thinned: dict[bytes, bytes] = {}
        self._readings: dict[Report, Any] = {}

    @property
    def scan_times(self) -> int:
        """How many scan times the kept reports hold."""
        return sum(len(report.times) for report in self.kept)

    def has(self, report: Report) -> bool:
        digest = _digest(report)
        return digest in self._thinned or digest in self._digests.values()

    def add(self, report: Report) -> None:
        self.heard += 1
        if self.heard == MOST_KEPT + MOST_UPDATES + 1:
            log.warning(
                f"track {report.track!r} has passed the limit of {MOST_UPDATES:,} updates, so a "
                "filter's answer spans only the latest"
            )
        self._digests[report] = _digest(report)
        self.kept.append(report)
        self.kept.sort(key=lambda r: (r.times[-1], r.times[0], *r.state))
        if len(self.kept) > MOST_KEPT:
            dropped = self.kept.pop(_most_crowded(self.kept))
            self._readings.pop(dropped, None)
            row = self._rows.pop(dropped) if dropped in self._rows else _row(dropped)
            self._thinned[self._digests.pop(dropped)] = row.tobytes()
            if len(self._thinned) > MOST_UPDATES:
                del self._thinned[next(iter(self._thinned))]

    def updates(self) -> tuple[Array, Array, Array]:
        """Each remembered report's last time, its numbers, and their steps where those are known.

        They are (n,), (n, 17) and (n, 17), in no order. NaN marks what was not sent or not said.
        """
        thinned = np.frombuffer(b"".join(self._thinned.values())).reshape(-1, 1 + 2 * NUMBERS)
        self._rows |= {report: _row(report) for report in self.kept if report not in self._rows}
        rows = np.vstack([thinned, *self._rows.values()])
        rows = rows[~np.isnan(rows[:, 0])]
        if self.heard > MOST_KEPT + MOST_UPDATES:
            rows = rows[np.argsort(rows[:, 0])[-MOST_UPDATES:]]
        return rows[:, 0], rows[:, 1 : 1 + NUMBERS], rows[:, 1 + NUMBERS :]

    def worked_out(self, read: Callable[[Report], Reading]) -> list[Reading]:
        """`read` of each kept report, which is called once for each."""
        self._readings = {r: self._readings.get(r) or read(r) for r in self.kept}
        return list(self._readings.values())


def _row(report: Report) -> Array:
    """A report as a filter's update; all NaN if its numbers are too wild to be one."""
    try:
        with np.errstate(all="ignore"):
            report = report.as_update()
    except (InputError, np.linalg.LinAlgError):
        return np.full(1 + 2 * NUMBERS, np.nan)
    ellipse = report.ellipse or np.full(3, np.nan)
    steps = np.full(NUMBERS, np.nan)
    if report.rounding or report.digits or report.state_digits:
        said = report.rounding_here()
        if report.rounding or report.state_digits:
            steps[STATE] = said.state
        if report.rounding or report.digits:
            steps[COVARIANCE] = said.matrix[ROWS, COLUMNS]
        if report.rounding:
            steps[ELLIPSE] = said.ellipse
    covariance = np.where(np.isnan(report.matrix), report.matrix.T, report.matrix)[ROWS, COLUMNS]
    return np.concatenate([report.times[-1:], report.state, covariance, ellipse, steps])


def _digest(report: Report) -> bytes:
    window = [report.times[0], report.times[-1], len(report.times)]
    numbers = np.concatenate([window, report.state, report.matrix.ravel(), report.ellipse or ()])
    # Every NaN, and both zeros, must come out alike.
    return hashlib.blake2b(
        (np.where(np.isnan(numbers), np.inf, numbers) + 0.0).tobytes(), digest_size=12
    ).digest()


def _most_crowded(reports: list[Report]) -> int:
    """The report whose loss leaves the smallest gap in time. The first and last always stay."""
    ends = np.array([report.times[-1] for report in reports])
    return int((ends[2:] - ends[:-2]).argmin()) + 1
