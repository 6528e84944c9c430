"""The eavesdropper's part in a run: it answers each message as it arrives."""

from collections.abc import Container, Generator
from dataclasses import dataclass
from typing import Any

import simpy

from eavesdropper import Eavesdropper, Identification
from sim.settings.scenario import Link
from tracker.files.reports import parse_report
from tracker.policies.naive import state_alone
from tracker.wording.display import Summarised


@dataclass(frozen=True, eq=False, repr=False)
class Intercept(Summarised):
    """One message overheard, and the eavesdropper's latest answer once it had it.

    Attributes
    ----------
    time : when it arrived, on the simulation's clock
    source : which of the run's reports the message was made from
    solved : False if the answer is an earlier intercept's, because fewer answers were asked for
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


def listening(
    listener: Eavesdropper,
    overheard: simpy.Store,
    link: Link,
    intercepts: list[Intercept],
    chosen: Container[int] | None = None,
) -> Generator[simpy.Event, Any, None]:
    """Add an intercept for each message, with an answer that rests only on the messages so far.

    If `chosen` is given, the eavesdropper solves only at those places in the stream.
    """
    while True:
        time, message, source = yield overheard.get()
        report = parse_report(message)
        # It knows the policy, so it sets aside a matrix that is not the tracker's.
        listener.add(report if link.policy.keeps_matrix else state_alone(report))
        solved = chosen is None or len(intercepts) in chosen
        answer = listener.result(report.track) if solved else intercepts[-1].identification
        intercepts.append(Intercept(time, message, answer, source, solved))
