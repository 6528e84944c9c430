"""The true times of a filter's updates, where its time stamps are coarser than its numbers."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eavesdropper.factors.filters.updates import Updates
from tracker.geometry import Array
from tracker.models.fisher import SINGULAR_CONDITION
from tracker.report.precision import rounding_steps

# How much better the two equations for a time step must agree with each other than with the stamps.
_AGREEMENT = 1e-7


def timings(updates: Updates) -> Iterator[Updates]:
    """The table under each clock that is worth trying, the likeliest first."""
    if (times := _from_jumps(updates)) is not None:
        yield _at(updates, times)
        return
    if (times := _regular(updates.scans)) is not None:
        yield _at(updates, times)
    yield updates


def _at(updates: Updates, scans: Array) -> Updates:
    # The stamps may have been cut short rather than rounded, which shifts them all.
    scans = scans + np.mean(updates.scans - scans)
    return replace(updates, scans=scans, clock_doubt=float(np.abs(scans - updates.scans).max()))


def _from_jumps(updates: Updates) -> Array | None:
    """Each scan's time from precise numbers, if they show that the stamps are wrong.

    A measurement of position moves the state by P H' times a number, with P the new covariance. So
    inv(P) (x(k) - x(k-1) - T v(k-1)) has no velocity part, which is two equations in the step T.
    """
    P, states, stamped = updates.covariances[1:], updates.states, np.diff(updates.times)
    if len(P) < 8 or (np.diff(updates.index) > 1).any() or not np.isfinite(P).all():
        return None
    if not np.linalg.cond(P, 1).max() < SINGULAR_CONDITION:
        return None
    J = np.linalg.inv(P)[:, 2:]
    moved = np.einsum("nij,nj->ni", J, np.diff(states, axis=0))
    per_second = np.einsum("nij,nj->ni", J[:, :, :2], states[:-1, 2:])
    # As complex numbers, the ratio's real part is T and its imaginary part the disagreement.
    ratio = (moved @ [1, 1j]) / (per_second @ [1, 1j])
    is_known = np.isfinite(ratio)
    steps = np.where(is_known, ratio.real, stamped)
    if not (is_known.any() and (steps > 0).all()):
        return None
    agrees = np.abs(ratio.imag[is_known]).mean() < _AGREEMENT * np.abs(steps - stamped).mean()
    corrections = np.append(0, (steps - stamped).cumsum())
    return updates.scans + np.interp(updates.scans, updates.times, corrections) if agrees else None


def _regular(stamps: Array) -> Array | None:
    """Evenly spaced scans, some perhaps missing, that round to uneven stamps."""
    gaps = np.diff(stamps)
    if len(gaps) < 8:
        return None
    unit = float(rounding_steps(stamps).max())
    usual = gaps[np.abs(gaps - np.median(gaps)) < 1.5 * unit]
    if not (len(usual) and np.ptp(usual) > unit / 2 and unit < usual.mean() / 2):
        return None
    counts = np.append(0, np.round(gaps / usual.mean()).cumsum())
    period = np.polyfit(counts, stamps - stamps[0], 1)[0]
    # A period is most often a round number, and the stamps are too coarse to give every digit.
    for times in (counts * float(f"{period:.{digits}g}") for digits in range(1, 9)):
        if np.ptp(stamps - times) < unit * (1 + 1e-6) and (np.diff(times) > 0).all():
            return times
    return None
