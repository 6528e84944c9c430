"""The policy's part in a run: from each accepted report to the message that the channel gets."""

from collections.abc import Callable
from dataclasses import replace

from sim.settings.scenario import Policy as PolicySettings
from sim.world.truth import Stream, generator
from tracker import Protector, Report
from tracker.policies.estimate import Withheld

# Given each accepted report in turn, it returns what is to be sent in its place, or None.
Policy = Callable[[Report], Report | None]


def policy_of(settings: PolicySettings, seed: int, draw: int = 0) -> Policy:
    """A fresh policy. Each `draw` is other noise for the same run."""
    protector = settings.protector(int(generator(seed, Stream.POLICY, draw).integers(2**63)))

    def publish(report: Report) -> Report | None:
        try:
            return protected(report, protector)
        except Withheld:
            return None

    return publish


def protected(report: Report, protector: Protector | None) -> Report | None:
    """A report's message, kept on the report's grid, since that is where it is scored."""
    if protector is None:
        return report
    if report.origin is None:
        return protector._apply_quietly(report)
    message = protector._apply_quietly(replace(report, origin=None))
    return message and replace(message, origin=report.origin)
