"""The mask: messages whose law depends on the target and a few sizes, and on no direction.

An estimate x has error N(0, P), and P carries the geometry. The first message is

    y = x + N(0, C - P)

for a round envelope C > P, so its error is N(0, C). Fresh noise on later reports would average
away. So the message is dead-reckoned until a much smaller envelope will do, and the next is drawn
from the Gaussian bridge between the old message and the new estimate:

    A = (C_new - P) inv(C_old - P)
    y_new = x + A (y_old - x) + N(0, (I - A) (C_new - P))

For an efficient estimator y_new's error is N(0, C_new), and y_new - y_old is N(0, C_old - C_new)
and independent of it, whatever P was. docs/publishing.md says what that leaves in practice.
"""

import random
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from tracker.geometry import Array
from tracker.policies.caution import Caution, Evidence, caution_for
from tracker.policies.envelope import covering, envelope_of, squared_distance
from tracker.policies.estimate import (
    Estimate,
    Withheld,
    estimate_in,
    gaussian,
    on_both_axes,
    principal_variances,
    round_message,
)
from tracker.policies.memory import MOST_TRACKS, TrackMemory
from tracker.policies.resuming import Arrival, Names, as_sent, finished, is_unnamed, repeats
from tracker.policies.scope import Scope
from tracker.policies.sent import STATED_VARIANCE, Sent, on_public_grid, regridded
from tracker.policies.sent_log import Torn
from tracker.report import Report

# Each draw leaks what the model misses, so one is made only to cut the variance in position by this
# factor. That bounds their number however fast the reports come. A filter's model is the worse.
_BATCH_GAIN, _FILTER_GAIN = 1.25, 2.0
# A batch solver's window must also have grown by this share. Each look at a wandering estimate is
# another chance to catch it falling short, so a fast stream must not get many more.
_BATCH_GROWTH = 0.045
# A message is given up when the estimate is this far from it, squared: 0.3% of chi-square(4).
_GATE = 16.0
# It is also given up when the tracker comes to need this many times its variance.
_OUTGROWN = 4.0
# A torn message is finished from the nearest of this many draws.
_DRAWS_TO_FINISH = 100


class Mask:
    """Gives each report's message, or raises `Withheld`.

    Parameters
    ----------
    earlier, torn : the messages already sent, whole and in part
    """

    def __init__(
        self,
        strength: float,
        source: random.Random,
        earlier: Iterable[Report] = (),
        torn: Collection[Torn] = (),
    ) -> None:
        self._strength, self._source = strength, source
        self.scope = Scope()
        self._tracks: TrackMemory[Sent] = TrackMemory()
        self._names = Names()
        for message in earlier:
            sent, last = as_sent(message), self._tracks.get(message.track)
            if last is not None and np.allclose(sent.y[2:], last.y[2:], 1e-9, 0):
                sent = replace(sent, drawn=last.drawn)
            if last is None or sent.time >= last.time:
                self._tracks.put(message.track, sent)
            self._names.add(message.track, sent)
            self.scope.hear(message.track, message)
        # With each goes whether it was its track's first, so that one from an older log is left.
        self._torn = {each: self._tracks.get(each.track) is None for each in torn}

    def __call__(self, report: Report) -> Report:
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                estimate = estimate_in(report)
                arrival = Arrival(report, estimate, self._strength)
                name = self._names.name_for(arrival, self._tracks.get(report.track))
                self.scope.hear(name, report, estimate.P)
                sent = self._next(report, estimate, self._last_before(name, arrival))
        except (np.linalg.LinAlgError, ArithmeticError):
            raise Withheld("its matrix is too ill-conditioned to work with") from None
        # The scans that a tracker lists show which ones it missed, so only the ends are sent.
        message = sent.message or round_message(
            report, sent.y, STATED_VARIANCE * sent.envelope, report.times[[0, -1]], sent.origin
        )
        self._tracks.put(name, sent)
        return message if message.track == name else replace(message, track=name)

    def _last_before(self, name: str, arrival: Arrival) -> Sent | None:
        """The message that a report's must follow from, or `Withheld` if it can have none."""
        report, estimate = arrival.report, arrival.estimate
        start, time = float(report.times[0]), float(report.times[-1])
        last = self._tracks.get(name)
        if last is None and self._tracks.may_have_forgotten(name):
            raise Withheld(
                f"over {MOST_TRACKS:,} other tracks have come since its last, and its noise is "
                "forgotten"
            )
        if last and time <= last.time and not (last.evidence and time <= last.evidence.time):
            # After a restart, old reports show again what they showed of their tracker before.
            last = replace(last, evidence=Evidence.after(last.evidence, estimate, start, time))
            self._tracks.put(name, last)
        if last is not None and time < last.time:
            raise Withheld("a later one of its track has been sent")
        if last is not None and (last.origin is None) != (report.origin is None):
            raise Withheld("only some of its track's reports have an origin")
        torn = [
            each
            for each, was_first in self._torn.items()
            if each.time <= time and (last is None or (last.time < each.time and not was_first))
            if each.track == name or (last is None and is_unnamed(report.track, each.track))
        ]
        if not torn:
            return last
        # The latest one follows from any others, and the longest try at it holds the most digits.
        latest = max(torn, key=lambda each: (each.time, len("".join(each.numbers))))
        if last is not None and (time > latest.time or repeats(latest, last)):
            whole = finished(latest, [last])
        else:
            draws = [self._next(report, estimate, last) for _ in range(_DRAWS_TO_FINISH)]
            whole = finished(latest, draws)
        if not arrival.is_near(whole):
            return last
        for each in torn:
            del self._torn[each]
        return whole

    def _next(self, report: Report, estimate: Estimate, last: Sent | None) -> Sent:
        start, time = float(report.times[0]), float(report.times[-1])
        if last is not None and time == last.time:
            return last
        evidence = Evidence.after(last.evidence if last else None, estimate, start, time)
        caution = caution_for(estimate.P, evidence, self._strength)
        if last is None:
            y, envelope = self._first(estimate, caution)
            y, origin = on_public_grid(y, estimate.x, report.origin)
            return Sent(time, time, y, envelope, origin, evidence)
        held, estimate = last.at(time), regridded(estimate, report.origin, last.origin)
        is_too_soon = caution.is_batch and time - last.drawn < _BATCH_GROWTH * (time - start)
        drawn = None if is_too_soon else self._later(*held, estimate, caution)
        return Sent(time, time if drawn else last.drawn, *(drawn or held), last.origin, evidence)

    def _first(self, estimate: Estimate, caution: Caution) -> tuple[Array, Array]:
        envelope = envelope_of(caution.margin**2 * estimate.P)
        room = on_both_axes(envelope) - caution.errors**2 * estimate.P
        return estimate.x + self._noise(room, envelope), envelope

    def _later(
        self, y: Array, held: Array, estimate: Estimate, caution: Caution
    ) -> tuple[Array, Array] | None:
        """A new message and its envelope, unless the dead-reckoned one will do."""
        x, P = estimate
        variance = principal_variances(P[:2, :2])[0]
        worthwhile = held[0, 0] / (_BATCH_GAIN if caution.is_batch else _FILTER_GAIN)
        is_outgrown = caution.settled_margin**2 * variance > _OUTGROWN * held[0, 0]
        is_far = squared_distance(y - x, held) > _GATE
        if not (is_outgrown or is_far or caution.margin**2 * variance < worthwhile):
            return None
        envelope = envelope_of(caution.margin**2 * P)
        if is_far and caution.margin > 1.5 * caution.settled_margin:
            # An estimate that may have fallen short is no reason to leave a better one.
            is_far = squared_distance(y - x, held + envelope) > _GATE
        if not (is_outgrown or is_far or envelope[0, 0] < worthwhile):
            return None
        # The bridge needs nested envelopes. Round noise on a public message gives nothing away.
        old, shrink = held, held - envelope
        if min(shrink[0, 0], shrink[0, 0] * shrink[1, 1] - shrink[0, 1] ** 2) <= 0:
            old = covering(held, envelope)
            y = y + self._noise(on_both_axes(old - held), old)
        if (distance := squared_distance(y - x, old)) > _GATE:
            # The old message was wrong, so it is given the spread that would make it typical.
            old = old * distance / len(x)
        P = caution.errors**2 * P
        room = on_both_axes(envelope) - P
        A = np.linalg.solve(on_both_axes(old) - P, room).T
        return x + A @ (y - x) + self._noise(room - A @ room, envelope), envelope

    def _noise(self, covariance: Array, envelope: Array) -> Array:
        return gaussian(covariance, np.sqrt(envelope.diagonal()).repeat(2), self._source)
