"""Two-leg fits: their order, their repeats, and the two ways to change one."""

from dataclasses import replace

import numpy as np

from eavesdropper.motion.models import EqualSpeedLegs, Legs
from eavesdropper.motion.path import Frame, pack, resample, unpack
from eavesdropper.solve.fit import Fit
from eavesdropper.solve.least_squares import tighten
from tracker.geometry import Array


def two_leg_model(turn: float | None, has_parallax: bool = True) -> Legs:
    """Two legs with their own speeds. Without parallax there is no scale to fit."""
    knots = np.array([0, 0.5 if turn is None else turn, 1])
    return Legs(knots, turns_known=turn is not None, scale_known=not has_parallax)


def ranked(fits: list[Fit]) -> list[Fit]:
    """Fits that explain the reports by chi-square, then the others by how near they came."""
    finite = [fit for fit in fits if np.isfinite(fit.chi_square)]
    return sorted(finite, key=lambda f: (0, f.chi_square) if f.explains else (1, f.mismatch))


def distinct(fits: list[Fit]) -> list[Fit]:
    """The fits in order, less those that repeat an earlier one."""
    kept: list[Fit] = []
    for fit in fits:
        if not any(is_same_track(fit, other) for other in kept):
            kept.append(fit)
    return kept


def is_same_track(one: Fit, other: Fit) -> bool:
    """Whether two descents ended within a few percent of each other, and so in one valley."""
    (knots, d, s), (other_knots, other_d, other_s) = unpack(one.path), unpack(other.path)
    sign = np.sign((d[0] * other_d[0].conjugate()).real)
    return bool(
        abs(one.mismatch - other.mismatch) < 0.05 * one.mismatch + 0.03 * one.inflation
        and abs(knots[1] - other_knots[1]) < 0.02
        and np.abs(d - sign * other_d).max() < 0.03 * np.abs(d).max()
        and s * other_s * sign >= 0
    )


def scans_at_the_ends(fit: Fit, doubt: float = 0.0) -> tuple[int, int]:
    """How many scans lie within the first leg and the last, by more than a turn time's `doubt`."""
    scans, knots = fit.frame.scans, unpack(fit.path)[0]
    margin = max(0.01 / len(scans), doubt)
    return int((scans < knots[1] - margin).sum()), int((scans > knots[-2] + margin).sum())


def turn_significance(fit: Fit) -> float:
    """A two-leg fit's change of velocity, in its own standard deviations."""
    knots, d, _ = unpack(fit.path)
    chord = np.array([knots[1] - 1, 1, -knots[1]])
    by_path = np.concatenate([[0, d[0] - d[2], 0], chord, 1j * chord, [0]])
    change = by_path @ fit.motion.derivative(fit.parameters) @ fit.covariance_root[: fit.unknowns]
    # Only the part across the line of sight shows in the bearings.
    across = np.conj(d[1]) / abs(d[1])
    return float(abs((chord @ d * across).imag) / np.linalg.norm((change * across).imag))


def has_clear_turn(fit: Fit) -> bool:
    """Whether two legs turn by so much that no straight track need be tried."""
    return fit.motion.legs != 2 or turn_significance(fit) > 20


def with_ends_unfolded(fit: Fit) -> Fit:
    """A leg of one scan fits as well on the far side of the target; bring it back."""
    knots, d, s = unpack(fit.path)
    if (d[1:] * d[:-1].conj()).real.min() >= 0:
        return fit
    ends = zip((0, -1), (1, -2), scans_at_the_ends(fit), strict=True)
    folded = [
        end for end, inner, scans in ends if scans < 2 and (d[end] * np.conj(d[inner])).real < 0
    ]
    if not folded or not isinstance(fit.motion, Legs):
        return fit
    d[folded] *= -1
    return tighten(replace(fit, values=np.append(pack(knots, d, s)[fit.motion.free], fit.nuisance)))


def with_equal_speeds(fit: Fit, turn: float | None) -> Fit:
    """The same shape at the scale that makes its two speeds equal."""
    shape = two_leg_model(turn, has_parallax=False)
    motion = EqualSpeedLegs(shape, fit.frame.reference_run)
    return replace(fit, motion=motion, values=np.append(fit.path[shape.free], fit.nuisance))


def in_frame(fit: Fit, frame: Frame) -> Array:
    """A fit's path vector in another frame, with its ends carried on to those of the frame."""
    knots, _, s = unpack(fit.path)
    moved = frame.fraction(fit.frame.seconds(knots))
    path = pack(moved, s * (frame.reference(moved) - fit.platform(knots)), s)
    return resample(path, np.array([0, *moved[1:-1], 1]))
