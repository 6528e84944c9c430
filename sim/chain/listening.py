"""The eavesdropper's part in a run: it takes in every message, and answers after some."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eavesdropper import Identification
from sim.settings.scenario import Listener, Policy
from tracker.files.reports import parse_report
from tracker.policies.naive import state_alone
from tracker.wording.display import Summarised

# A filter's track takes about a second to solve. Up to this many messages each get an answer,
# which covers the bundled streams; a longer stream gets enough to draw its error against time.
ANSWER_EACH_UP_TO = 24
_ANSWERS_TO_A_LONG_STREAM = 12


class Overheard(NamedTuple):
    time: float
    message: str
    source: int


@dataclass(frozen=True, eq=False, repr=False)
class Intercept(Summarised):
    """One message overheard, and the eavesdropper's latest answer once it had it.

    Attributes
    ----------
    source : which of the run's reports the message was made from
    solved : False if the answer is carried over from an earlier intercept
    """

    time: float
    message: str
    identification: Identification
    source: int
    solved: bool

    def _headline(self) -> str:
        return f"at {self.time:.1f} s of {self.identification._headline()}"

    def _facts(self) -> dict[str, object]:
        return self.identification._facts()


def listen_in(heard: Sequence[Overheard], settings: Listener, policy: Policy) -> list[Intercept]:
    """Each answer rests only on the messages up to it. The first and last are always solved.

    The eavesdropper knows the policy, so it sets aside a matrix that is not the tracker's.
    """
    count, listener = len(heard), settings.eavesdropper()
    answers = settings.answers or (
        ANSWER_EACH_UP_TO if count <= ANSWER_EACH_UP_TO else _ANSWERS_TO_A_LONG_STREAM
    )
    chosen = set(np.linspace(0, count - 1, answers).round().astype(int).tolist())
    intercepts: list[Intercept] = []
    for index, (time, message, source) in enumerate(heard):
        report = parse_report(message)
        listener.add(report if policy.keeps_matrix else state_alone(report))
        solved = index in chosen
        answer = listener.result(report.track) if solved else intercepts[-1].identification
        intercepts.append(Intercept(time, message, answer, source, solved))
    return intercepts
