"""What a restarted mask knows of the messages that were sent before it.

Two draws of noise on one estimate can be averaged. So a track must be known again under another
name, and a message of which a part has left must be finished, not drawn afresh.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tracker.errors import InputError, log, quoted
from tracker.files.report_files import UNNAMED
from tracker.files.text import FileName
from tracker.geometry import Array, from_endpoints, to_endpoints
from tracker.policies.caution import Evidence, caution_for
from tracker.policies.envelope import envelope_of, squared_distance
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


@dataclass
class Arrival:
    """A report with its estimate, to be compared with the log."""

    report: Report
    estimate: Estimate
    strength: float

    @cached_property
    def envelope(self) -> Array:
        """What a first message would get."""
        evidence = Evidence.after(None, self.estimate, *self.report.times[[0, -1]])
        P = self.estimate.P
        return envelope_of(caution_for(P, evidence, self.strength).margin ** 2 * P)

    def is_near(self, sent: Sent) -> bool:
        """Whether it may be of the target of an earlier message."""
        if (sent.origin is None) != (self.report.origin is None):
            return False
        try:
            x = regridded(self.estimate, self.report.origin, sent.origin).x
        except Withheld:
            return False
        y, held = sent.at(float(self.report.times[-1]))
        return squared_distance(y - x, held + self.envelope) <= _SAME_TARGET

    def fits(self, logged: Logged) -> bool:
        """Whether it may be of this track."""
        report, first = self.report, logged.first
        unnamed = is_unnamed(report.track, logged.name)
        if first.message and np.allclose(report.times[[0, -1]], first.message.times, 0, 1e-6):
            # The same report gives the same envelope, and at any strength the same shape of one.
            # One sensor's filters all start alike, so a name in the data is believed, unless the
            # report is from `track`, which also names it after its file.
            position, velocity = self.envelope.diagonal() / first.envelope.diagonal()
            is_ours = report.log_likelihood_ratio is not None
            is_same = unnamed or (is_ours and np.isclose(position, 1))
            return bool(is_same and np.isclose(position, velocity)) and self.is_near(first)
        # In between, the estimate is compared once it reaches the last message.
        return unnamed and (report.times[-1] < logged.last.time or self.is_near(logged.last))


class Names:
    """Which of the log's tracks are going on under other names."""

    def __init__(self) -> None:
        # The log's latest tracks, in the order last heard, that no report has been matched to.
        self._unclaimed: dict[str, Logged] = {}
        self._renamed: dict[str, Logged] = {}

    def add(self, name: str, sent: Sent) -> None:
        logged = self._unclaimed[name] = self._unclaimed.pop(name, Logged(name, sent, sent))
        logged.first = min(logged.first, sent, key=lambda each: each.time)
        logged.last = max(sent, logged.last, key=lambda each: each.time)
        if len(self._unclaimed) > _MOST_LOGGED:
            del self._unclaimed[next(iter(self._unclaimed))]

    def name_for(self, arrival: Arrival, own: Sent | None) -> str:
        """The name under which a report's track has been sent. `own` is the last under its own."""
        name, time = arrival.report.track, arrival.report.times[-1]
        logged = self._renamed.get(name)
        # A track that comes under its own name is not the one that was taken for it.
        self._renamed = {k: each for k, each in self._renamed.items() if each.name != name}
        logged = logged or self._claim(arrival, own)
        while logged and time == logged.last.time and not arrival.is_near(logged.last):
            log.warning(
                "the track %s proves not to be the log's %s, so its reports before %.15g s were "
                "not sent",
                *(quoted(name), quoted(logged.name), time),
            )
            del self._renamed[name]
            # Another track of the log may end at the same time.
            logged = self._claim(arrival, own)
        return logged.name if logged else name

    def _claim(self, arrival: Arrival, own: Sent | None) -> Logged | None:
        """The track of the log, under another name, that a track's first report may belong to."""
        name = arrival.report.track
        if self._unclaimed.pop(name, None) is None and own is not None:
            return None
        fitting = [
            each
            for each in self._unclaimed.values()
            # A track that is in the log by name can only have gone on through a pipe.
            if own is None or (UNNAMED.name in (name, each.name) and each.last.time > own.time)
            if arrival.fits(each)
        ]
        if not fitting:
            return None
        logged = self._renamed[name] = max(fitting, key=lambda each: each.last.time)
        del self._unclaimed[logged.name]
        log.warning(
            "the track %s is taken to be the log's %s, and carries on under that name; if it is "
            "another target, mask it with a log of its own",
            *(quoted(name), quoted(logged.name)),
        )
        return logged


def is_unnamed(track: str, logged: str) -> bool:
    """Whether a report's name or a log's is only that of a file or a pipe."""
    return isinstance(track, FileName) or UNNAMED.name in (track, logged)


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
