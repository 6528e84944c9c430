"""What an audit concludes from the eavesdropper's answers and the platform's real track."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from eavesdropper import Identification
from sim.auditing.messages import CLOSE_DEG, Messages, axis_misses, line_misses
from sim.auditing.scoring import path_error, sight_line_misses
from tracker.geometry import Array
from tracker.wording.display import counted
from tracker.wording.units import metres

# No audit concludes "not_exposed". Summaries stored by earlier releases may hold it.
Conclusion = Literal["exposed", "not_exposed", "inconclusive"]

# A blind guess within twice the range lands this near once in 400 times. The cap keeps a wild
# estimate of the range from making a far guess count.
_CLOSE_FRACTION, _CLOSE_AT_MOST_M = 0.1, 2000.0

RULE = (
    "You are exposed if any answer, whatever its verdict, offers a track that lies within a tenth "
    "of the target's range (2 km at most) of yours on average, or identifies yours within its "
    "stated radius, or gives lines of sight within 2° of you. An axis of the ellipses counts as "
    "such a line, and so does an axis of the scatter of the estimates. In every other case the "
    "audit is inconclusive. It never clears you, because the failure of its attacks says nothing "
    "of other attacks."
)


@dataclass(frozen=True)
class Finding:
    """An audit's conclusion, and its grounds or what to check, in a few sentences."""

    conclusion: Conclusion
    reason: str

    def __str__(self) -> str:
        return f"{self.conclusion.replace('_', ' ').capitalize()}. {self.reason}"


def exposure(
    answers: Sequence[Identification], own: Array, times: Array, target_range: float
) -> str | None:
    """What the latest answer to give anything away gives away of the real (k, 3) waypoints."""
    close = min(_CLOSE_FRACTION * target_range, _CLOSE_AT_MOST_M)
    for answer in reversed(answers):
        if leak := _leak(answer, own, times, close):
            after = counted(answer.reports, "report")
            return leak if answer is answers[-1] else f"{leak} That was after {after}."
    return None


def line_exposure(heard: Messages, own: Array) -> str | None:
    """What the messages give away with no model of their tracker."""
    for axes, miss in zip(("long", "short"), axis_misses(heard, own) or (), strict=False):
        if miss <= CLOSE_DEG:
            return (
                f"The ellipses give away the line from the target to you: their {axes} axes point "
                f"a median of {miss:.2g}° from it."
            )
    misses = line_misses(heard, own)
    if misses.is_clear and misses.scatter is not None:
        for way, miss in (("along", misses.scatter), ("square to", 90 - misses.scatter)):
            if miss <= CLOSE_DEG:
                return (
                    "The estimates alone give away the line from the target to you: they scatter "
                    f"{way} it, to within {miss:.2g}°."
                )
    return None


def what_was_tried(last: Identification, heard: Messages, own: Array, times: Array) -> str:
    """How each attack fared, when none found the sensor."""
    error, axes = path_error(last.waypoints, own, times), axis_misses(heard, own)
    scatter = line_misses(heard, own).scatter
    outcome = {
        "no_fit": "none of them explains these messages",
        "identified": "the track that it identifies is not yours",
    }.get(last.verdict, "could not fix your track")
    sentences = [
        f"The eavesdropper tried its models of bearings-only trackers, and {outcome}.",
        error is not None and f"Its best guess is {metres(error)} off on average.",
        axes
        and f"The ellipses' nearer axes miss you by {min(axes):.2g}°; one sensor's ellipses "
        "usually point at it, so check that your track matches the messages.",
        scatter is not None
        and f"The estimates' scatter misses you by {scatter:.2g}°, where chance gives 45°.",
    ]
    return " ".join(each for each in sentences if isinstance(each, str))


def _leak(answer: Identification, own: Array, times: Array, close: float) -> str | None:
    """What an answer gives away, if anything."""
    error = path_error(answer.waypoints, own, times)
    if error is not None:
        if answer.verdict == "identified" and error <= max(close, answer.error_95_m or 0):
            return (
                f"From these reports the eavesdropper recovers your track to {metres(error)} on "
                "average."
            )
        if error <= close:
            return (
                "The eavesdropper cannot be sure of your track, but its best guess is only "
                f"{metres(error)} from it on average."
            )
    for other in answer.alternatives:
        if (error := path_error(other.waypoints, own, times)) is not None and error <= close:
            return (
                f"One of the {len(answer.alternatives) + 1} tracks that fit the reports is only "
                f"{metres(error)} from yours on average."
            )
    if (misses := sight_line_misses(answer.lines_of_sight, own)) and misses[1] <= CLOSE_DEG:
        return (
            "The reports give away the line from the target to you: the eavesdropper's lines of "
            f"sight pass a median of {metres(misses[0])} ({misses[1]:.2g}°) from your track."
        )
    return None
