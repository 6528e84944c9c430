"""Working out a sensor's noise, P_D and clutter from its own scans."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from tracker.errors import InputError, log, require_pair, scalar
from tracker.geometry import TWO_PI, Array
from tracker.mlpda import with_duration
from tracker.mlpda.association import (
    LEAST_SIGMA_DEG,
    associate,
    counted_clutter,
    fitted_sensor,
    forgiving,
)
from tracker.mlpda.clutter import stands_out
from tracker.mlpda.residuals import differenced_noise, examine, white_noise
from tracker.mlpda.search import Maximum
from tracker.mlpda.search.space import SearchBounds
from tracker.mlpda.search.target import TargetModel
from tracker.models.likelihood import predicted_bearings
from tracker.models.sensor import BY_DETECTION, BY_SNR, Sensor
from tracker.scans import Scans, check_window

# The noises in degrees at which a target is looked for, quickest first, and the P_D. The first has
# the coarse grid alone. Each finds targets down to about a third of its own noise.
_TRIAL_SIGMAS_DEG, _TRIAL_PD = (1.5, 2.0, 1.0), 0.7
# Lone bearings, as from a direction finder's stops, are tried at this noise first. From a narrow
# start, the fit would keep the few that happen to agree and call the others clutter.
_WIDE_SIGMA_DEG = 10.0
# With no target to measure them on.
_ASSUMED = {"sigma_deg": 1.5, "pd": 0.8}
# Fitting the noise and P_D gives clutter more chances, so a track must be this many times rarer
# to be measured on. `benchmarks/fit_checks.py --only false` checks the rate that results.
_MORE_CHANCES = 30
# So few bearings, one a scan, cannot be told from clutter. They are taken as the target's.
_TOO_FEW = 4
# One bearing a scan is a target's trace if it is this smooth. Clutter gives about 80 degrees.
_ROUGHEST_TRACE = math.radians(15)


def estimate_sensor(
    scans: Scans,
    *,
    sigma_deg: float | None = None,
    pd: float | None = None,
    clutter_per_deg: float | None = None,
    snr_db: float | None = None,
    pfa: float | None = None,
    cell_deg: float | None = None,
    sector_deg: tuple[float, float] | None = None,
    q2: float | None = None,
    bounds: SearchBounds | None = None,
    false_track_probability: float = 0.01,
    stationary: bool = False,
) -> Sensor:
    """The sensor that gave these scans. What is given is kept, and the rest is estimated.

    Give any of the first three, or any of the next three for a sonar of cells. The last three are
    as for `ml_pda`. Where no target stands out to measure the noise and P_D on, they are assumed,
    with a warning. Estimates have three digits, so they can be written down and given again.
    """
    values = (sigma_deg, pd, clutter_per_deg, snr_db, pfa, cell_deg)
    given = {k: v for k, v in zip(BY_DETECTION + BY_SNR, values, strict=True) if v is not None}
    return calibrate(scans, given, sector_deg, q2, bounds, false_track_probability, stationary)[0]


def calibrate(
    scans: Scans,
    given: dict[str, float],
    sector_deg: tuple[float, float] | None,
    q2: float | None,
    bounds: SearchBounds | None,
    false_track_probability: float,
    stationary: bool,
) -> tuple[Sensor, bool]:
    """As `estimate_sensor`, and whether any of the sensor had to be assumed."""
    given = {name: scalar(value) for name, value in given.items()}
    if sector_deg is not None:
        sector_deg = require_pair("sector_deg", sector_deg, -360, 360)
    if (whole := given_sensor(given, sector_deg, q2)) is not None:
        return whole, False
    check_window(scans, false_track_probability, stationary)
    is_cells, amplitudes = not given.keys().isdisjoint(BY_SNR), scans.amplitudes
    scans = replace(with_duration(scans), amplitudes=None)
    sector = sector_deg or _occupied_sector(scans)
    kept = _by_detection(given) if is_cells else given
    model = TargetModel.of(bounds, stationary)
    calibration = _Calibration(scans, model, kept, sector, false_track_probability)
    measured = calibration.values()
    found, is_assumed = (measured, False) if measured else calibration.assumed()
    found = {name: float(f"{value:.3g}") for name, value in found.items()} | kept
    if is_cells:
        found = _by_snr(found, given, amplitudes)
    build: Callable[..., Sensor] = Sensor.from_snr if is_cells else Sensor
    return build(**found, sector_deg=sector, q2=q2), is_assumed


def given_sensor(
    given: dict[str, float], sector_deg: tuple[float, float] | None, q2: float | None
) -> Sensor | None:
    """The sensor if it is given whole. Whatever is given is checked."""
    by_snr = not given.keys().isdisjoint(BY_SNR)
    if by_snr and not given.keys().isdisjoint(BY_DETECTION):
        found = ", ".join("--" + name.replace("_", "-") for name in given)
        raise InputError(
            f"the sensor options are {found}; expected any of --sigma-deg, --pd and "
            "--clutter-per-deg, or else any of --snr-db, --pfa and --cell-deg"
        )
    build = Sensor.from_snr if by_snr else Sensor
    values = (given.get(name, 0.5) for name in (BY_SNR if by_snr else BY_DETECTION))
    sensor = build(*values, sector_deg=sector_deg or (0, 360), q2=q2)
    return sensor if len(given) == 3 else None


@dataclass(frozen=True, eq=False)
class _Calibration:
    scans: Scans
    model: TargetModel
    kept: dict[str, float]
    sector: tuple[float, float]
    probability: float

    def values(self) -> dict[str, float] | None:
        """The noise, P_D and clutter, from a track, or else from a trace, if there is either."""
        scans, trace = self.scans, _from_one_trace(self.scans)
        # A trace is plain to the coarse grid, if any straight track follows it.
        sigmas = [max(trace["sigma_deg"], _TRIAL_SIGMAS_DEG[0])] if trace else _TRIAL_SIGMAS_DEG
        if not trace and np.diff(scans.offsets).max() < 2:
            sigmas = [_WIDE_SIGMA_DEG, *sigmas]
        if "sigma_deg" in self.kept:
            sigmas = [self.kept["sigma_deg"]] * min(len(sigmas), 2)
        if len(scans.bearings) <= self.model.parameters:
            return trace
        for k, sigma_deg in enumerate(sigmas):
            trial = self._trial(sigma_deg)
            if k == 0:
                best = self.model.glance(scans, trial)
            else:
                best = self.model.maximise(scans, trial, self.probability)
            best, sensor = self._refined(best, trial)
            rarity = self.probability / _MORE_CHANCES
            if self._is_said_clean or stands_out(best, scans, sensor, self.model, rarity):
                return self._measured(best.state, sensor, trace)
        return trace

    @property
    def _is_said_clean(self) -> bool:
        """Whether the user rules out clutter and the count agrees, so any track is the target."""
        return self.kept.get("clutter_per_deg") == 0 and np.diff(self.scans.offsets).max() < 2

    def _trial(self, sigma_deg: float) -> Sensor:
        sensor = Sensor(sigma_deg, self.kept.get("pd", _TRIAL_PD), sector_deg=self.sector)
        clutter = counted_clutter(self.scans, sensor, _TRIAL_PD * len(self.scans))
        return forgiving(sensor, clutter_per_deg=self.kept.get("clutter_per_deg", clutter))

    def _refined(self, best: Maximum, sensor: Sensor) -> tuple[Maximum, Sensor]:
        """Fit the sensor to the track and the track to the sensor, in turn."""
        state = best.state
        for _ in range(8):
            before, predicted = sensor, predicted_bearings(state, self.scans)
            sensor = fitted_sensor(predicted, self.scans, sensor, self.model.parameters, self.kept)
            state, _ = self.model.climb(state, self.scans, sensor)
            if abs(sensor.sigma / before.sigma - 1) + abs(sensor.pd - before.pd) < 0.02:
                break
        return replace(best, state=state), sensor

    def _measured(
        self, state: Array, sensor: Sensor, trace: dict[str, float] | None
    ) -> dict[str, float]:
        scans = self.scans
        association = associate(predicted_bearings(state, scans), scans, sensor)
        sigma, true = sensor.sigma, float(association.detected.sum())
        if examine(association, self.model.gradients(state, scans)).has_pattern:
            # The track is the wrong shape, and its misfit must not be passed off as noise.
            if trace:
                return trace
            sigma = float(np.fmin(sigma, white_noise(association)))
        is_clean = len(scans.bearings) - true < 0.5 or self.kept.get("clutter_per_deg") == 0
        if is_clean:
            true = float(association.is_filled.sum())
        # Widened so that two standard deviations hold 95%, though the noise is itself uncertain.
        sigma *= stdtrit(max(true - self.model.parameters, 1), 0.975) / 1.96
        return {
            "sigma_deg": _within_reason(sigma, scans),
            "pd": min(true / max(association.is_watched.sum(), 1), 1.0),
            "clutter_per_deg": 0.0 if is_clean else counted_clutter(scans, sensor, true),
        }

    def assumed(self) -> tuple[dict[str, float], bool]:
        """The same with nothing to measure them on, and whether any guess among them is used."""
        scans = self.scans
        values = _ASSUMED | {
            "clutter_per_deg": counted_clutter(scans, Sensor(1, sector_deg=self.sector))
        }
        why = "no target stands out"
        if len(scans.bearings) <= _TOO_FEW and np.diff(scans.offsets).max() < 2:
            values |= {"pd": max(len(scans.bearings), 1) / len(scans), "clutter_per_deg": 0.0}
            why, unknown = "the bearings are too few", ["sigma_deg"]
        else:
            unknown = list(_ASSUMED)
        if words := [f"{name} {values[name]:g}" for name in unknown if name not in self.kept]:
            log.warning(
                "%s to measure the sensor on, so this is assumed: %s", why, ", ".join(words)
            )
        return values, bool(words)


def _from_one_trace(scans: Scans) -> dict[str, float] | None:
    """The sensor, with no model of the target, if the scans hold one smooth run of bearings."""
    counts = np.diff(scans.offsets)
    single, filled = np.flatnonzero(counts == 1), int(np.count_nonzero(counts))
    if len(single) < 0.9 * filled:
        return None
    stations = None if scans.stations is None else scans.stations[single]
    angles = scans.bearings[scans.offsets[single]]
    sigma, departures = differenced_noise(scans.times[single], angles, stations)
    # A few random bearings may be smooth by chance, so a short run has to be smoother.
    if len(departures) < 3 or sigma > _ROUGHEST_TRACE * min(len(departures) / 15, 1):
        return None
    sigma_deg = _within_reason(sigma, scans)
    # A wild bearing upsets three departures. One or two are more likely a sharp turn.
    wild = int((departures > 5 * math.radians(sigma_deg)).sum()) // 3
    return {
        "sigma_deg": sigma_deg,
        "pd": (filled - wild) / len(scans),
        "clutter_per_deg": counted_clutter(scans, Sensor(1), filled - wild),
    }


def _within_reason(sigma: float, scans: Scans) -> float:
    """A noise in degrees, no less than that of rounding the bearings as they were written."""
    degrees, least = np.degrees(scans.bearings), LEAST_SIGMA_DEG
    for step in (0.1, 0.5, 1):
        if np.abs(degrees / step - np.rint(degrees / step)).max() < 1e-6:
            least = step / math.sqrt(12)
    return min(max(math.degrees(sigma), least), 30)


def _occupied_sector(scans: Scans) -> tuple[float, float]:
    """All round, unless there is clutter and it fills one sector evenly."""
    count = len(scans.bearings)
    if count < 3 * max(len(scans), 10):
        return 0.0, 360.0
    angles = np.sort(scans.bearings)
    gaps = np.diff(angles, append=angles[0] + TWO_PI)
    widest = int(gaps.argmax())
    # Even clutter leaves so wide a gap once in 10,000 windows. A sonar's beams leave some too.
    unlikely = max(TWO_PI * math.log(1e4 * count) / count, math.radians(12))
    if gaps[widest] < 2 * unlikely or np.delete(gaps, widest).max() > unlikely:
        return 0.0, 360.0
    first, last = np.degrees(angles[[(widest + 1) % count, widest]])
    return (float(math.floor(first)), float(math.floor(last) + 1))


def _by_detection(given: dict[str, float]) -> dict[str, float]:
    """What some of a sonar's cell width, P_FA and SNR fix of its noise and clutter."""
    kept = {}
    if "cell_deg" in given:
        kept["sigma_deg"] = given["cell_deg"] / math.sqrt(12)
        if "pfa" in given:
            kept["clutter_per_deg"] = given["pfa"] / given["cell_deg"]
    return kept


def _by_snr(
    found: dict[str, float], given: dict[str, float], amplitudes: Array | None
) -> dict[str, float]:
    """The sonar of cells nearest to a noise, P_D and clutter, by the formulas of `from_snr`."""
    pfa, clutter = given.get("pfa"), found["clutter_per_deg"]
    if pfa is None and amplitudes is not None and len(amplitudes):
        # The weakest of many amplitudes lies just above the threshold.
        pfa = math.exp(-(amplitudes.min() ** 2) / 2)
    # Many false bearings fix a cell's width far better than the noise does.
    cell = found["sigma_deg"] * math.sqrt(12)
    if pfa and pfa > 0.01 and clutter:
        cell = pfa / clutter
    cell = given.get("cell_deg", min(max(cell, 0.01), 90))
    pfa = min(max(pfa or clutter * cell, 1e-12), 0.99)
    pd = min(pfa + found["pd"] * (1 - pfa), 0.999)
    snr_db = 10 * math.log10(max(math.log(pfa) / math.log(pd) - 1, 0.01))
    values = {"snr_db": snr_db, "pfa": pfa, "cell_deg": cell}
    return {name: float(f"{value:.3g}") for name, value in values.items()} | given
