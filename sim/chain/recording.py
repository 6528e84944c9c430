"""A published track's messages, kept so that the eavesdropper can hear them again in order."""

from dataclasses import dataclass, field

import numpy as np

from eavesdropper import Identification
from sim.settings.scenario import Listener
from tracker import Report
from tracker.policies.estimate import is_round
from tracker.policies.naive import state_alone

# Over all tracks. It holds 100,000 rows of a track file.
MOST_BYTES = 150 * 2**20
_BYTES_OF_A_REPORT = 1500
# A solve takes about a second. One track gets this many answers, and many tracks share the rest.
_ANSWERS, _EARLIER_ANSWERS_IN_ALL = 6, 12


def as_heard(message: Report) -> Report:
    """A round matrix is not a bearings-only tracker's, so the eavesdropper sets it aside."""
    return state_alone(message) if is_round(message.matrix) else message


@dataclass(eq=False)
class Recording:
    """One track's messages from the first on, for as long as there was room."""

    listener: Listener
    messages: list[Report] = field(default_factory=list)
    is_whole: bool = True

    def add(self, message: Report, room: int) -> int:
        """Returns how many more bytes there is room for."""
        if room <= 0:
            self.is_whole = False
            return room
        # The rows of a track file share one array of times.
        base = message.times.base
        is_shared = base is not None and self.messages and base is self.messages[-1].times.base
        self.messages.append(message)
        return room - _BYTES_OF_A_REPORT - (0 if is_shared else message.times.nbytes)

    def in_order(self) -> list[Report]:
        return sorted(self.messages, key=lambda message: message.times[-1])

    def earlier_answers(self, tracks: int) -> list[tuple[float, Identification]]:
        """The answers before the last, each with its time, from the messages up to that time.

        `tracks` is how many the audit has.
        """
        messages = self.in_order()
        count = self.listener.answers or min(_ANSWERS, 1 + _EARLIER_ANSWERS_IN_ALL // tracks)
        places = np.linspace(0, len(messages) - self.is_whole, count)[:-1].round()
        chosen = {int(place) for place in places if place < len(messages) - self.is_whole}
        listener, answers = self.listener.eavesdropper(), []
        for index, message in enumerate(messages[: max(chosen, default=-1) + 1]):
            listener.add(as_heard(message))
            if index in chosen:
                answers.append((float(message.times[-1]), listener.result(message.track)))
        return answers
