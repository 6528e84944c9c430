"""Tests of a track's residuals against the model. docs/checking-a-fit.md describes each.

No bearing has to be picked as the target's. Under the model the scans' combined innovations are
independent with zero mean, in clutter too, and without clutter they are the plain residuals.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, chdtrc, ndtr

from tracker.geometry import Array, wrap
from tracker.mlpda.association import Association

# How often each test may fail a good fit. They are set by hand to fail under 2% in all, with much
# for a pattern, which is what moves an estimate. `benchmarks/fit_checks.py` measures the whole.
_LEVELS = {
    "size": 0.003,
    "pattern": 0.006,
    "correlation": 0.002,
    "gap": 0.002,
    "wild": 0.001,
    "support": 0.004,
    "together": 0.008,
}
_PD_LEVEL = 0.001
# Under this log-likelihood ratio a scan, a target is faint: it can be lost for 20 scans unseen.
_FAINT = 0.8
# Multiples of the stated noise that are tried. Less than the first is no fault, however many scans
# show it. A cell's uniform errors look wider than they are to a Gaussian in clutter.
_NOISE_SCALES = np.array([1, 1.1, 1.16, 1.23, 1.32, 1.45, 1.7, 2.1, 2.7, 3.5])
_CELL_ALLOWANCE = 1.2
_PD_SCALES = np.array([1, 0.95, 0.9, 0.84, 0.77, 0.68, 0.56, 0.4, 0.2])
# The numbers of cosines in the nested tests of pattern, each about twice the last.
_ORDERS = (3, 6, 10, 20)
# Residuals under a quarter of the stated noise are too small for their pattern to matter.
_LEAST_VARIANCE = 1 / 16
# No sensor is held to a P_D above this, as real logs all drop a bearing now and then.
_MOST_PD = 0.97
# A stretch scores below -h about this many times exp(-h) for each scan. One is the strict bound.
_GAP_RATE = 0.2


@dataclass(frozen=True)
class ResidualTests:
    """What the residuals say of a track.

    Attributes
    ----------
    p_values : of "size", "pattern", "correlation", "gap" and "wild", and for a faint target in
        clutter, of "support" and of all "together"
    too_few : whether the track is detected less often than the stated P_D allows
    excess_variance : how many times more the slow part of the residuals varies than white noise
    gap : the times between which the track is supported least
    wild : for a sensor with no clutter, how many scans have bearings and none near the track
    """

    p_values: dict[str, float]
    too_few: bool
    excess_variance: float
    gap: tuple[float, float]
    wild: int

    @property
    def failed(self) -> tuple[str, ...]:
        return tuple(name for name, p in self.p_values.items() if p < _LEVELS[name])

    @property
    def has_pattern(self) -> bool:
        """Whether the track has the wrong shape, and not only more noise than was stated."""
        return bool(set(self.failed) - {"size", "wild"})


def examine(association: Association, gradients: Array) -> ResidualTests:
    """Test a fitted track, given the (n, p) gradients of its bearings by its p parameters."""
    sensor, parameters = association.sensor, gradients.shape[1]
    is_faint = association.log_likelihood_ratio < _FAINT * len(association.scans)
    size, support, pd = _size(association, parameters)
    pattern, correlation, excess = _pattern(association, gradients)
    gap, span = _gap(association, pd)
    wild, count = _wild(association)
    p_values = {"size": size, "pattern": pattern, "correlation": correlation, "gap": gap}
    # Where each scan says little, a track that follows the target for only part of the window shows
    # no clear gap. It is heard too seldom, and fails several tests by a little.
    if sensor.clutter_per_deg and is_faint:
        p_values["support"] = support
        fishers = -2 * sum(math.log(max(p, 1e-300)) for p in p_values.values())
        p_values["together"] = float(chdtrc(2 * len(p_values), fishers))
    return ResidualTests(p_values | {"wild": wild}, support < _PD_LEVEL, excess, span, count)


def differenced_noise(times: Array, angles: Array, stations: Array | None) -> tuple[float, Array]:
    """The noise of any smooth run of angles, from how each lies off the line of its neighbours.

    Returns it in radians, or NaN if there are too few, and those departures. Wild ones are left out
    of the noise.
    """
    group = np.zeros(len(times)) if stations is None else stations
    order = np.argsort(group, kind="stable")
    gaps, changes, group = np.diff(times[order]), wrap(np.diff(angles[order])), group[order]
    usable = (group[2:] == group[:-2]) & (gaps[1:] > 0) & (gaps[:-1] > 0)
    if not usable.any():
        return math.nan, np.empty(0)
    share = gaps[:-1][usable] / (gaps[:-1] + gaps[1:])[usable]
    departures = (1 - share) * changes[:-1][usable] - share * changes[1:][usable]
    departures = np.abs(departures) / np.sqrt(1 + share**2 + (1 - share) ** 2)
    # Six times the median is four standard deviations.
    usual = departures[departures <= 6 * np.median(departures)]
    return math.sqrt((usual**2).mean()), departures


def white_noise(association: Association) -> float:
    """The part of a track's residuals, in radians, that no better track would take away."""
    scans, chosen = association.scans, association.likeliest
    scan, angles = association.scan[chosen], association.residuals[chosen]
    stations = None if scans.stations is None else scans.stations[scan]
    return differenced_noise(scans.times[scan], angles * association.sensor.sigma, stations)[0]


def _size(association: Association, parameters: int) -> tuple[float, float, float]:
    """Likelihood-ratio tests for more noise and for a lower P_D, each allowing for the other."""
    sensor, scan = association.sensor, association.scan
    pd = min(sensor.excess_pd, _MOST_PD)
    if not len(scan):
        return 1.0, 1.0, pd
    scales = _NOISE_SCALES * (_CELL_ALLOWANCE if sensor.cell else 1)
    terms = np.exp(np.outer(-0.5 / scales**2, association.residuals**2)) * association.peaks
    starts = np.flatnonzero(np.diff(scan, prepend=-1))
    heard = np.add.reduceat(terms, starts, axis=1) / (sensor.excess_pd * scales[:, None])
    quiet = max(int(association.is_watched.sum()) - len(starts), 0)
    # The last term makes this the restricted likelihood, which allows for the fitted parameters.
    freedom = parameters * np.log(scales)

    def scores(chances: Array, rows: slice) -> Array:
        ratios = 1 - chances[:, None, None] * (1 - heard[rows])
        return np.log(ratios).sum(axis=2) + quiet * np.log1p(-chances)[:, None] + freedom[rows]

    chances = pd * _PD_SCALES
    by_noise, by_pd = scores(chances[:1], slice(None))[0], scores(chances, slice(1))[:, 0]
    support, gain = _tail(by_pd.max() - by_pd[0]), by_noise.max() - by_noise[0]
    if support < _PD_LEVEL:
        both = scores(chances, slice(None))
        if (support := _tail(both.max() - by_noise.max())) < _PD_LEVEL:
            gain, pd = both.max() - by_pd.max(), float(chances[both.max(axis=1).argmax()])
    return _tail(gain), support, pd


def _tail(gain: float) -> float:
    """The one-sided p-value of a gain in log-likelihood from one more parameter."""
    return float(ndtr(-math.sqrt(2 * max(gain, 0))))


def _pattern(association: Association, gradients: Array) -> tuple[float, float, float]:
    """Neyman's smooth test and the serial correlation, and the excess variance that they show.

    Of white residuals' sum of squares, the share that k more regressors explain is
    Beta(k / 2, (N - k) / 2) for N degrees of freedom, whatever the noise.
    """
    stations, parameters = association.scans.stations, gradients.shape[1]
    used = np.flatnonzero(association.detected > 1e-3)
    if stations is not None:
        # Station by station, so that one station's bias is a slow pattern.
        used = used[np.argsort(stations[used], kind="stable")]
    innovations, weights = association.innovations[used], association.detected[used]
    freedom = float(weights.sum()) - parameters
    orders = np.array([order for order in _ORDERS if 2 * order <= freedom])
    if not len(orders):
        return 1.0, 1.0, 1.0
    total = max(float(innovations @ innovations), _LEAST_VARIANCE * freedom)
    root = np.sqrt(weights)[:, None]
    phases = np.pi / len(used) * (np.arange(len(used)) + 0.5)
    columns = [gradients[used] * root, np.cos(np.outer(phases, range(orders[-1]))) * root]
    # The last column of R holds the innovations' part along each regressor in turn. That along the
    # gradients is zero, unless a search bound holds the track from its peak.
    triangle = np.asarray(np.linalg.qr(np.hstack([*columns, innovations[:, None] / root]), "r"))
    shares = np.minimum(np.cumsum(triangle[:-1, -1] ** 2)[parameters + orders - 1] / total, 1)
    pattern = len(orders) * float(betainc((freedom - orders) / 2, orders / 2, 1 - shares).min())

    # A fitted smooth curve takes about 1 / N from the correlation for each of its parameters.
    serial = float(innovations[1:] @ innovations[:-1]) / total + parameters / len(used)
    correlation = float(ndtr(-serial * math.sqrt(len(used))))
    serial = min(max(serial, 0), 0.95)
    excess = max(float((shares * freedom / orders).max()), (1 + serial) / (1 - serial))
    return min(pattern, 1.0), correlation, excess


def _gap(association: Association, pd: float) -> tuple[float, tuple[float, float]]:
    """Page's CUSUM test: the stretch of scans with the lowest log-likelihood ratio.

    An empty scan has no residual, so it counts for nothing.
    """
    sensor, times = association.sensor, association.scans.times
    ratios = 1 - pd + (association.ratios - sensor.miss) * (pd / sensor.excess_pd)
    scores = np.log(ratios) * (association.is_filled & association.is_watched)
    running = np.append(0, np.cumsum(scores))
    fall = np.maximum.accumulate(running) - running
    stop = int(fall.argmax())
    start = stop - int(running[stop::-1].argmax())
    span = float(times[min(start, len(times) - 1)]), float(times[max(stop - 1, 0)])
    return min(_GAP_RATE * len(times) * math.exp(-fall[stop]), 1.0) if fall[stop] else 1.0, span


def _wild(association: Association) -> tuple[float, int]:
    """Without clutter each scan's nearest bearing is the target's, so the farthest is tested."""
    scans, sensor = association.scans, association.sensor
    if sensor.clutter_per_deg or not len(scans.bearings):
        return 1.0, 0
    nearest = np.minimum.reduceat(association.distances, scans.offsets[:-1][association.is_filled])
    chances = 2 * len(nearest) * ndtr(-nearest / sensor.sigma)
    return min(float(chances.min()), 1.0), int((chances < _LEVELS["wild"]).sum())
