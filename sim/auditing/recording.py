"""A published track's messages, kept so that the eavesdropper can hear them again in order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from eavesdropper import Identification
from sim.auditing.comparison import MOST_REPORTS
from sim.auditing.tracks import AuditedTrack
from sim.sampling import evenly_chosen
from sim.settings.scenario import Listener
from tracker import Report
from tracker.geometry import Array
from tracker.policies.estimate import is_round
from tracker.policies.naive import state_alone

# Over all tracks. It holds 100,000 rows of a track file.
MOST_BYTES = 150 * 2**20
_BYTES_OF_A_REPORT, _MOST_SAMPLED = 1500, 100_000
# A solve takes about a second. One track gets this many answers, and many tracks share the rest.
_ANSWERS, _EARLIER_ANSWERS_IN_ALL = 6, 12


def as_heard(message: Report) -> Report:
    """A round matrix is not a bearings-only tracker's, so the eavesdropper sets it aside."""
    return state_alone(message) if is_round(message.matrix) else message


@dataclass
class Sample:
    """Evenly spaced reports of a stream of any length."""

    kept: list[Report] = field(default_factory=list)
    count: int = 0
    stride: int = 1

    def add(self, report: Report, room: int) -> int:
        """Returns how many more reports there is room for."""
        before = len(self.kept)
        if self.count % self.stride == 0 and room > 0:
            # A third time is kept only to tell a report from the mask's, which has two.
            self.kept.append(
                replace(report, times=np.append(report.times[:-1][:2], report.times[-1]))
            )
            if len(self.kept) > MOST_REPORTS:
                self.kept, self.stride = self.kept[::2], 2 * self.stride
        self.count += 1
        return room + before - len(self.kept)


@dataclass
class Room:
    """What all the tracks of an audit may still keep: messages in bytes, and sampled reports."""

    bytes: int = field(default_factory=lambda: MOST_BYTES)
    reports: int = _MOST_SAMPLED


@dataclass(eq=False)
class Recording:
    """What is kept of one track. `messages` holds them from the first on, while there is room."""

    listener: Listener
    newest: Report
    start: float = np.inf
    estimates: list[tuple[float, ...]] = field(default_factory=list)
    reports: Sample = field(default_factory=Sample)
    heard: Sample = field(default_factory=Sample)
    messages: list[Report] = field(default_factory=list)
    is_whole: bool = True

    @property
    def span(self) -> Array:
        return np.array([self.start, self.newest.times[-1]])

    def add(self, report: Report, message: Report, room: Room) -> None:
        room.reports = self.heard.add(message, self.reports.add(report, room.reports))
        self.start = min(self.start, report.times[0])
        self.estimates.append((report.times[-1], *report.endpoints[1]))
        self.newest = max(self.newest, report, key=lambda each: each.times[-1])
        self.is_whole = room.bytes > 0
        if self.is_whole:
            # The rows of a track file share one array of times.
            base = message.times.base
            is_shared = base is not None and self.messages and base is self.messages[-1].times.base
            self.messages.append(message)
            room.bytes -= _BYTES_OF_A_REPORT + (0 if is_shared else message.times.nbytes)

    def audited(
        self,
        answer: Identification,
        tracks: int,
        own: Array | None,
        whole: Callable[[], Array],
        limits: Sequence[str],
    ) -> AuditedTrack:
        """The audit of this track, which is one of `tracks` in all."""
        estimates = np.array(self.estimates)
        times = np.unique([self.start, *estimates[:, 0], *self.newest.times])
        messages = sorted(self.messages, key=lambda message: message.times[-1])
        kept = self.reports.kept, self.heard.kept, messages
        earlier = partial(self._earlier_answers, messages, tracks)
        return AuditedTrack(
            answer, self.newest, estimates, times, own, *kept, earlier, limits, whole
        )

    def _earlier_answers(
        self, messages: list[Report], tracks: int
    ) -> list[tuple[float, Identification]]:
        """The answers before the last, each with its time, from the messages up to that time."""
        count = self.listener.answers or min(_ANSWERS, 1 + _EARLIER_ANSWERS_IN_ALL // tracks)
        # The last place is that of the track's last answer, which may lie beyond what was kept.
        chosen = set(evenly_chosen(len(messages) + (not self.is_whole), count)[:-1])
        listener, answers = self.listener.eavesdropper(), []
        for index, message in enumerate(messages[: max(chosen, default=-1) + 1]):
            listener.add(as_heard(message))
            if index in chosen:
                answers.append((float(message.times[-1]), listener.result(message.track)))
        return answers
