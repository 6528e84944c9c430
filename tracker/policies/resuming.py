"""What a restarted mask knows of the messages that were sent before it.

Two draws of noise on one estimate can be averaged. So a track must be known again under another
name, and a message of which a part has left must be finished, not drawn afresh.
"""

from collections import OrderedDict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tracker.errors import InputError, quoted
from tracker.files.report_files import UNNAMED
from tracker.files.text import FileName
from tracker.geometry import Array, from_endpoints, to_endpoints
from tracker.policies.envelope import squared_distance
from tracker.policies.estimate import Estimate, Withheld, estimate_in, is_masked
from tracker.policies.sent import STATED_VARIANCE, Sent, regridded
from tracker.policies.sent_log import Torn
from tracker.report import Report

# The mask keeps a message within a squared distance of 16 of its track's estimate. This is wider,
# since to take an old track for a new one is the worse mistake.
_SAME_TARGET = 50.0
_MOST_LOGGED = 256


def as_sent(message: Report) -> Sent:
    """What the mask remembered when it sent a message, less its private evidence."""
    try:
        if not is_masked(message):
            raise Withheld
        y, C = estimate_in(message)
    except Withheld:
        raise InputError(
            f"the report of track {quoted(message.track)} at {message.times[-1]:.15g} s is not "
            "the mask's; expected the messages that were sent, to resume from"
        ) from None
    time = float(message.times[-1])
    return Sent(time, time, y, C[::2, ::2] / STATED_VARIANCE, message.origin, message=message)


@dataclass
class Logged:
    """The first and the last message of one track of the log."""

    name: str
    first: Sent
    last: Sent

    def fits(self, report: Report, estimate: Estimate, envelope: Array) -> bool:
        """Whether a report may be of this track. `envelope` is what a first message would get."""
        first, time, unnamed = self.first, report.times[-1], is_unnamed(report.track, self.name)
        if first.message and np.allclose(report.times[[0, -1]], first.message.times, 0, 1e-6):
            # The same report gives the same envelope, and at any strength the same shape of one.
            # One sensor's filters all start alike, so a name in the data is believed, unless the
            # report is from `track`, which also names it after its file.
            position, velocity = envelope.diagonal() / first.envelope.diagonal()
            is_ours = report.log_likelihood_ratio is not None
            is_same = unnamed or (is_ours and np.isclose(position, 1))
            is_same = is_same and np.isclose(position, velocity)
            return bool(is_same) and is_near(first, report, estimate, envelope)
        # In between, the estimate is compared once it reaches the last message.
        return unnamed and (time < self.last.time or is_near(self.last, report, estimate, envelope))


class Unclaimed(OrderedDict[str, Logged]):
    """The latest tracks of the log that no report has yet been found to belong to."""

    def add(self, name: str, sent: Sent) -> None:
        logged = self.setdefault(name, Logged(name, sent, sent))
        logged.first = min(logged.first, sent, key=lambda each: each.time)
        logged.last = max(sent, logged.last, key=lambda each: each.time)
        self.move_to_end(name)
        if len(self) > _MOST_LOGGED:
            self.popitem(last=False)


def is_unnamed(track: str, logged: str) -> bool:
    """Whether a report's name or a log's is only that of a file or a pipe."""
    return isinstance(track, FileName) or UNNAMED.name in (track, logged)


def is_near(sent: Sent, report: Report, estimate: Estimate, envelope: Array) -> bool:
    """Whether an estimate, with its envelope, may be of the target of an earlier message."""
    if (sent.origin is None) != (report.origin is None):
        return False
    try:
        x = regridded(estimate, report.origin, sent.origin).x
    except Withheld:
        return False
    y, held = sent.at(float(report.times[-1]))
    return squared_distance(y - x, held + envelope) <= _SAME_TARGET


def finished(torn: Torn, draws: Sequence[Sent]) -> Sent:
    """The draw nearest to the digits of a torn message, with those digits in place of its own.

    Given many draws, that is about a draw of the lost digits conditional on those that were kept.
    """
    span = torn.time - torn.start
    to_frame = from_endpoints(torn.frame, span) @ to_endpoints("position_velocity", span)
    best, least = draws[0], np.inf
    for draw in draws:
        y, envelope = draw.at(torn.time)
        state = to_frame @ y
        known = np.array([*map(_spliced, torn.numbers, state), *state[len(torn.numbers) :]])
        spread = np.abs(to_frame) @ np.sqrt(envelope.diagonal()).repeat(2)
        if (distance := float(np.linalg.norm((known - state) / spread))) < least:
            y, least = np.linalg.solve(to_frame, known), distance
            best = replace(draw, time=torn.time, y=y, envelope=envelope, message=None)
    return best


def repeats(torn: Torn, last: Sent) -> bool:
    """Whether a torn message shows that it was the one before it, dead-reckoned."""
    shift = finished(torn, [last]).y - last.at(torn.time)[0]
    return len(torn.numbers) > 1 and bool(np.abs(shift).max() < 1e-6)


def _spliced(digits: str, number: float) -> float:
    """A number that begins with these digits, and ends as another does if they are too few."""
    texts = [digits, digits + repr(float(number))[len(digits) :]]
    for text in texts if len(digits) > 14 else texts[::-1]:
        with suppress(ValueError):
            return float(text)
    return number
