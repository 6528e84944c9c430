"""The sentences of an answer: what it rests on, and why it is not an identification."""

import numpy as np

from eavesdropper.assess.uncertainty import blackout
from eavesdropper.hints import Hints
from eavesdropper.motion.path import unpack
from eavesdropper.solve.fit import Fit

TOO_LITTLE = "In this geometry the reports are too few or too coarse"
TOO_FAR_A_MISS = (
    "The nearest tracker and path miss the reports by more than their rounding allows, and by too "
    "much to place the platform."
)


def why_scale_is_open(fit: Fit, has_two_speeds: bool, out_of_bounds: bool) -> str:
    """Why a shape that fits gives a family rather than a track."""
    frame = fit.frame
    knots, d, _ = unpack(fit.path)
    along = 1.0
    if fit.motion.legs == 2:
        change = np.diff(np.diff(d) / np.diff(knots))[0]
        along = abs(np.cos(np.angle(change * np.conj(frame.reference_run))))
    if abs(frame.reference_run) < 1e-3 * frame.duration:
        cause = "The target is estimated to be at rest"
    elif along < (1e-3 if fit.is_exact else 0.1):
        cause = (
            f"The platform is {'' if along < 1e-3 else 'nearly '}stealthy (its change of velocity "
            "is at right angles to the target's velocity)"
        )
    elif not has_two_speeds:
        cause = "The turn is too near an end of the window to give both legs a speed"
    elif out_of_bounds:
        cause = "No track with equal speeds lies within the bounds given"
    else:
        cause = TOO_LITTLE
    return f"{cause}, so a family of tracks at different ranges fits."


def why_nothing_fits(has_parallax: bool, hints: Hints) -> str:
    if not hints.are_for_bearings:
        return (
            "Neither an EKF nor a batch estimator with the equations given explains the reports "
            "on any path. No other kind of tracker is tried for such a sensor."
        )
    if has_parallax:
        return (
            "No tracker that the eavesdropper knows, on any path, explains the reports to their "
            "precision. Possible causes are a tracker of another kind, one filter fed by two "
            "sensors, states that are relative to the sensor, a covariance on other axes than the "
            "state's, or rows that skip some of a filter's scans (then give the scan period)."
        )
    return (
        "Neither two legs nor a constant turn explains the matrix, and a freer path needs "
        "reports at different estimates."
    )


def caution(fit: Fit, is_near_miss: bool, radius: float) -> str | None:
    """What a user should know of a track that is identified."""
    if np.abs(fit.platform(np.linspace(0, 1, 9))).mean() < 3 * radius:
        return (
            "The sensor comes out at the origin throughout. That is also what states relative to "
            "the sensor give, and those say nothing of where it was."
        )
    if is_near_miss:
        return (
            "The reports differ from this tracker by more than their rounding allows. The radius "
            "is widened for that, and small bends in the track may not be real."
        )
    if seconds := blackout(fit):
        return f"No update shows the platform for {seconds:.0f} s, and the radius allows for that."
    if seconds := max(reading.clock_doubt for reading in fit.readings):
        return (
            f"The time stamps are up to {seconds:.2g} s from the times of the scans. The radius "
            "allows for the track being that much early or late."
        )
    return None


def assumptions(fit: Fit, hints: Hints, knows_turn: bool) -> tuple[str, ...]:
    """What a fit takes for granted."""
    given = {
        "the turn time given": fit.motion.legs == 2 and knows_turn,
        "the speed and the noise lie within the bounds given": bool(
            hints.alpha_bounds or hints.speed_bounds
        ),
    }
    held = (statement for statement, holds in given.items() if holds)
    of_trackers = dict.fromkeys(a for reading in fit.readings for a in reading.assumptions)
    return (*fit.motion.assumptions, *held, *of_trackers)
