"""The tracks that share one shape (the paper's Proposition 1), cut down by the user's bounds."""

from itertools import pairwise

import numpy as np

from eavesdropper.hints import Hints
from eavesdropper.motion.path import unpack
from eavesdropper.result import Candidate
from eavesdropper.solve.fit import Fit
from tracker.geometry import as_points

# With no bounds the family is endless; it is listed over ML-PDA's default search ranges.
_LISTED_RANGES_M = (500.0, 100_000.0)
_MEMBERS_PER_STRETCH = 9


def candidate(fit: Fit, root_alpha: float | None = None) -> Candidate:
    """A fit's track in metres and seconds, at its own scale or at a signed sqrt(alpha)."""
    frame = fit.frame
    knots, d, s = unpack(fit.path)
    scale = float(np.reciprocal(s)) if root_alpha is None else root_alpha
    positions = as_points(frame.reference(knots) - scale * d)
    alpha = float(np.square(scale)) * fit.readings[0].alpha_ratio
    return Candidate(np.column_stack([frame.seconds(knots), positions]), alpha)


def within_bounds(track: Candidate, hints: Hints, margin: float = 1e-9) -> bool:
    """Whether alpha and the speeds are within the hints, give or take a fraction."""
    if not (hints.alpha_bounds or hints.speed_bounds):
        return True
    speeds = np.hypot(*track.velocities.T)
    # A curved path's knots are too close for their speeds to be trusted one by one.
    speeds = speeds if len(speeds) <= 8 else np.array([track.speed])
    return all(
        bounds is None
        or bool(((values >= bounds[0] * (1 - margin)) & (values <= bounds[1] * (1 + margin))).all())
        for values, bounds in (
            (np.array([track.alpha]), hints.alpha_bounds),
            (speeds, hints.speed_bounds),
        )
    )


def family_of(fit: Fit, hints: Hints) -> tuple[Candidate, ...]:
    """Members spread over every stretch of the family that the bounds allow, ends included."""
    knots, d, _ = unpack(fit.path)
    listed = (
        np.sqrt(np.divide(hints.alpha_bounds, fit.readings[0].alpha_ratio))
        if hints.alpha_bounds
        else _LISTED_RANGES_M / np.abs(d).mean()
    )
    low, high = listed * (1 - 1e-12, 1 + 1e-12)
    edges = [-high, -low, low, high]
    run = fit.frame.reference_run
    for w in np.diff(d) / np.diff(knots):
        for speed in hints.speed_bounds or ():
            # |run - root_alpha w| = speed * duration
            constant = abs(run) ** 2 - (speed * fit.frame.duration) ** 2
            roots = np.roots([abs(w) ** 2, -2 * (np.conj(run) * w).real, constant])
            edges += [root.real for root in roots if not root.imag and low < abs(root) < high]
    members: list[Candidate] = []
    for first, last in pairwise(sorted(edges)):
        if first * last > 0 and within_bounds(candidate(fit, (first + last) / 2), hints):
            count = _MEMBERS_PER_STRETCH if last - first > 1e-9 * high else 1
            members += [candidate(fit, scale) for scale in np.geomspace(first, last, count)]
    return tuple(members)
