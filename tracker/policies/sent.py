"""What the mask remembers of a track's latest message, and the grid that it is sent on."""

from dataclasses import dataclass

import numpy as np

from tracker.errors import InputError
from tracker.geometry import Array, length
from tracker.geometry.projection import Origin
from tracker.policies.caution import Evidence
from tracker.policies.estimate import Estimate, Withheld
from tracker.report import Report

# The stated covariance is this much above the envelope, so that a 95% ellipse holds 98% of the
# model's errors, and has room for process noise while a message is dead-reckoned.
STATED_VARIANCE = 1.3
# Half of what a grid can span, which leaves the target room to move.
_FARTHEST_ORIGIN_M = 250_000


@dataclass(frozen=True, slots=True)
class Sent:
    """A track's latest message, and when its noise was drawn. All but `evidence` is public.

    Attributes
    ----------
    message : the message itself, if it comes from a log
    """

    time: float
    drawn: float
    y: Array
    envelope: Array
    origin: Origin | None
    evidence: Evidence | None = None
    message: Report | None = None

    def at(self, time: float) -> tuple[Array, Array]:
        """The state and its envelope, dead-reckoned."""
        F = np.array([[1, time - self.time], [0, 1]])
        return (F @ self.y.reshape(2, 2)).ravel(), F @ self.envelope @ F.T


def on_public_grid(y: Array, x: Array, origin: Origin | None) -> tuple[Array, Origin | None]:
    """A first message on the grid of the whole degree nearest to it.

    The tracker's own origin was chosen near the platform, and may be on it.
    """
    if origin is None:
        return y, None
    if length(y[:2] - x[:2]) > _FARTHEST_ORIGIN_M or length(y[:2]) > 4 * _FARTHEST_ORIGIN_M:
        raise Withheld("it is too vague or too far from its origin to be given a grid")
    public = Origin.near(*origin.to_degrees(y[None, :2]).T)
    return regridded(Estimate(y, np.eye(4)), origin, public).x, public


def regridded(estimate: Estimate, old: Origin | None, new: Origin | None) -> Estimate:
    if old == new or old is None or new is None:
        return estimate
    x, P = estimate
    try:
        place, further = new.to_metres(*old.to_degrees(x[:2] + np.array([[0, 0], [1, 0]])).T)
    except InputError:
        raise Withheld("its target has left the grid of its track's messages") from None
    # Both grids are conformal, so one step east shows the turn and the scale between them.
    cos, sin = further - place
    turn = np.kron(np.eye(2), [[cos, -sin], [sin, cos]])
    return Estimate(np.append(place, turn[2:, 2:] @ x[2:]), turn @ P @ turn.T)
