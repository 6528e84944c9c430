"""The sonar: detections of the target among false alarms."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from sim.world.truth import Stream, World, generator
from tracker import Scans, Sensor
from tracker.geometry import TWO_PI, Array, bearing, path_positions, wrap
from tracker.geometry.projection import Origin


@dataclass(frozen=True, eq=False)
class Scan:
    """One look. Its bearings are sorted, so their order does not betray the target."""

    time: float
    position: Array
    bearings: Array
    amplitudes: Array | None


def listen(world: World, sensor: Sensor, seed: int, amplitudes: bool = True) -> Iterator[Scan]:
    """Each scan of a run, made when it is asked for."""
    platform = path_positions(world.platform, world.times)
    true_bearings = bearing(path_positions(world.target, world.times) - platform)
    for index, time in enumerate(world.times):
        angles, strengths = detect(
            true_bearings[index], sensor, generator(seed, Stream.SONAR, index)
        )
        yield Scan(time, platform[index], angles, strengths if amplitudes else None)


def detect(
    true_bearing: float, sensor: Sensor, random: np.random.Generator
) -> tuple[Array, Array | None]:
    """One scan's bearings, and their amplitudes if the sensor has an SNR.

    The draws nest: with the same generator, raising P_D, the clutter, the SNR or P_FA only adds
    detections. That is what makes a study's curves smooth.
    """
    if sensor.cell is None:
        angles, squares = _among_poisson_clutter(true_bearing, sensor, random)
    else:
        angles, squares = _cell_by_cell(true_bearing, sensor, random)
    order = np.argsort(angles % TWO_PI)
    return angles[order] % TWO_PI, None if sensor.snr is None else np.sqrt(squares[order])


def _among_poisson_clutter(
    true_bearing: float, sensor: Sensor, random: np.random.Generator
) -> tuple[Array, Array]:
    """Bearings and squared amplitudes: the clutter, and the target with probability P_D."""
    first, width = sensor.sector
    luck, measured = 1 - random.random(), true_bearing + sensor.sigma * random.standard_normal()
    mean = sensor.clutter_per_deg * np.degrees(width)
    draws = 1 - random.random((int(mean + 8 * np.sqrt(mean)) + 12, 3))
    # The arrivals of a unit Poisson process before `mean` are Poisson in number.
    false = draws[np.cumsum(-np.log(draws[:, 0])) < mean]
    angles = first + width * false[:, 1]
    squares = sensor.amplitude_threshold**2 - 2 * np.log(false[:, 2])
    if luck <= sensor.pd and (measured - first) % TWO_PI <= width:
        angles = np.append(angles, measured)
        # This Rayleigh amplitude passes the threshold exactly when luck <= P_D.
        squares = np.append(squares, -2 * (1 + (sensor.snr or 0)) * np.log(luck))
    return angles, squares


def _cell_by_cell(
    true_bearing: float, sensor: Sensor, random: np.random.Generator
) -> tuple[Array, Array]:
    """The centres and squared amplitudes of the cells that pass the threshold."""
    assert sensor.cell and sensor.pfa and sensor.snr
    # Cells need not divide the circle, so the seam where they meet is put at random too.
    seam, shift = TWO_PI * random.random(), random.random()
    centres = seam + sensor.cell * np.arange(shift, TWO_PI / sensor.cell)
    # Each draw is the chance of a louder amplitude, so a cell passes if it is under P_FA or P_D.
    draws = 1 - random.random(len(centres))
    passes, power = np.full(len(centres), sensor.pfa), np.ones(len(centres))
    if sensor.pd > sensor.pfa:
        own = np.abs(wrap(centres - true_bearing)).argmin()
        passes[own], power[own] = sensor.pd, 1 + sensor.snr
    first, width = sensor.sector
    heard = (draws <= passes) & ((centres - first) % TWO_PI <= width)
    excess = -2 * power[heard] * np.log(draws[heard] / passes[heard])
    return centres[heard], sensor.amplitude_threshold**2 + excess


def gather(scans: Iterable[Scan], origin: Origin | None = None) -> Scans:
    """Scans in time order as the tracker takes them."""
    scans = list(scans)
    strengths = [scan.amplitudes for scan in scans if scan.amplitudes is not None]
    return Scans(
        np.array([scan.time for scan in scans]),
        np.array([scan.position for scan in scans]),
        np.cumsum([0] + [len(scan.bearings) for scan in scans]),
        np.concatenate([scan.bearings for scan in scans]),
        np.concatenate(strengths) if strengths else None,
        origin,
    )
