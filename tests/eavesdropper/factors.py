"""What a test needs to build a factor by hand."""

from eavesdropper.factors.filters.updates import updates_in
from eavesdropper.memory import Memory
from eavesdropper.motion.path import pack
from tests.other_trackers import published
from tests.reference import at


def updates_of(case, output, **sent):
    memory = Memory()
    for report in published(case, output, **sent):
        memory.add(report)
    return updates_in(memory, None)


def true_path(case, frame):
    """The path vector of a platform with two legs."""
    knots = frame.fraction(case.platform[:, 0]).clip(0, 1)
    places = at(case.platform, frame.seconds(knots)) @ [1j, 1]
    return pack(knots, case.sigma * (frame.reference(knots) - places), case.sigma)
