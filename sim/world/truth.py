"""The truth of one run: when the sonar scans, and where the two vessels are."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from sim.settings.scenario import Scenario, Vessel
from sim.world.motion import draw_standard, propagate, sail
from sim.world.recorded import read_recording
from tracker.errors import InputError, log
from tracker.files.fixes import Recording
from tracker.files.text import located
from tracker.geometry import Array, length, path_positions, path_states
from tracker.geometry.projection import Origin
from tracker.limits import MAX_DETECTIONS, MAX_SCANS
from tracker.models.transition import TransitionModel, require_transition

_DEFAULT_DURATION_S = 800.0
_LONG_GAP_S = 600.0


class Stream(IntEnum):
    """Each part of a run draws from its own stream, so changing one leaves the others alone."""

    GEOMETRY = 0
    PLATFORM = 1
    TARGET = 2
    SONAR = 3
    CHANNEL = 4
    POLICY = 5
    ATTACK = 6


def generator(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    """The random numbers for one part of a run, or for one scan or message of it."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, index)))


@dataclass(frozen=True, eq=False)
class World:
    times: Array
    platform: Array  # (k, 3) waypoints
    target: Array
    origin: Origin | None = None
    target_states: Array | None = None  # (n, 4) at the scans, if a model moved the target


def build_world(scenario: Scenario, transition: TransitionModel | None = None) -> World:
    """The scan times and true paths that a scenario and its seed call for.

    With a `transition`, the target starts as the scenario's does, and then moves by that model.
    """
    if scenario.population:
        platform, target = draw_standard(
            generator(scenario.seed, Stream.GEOMETRY), scenario.population.turn_time_s
        )
    else:
        assert scenario.platform and scenario.target
        platform, target = scenario.platform, scenario.target
    vessels = {"platform": platform, "target": target}
    recorded, origin = _recorded_paths({name: v for name, v in vessels.items() if v.file})
    available = min((path[-1, 0] for path in recorded.values()), default=np.inf)
    duration = scenario.duration_s or (available if recorded else _DEFAULT_DURATION_S)
    if duration > available:
        raise InputError(
            f"duration_s is {duration:g}; expected at most {available:g}, the span of the "
            "recorded positions"
        )
    times = _scan_times(scenario, duration)

    paths = dict(recorded)
    for name, stream in (("platform", Stream.PLATFORM), ("target", Stream.TARGET)):
        if name not in recorded:
            with located(name):
                paths[name] = sail(vessels[name], times, generator(scenario.seed, stream))
            if origin:
                paths[name][:, 1:] += path_positions(next(iter(recorded.values())), 0.0)
    states = None
    if transition is not None:
        start = path_states(paths["target"], times[:1])[0]
        random = generator(scenario.seed, Stream.TARGET, 1)
        states = propagate(start, require_transition(transition), times, random)
        paths["target"] = np.column_stack([times, states[:, :2]])
    ranges = length(
        path_positions(paths["target"], times) - path_positions(paths["platform"], times)
    )
    if ranges.min() < 1:
        raise InputError(
            f"the platform and the target meet at {times[ranges.argmin()]:g} s; expected them apart"
        )
    return World(times, paths["platform"], paths["target"], origin, states)


def _scan_times(scenario: Scenario, duration: float) -> Array:
    period, sensor = scenario.sonar.period_s, scenario.sonar.sensor()
    steps = int(duration / period + 1e-9)
    if not 1 <= steps < MAX_SCANS:
        raise InputError(
            f"sonar.period_s is {period:g} in a run of {duration:g} s; expected 2 to "
            f"{MAX_SCANS:,} scans"
        )
    detections = (steps + 1) * (1 + sensor.clutter_per_deg * np.degrees(sensor.sector[1]))
    if detections > 0.99 * MAX_DETECTIONS:
        raise InputError(
            f"the sonar would give about {detections:,.0f} detections; the limit is "
            f"{MAX_DETECTIONS:,}"
        )
    turn = scenario.eavesdropper.turn_time_s
    if turn is not None and not 0 < turn < duration:
        raise InputError(
            f"eavesdropper.turn_time_s is {turn:g}; expected a time within the run's {duration:g} s"
        )
    return np.linspace(0, steps * period, steps + 1)


def _recorded_paths(vessels: dict[str, Vessel]) -> tuple[dict[str, Array], Origin | None]:
    """Recorded paths on the run's clock and in one grid."""
    recordings = {name: read_recording(vessel) for name, vessel in vessels.items()}
    if len({recording.in_degrees for recording in recordings.values()}) > 1:
        raise InputError(
            "one file has positions in degrees and the other in metres; expected the same in both"
        )
    starts = {name: float(recording.times[0]) for name, recording in recordings.items()}
    starts |= {name: vessel.start for name, vessel in vessels.items() if vessel.start is not None}
    # Vessels recorded at the same time keep their common clock, unless each is given its own start.
    latest = max(starts.values(), default=0.0)
    together = all(
        recording.times[0] <= latest < recording.times[-1] for recording in recordings.values()
    )
    origin, paths = None, {}
    for name, recording in recordings.items():
        vessel = vessels[name]
        start = latest if together and vessel.start is None else starts[name]
        end = recording.times[-1] if vessel.end is None else vessel.end
        if end <= start:
            raise InputError(
                f"{name}: 'to' is {start - end:g} s before its start; expected it later"
            )
        if recording.in_degrees:
            origin = origin or Origin.near(*recording.places.T)
        with located(vessel.file):
            paths[name] = _cut(recording, origin, start, end)
        if (gap := np.diff(paths[name][:, 0]).max()) > _LONG_GAP_S and len(paths[name]) > 10:
            log.warning(
                "%s: a gap of %.0f s between fixes is bridged by a straight line", vessel.file, gap
            )
    return paths, origin


def _cut(recording: Recording, origin: Origin | None, start: float, end: float) -> Array:
    positions = origin.to_metres(*recording.places.T) if origin else recording.places
    times = np.unique(np.clip(recording.times, start, end))
    return np.column_stack(
        [times - start, path_positions(np.column_stack([recording.times, positions]), times)]
    )
