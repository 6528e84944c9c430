"""A track file as a live stream: a report for each row as it arrives."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tracker.errors import InputError, log, quoted
from tracker.files.dates import DAY_S
from tracker.files.reports import Heard, NumberedLines
from tracker.files.tables.columns import NoRowsLeft
from tracker.files.tables.table import Header, warn_left_out
from tracker.files.text import check_limit, too_long
from tracker.files.tracks.conventions import FIRST_JUMPS, Conventions
from tracker.files.tracks.header import conventions_of
from tracker.files.tracks.options import TrackOptions
from tracker.files.tracks.ordering import (
    are_near,
    is_prediction,
    is_within_error,
    repeat_fault,
    warn_of_short,
)
from tracker.files.tracks.rows import plain_update, updates_in, with_states
from tracker.files.tracks.updates import Updates, joined
from tracker.geometry import Array
from tracker.geometry.projection import Origin
from tracker.limits import MAX_ROW_CHARACTERS, MAX_SCANS, MIN_SCAN_GAP_S
from tracker.report import Report

# A row is read along with this many before it. They settle its decimal mark, its order of day and
# month and its rounding, and show the patterns that only a column can, as in a whole file.
_ROWS_OF_CONTEXT = 12
# The conventions are checked on this many jumps. A doubt of the header's may last for the second.
_JUMPS_CHECKED, _JUMPS_IN_DOUBT = 512, 128

_Rows = Iterator[tuple[int, Updates | InputError]]


def reports_in_rows(
    lines: NumberedLines, header: Header, name: str, options: TrackOptions
) -> Heard:
    """Each row's line number with its report, or with its fault. `lines` follow the header.

    A fault of the whole file, such as a covariance in another order, is raised.
    """
    tracks, check = _Tracks(), _RunningCheck(conventions_of(header, options))
    waiting: list[tuple[int, Report | InputError]] = []
    for number, row in tracks.posteriors(_rows(lines, header, name, options)):
        try:
            if isinstance(row, InputError):
                raise row
            if step := tracks.take(row):
                waiting.append((number, step[0]))
        except InputError as error:
            yield number, InputError(str(error).removeprefix(f"line {number}: "))
            continue
        if step and check.passes(step[1], row):
            yield from waiting
            waiting.clear()
    check.finish()
    yield from waiting
    warn_of_short([name for name, track in tracks.known.items() if track.count == 1])


def _rows(lines: NumberedLines, header: Header, name: str, options: TrackOptions) -> _Rows:
    recent: deque[tuple[list[str], int]] = deque(maxlen=_ROWS_OF_CONTEXT)
    last_time, plain_rows = 0.0, 0
    labels = [header.titles[k] for role, k in header.places.items() if role.startswith("label")]
    if labels and "track" not in header.places:
        log.warning("if the column %s names the tracks, give --track-column", quoted(labels[0]))
    for number, line in lines:
        try:
            if line is None or len(line) > MAX_ROW_CHARACTERS:
                raise too_long(MAX_ROW_CHARACTERS)
            cells, _ = header.cells(line, 0, number - 1)
            if not cells:
                continue
            rows, plain = [*recent, (cells, number)], plain_update(header, cells, number, name)
            if plain and plain_rows >= _ROWS_OF_CONTEXT:
                # The context has shown that these cells mean just what they say.
                plain.check_times()
                last_time = plain.times[0]
                recent.append(rows[-1])
                yield number, plain
                continue
            together = [cell for row, _ in rows for cell in row]
            columns = header.columns_of(together, [n for _, n in rows])
            usable = with_states(columns, header.delimiter, options)
            if usable["time"].lines[-1] != number:
                continue
            updates = updates_in(usable, header.delimiter, name, options)
            if recent:
                updates = _on_the_same_day(updates, last_time)
            updates.check_times()
        except NoRowsLeft:
            log.warning("line %d has no time or no state and is left out", number)
            continue
        except InputError as error:
            yield number, error
            continue
        recent.append(rows[-1])
        last_time = updates.times[-1]
        plain_rows = plain_rows + 1 if plain and _ends_with(updates, plain) else 0
        yield number, updates.last()


def _ends_with(updates: Updates, row: Updates) -> bool:
    return (
        updates.steps is None
        and (updates.names[-1], updates.times[-1]) == (row.names[0], row.times[0])
        and np.array_equal(updates.numbers.flat(-1), row.numbers.flat(0), equal_nan=True)
    )


def _on_the_same_day(updates: Updates, previous: float) -> Updates:
    """Times of day forget a midnight once it has left the context. The row before remembers it."""
    if len(updates.times) < 2 or updates.times[-2] >= 2 * DAY_S:
        return updates
    days = round((previous - updates.times[-2]) / DAY_S)
    return replace(updates, times=updates.times + days * DAY_S)


@dataclass
class _Track:
    times: Array  # with room to grow, so that reports share it
    count: int
    origin: Origin | None
    latest: Updates
    before: Updates | None = None


class _Tracks:
    """The tracks so far."""

    def __init__(self) -> None:
        self.known: dict[str, _Track] = {}
        self._sends_priors = self._has_warned = False

    def posteriors(self, rows: _Rows) -> _Rows:
        """Less the priors. A row that may be one waits until the next shows whether it is."""
        held: dict[str, tuple[int, Updates]] = {}
        for number, row in rows:
            if isinstance(row, InputError):
                yield number, row
                continue
            name, time = row.names[0], row.times[0]
            if name in held and abs(time - held[name][1].times[0]) < MIN_SCAN_GAP_S:
                if self._follows(self.known[name].latest, held[name][1], row):
                    self._note_prior(held.pop(name)[0])
                    yield number, row
                else:
                    yield number, repeat_fault(f"line {held[name][0]}")
                continue
            for other in [k for k, (_, each) in held.items() if each.times[0] < time or k == name]:
                yield held.pop(other)
            if self._may_be_prior(row):
                held[name] = number, row
            else:
                yield number, row
        yield from held.values()

    def _note_prior(self, line: int) -> None:
        if not self._has_warned:
            log.warning("from line %d on, the first of two rows at one time is left out", line)
        self._sends_priors = self._has_warned = True

    def _may_be_prior(self, row: Updates) -> bool:
        track = self.known.get(row.names[0])
        if track is None or row.times[0] - track.latest.times[0] < MIN_SCAN_GAP_S:
            return False
        return self._sends_priors or (track.count == 1 and is_prediction(joined(track.latest, row)))

    def _follows(self, before: Updates, prior: Updates, posterior: Updates) -> bool:
        """One pair shows less than a file's many, so a stream of priors is given some trust."""
        rows = joined(before, prior, posterior)
        is_near = are_near(rows, [0], [1], [2])[0]
        return bool(is_near or (self._sends_priors and is_within_error(joined(prior, posterior))))

    def take(self, row: Updates) -> tuple[Report, Updates] | None:
        """A row's report, with the row before it. None for a track's first row or a repeat."""
        name, time = row.names[0], row.times[0]
        if (track := self.known.get(name)) is None:
            self.known[name] = _Track(np.array([time]), 1, row.origin_at(0), row)
            return None
        latest = track.times[track.count - 1]
        if abs(time - latest) < MIN_SCAN_GAP_S:
            if np.array_equal(row.numbers.flat(0), track.latest.numbers.flat(0), equal_nan=True):
                warn_left_out(1, "row", "repeated exactly", row.place(0))
            elif track.before is None:
                warn_left_out(1, "row", "with a later one at the same time", track.latest.place(0))
                track.latest = row
            else:
                self._sends_priors |= self._follows(track.before, track.latest, row)
                raise repeat_fault("the track's last row")
            return None
        if time < latest:
            raise InputError(
                f"the time is {time:.15g} s after {latest:.15g} s; expected a live track's rows in "
                "order of time (without --each they are sorted)"
            )
        check_limit(track.count + 1, MAX_SCANS, "rows of one track")
        if track.count == len(track.times):
            track.times = np.resize(track.times, 2 * track.count)
        track.times[track.count] = time
        (report,) = row.reports_at([0], track.times[: track.count + 1], track.origin)
        track.count, track.before, track.latest = track.count + 1, track.latest, row
        return report, track.before


class _RunningCheck:
    """A stream's conventions, checked on its first jumps as they come."""

    def __init__(self, conventions: Conventions) -> None:
        self._conventions, self._count = conventions, 0
        self._is_clear = self._was_clear = False
        self._rows: list[Updates] = []

    def passes(self, earlier: Updates, later: Updates) -> bool:
        """False while reports must wait, because their meaning is in doubt."""
        self._count += 1
        if self._count <= _JUMPS_CHECKED:
            self._rows += [earlier, later]
            # At 1, 2, 3, 4, 6, 8, 12 and so on, which keeps the work in proportion to the rows.
            if self._count // (self._count & -self._count) <= 3:
                self._check(is_last=self._count >= _JUMPS_IN_DOUBT)
        return self._is_clear or (self._was_clear and self._count >= FIRST_JUMPS)

    def finish(self) -> None:
        if self._rows:
            self._check(is_last=True)

    def _check(self, is_last: bool) -> None:
        self._rows = [rows := joined(*self._rows)]
        earlier, later = slice(0, None, 2), slice(1, None, 2)
        self._is_clear = self._conventions.check(
            rows.jumps(earlier, later), rows.numbers[later], is_last, not self._was_clear
        )
        self._was_clear |= self._is_clear
