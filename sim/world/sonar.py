"""The sonar: detections of the target among false alarms."""

import numpy as np

from sim.world.truth import Stream, World, generator
from tracker import Scans, Sensor
from tracker.geometry import TWO_PI, Array, path_states, wrap

# Bearings, squared amplitudes, and whether each is the target's.
Detections = tuple[Array, Array, Array]


def listen(world: World, sensor: Sensor, seed: int, amplitudes: bool = True) -> Scans:
    """The scans of a run. Each is sorted by bearing, so its order does not betray the target."""
    model, platform = sensor.model, path_states(world.platform, world.times)
    target = world.target_states
    if target is None:
        target = path_states(world.target, world.times)
    bearings, strengths, extras = [], [], []
    for index, true in enumerate(model.measure(target, platform)):
        random = generator(seed, Stream.SONAR, index)
        angles, squares, is_target = _detections(true[0], sensor, random)
        bearings.append(angles)
        strengths.append(np.sqrt(squares))
        if len(true) > 1:
            values = random.normal(true[1:], model.noise[1:], (len(angles), len(true) - 1))
            if not is_target.all():
                low, high = np.transpose(model.spans)
                false = random.uniform(low, high, values.shape)
                values[~is_target] = false[~is_target]
            extras.append(values)
    return Scans(
        world.times,
        platform[:, :2].copy(),
        np.cumsum([0, *map(len, bearings)]),
        np.concatenate(bearings),
        np.concatenate(strengths) if amplitudes and sensor.snr is not None else None,
        world.origin,
        extras=np.concatenate(extras) if extras else None,
        velocities=platform[:, 2:] if sensor.measurement else None,
    )


def detect(
    true_bearing: float, sensor: Sensor, random: np.random.Generator
) -> tuple[Array, Array | None]:
    """One scan's bearings, and their amplitudes if the sensor has an SNR.

    The draws nest: with the same generator, raising P_D, the clutter, the SNR or P_FA only adds
    detections. That is what makes a study's curves smooth.
    """
    angles, squares, _ = _detections(true_bearing, sensor, random)
    return angles, None if sensor.snr is None else np.sqrt(squares)


def _detections(true_bearing: float, sensor: Sensor, random: np.random.Generator) -> Detections:
    draw = _among_poisson_clutter if sensor.cell is None else _cell_by_cell
    angles, squares, is_target = draw(true_bearing, sensor, random)
    order = np.argsort(angles % TWO_PI)
    return angles[order] % TWO_PI, squares[order], is_target[order]


def _among_poisson_clutter(
    true_bearing: float, sensor: Sensor, random: np.random.Generator
) -> Detections:
    """The clutter, and the target with probability P_D."""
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
    return angles, squares, np.arange(len(angles)) == len(false)


def _cell_by_cell(true_bearing: float, sensor: Sensor, random: np.random.Generator) -> Detections:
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
    return centres[heard], sensor.amplitude_threshold**2 + excess, power[heard] > 1
