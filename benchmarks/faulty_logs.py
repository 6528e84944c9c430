"""Logs of the standard population with one thing wrong, and a residual test that knows the truth.

Nothing here uses the tracker's own geometry, association or tests.
"""

import zlib
from dataclasses import dataclass

import numpy as np
from common import standard_paths
from scipy import stats
from scipy.signal import lfilter

from tracker import Scans, Sensor
from tracker.geometry import Array

TIMES = np.linspace(0, 800, 201)
# The platform and the target of the paper's scenario (ii).
PAPER_II = (
    np.array([[0, 10_000, 20_000], [400, 7991.8, 22_008.2], [800, 10_000, 24_016.4]]),
    np.array([[0, 15_000, 35_000], [800, 7000, 39_000]]),
)
TURNS = ("turn", "turn with ours", "slow turn", "two turns")
FAULTS = ("turn", "astern", "east", "heading", "correction", "noise", "drift")
# P_D and false bearings per degree. The last has 36 a scan.
LEVELS = {"clean": (1.0, 0.0), "light": (0.9, 0.03), "heavy": (0.7, 0.1)}


@dataclass(frozen=True, eq=False)
class Log:
    scans: Scans
    sensor: Sensor  # as it is stated
    heard: Array  # (n,) the target's own bearing in each scan, or NaN
    target: Array  # (n, 2)
    last_range: float
    value: float  # the turn's time, the metres astern or the correction in degrees


def stream(seed: int, draw: int, name: str) -> np.random.Generator:
    return np.random.default_rng([seed, draw, zlib.crc32(name.encode())])


def at(path: Array, times: Array) -> Array:
    return np.column_stack([np.interp(times, path[:, 0], path[:, k]) for k in (1, 2)])


def cluttered(
    times: Array, own: Array, heard: Array, clutter_per_deg: float, random: np.random.Generator
) -> Scans:
    false = np.repeat(np.arange(len(times)), random.poisson(360 * clutter_per_deg, len(times)))
    rows = np.append(np.arange(len(heard)) % len(times), false)
    angles = np.append(heard, random.uniform(0, 2 * np.pi, len(false)))
    return Scans.from_detections(times[rows], own[rows], angles)


def turned(path: Array, times: Array, start: float, angle_deg: float, rate_deg_s: float) -> Array:
    """(n, 2) a path that turns clockwise by a further angle, at a steady rate."""
    fine = np.linspace(times[0], times[-1], 4001)
    steps = np.diff(at(np.column_stack([times, path]), fine) @ [1j, 1])
    swung = np.sign(angle_deg) * np.clip((fine[1:] - start) * rate_deg_s, 0, abs(angle_deg))
    run = np.append(0, np.cumsum(steps * np.exp(1j * np.radians(swung))))
    return path[0] + at(np.column_stack([fine, run.imag, run.real]), times)


def draw_log(
    fault: str,
    sensor: Sensor,
    random: np.random.Generator,
    times: Array = TIMES,
    paths: tuple[Array, Array] | None = None,
) -> Log:
    """One log. A `fault` that is "" leaves it as the model has it, and "absent" has no target."""
    platform, straight = paths or standard_paths(random)
    own, target = at(platform, times), at(straight, times)
    place, noise, value = own, random.standard_normal(len(times)), 0.0
    velocity = (at(platform, times + 0.01) - at(platform, times - 0.01)) / 0.02
    if fault in TURNS:
        for _ in range(1 + (fault == "two turns")):
            start = platform[1, 0] if fault == "turn with ours" else random.uniform(200, 600)
            angle = random.uniform(30, 120) * random.choice([-1, 1])
            rate = random.uniform(0.5, 3) if fault in ("slow turn", "two turns") else 1e6
            target, value = turned(target, times, start, angle, rate), start + abs(angle) / rate / 2
    elif fault == "astern":
        value = random.uniform(200, 1000)
        earlier = times - value / np.linalg.norm(velocity[1])
        place = at(platform, earlier) + np.minimum(earlier, 0)[:, None] * velocity[1]
    elif fault == "noise":
        noise *= random.uniform(1.2, 3)
    elif fault == "drift":
        kept = random.uniform(0.3, 0.9)
        noise = lfilter([np.sqrt(1 - kept**2)], [1, -kept], noise)
    heard = np.arctan2(*(target - place).T) + np.radians(sensor.sigma_deg) * noise
    if fault == "east":
        heard = np.pi / 2 - heard
    elif fault == "heading":
        heard -= np.arctan2(*velocity.T)
    elif fault == "correction":
        value = random.choice([180, 90, -90, random.uniform(-45, 45)])
        heard -= np.radians(value)
    heard[random.random(len(times)) >= sensor.pd * (fault != "absent")] = np.nan
    columns = heard
    if fault == "second_target":
        other = np.arctan2(*(at(standard_paths(random)[1], times) - own).T)
        other += np.radians(sensor.sigma_deg) * random.standard_normal(len(times))
        columns = np.append(heard, np.where(random.random(len(times)) < 0.7, other, np.nan))
    scans = cluttered(times, own, columns, sensor.clutter_per_deg, random)
    return Log(scans, sensor, heard, target, float(np.linalg.norm(target[-1] - place[-1])), value)


def independent_p(log: Log, endpoints: Array) -> float:
    """The least p-value of chi-square, Ljung-Box and runs tests on the target's own bearings."""
    times = log.scans.times
    track = at(np.column_stack([times[[0, -1]], endpoints]), times)
    residuals = np.angle(np.exp(1j * (log.heard - np.arctan2(*(track - log.scans.positions).T))))
    residuals = residuals[~np.isnan(residuals)] / np.radians(log.sensor.sigma_deg)
    n, square = len(residuals), residuals @ residuals
    lags = np.arange(1, 11)
    correlations = np.array([residuals[k:] @ residuals[:-k] for k in lags]) / square
    ljung_box = n * (n + 2) * (correlations**2 / (n - lags)).sum()
    signs = residuals > np.median(residuals)
    mean = 1 + 2 * signs.sum() * (~signs).sum() / n
    runs = (1 + (signs[1:] != signs[:-1]).sum() - mean) / np.sqrt((mean - 1) * (mean - 2) / (n - 1))
    return float(
        min(stats.chi2.sf(square, n - 4), stats.chi2.sf(ljung_box, len(lags)), stats.norm.cdf(runs))
    )
