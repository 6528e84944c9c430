"""The best target that makes one turn, for a window that no straight track fits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tracker.geometry import Array, as_complex, as_points, window_fraction, wrap
from tracker.mlpda.association import Association, associate, forgiving
from tracker.mlpda.search.target import TargetModel
from tracker.models.likelihood import predicted_bearings
from tracker.models.sensor import Sensor
from tracker.scans import Scans

# These are round values set by hand, and `benchmarks/fit_checks.py --only causes` checks them.
# Straight tracks are fitted before and after each of these fractions of the window.
_CUTS = (0.25, 0.5, 0.75)
# The turn is tried at these fractions, and then twice more about the best so far.
_TURNS = np.linspace(0.08, 0.92, 15)
_FINER = (np.linspace(-0.06, 0.06, 13), np.linspace(-0.005, 0.005, 6))
# A turn's time is plausible within this much of the best log-likelihood, which is 99% for one.
_PLAUSIBLE = 3.3
# A bound on range or speed that is passed by 1% costs as much as one standard deviation.
_STIFFNESS = 100.0
_FEWEST_BEARINGS, _MOST_CALLS = 12, 200
# The solver's weights on a step in bearing and in log range, and each leg's run from the corners.
_SCALES, _LEGS = [50] * 3 + [1] * 3, np.diff(np.eye(3), axis=0)


@dataclass(frozen=True, eq=False)
class Turn:
    """A target on two legs.

    Attributes
    ----------
    time, span : the most likely time of the turn, and the first and last that are plausible
    corners : (3, 2) the target at the first scan, the turn and the last scan
    predicted, gradients : (n,) its bearings, and (n, 6) their gradients
    interval : 95% of the range at the last scan
    """

    time: float
    span: tuple[float, float]
    corners: Array
    predicted: Array
    gradients: Array
    interval: tuple[float, float]


def find_turn(
    state: Array, scans: Scans, sensor: Sensor, model: TargetModel, hints: Sequence[Array] = ()
) -> Turn | None:
    """Pick out the target's bearings piece by piece, then fit two legs at each time of turn.

    `hints` are (n,) curves that may follow the target's bearings for some or all of the window.
    """
    if np.count_nonzero(np.diff(scans.offsets)) < _FEWEST_BEARINGS:
        return None
    wide = forgiving(sensor, 1.5 * sensor.sigma)
    predicted = _pieced_together(state, scans, wide, model, hints)
    chosen = associate(predicted, scans, wide)
    if len(chosen.likeliest) < _FEWEST_BEARINGS:
        return None
    middle = math.sqrt(model.bounds.min_range_m * model.bounds.max_range_m)
    fits = []
    for fraction in _TURNS:
        legs = _Legs(fraction, scans, model)
        starts = [np.append(predicted[legs.rows], np.log([r] * 3)) for r in (middle, 3 * middle)]
        fits.append(min((legs.fit(start, chosen) for start in starts), key=lambda fit: fit.cost))
    for noise in (wide, sensor):
        best = min(fits, key=lambda fit: fit.cost)
        chosen = associate(best.predicted, scans, noise)
        if len(chosen.likeliest) < _FEWEST_BEARINGS:
            return None
        fits = [fit.legs.fit(fit.polar, chosen) for fit in fits]
    for steps in _FINER:
        best = min(fits, key=lambda fit: fit.cost)
        fits += [_Legs(f, scans, model).fit(best.polar, chosen) for f in best.legs.fraction + steps]

    best = min(fits, key=lambda fit: fit.cost)
    plausible = [fit for fit in fits if fit.cost < best.cost + _PLAUSIBLE]
    reach = [fit.polar[5] + side * 1.96 * fit.spread for fit in plausible for side in (-1, 1)]
    limits = np.log([model.bounds.min_range_m, model.bounds.max_range_m])
    low, high = np.exp(np.clip([min(reach), max(reach)], *limits))
    times = [fit.legs.time for fit in plausible]
    return Turn(
        best.legs.time,
        (min(times), max(times)),
        best.legs.corners(best.polar),
        best.predicted,
        best.legs.gradients(best.polar),
        (float(low), float(high)),
    )


def _pieced_together(
    state: Array, scans: Scans, sensor: Sensor, model: TargetModel, hints: Sequence[Array]
) -> Array:
    """(n,) the bearings of one straight track or hint up to some scan, and of another after it."""
    states, duration = [state], scans.times[-1] - scans.times[0]
    for cut in scans.times[0] + duration * np.array(_CUTS):
        for part in (scans.between(None, cut), scans.between(cut, None)):
            if len(part) > 4 and part.times[0] < part.times[-1]:
                ends = model.glance(part, sensor).state.reshape(2, 2)
                shares = (scans.times[[0, -1]] - part.times[0]) / np.ptp(part.times)
                states.append((ends[0] + np.outer(shares, ends[1] - ends[0])).ravel())
    curves = np.array([*(predicted_bearings(each, scans) for each in states), *hints])
    before = np.cumsum([np.log(associate(c, scans, sensor).ratios) for c in curves], axis=1)
    after = before[:, -1:] - before
    last = int((before.max(axis=0) + after.max(axis=0)).argmax())
    early, late = curves[before[:, last].argmax()], curves[after[:, last].argmax()]
    return np.append(early[: last + 1], late[last + 1 :])


@dataclass(frozen=True, eq=False)
class _Fit:
    legs: "_Legs"
    polar: Array
    cost: float  # half the sum of squares
    predicted: Array
    spread: float  # the standard deviation of the last log range


class _Legs:
    """Two legs with the turn at a given time. Their corners are three bearings, then log ranges.

    Points are north + i east, so a corner lies exp(log range + i bearing) from the platform.
    """

    def __init__(self, fraction: float, scans: Scans, model: TargetModel) -> None:
        parts, duration = window_fraction(scans.times), float(np.ptp(scans.times))
        self.fraction, self.time = fraction, float(scans.times[0] + fraction * duration)
        self.rows = [0, int(np.searchsorted(parts, fraction)), -1]
        platform, bounds = as_complex(scans.positions), model.bounds
        self._own = platform[self.rows]
        self._shares = np.array([np.interp(parts, [0, fraction, 1], e) for e in np.eye(3)])
        self._off_legs = platform - self._own @ self._shares
        self._longest = bounds.max_speed_m_s * duration * np.array([fraction, 1 - fraction])
        self._limits = math.log(bounds.min_range_m), math.log(bounds.max_range_m)

    def corners(self, polar: Array) -> Array:
        return as_points(self._own + _reaches(polar))

    def bearings(self, polar: Array) -> Array:
        """(n,) predicted."""
        return np.angle(_reaches(polar) @ self._shares - self._off_legs)

    def gradients(self, polar: Array) -> Array:
        """(n, 6) of those bearings."""
        parts = self._shares * _reaches(polar)[:, None]
        parts /= parts.sum(axis=0) - self._off_legs
        return np.concatenate([parts.real, parts.imag]).T

    def fit(self, start: Array, chosen: Association) -> _Fit:
        """Least squares on the bearings that are likeliest to be the target's."""
        from scipy.optimize import leastsq  # slow to load, and a good fit never needs it

        scan, sigma = chosen.scan[chosen.likeliest], chosen.sensor.sigma
        measured = chosen.scans.bearings[chosen.index[chosen.likeliest]]

        def residuals(polar: Array) -> Array:
            misses = wrap(self.bearings(polar)[scan] - measured) / sigma
            return np.concatenate([misses, _STIFFNESS * self._excess(polar)])

        polar, _, found, *_ = leastsq(
            residuals, start, full_output=True, ftol=1e-3, maxfev=_MOST_CALLS, diag=_SCALES
        )
        predicted, J = self.bearings(polar), self.gradients(polar)[scan] / sigma
        spread = math.sqrt(abs(np.linalg.pinv(J.T @ J + 1e-2 * np.eye(6))[5, 5]))
        return _Fit(self, polar, float(found["fvec"] @ found["fvec"]) / 2, predicted, spread)

    def _excess(self, polar: Array) -> Array:
        """By what fraction three ranges and two speeds pass their bounds."""
        runs = np.abs(_LEGS @ (self._own + _reaches(polar)))
        too_fast = np.log(np.maximum(runs / self._longest, 1))
        return np.concatenate([polar[3:] - polar[3:].clip(*self._limits), too_fast])


def _reaches(polar: Array) -> Array:
    return np.exp(polar[3:].clip(-5, 20) + 1j * polar[:3])
