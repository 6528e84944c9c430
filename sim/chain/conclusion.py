"""What an audit concludes from the eavesdropper's answers and the platform's real track."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from eavesdropper import Identification
from sim.chain.clues import Messages
from sim.chain.lines import line_misses
from sim.chain.scoring import path_error, sight_line_misses
from tracker import Report
from tracker.display import counted
from tracker.geometry import Array, length, path_positions
from tracker.policies.estimate import is_masked, is_round
from tracker.units import metres

Conclusion = Literal["exposed", "not_exposed", "inconclusive"]

# A blind guess within twice the range lands this near once in 400 times. The cap keeps a wild
# estimate of the range from making a far guess count.
_CLOSE_FRACTION, _CLOSE_AT_MOST_M = 0.1, 2000.0
# A blind line lies this near the true one once in 45 times.
_CLOSE_ANGLE_DEG = 2.0
# An even sample of this many messages shows their form and their scatter.
MOST_HEARD = 24

RULE = (
    "You are exposed if any answer, whatever its verdict, offers a track that lies within a tenth "
    "of the target's range (2 km at most) of yours on average, or identifies yours within its "
    "stated radius, or gives lines of sight within 2° of you. Where no ellipse is sent, the line "
    "along which the estimates scatter counts too. Otherwise the audit is inconclusive if the "
    "eavesdropper heard nothing, could not explain the reports, or identified a track that is not "
    "yours, or if the ellipse was hidden by anything but the mask. “Not exposed” "
    "says only that this attack failed."
)


@dataclass(frozen=True)
class Finding:
    """An audit's conclusion, and its grounds or what to check, in a sentence or two."""

    conclusion: Conclusion
    reason: str

    def __str__(self) -> str:
        return f"{self.conclusion.replace('_', ' ').capitalize()}. {self.reason}"


def conclude(
    answers: Sequence[Identification],
    estimates: Array,
    own: Array,
    times: Array,
    heard: Sequence[Report] = (),
) -> Finding:
    """Apply `RULE` to one or more answers, the latest last.

    Parameters
    ----------
    estimates : (m, 3) the time and the target's position in each report; they scale "close"
    own : (k, 3) the platform's real waypoints
    times : when to compare tracks
    heard : the messages, or a sample of them
    """
    target_range = float(np.median(length(estimates[:, 1:] - path_positions(own, estimates[:, 0]))))
    close = min(_CLOSE_FRACTION * target_range, _CLOSE_AT_MOST_M)
    last = answers[-1]
    for answer in reversed(answers):
        if leak := _leak(answer, own, times, close):
            after = counted(answer.reports, "report")
            early = "" if answer is last else f" That was after {after}."
            return Finding("exposed", leak + early)
    blunted = _without_ellipses(heard, own) if heard else None
    if blunted and blunted.conclusion != "inconclusive":
        return blunted
    error = path_error(last.waypoints, own, times)
    if last.verdict == "identified":
        return Finding(
            "inconclusive",
            f"The eavesdropper identifies a track {metres(error)} from yours, outside its own "
            "radius. Check that your positions are the sensor's, on the reports' clock and grid.",
        )
    if blunted:
        return blunted
    if last.verdict == "no_fit":
        return Finding(
            "inconclusive",
            "The eavesdropper has no model that explains these reports, so it could not test them. "
            "Check their frame, units and times; someone who knows your tracker may do better.",
        )
    guess = "" if error is None else f" Its best guess is {metres(error)} off on average."
    return Finding(
        "not_exposed",
        f"This eavesdropper does not recover your track.{guess} That is no proof of safety: more "
        "reports, or a better attack, may succeed.",
    )


def _without_ellipses(heard: Sequence[Report], own: Array) -> Finding | None:
    """The finding where the solver has failed on messages that show it no ellipse."""
    messages = Messages.of(heard)
    if not all(np.isnan(P).all() or is_round(P) for P in messages.covariances):
        return None
    misses = line_misses(messages, own)
    if misses.is_clear and misses.scatter is not None and misses.scatter <= _CLOSE_ANGLE_DEG:
        return Finding(
            "exposed",
            "The estimates alone give away the line from the target to you: they scatter along a "
            f"line that is {misses.scatter:.2g}° from it.",
        )
    if all(map(is_masked, heard)):
        return Finding(
            "not_exposed",
            "These messages have the mask's form, and the eavesdropper does not recover your track "
            "from them. Its failure is no proof of safety: the grounds for trusting the mask, and "
            "what it still leaks, are in the manual under “If you publish tracks”.",
        )
    scatter = (
        "" if misses.scatter is None else f" Their scatter misses you by {misses.scatter:.2g}°."
    )
    return Finding(
        "inconclusive",
        f"The eavesdropper does not recover your track from estimates with no ellipse.{scatter} "
        "On simulated streams a trained attack does find the sensor from such estimates, so do not "
        "rely on them.",
    )


def _leak(answer: Identification, own: Array, times: Array, close: float) -> str | None:
    """What an answer gives away, if anything."""
    error = path_error(answer.waypoints, own, times)
    if error is not None:
        if answer.verdict == "identified" and error <= max(close, answer.error_95_m or 0):
            return (
                "Someone who overhears these reports, and nothing else, recovers your track to "
                f"{metres(error)} on average."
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
    if (misses := sight_line_misses(answer.lines_of_sight, own)) and misses[1] <= _CLOSE_ANGLE_DEG:
        return (
            "The reports give away the line from the target to you: the eavesdropper's lines of "
            f"sight pass a median of {metres(misses[0])} ({misses[1]:.2g}°) from your track."
        )
    return None
