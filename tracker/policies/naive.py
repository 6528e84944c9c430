"""What people try first. None of these hides the sensor; they are here so that it can be shown."""

import random
from dataclasses import replace

import numpy as np

from tracker.geometry import Array
from tracker.policies.estimate import (
    estimate_in,
    gaussian,
    on_both_axes,
    principal_variances,
    round_message,
)
from tracker.policies.memory import TrackMemory
from tracker.report import Report
from tracker.report.precision import round_to_digits


def bare(report: Report) -> Report:
    """A report without the tracker's remarks on it, which depend on the geometry."""
    return replace(
        report,
        accepted=None,
        log_likelihood_ratio=None,
        threshold=None,
        status=None,
        reason=None,
        on_bound=(),
        warnings=(),
    )


def rounded(report: Report, digits: int) -> Report:
    """The matrix or ellipse to a few digits, positions to 10 m and velocities to 0.1 m/s."""
    places = (-1, -1, -1, -1) if report.frame == "endpoints" else (-1, -1, 1, 1)
    if ellipse := report.ellipse:
        major, minor = round_to_digits(np.array(ellipse[:2]), digits).tolist()
        ellipse = major, minor, float(round(ellipse[2]))
    return replace(
        bare(report),
        state=np.array(list(map(round, report.state.tolist(), places))),
        matrix=round_to_digits(report.matrix, digits),
        ellipse=ellipse,
        digits=min(digits, report.digits or digits),
        state_digits=None,
        rounding=None,
    )


def in_circles(report: Report, in_classes: bool) -> Report:
    """The true state, with circles that hold its ellipses in position and in velocity.

    In classes, each radius is rounded up to a power of two.
    """
    x, P = estimate_in(report)
    variances = _circles(P)
    if in_classes:
        variances = 4.0 ** np.ceil(np.log2(variances) / 2)
    # Twice the two circles covers P whatever the correlation of position and velocity.
    return round_message(report, x, np.diag(2 * variances), report.times, report.origin)


def state_alone(report: Report) -> Report:
    """The state, in the one frame that may go without a matrix."""
    return Report(
        report.track,
        report.times,
        np.append(report.endpoints[1], report.velocity)
        if report.frame == "endpoints"
        else report.state,
        np.full((4, 4), np.nan),
        kind="covariance",
        frame="position_velocity",
        origin=report.origin,
        time_zone=report.time_zone,
    )


def fewer(report: Report, every: int, counts: TrackMemory[int]) -> Report | None:
    """Each track's first report, and then one in every few."""
    count = counts.get(report.track) or 0
    counts.put(report.track, count + 1)
    return None if count % every else bare(report)


def with_fresh_noise(report: Report, strength: float, source: random.Random) -> Report:
    """Independent round noise on each report, as wide as its ellipses are long."""
    x, P = estimate_in(report)
    circles = np.diag(_circles(P))
    noise = on_both_axes(strength**2 * circles)
    state = x + gaussian(noise, np.sqrt(noise.diagonal()), source)
    return round_message(report, state, (2 + strength**2) * circles, report.times, report.origin)


def _circles(P: Array) -> Array:
    return np.array([principal_variances(P[:2, :2])[0], principal_variances(P[2:, 2:])[0]])
